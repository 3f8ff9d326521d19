#![doc = include_str!("../README.md")]

mod chebyshev;
mod diagonal;
mod gauss_seidel;
mod jacobi;

pub use chebyshev::Chebyshev;
pub use gauss_seidel::{GaussSeidel, Sweep};
pub use jacobi::Jacobi;
use thiserror::Error;

/// Why a smoother was not built.
#[derive(Clone, Copy, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum SmootherError {
    /// A diagonal entry has no reciprocal.
    #[error("the diagonal entry of row {0} is zero or not finite; a saddle-point system needs Vanka's relaxation")]
    Diagonal(usize),
    /// The damping is out of range.
    #[error("the damping must be positive and finite, not {0}")]
    Damping(f64),
    /// Chebyshev's settings are out of range.
    #[error(
        "Chebyshev's smoother needs a degree from 1 to 16, a positive largest eigenvalue and a share of it in (0, 1)"
    )]
    Polynomial,
    /// A matrix has no colours.
    #[error("the red-black order needs an operator on a lattice")]
    Colours,
}

fn checked_damping(damping: f64) -> Result<f64, SmootherError> {
    if damping > 0.0 && damping.is_finite() { Ok(damping) } else { Err(SmootherError::Damping(damping)) }
}
