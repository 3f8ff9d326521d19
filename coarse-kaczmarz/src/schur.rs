//! Eliminates `p` from `[A B; C D] [u; p] = [f; g]` with diagonal `D`: `(A - B D^-1 C) u = f - B D^-1 g`.

use stencil_core::{C64, LinearOperator, Real, SparseMatrix, Vector, widen};

use crate::KaczmarzError;

pub(crate) struct Elimination<T> {
    matrix: SparseMatrix<T>,
    /// The kept unknowns by rising coordinate, which is how the complement numbers them.
    kept: Vec<usize>,
    /// `D^-1`.
    reciprocals: Vec<C64>,
}

impl<T: Real> Elimination<T> {
    pub fn new(matrix: SparseMatrix<T>, coordinates: &[u32]) -> Result<Self, KaczmarzError> {
        let count = coordinates.len();
        if count > matrix.size() {
            return Err(KaczmarzError::Coordinates);
        }
        let reciprocal = |i: usize| {
            let diagonal = matrix.row(i).iter().all(|entry| (entry.0 as usize) < count || entry.0 as usize == i);
            Some(matrix.entry(i, i).finv()).filter(|r| diagonal && r.is_finite()).ok_or(KaczmarzError::NotDiagonal(i))
        };
        let reciprocals = (count..matrix.size()).map(reciprocal).collect::<Result<_, _>>()?;
        let mut kept: Vec<usize> = (0..count).collect();
        kept.sort_by_key(|&i| coordinates[i]);
        Ok(Self { matrix, kept, reciprocals })
    }

    pub fn size(&self) -> usize {
        self.matrix.size()
    }

    /// The Schur complement, with each row's columns distinct and ascending.
    pub fn complement(&self) -> SparseMatrix<T> {
        let mut ranks = vec![0; self.kept.len()];
        self.kept.iter().enumerate().for_each(|(rank, &i)| ranks[i] = rank);
        SparseMatrix::from_rows(ranks.len(), |rank, entries| {
            for &(j, value) in self.matrix.row(self.kept[rank]) {
                let Some(eliminated) = (j as usize).checked_sub(ranks.len()) else {
                    entries.push((ranks[j as usize], widen(value)));
                    continue;
                };
                let factor = -widen(value) * self.reciprocals[eliminated];
                let row = self.matrix.row(j as usize).iter().filter(|entry| entry.0 != j);
                entries.extend(row.map(|&(k, value)| (ranks[k as usize], factor * widen(value))));
            }
            entries.sort_by_key(|entry| entry.0);
            entries.dedup_by(|next, last| {
                if next.0 == last.0 {
                    last.1 += next.1;
                }
                next.0 == last.0
            });
        })
    }

    /// `reduced = f - B D^-1 g`.
    pub fn reduce(&self, reduced: &mut Vector<T>, rhs: &Vector<T>, scratch: &mut Vector<T>) {
        [rhs, &*scratch].iter().for_each(|vector| vector.assert_len(self.matrix.size()));
        scratch.clear();
        (self.kept.len()..).zip(&self.reciprocals).for_each(|(i, reciprocal)| scratch.set(i, rhs.get(i) * reciprocal));
        for (rank, &i) in self.kept.iter().enumerate() {
            reduced.set(rank, rhs.get(i) - widen(self.matrix.row_product(i, scratch.parts())));
        }
    }

    /// `out = [u; D^-1 (g - C u)]`.
    pub fn expand(&self, out: &mut Vector<T>, solution: &Vector<T>, rhs: &Vector<T>) {
        out.clear();
        self.kept.iter().enumerate().for_each(|(rank, &i)| out.set(i, solution.get(rank)));
        for (i, reciprocal) in (self.kept.len()..).zip(&self.reciprocals) {
            out.set(i, (rhs.get(i) - widen(self.matrix.row_product(i, out.parts()))) * reciprocal);
        }
    }
}
