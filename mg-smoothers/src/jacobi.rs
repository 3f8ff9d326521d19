//! Damped Jacobi relaxation.

use stencil_core::{PieceError, Real, Relax, Smoother, StencilOperator, Vector};

use crate::diagonal::{DiagonalSteps, reciprocals};
use crate::{SmootherError, checked_damping};

/// `x += damping D^-1 (b - A x)`, where `D` is the diagonal of `A`. It is threaded.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Jacobi {
    /// The share of the correction that is taken. For a Laplacian in `d` dimensions, `2 d / (2 d + 1)` smooths best.
    pub damping: f64,
}

impl Jacobi {
    /// With this damping.
    pub fn new(damping: f64) -> Self {
        Self { damping }
    }

    /// The smoother of any operator with this diagonal.
    ///
    /// # Errors
    /// Unless the damping is positive and each entry has a reciprocal.
    pub fn for_diagonal<T: Real>(&self, diagonal: &Vector<f64>) -> Result<Box<dyn Smoother<T>>, SmootherError> {
        let dampings = vec![checked_damping(self.damping)?];
        Ok(Box::new(DiagonalSteps { dampings, colours: vec![reciprocals(diagonal.iter(), |_| true)?] }))
    }
}

impl<T: Real> Relax<T> for Jacobi {
    fn smoother(&self, operator: &StencilOperator) -> Result<Box<dyn Smoother<T>>, PieceError> {
        Ok(self.for_diagonal(&operator.diagonal())?)
    }
}
