//! How a level is visited by the one above.

use std::sync::Arc;

use krylov::InnerSolve;
use stencil_core::{Guess, LinearOperator, Preconditioner, Real, Vector};

use crate::Level;

/// A level that is about to become the coarse solver of the one above.
#[non_exhaustive]
pub struct Visit<T: Real> {
    /// One cycle on its grid.
    pub level: Level<T>,
    /// The equations that the level above wants solved. The level's own may be easier ones, such as more strongly shifted.
    pub operator: Arc<dyn LinearOperator<T>>,
    /// The number of its grid, where the finest is 0.
    pub depth: usize,
}

impl<T: Real> Visit<T> {
    /// From its three parts.
    pub fn new(level: Level<T>, operator: Arc<dyn LinearOperator<T>>, depth: usize) -> Self {
        Self { level, operator, depth }
    }
}

/// Makes a coarse solver of a level. [`Cycle`] has the usual ways, and any closure on a [`Visit`] is one too.
pub trait CyclePolicy<T: Real>: Send + Sync {
    /// An approximate inverse of the visit's operator.
    fn coarse_solver(&self, visit: Visit<T>) -> Box<dyn Preconditioner<T>>;
}

impl<T: Real, F: Fn(Visit<T>) -> Box<dyn Preconditioner<T>> + Send + Sync> CyclePolicy<T> for F {
    fn coarse_solver(&self, visit: Visit<T>) -> Box<dyn Preconditioner<T>> {
        self(visit)
    }
}

/// How the level above visits a level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cycle {
    /// Once.
    V,
    /// Twice, the second time on the residual of the first, in the level's own equations.
    W,
    /// As the preconditioner of this many FGMRES steps on the visit's operator (Notay and Vassilevski, 2008).
    K(usize),
}

impl<T: Real> CyclePolicy<T> for Cycle {
    fn coarse_solver(&self, Visit { level, operator, .. }: Visit<T>) -> Box<dyn Preconditioner<T>> {
        match *self {
            Self::V => Box::new(level),
            Self::W => Box::new(Twice(level)),
            Self::K(steps) => Box::new(InnerSolve::new(operator, Box::new(level), steps, steps)),
        }
    }
}

struct Twice<T: Real>(Level<T>);

impl<T: Real> Preconditioner<T> for Twice<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        self.0.improve(out, rhs, Guess::Zero);
        self.0.improve(out, rhs, Guess::Given);
    }
}
