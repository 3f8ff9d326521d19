//! One part of a system whose parts are factorised apart, and meet in an interface.

use stencil_core::simd::BUNDLE;
use stencil_core::{Complex, LinearOperator, Real, SparseMatrix, Vector};

use crate::{Direct, FactorError, Precision, Symmetry, completed};

/// The factors of a matrix `[A B; C D]` with only its *interior*, `A`, eliminated. The other unknowns are its *interface*.
///
/// The parts of a system may share interface unknowns. Their *Schur complements*, `D - C A^-1 B`, then add up to the matrix of
/// the whole interface (Przemieniecki, 1963).
pub struct Substructure<T: Real> {
    direct: Direct<T>,
    is_bundled: bool,
}

impl<T: Precision> Substructure<T> {
    /// As [`Direct::factorise_leniently`], where the last so many unknowns are the `interface`. The Schur complement is returned
    /// too, row by row.
    ///
    /// # Errors
    /// As that does.
    pub fn factorise(
        matrix: &SparseMatrix<T>,
        positions: &[[u32; 3]],
        symmetry: Symmetry,
        interface: usize,
    ) -> Result<(Self, Vec<Complex<T>>), FactorError> {
        Self::stored_in(2, matrix, positions, symmetry, interface)
    }

    /// The same, as [`Direct::factorise_roughly`]. The Schur complement keeps all its digits.
    ///
    /// # Errors
    /// As that does.
    pub fn factorise_roughly(
        matrix: &SparseMatrix<T>,
        positions: &[[u32; 3]],
        symmetry: Symmetry,
        interface: usize,
    ) -> Result<(Self, Vec<Complex<T>>), FactorError> {
        Self::stored_in(T::COMPACT_WORDS, matrix, positions, symmetry, interface)
    }

    fn stored_in(
        words: usize,
        matrix: &SparseMatrix<T>,
        positions: &[[u32; 3]],
        symmetry: Symmetry,
        interface: usize,
    ) -> Result<(Self, Vec<Complex<T>>), FactorError> {
        let matrix = &*completed(matrix, symmetry);
        let interior = matrix.size().saturating_sub(interface);
        let (direct, front) = Direct::eliminating(interior, words, matrix, positions, symmetry)?;
        let size = matrix.size() - interior;
        let mut schur = vec![Complex::default(); size * size];
        for (i, row) in schur.chunks_exact_mut(size.max(1)).enumerate() {
            let entries = matrix.row(interior + i).iter().filter(|entry| entry.0 as usize >= interior);
            entries.for_each(|&(j, value)| row[j as usize - interior] += value);
        }
        // Past its pivots, the root's first side has the lower triangle of `-C A^-1 B`, and its last the upper one.
        let root = &direct.root;
        let reached = || (root.pivots.len()..).zip(root.in_parent.iter().map(|&place| place as usize));
        for (row, i) in reached() {
            for (column, j) in reached() {
                let side = if row >= column { &front[0] } else { &front[front.len() - 1] };
                schur[i * size + j] += side[row.min(column) * root.size() + row.max(column)];
            }
        }
        Ok((Self { direct, is_bundled: false }, schur))
    }
}

impl<T: Real> Substructure<T> {
    /// As [`Direct::embedded`].
    ///
    /// # Panics
    /// As that does.
    pub fn embedded(self, size: usize, places: &[usize]) -> Self {
        Self { direct: self.direct.embedded(size, places), ..self }
    }

    /// As [`Direct::bundled`]. The interface then has [`BUNDLE`] entries for each unknown too.
    ///
    /// # Panics
    /// As that does.
    pub fn bundled(&self, size: usize, starts: &[usize]) -> Self {
        Self { direct: self.direct.bundled(size, starts).0, is_bundled: true }
    }

    /// Overwrites a right-hand side `[a; d]` with the solution. `interface` gets the real and the imaginary parts of
    /// `d - C A^-1 a`, and must overwrite them with the solution there. The first call allocates.
    ///
    /// # Panics
    /// If the vector has the wrong length.
    pub fn solve(&mut self, vector: &mut Vector<T>, interface: &mut dyn FnMut([&mut [T]; 2])) {
        if self.is_bundled {
            self.direct.gather_bundle(vector);
            self.direct.substitute_around::<BUNDLE>(None, None, interface);
            self.direct.scatter_bundle(vector);
        } else {
            self.direct.gather::<1>(std::slice::from_ref(vector));
            self.direct.substitute_around::<1>(None, None, interface);
            self.direct.scatter::<1>(std::slice::from_mut(vector));
        }
    }
}
