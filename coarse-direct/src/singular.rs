//! Tells a singular matrix from a regular one that only lacks pivoting. Both have small pivots.

use stencil_core::{C64, LinearOperator, Preconditioner, Real, SparseMatrix, Vector, widen};

/// The first leaves a residual that grows with the root of the matrix's size, and the second only rounding.
const INVERSE_ITERATIONS: usize = 2;
/// Each step gains half the digits, or more.
const STEPS: usize = 4;
/// A product that is within so many roundings of zero is zero.
const ROUNDINGS: f64 = 8.0;

/// Seeks a vector that `matrix` takes to zero. Inverse iteration finds one as well as the factors `F` have it. If a pivot was
/// replaced, steps `x -= F^-1 A x` then keep that vector and remove all others.
pub(crate) fn has_null_vector<T: Real>(matrix: &SparseMatrix<T>, factors: &mut dyn Preconditioner<T>) -> bool {
    let size = matrix.size();
    let row_sums: Vec<f64> = (0..size).map(|i| matrix.row(i).iter().map(|entry| widen(entry.1).norm()).sum()).collect();
    // No null vector is orthogonal to these phases, but by chance.
    let mut image = Vector::from_fn(size, |i| row_sums[i] * C64::cis((i as f64).powi(2)));
    let mut x = Vector::zeros(size);
    let mut step = Vector::zeros(size);
    for _ in 0..INVERSE_ITERATIONS {
        factors.precondition(&mut x, &image);
        let largest = x.max_norm();
        image = x.iter().zip(&row_sums).map(|(value, sum)| value.conj() / largest * sum).collect();
    }
    (0..STEPS).any(|_| {
        x *= 1.0 / x.max_norm();
        matrix.apply(&mut image, &x);
        factors.precondition(&mut step, &image);
        x -= &step;
        image.iter().zip(&row_sums).all(|(left, sum)| left.norm() <= ROUNDINGS * T::epsilon().double() * sum)
    })
}
