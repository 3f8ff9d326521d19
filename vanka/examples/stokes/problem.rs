//! A slightly compressible Stokes problem, as an assembled matrix that can state its cell blocks.

use mac_grid::{CellBlocks, Grid, Location, Unknowns, cell_unknown, step};
use stencil_core::{C64, LinearOperator, Real, SparseMatrix, Vector};

pub struct Stokes<T> {
    pub grid: Grid,
    pub matrix: SparseMatrix<T>,
    symmetric: bool,
}

impl<T: Real> Stokes<T> {
    /// `drift` adds advection, which spoils the symmetry. A weak coupling between the components fills the blocks.
    pub fn new(grid: Grid, drift: f64) -> Self {
        let unknowns = Unknowns::new(grid);
        let pressure = grid.dimension();
        let matrix = SparseMatrix::from_rows(unknowns.count(), |number, row| {
            let (own, n) = unknowns.locate(number);
            let mut push = |c: usize, m, value: C64| {
                row.extend(grid.contains(grid.location(c), m).then(|| (unknowns.number(c, m), value)))
            };
            push(
                own,
                n,
                if own == pressure {
                    (-0.01).into()
                } else {
                    C64::new(2.0 * pressure as f64, 0.1 + 0.01 * n[0] as f64)
                },
            );
            for (c, &axis) in grid.axes().iter().enumerate() {
                if own == pressure {
                    push(c, n, C64::ONE);
                    push(c, step(n, axis, 1), -C64::ONE);
                    continue;
                }
                push(own, step(n, axis, -1), (-1.0 - drift).into());
                push(own, step(n, axis, 1), (drift - 1.0).into());
                push(if c == own { pressure } else { c }, n, if c == own { 1.0 } else { 0.1 }.into());
                push(pressure, step(n, axis, -1), (-f64::from(c == own)).into());
            }
        });
        Self { grid, matrix, symmetric: drift == 0.0 }
    }
}

impl<T: Real> LinearOperator<T> for Stokes<T> {
    fn size(&self) -> usize {
        self.grid.layout().size()
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        let unknowns = Unknowns::new(self.grid);
        let [mut packed, mut product] = [(); 2].map(|()| Vector::zeros(unknowns.count()));
        unknowns.pack(&mut packed, x);
        self.matrix.apply(&mut product, &packed);
        unknowns.unpack(out, &product);
    }
}

impl<T: Real> CellBlocks<T> for Stokes<T> {
    fn grid(&self) -> Grid {
        self.grid
    }

    fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    fn cell_blocks(&self, out: &mut [T], x: isize, y: isize) {
        let unknowns = Unknowns::new(self.grid);
        let size = 2 * self.grid.dimension() + 1;
        let pitch = self.grid.layout().pitch();
        out.fill(T::zero());
        for (z, k) in (0..self.grid.extent(Location::CELL)[2]).flat_map(|z| (0..size * size).map(move |k| (z, k))) {
            let [i, j] = [k / size, k % size]
                .map(|a| cell_unknown(self.grid, a, [x, y, z as isize]))
                .map(|(c, n)| unknowns.number(c, n));
            let entry = self.matrix.entry(i, j);
            out[2 * k * pitch + z] = T::of(entry.re);
            out[(2 * k + 1) * pitch + z] = T::of(entry.im);
        }
    }
}
