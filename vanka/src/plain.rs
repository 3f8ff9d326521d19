//! The cell-by-cell smoother on an assembled matrix.

use mac_grid::{Grid, Index, Location, Unknowns, cell_unknown};
use rayon::prelude::*;
use stencil_core::{C64, Complex, Guess, LinearOperator, Real, Smoother, SparseMatrix, Vector, narrow, widen};

use crate::{Order, Settings};

/// Vanka relaxation in any [`Order`], on one thread and without SIMD.
pub struct PlainVanka<T: Real> {
    grid: Grid,
    order: Order,
    /// Rows and columns are places in a padded vector.
    matrix: SparseMatrix<T>,
    /// The damped inverse of each cell, row by row.
    inverses: Vec<Complex<T>>,
}

fn places(grid: Grid, cell: Index) -> impl Iterator<Item = usize> {
    (0..=2 * grid.dimension()).map(move |local| {
        let (component, n) = cell_unknown(grid, local, cell);
        grid.layout().index(component, n)
    })
}

/// Gauss-Jordan elimination with row pivoting, on a block with the identity beside it.
fn invert(rows: &mut [[C64; 14]]) {
    for k in 0..rows.len() {
        let best = (k..rows.len()).max_by(|&a, &b| rows[a][k].norm_sqr().total_cmp(&rows[b][k].norm_sqr()));
        rows.swap(k, best.unwrap_or(k));
        let scale = rows[k][k].inv();
        let pivot = rows[k].map(|value| value * scale);
        for (a, row) in rows.iter_mut().enumerate() {
            *row = if a == k { pivot } else { std::array::from_fn(|b| row[b] - row[k] * pivot[b]) };
        }
    }
}

impl<T: Real> PlainVanka<T> {
    /// The smoother of `matrix`, whose rows are numbered by the [`Unknowns`] of `grid`.
    pub fn new(grid: Grid, matrix: &SparseMatrix<T>, settings: Settings) -> Self {
        let (unknowns, size) = (Unknowns::new(grid), 2 * grid.dimension() + 1);
        let (mut place_of, mut number_of) = (vec![0; unknowns.count()], vec![None; grid.layout().size()]);
        for (number, place, len) in unknowns.rows() {
            (0..len).for_each(|z| (place_of[number + z], number_of[place + z]) = (place + z, Some(number + z)));
        }
        let matrix = SparseMatrix::from_rows(number_of.len(), |place, entries| {
            let row = number_of[place].into_iter().flat_map(|number| matrix.row(number));
            entries.extend(row.map(|&(column, value)| (place_of[column as usize], widen(value))));
        });
        let mut inverses = vec![Complex::default(); grid.cell_count() * size * size];
        inverses.par_chunks_mut(size * size).enumerate().for_each(|(cell, inverse)| {
            let (cell, mut rows) = (grid.cell_at(cell), [[C64::ZERO; 14]; 7]);
            for (a, i) in places(grid, cell).enumerate() {
                for (b, j) in places(grid, cell).enumerate().filter(|&(b, _)| settings.block.keeps(size, a, b)) {
                    rows[a][b] = matrix.entry(i, j);
                }
                rows[a][7 + a] = C64::ONE;
            }
            invert(&mut rows[..size]);
            for (k, entry) in inverse.iter_mut().enumerate() {
                let damping = if k / size == size - 1 { settings.centre_damping } else { settings.damping };
                *entry = narrow(rows[k / size][7 + k % size] * damping);
            }
        });
        Self { grid, order: settings.order, matrix, inverses }
    }
}

impl<T: Real> Smoother<T> for PlainVanka<T> {
    fn smooth(&self, _: &dyn LinearOperator<T>, x: &mut Vector<T>, rhs: &Vector<T>, guess: Guess, old: &mut Vector<T>) {
        [&*x, rhs].iter().for_each(|vector| vector.assert_len(self.matrix.size()));
        if guess == Guess::Zero {
            x.clear();
        }
        let (size, colours) = (2 * self.grid.dimension() + 1, if self.order == Order::RedBlack { 2 } else { 1 });
        for colour in 0..colours {
            old.update(0.0, 1.0, x);
            let cells = self.grid.points(Location::CELL).zip(self.inverses.chunks(size * size));
            for (cell, inverse) in cells.filter(|(n, _)| n.iter().sum::<isize>() % colours == colour) {
                let (seen, mut residual) =
                    (if self.order == Order::Lexicographic { &*x } else { &*old }, [C64::ZERO; 7]);
                for (residual, i) in residual.iter_mut().zip(places(self.grid, cell)) {
                    *residual = rhs.get(i) - widen(self.matrix.row_product(i, seen.parts()));
                }
                for (row, i) in inverse.chunks(size).zip(places(self.grid, cell)) {
                    x.add(i, row.iter().zip(residual).map(|(&entry, residual)| widen(entry) * residual).sum());
                }
            }
        }
    }
}
