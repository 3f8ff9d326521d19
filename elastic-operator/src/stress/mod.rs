//! The stress scheme: the stationary point of a discrete energy, whose terms `terms` and `surface` list.

mod ahead;
mod blocks;
pub(crate) mod derivative;
mod geometry;
mod kernel;
mod material;
pub(crate) mod plain;
mod run;
mod stiffness;
mod surface;
mod surface_rows;
pub(crate) mod terms;
mod weights;

use std::sync::Arc;

use mac_grid::{Grid, Layout, Location, Slab};
use stencil_core::{C64, Real, SparseMatrix, Vector};

use self::stiffness::Stiffness;
use self::surface_rows::SurfaceRows;
use crate::Medium;
use crate::operator::{Inertia, Kernel, Product};
use crate::tables::Table;

/// `(1 - beta) / 4` for `beta = 2/3`: the weight of the terms that raise the order from two to four.
pub(crate) const SPREAD: f64 = 1.0 / 12.0;

pub(crate) struct StressKernel<T: Real> {
    layout: Layout,
    stiffness: Arc<Stiffness<T>>,
    inertia: Table<T>,
    surface: Arc<SurfaceRows<T>>,
}

fn inertia<T: Real>(grid: Grid, of_cell: Inertia<'_>) -> Table<T> {
    Table::from_rows(grid, &[Location::CELL], true, || {
        |x, y, rows: &mut [Vec<C64>]| {
            rows[0].iter_mut().zip(grid.nearest_cell([x, y, 0])..).for_each(|(entry, place)| *entry = of_cell(place));
        }
    })
}

impl<T: Real> StressKernel<T> {
    pub fn new(medium: &Medium, free_surface: bool) -> Self {
        Self {
            layout: medium.grid().layout(),
            stiffness: Arc::new(Stiffness::new(medium)),
            inertia: inertia(medium.grid(), &|place| medium.cells()[place].inertia),
            surface: Arc::new(if free_surface { SurfaceRows::new(medium) } else { SurfaceRows::default() }),
        }
    }

    fn product(&self, out: &mut Slab<'_, T>, product: Product<'_, T>, surface: &SurfaceRows<T>) {
        match self.layout.grid().dimension() {
            2 => self.slab_product::<2>(out, product, surface),
            _ => self.slab_product::<3>(out, product, surface),
        }
    }
}

impl<T: Real> Kernel<T> for StressKernel<T> {
    fn slab(&self, mut out: Slab<'_, T>, product: Product<'_, T>) {
        self.product(&mut out, product, &self.surface);
    }

    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize) {
        match self.layout.grid().dimension() {
            2 => self.bulk_blocks::<2>(out, x, y),
            _ => self.bulk_blocks::<3>(out, x, y),
        }
        self.surface.add_block(self.layout, out, x, y);
    }

    fn assemble(&self) -> SparseMatrix<T> {
        let apply = |out: &mut Vector<T>, x: &Vector<T>| {
            let (product, none) = (Product { x, rhs: None }, SurfaceRows::default());
            self.layout.for_each_slab(out, |mut slab| self.product(&mut slab, product, &none));
        };
        mac_grid::assemble(self.layout.grid(), apply, |component, n, entry| self.surface.visit(component, n, entry))
    }

    fn with_inertia(&self, of_cell: Inertia<'_>) -> Box<dyn Kernel<T>> {
        let (stiffness, surface) = (self.stiffness.clone(), self.surface.clone());
        Box::new(Self { layout: self.layout, stiffness, inertia: inertia(self.layout.grid(), of_cell), surface })
    }
}
