//! Storage for fronts, used again and again. Fresh pages for each large one cost as much as its arithmetic.

use std::sync::{Mutex, PoisonError};

use stencil_core::{Buffer, Complex, Real};

/// Smaller matrices are cheap to allocate.
const WORTH_KEEPING: usize = 1 << 12;

#[derive(Default)]
pub(crate) struct Spares<T>(Mutex<Vec<Buffer<Complex<T>>>>);

impl<T: Real> Spares<T> {
    /// Room for a square matrix, stored by columns, whose lower triangle is zero.
    pub fn take(&self, size: usize) -> Buffer<Complex<T>> {
        let len = size * size;
        if len < WORTH_KEEPING {
            return Buffer::zeros(len);
        }
        let mut spares = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let fitting = (0..spares.len()).filter(|&k| (len..4 * len).contains(&spares[k].len()));
        // Spare room is never touched, and lets a slightly larger front follow.
        let Some(best) = fitting.min_by_key(|&k| spares[k].len()) else { return Buffer::zeros(len + len / 4) };
        let mut matrix = spares.swap_remove(best);
        drop(spares);
        matrix[..len].chunks_mut(size).enumerate().for_each(|(j, column)| column[j..].fill(Complex::default()));
        matrix
    }

    pub fn give(&self, matrix: Buffer<Complex<T>>) {
        if matrix.len() >= WORTH_KEEPING {
            self.0.lock().unwrap_or_else(PoisonError::into_inner).push(matrix);
        }
    }
}
