//! The paper's scheme: `grad' mu grad_beta` on each component, the standard gradient of `p`, and a spread divergence.

mod kernel;
pub(crate) mod plain;

use std::sync::Arc;

use mac_grid::{Grid, Index, Layout, Location, Slab, Z, cell_unknown};
use stencil_core::{C64, Real, SparseMatrix, Vector};

use self::plain::{Materials, Rules};
use crate::Medium;
use crate::kernel::{Inertia, Kernel, Product};
use crate::tables::{Table, has_complex_moduli, moduli_locations};

pub(crate) struct PaperKernel<T: Real> {
    rules: Rules,
    layout: Layout,
    moduli: Arc<Table<T>>,
    complex_moduli: bool,
    /// At the faces of each component.
    inertia: Table<T>,
    /// For cells and for nodes along z: 1 where the point before, the point itself and the point after exist.
    present: [[Vec<T>; 3]; 2],
}

fn inertia<T: Real>(grid: Grid, of_cell: Inertia<'_>) -> Table<T> {
    let faces: Vec<Location> = grid.axes().iter().map(|&axis| Location::face(axis)).collect();
    Table::new(grid, &faces, true, |component, n| {
        let places = faces[component].cells_around(n).map(|cell| grid.nearest_cell(cell));
        places.map(of_cell).sum::<C64>() / 2.0
    })
}

impl<T: Real> PaperKernel<T> {
    pub fn new(medium: &Medium, beta: f64, mass_beta: f64) -> Self {
        let grid = medium.grid();
        let locations = moduli_locations(medium.grid());
        let complex_moduli = has_complex_moduli(medium);
        let moduli = Table::new(grid, &locations, complex_moduli, |slot, n| {
            if slot == locations.len() - 1 { medium.compliance(n) } else { medium.shear(locations[slot], n) }
        });
        let present = [0, 1].map(|node| {
            let exists = |z: isize| T::of(f64::from((0..grid.cells()[Z] as isize + node).contains(&z)));
            [-1, 0, 1].map(|dz| (0..grid.layout().pitch() as isize).map(|z| exists(z + dz)).collect())
        });
        let rules = Rules::new(medium, beta, mass_beta);
        let inertia = inertia(grid, &|place| medium.cells()[place].inertia);
        Self { rules, layout: grid.layout(), moduli: Arc::new(moduli), complex_moduli, inertia, present }
    }
}

impl<T: Real> Materials for PaperKernel<T> {
    fn shear(&self, at: Location, n: Index) -> C64 {
        let bits = self.rules.grid.axes().iter().enumerate().map(|(c, &axis)| usize::from(at.on_nodes(axis)) << c);
        self.moduli.get(bits.sum(), n)
    }

    fn inertia(&self, component: usize, n: Index) -> C64 {
        self.inertia.get(component, n)
    }

    fn compliance(&self, n: Index) -> C64 {
        self.moduli.get(1 << self.rules.grid.dimension(), n)
    }
}

impl<T: Real> Kernel<T> for PaperKernel<T> {
    fn slab(&self, out: Slab<'_, T>, product: Product<'_, T>) {
        match self.rules.grid.dimension() {
            2 => self.slab_of::<2>(out, product),
            _ => self.slab_of::<3>(out, product),
        }
    }

    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize) {
        let grid = self.rules.grid;
        let size = 2 * grid.dimension() + 1;
        let pitch = grid.layout().pitch();
        out.fill(T::zero());
        for z in 0..grid.cells()[Z] {
            let cell = [x, y, z as isize];
            for a in 0..size {
                let (component, n) = cell_unknown(grid, a, cell);
                let mut row = [C64::ZERO; 7];
                self.rules.row(self, component, n, |column, m, value| {
                    if m == cell {
                        row[2 * column] += value;
                    } else if column < grid.dimension() && m == cell_unknown(grid, 2 * column + 1, cell).1 {
                        row[2 * column + 1] += value;
                    }
                });
                for b in 0..size {
                    out[2 * (a * size + b) * pitch + z] = T::of(row[b].re);
                    out[(2 * (a * size + b) + 1) * pitch + z] = T::of(row[b].im);
                }
            }
        }
    }

    fn assemble(&self) -> SparseMatrix<T> {
        let apply = |out: &mut Vector<T>, x: &Vector<T>| {
            Product { x, rhs: None }.write(self.layout, out, &|slab, product| self.slab(slab, product));
        };
        mac_grid::assemble(self.rules.grid, apply, |_, _, _| {})
    }

    fn with_inertia(&self, of_cell: Inertia<'_>) -> Box<dyn Kernel<T>> {
        let moduli = self.moduli.clone();
        let present = self.present.clone();
        Box::new(Self { moduli, inertia: inertia(self.rules.grid, of_cell), present, ..*self })
    }
}
