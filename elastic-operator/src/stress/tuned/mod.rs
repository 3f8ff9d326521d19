//! The threaded SIMD operator of the stress scheme.

mod ahead;
mod blocks;
mod bundle;
mod coefficients;
mod faces;
mod forms;
mod geometry;
mod kernel;
mod matrix;
mod moduli;
mod run;
mod slopes;
mod stiffness;
mod weights;

use std::ops::Range;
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
    surfaces: Arc<Faces>,
    contacts: Option<Arc<Faces>>,
}

impl<T: Real> StressKernel<T> {
    pub fn new(medium: &Medium, free_surface: bool) -> Self {
        let [surfaces, contacts] = Faces::surfaces_and_contacts::<T>(medium, free_surface).map(Arc::new);
        Self::from_parts(medium, Stiffness::new(medium), surfaces, Some(contacts).filter(|faces| !faces.is_empty()))
    }

    fn from_parts(
        medium: &Medium,
        stiffness: Stiffness<T>,
        surfaces: Arc<Faces>,
        contacts: Option<Arc<Faces>>,
    ) -> Self {
        let layout = medium.grid().layout();
        let inertia = inertia(layout, &stiffness, &|place| medium.cells()[place].inertia);
        Self { layout, stiffness: Arc::new(stiffness), inertia, surfaces, contacts }
    }

    fn faces(&self) -> impl Iterator<Item = &Faces> {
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
    let grid = layout.grid();
    let stretches = &stiffness.stretches;
    Arc::new(Table::from_pencils(grid, &[Location::CELL], true, || {
        |x, y, pencils: &mut [Vec<C64>]| {
            for (entry, place) in pencils[0].iter_mut().zip(grid.nearest_cell([x, y, 0])..) {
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

    fn bundled(&self, planes: Range<usize>) -> Option<Arc<dyn LinearOperator<T>>> {
        Some(Arc::new(BundleKernel::new(self, planes)))
    }

    fn without_contacts(&self) -> Option<Box<dyn Kernel<T>>> {
        self.contacts.as_ref().map(|_| Box::new(Self { contacts: None, ..self.clone() }) as _)
    }

    fn as_stress(&self) -> Option<&Self> {
        Some(self)
    }
}

impl StressKernel<f64> {
    /// The same in single precision. `medium` is its own.
    pub fn narrowed(&self, medium: &Medium) -> StressKernel<f32> {
        let stiffness = self.stiffness.converted(medium, Arc::new(self.stiffness.moduli.narrowed()));
        let narrowed = |faces: &Arc<Faces>| Arc::new(faces.narrowed());
        StressKernel::from_parts(medium, stiffness, narrowed(&self.surfaces), self.contacts.as_ref().map(narrowed))
    }
}

impl StressKernel<f32> {
    /// The kernel in double precision that reads this one's moduli and faces. `medium` is its own.
    pub fn widened(&self, medium: &Medium) -> StressKernel<f64> {
        let stiffness = self.stiffness.converted(medium, self.stiffness.moduli.clone());
        StressKernel::from_parts(medium, stiffness, self.surfaces.clone(), self.contacts.clone())
    }
}
