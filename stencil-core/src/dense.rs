//! The inverse of a small dense matrix, for a smoother's blocks and for a coarsest grid.

use crate::{C64, Preconditioner, Real, Vector};

/// An entry that cancelled to under this share of its terms is rounding error. Galerkin products magnify that of a null
/// space four times on each grid.
const CANCELLED: f64 = 1e-10;

/// The inverse of a small matrix, in double precision. For a singular one, such as a Laplacian with no Dirichlet side, it
/// gives one solution of any equations that have some.
#[derive(Clone, Debug)]
pub struct DenseInverse {
    size: usize,
    entries: Vec<C64>,
}

impl DenseInverse {
    /// Inverts the matrix with these entries by Gauss-Jordan elimination with complete pivoting, in `2 size^3` operations.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> C64) -> Self {
        // Each row is followed by that of the identity.
        let augmented = |i: usize, j: usize| if j < size { entry(i, j) } else { f64::from(j == size + i).into() };
        let mut rows: Vec<Vec<C64>> = (0..size).map(|i| (0..2 * size).map(|j| augmented(i, j)).collect()).collect();
        // The largest term that went into each entry, which says how large its rounding error is.
        let mut terms: Vec<Vec<f64>> = rows.iter().map(|row| row[..size].iter().map(C64::l1_norm).collect()).collect();
        let mut open_rows: Vec<usize> = (0..size).collect();
        let mut open_columns = open_rows.clone();
        let mut pivots = Vec::new();
        loop {
            let open = open_rows.iter().flat_map(|&i| open_columns.iter().map(move |&j| (i, j)));
            let sound =
                open.map(|(i, j)| (rows[i][j].l1_norm(), i, j)).filter(|&(own, i, j)| own > CANCELLED * terms[i][j]);
            let Some((largest, row, column)) = sound.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            open_rows.retain(|&i| i != row);
            open_columns.retain(|&j| j != column);
            pivots.push((row, column));
            let reciprocal = (rows[row][column] / largest).inv() / largest;
            rows[row].iter_mut().for_each(|value| *value *= reciprocal);
            let pivot = rows[row].clone();
            let pivot_terms: Vec<f64> = terms[row].iter().map(|term| term / largest).collect();
            for i in (0..size).filter(|&i| i != row) {
                let factor = rows[i][column];
                let factor_term = terms[i][column];
                for &j in &open_columns {
                    terms[i][j] =
                        terms[i][j].max(factor_term * pivot[j].l1_norm()).max(factor.l1_norm() * pivot_terms[j]);
                }
                rows[i].iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
            }
        }
        let mut entries = vec![C64::ZERO; size * size];
        pivots
            .into_iter()
            .for_each(|(row, column)| entries[column * size..][..size].copy_from_slice(&rows[row][size..]));
        Self { size, entries }
    }

    /// Row `i` of the inverse.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, i: usize) -> &[C64] {
        &self.entries[i * self.size..][..self.size]
    }
}

impl<T: Real> Preconditioner<T> for DenseInverse {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        [&*out, rhs].iter().for_each(|vector| vector.assert_len(self.size));
        for i in 0..self.size {
            out.set(i, self.row(i).iter().zip(rhs.iter()).map(|(entry, value)| entry * value).sum());
        }
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.size)
    }
}
