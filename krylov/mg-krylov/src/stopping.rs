//! When a solve ends, and why.

use thiserror::Error;

/// The tests that end a solve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stopping {
    /// The relative residual to reach.
    pub tolerance: f64,
    /// The most applications of the preconditioner.
    pub max_iterations: usize,
    /// The solve has stalled if this many iterations do not halve the residual.
    pub patience: usize,
}

impl Stopping {
    /// Stops at a relative residual of `tolerance`, after 1000 iterations, or when 100 of them do not halve it.
    pub fn at(tolerance: f64) -> Self {
        Self { tolerance, max_iterations: 1000, patience: 100 }
    }

    /// Sets the most applications of the preconditioner.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Sets how many iterations may pass without halving the residual.
    pub fn patience(self, patience: usize) -> Self {
        Self { patience, ..self }
    }
}

/// How far a solve got.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convergence {
    /// Applications of the preconditioner.
    pub iterations: usize,
    /// `|b - A x| / |b|`. It is an estimate during a solve, and recomputed in double precision at its end.
    pub residual: f64,
}

impl Convergence {
    /// The state of a solve from zero, before its first iteration.
    pub const START: Self = Self { iterations: 0, residual: 1.0 };
}

/// Why a solve ended short of its tolerance.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The iterations ran out.
    #[error("the iteration limit was reached")]
    IterationLimit,
    /// The residual stopped falling.
    #[error("the residual stopped falling")]
    Stalled,
    /// A NaN or an infinity appeared.
    #[error("the iteration met a NaN or an infinity")]
    NotFinite,
    /// The monitor asked to stop.
    #[error("the solve was interrupted")]
    Interrupted,
}

/// A solve that ended short of its tolerance.
#[derive(Clone, Copy, Debug, Error, PartialEq)]
#[error("{reason} after {} iterations, at a relative residual of {:.2e}", reached.iterations, reached.residual)]
#[non_exhaustive]
pub struct Failure {
    /// Why it ended.
    pub reason: Reason,
    /// How far it got.
    pub reached: Convergence,
}
