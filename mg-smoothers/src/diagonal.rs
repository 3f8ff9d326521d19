//! Sweeps that are made of steps `x += damping D^-1 (b - A x)`, as all the threaded smoothers here are.

use stencil_core::{C64, Guess, LinearOperator, Real, Smoother, Vector};

use crate::SmootherError;

/// `D^-1` in the rows that are `chosen`, and zero in the others.
pub(crate) fn reciprocals<T: Real>(
    diagonal: impl Iterator<Item = C64>,
    chosen: impl Fn(usize) -> bool,
) -> Result<Vector<T>, SmootherError> {
    let reciprocal = |(row, entry): (usize, C64)| match entry.finv() {
        _ if !chosen(row) => Ok(C64::ZERO),
        reciprocal if T::of(reciprocal.l1_norm()).is_normal() => Ok(reciprocal),
        _ => Err(SmootherError::Diagonal(row)),
    };
    diagonal.enumerate().map(reciprocal).collect()
}

/// A step for each damping, and within it for each colour.
pub(crate) struct DiagonalSteps<T: Real> {
    pub dampings: Vec<f64>,
    /// The [`reciprocals`] of each colour.
    pub colours: Vec<Vector<T>>,
}

impl<T: Real> Smoother<T> for DiagonalSteps<T> {
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        mut guess: Guess,
        residual: &mut Vector<T>,
    ) {
        for &damping in &self.dampings {
            for reciprocals in &self.colours {
                if guess == Guess::Zero {
                    x.clear();
                    x.add_product(damping, reciprocals, rhs);
                } else {
                    operator.residual(residual, rhs, x);
                    x.add_product(damping, reciprocals, residual);
                }
                guess = Guess::Given;
            }
        }
    }

    fn fixed_size(&self) -> Option<usize> {
        self.colours.first().map(Vector::len)
    }
}
