//! How a level is visited by the one above.

use std::sync::Arc;

use krylov::InnerSolve;
use stencil_core::{Guess, KrylovVector, LinearOperator, Preconditioner, Real, Vector};

use crate::Level;
use crate::level::Effort;

/// A level that is about to become the coarse solver of the one above.
#[non_exhaustive]
pub struct Visit<T: Real, V: KrylovVector<T> = Vector<T>> {
    /// One cycle on its grid.
    pub level: Level<T, V>,
    /// The equations that the level above wants solved. The level's own may be easier ones, such as more strongly shifted.
    pub operator: Arc<dyn LinearOperator<T, V>>,
    /// The number of its grid, where the finest is 0.
    pub depth: usize,
}

impl<T: Real, V: KrylovVector<T>> Visit<T, V> {
    /// From its three parts.
    pub fn new(level: Level<T, V>, operator: Arc<dyn LinearOperator<T, V>>, depth: usize) -> Self {
        Self { level, operator, depth }
    }
}

/// Makes a coarse solver of a level. [`Cycle`] has the usual ways, and any closure on a [`Visit`] is one too.
pub trait CyclePolicy<T: Real, V: KrylovVector<T> = Vector<T>>: Send + Sync {
    /// An approximate inverse of the visit's operator.
    fn coarse_solver(&self, visit: Visit<T, V>) -> Box<dyn Preconditioner<T, V>>;
}

impl<T: Real, V: KrylovVector<T>, F: Fn(Visit<T, V>) -> Box<dyn Preconditioner<T, V>> + Send + Sync> CyclePolicy<T, V>
    for F
{
    fn coarse_solver(&self, visit: Visit<T, V>) -> Box<dyn Preconditioner<T, V>> {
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
    /// Twice, but the second time by a V-cycle. It converges nearly as a W-cycle does, with fewer visits to small grids.
    F,
}

impl<T: Real, V: KrylovVector<T>> CyclePolicy<T, V> for Cycle {
    fn coarse_solver(&self, Visit { level, operator, .. }: Visit<T, V>) -> Box<dyn Preconditioner<T, V>> {
        match *self {
            Self::V => Box::new(level),
            Self::W => Box::new(Twice { level, second: Effort::Full }),
            Self::F => Box::new(Twice { level, second: Effort::Cheap }),
            Self::K(steps) => Box::new(InnerSolve::new(operator, Box::new(level), steps, steps)),
        }
    }
}

struct Twice<T: Real, V: KrylovVector<T>> {
    level: Level<T, V>,
    second: Effort,
}

impl<T: Real, V: KrylovVector<T>> Preconditioner<T, V> for Twice<T, V> {
    fn precondition(&mut self, out: &mut V, rhs: &V) {
        self.level.improve(out, rhs, Guess::Zero);
        self.level.cycle(out, rhs, Guess::Given, self.second);
    }

    fn precondition_cheaply(&mut self, out: &mut V, rhs: &V) {
        self.level.precondition_cheaply(out, rhs);
    }

    fn fixed_size(&self) -> Option<usize> {
        self.level.fixed_size()
    }
}
