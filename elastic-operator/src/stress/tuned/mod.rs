//! The threaded SIMD operator of the stress scheme.

mod ahead;
mod blocks;
mod bundle;
mod faces;
mod geometry;
mod kernel;
mod matrix;
mod run;
mod slopes;
mod stiffness;
mod weights;

use std::sync::Arc;

use mac_grid::{Layout, Location, Slab};
use stencil_core::{C64, LinearOperator, Real, SparseMatrix};

use self::bundle::BundleKernel;
use self::faces::Faces;
use self::stiffness::Stiffness;
use crate::Medium;
use crate::kernel::{Inertia, Kernel, Product};
use crate::tables::Table;

/// Repeats a block for each of `$count` components, or the horizontal ones, with its number as a constant.
macro_rules! each_axis {
    (|$name:ident in $count:ident| $body:expr) => {{
        each_axis!(@ $name, $count, $body, 0, 1, 2);
    }};
    (horizontal |$name:ident in $count:ident| $body:expr) => {{
        each_axis!(@ $name, $count - 1, $body, 0, 1);
    }};
    (@ $name:ident, $count:expr, $body:expr, $($number:literal),*) => {$({
        const $name: usize = $number;
        #[allow(clippy::absurd_extreme_comparisons, reason = "the first number is 0")]
        if const { $name < $count } {
            $body
        }
    })*};
}
use each_axis;

#[derive(Clone)]
pub(crate) struct StressKernel<T: Real> {
    layout: Layout,
    stiffness: Arc<Stiffness<T>>,
    /// Of each cell, times its stretch.
    inertia: Arc<Table<T>>,
    /// The ground, sea beds and the sea surface.
    surfaces: Arc<Faces<T>>,
    contacts: Option<Arc<Faces<T>>>,
}

impl<T: Real> StressKernel<T> {
    pub fn new(medium: &Medium, free_surface: bool) -> Self {
        let [surfaces, contacts] = Faces::surfaces_and_contacts(medium, free_surface);
        Self::from_parts(medium, Stiffness::new(medium), surfaces, Some(contacts).filter(|faces| !faces.is_empty()))
    }

    fn from_parts(medium: &Medium, stiffness: Stiffness<T>, surfaces: Faces<T>, contacts: Option<Faces<T>>) -> Self {
        let (layout, surfaces, contacts) = (medium.grid().layout(), Arc::new(surfaces), contacts.map(Arc::new));
        let inertia = inertia(layout, &stiffness, &|place| medium.cells()[place].inertia);
        Self { layout, stiffness: Arc::new(stiffness), inertia, surfaces, contacts }
    }

    fn faces(&self) -> impl Iterator<Item = &Faces<T>> {
        [&*self.surfaces].into_iter().chain(self.contacts.as_deref())
    }

    /// `whole` is false for the level terms alone.
    fn product(&self, out: &mut Slab<'_, T>, product: Product<'_, T>, whole: bool) {
        match self.layout.grid().dimension() {
            2 => self.slab_product::<2>(out, product, whole),
            _ => self.slab_product::<3>(out, product, whole),
        }
    }
}

fn inertia<T: Real>(layout: Layout, stiffness: &Stiffness<T>, of_cell: Inertia<'_>) -> Arc<Table<T>> {
    let (grid, stretches) = (layout.grid(), &stiffness.stretches);
    Arc::new(Table::from_rows(grid, &[Location::CELL], true, || {
        |x, y, rows: &mut [Vec<C64>]| {
            for (entry, place) in rows[0].iter_mut().zip(grid.nearest_cell([x, y, 0])..) {
                *entry = of_cell(place) * stretches.get(place).unwrap_or(&1.0);
            }
        }
    }))
}

impl<T: Real> Kernel<T> for StressKernel<T> {
    fn slab(&self, mut out: Slab<'_, T>, product: Product<'_, T>) {
        self.product(&mut out, product, true);
    }

    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize) {
        self.blocks(out, [x, y]);
    }

    fn assemble(&self) -> SparseMatrix<T> {
        self.matrix()
    }

    fn with_inertia(&self, of_cell: Inertia<'_>) -> Box<dyn Kernel<T>> {
        Box::new(Self { inertia: inertia(self.layout, &self.stiffness, of_cell), ..self.clone() })
    }

    fn bundled(&self) -> Option<Arc<dyn LinearOperator<T>>> {
        Some(Arc::new(BundleKernel::new(self)))
    }

    fn without_contacts(&self) -> Option<Box<dyn Kernel<T>>> {
        self.contacts.as_ref().map(|_| Box::new(Self { contacts: None, ..self.clone() }) as _)
    }

    fn narrowed(&self, medium: &Medium) -> Option<Box<dyn Kernel<f32>>> {
        let (stiffness, contacts) = (self.stiffness.narrowed(medium), self.contacts.as_deref().map(Faces::narrowed));
        Some(Box::new(StressKernel::from_parts(medium, stiffness, self.surfaces.narrowed(), contacts)))
    }
}
