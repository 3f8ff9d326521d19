//! A cycle from a list of grids, whatever their operators and vectors are.

use std::sync::Arc;

use stencil_core::{KrylovVector, LinearOperator, Preconditioner, Real, Smoother, Transfer, Vector};

use crate::{CyclePolicy, Level, MultigridError, Visit};

/// What one grid brings to a cycle.
pub struct Pieces<T: Real, V: KrylovVector<T> = Vector<T>> {
    operator: Arc<dyn LinearOperator<T, V>>,
    smoother: Box<dyn Smoother<T, V>>,
    transfer: Box<dyn Transfer<T, V>>,
    sweeps: [usize; 2],
}

impl<T: Real, V: KrylovVector<T>> Pieces<T, V> {
    /// `transfer` leads to the next grid. There is one sweep before the correction and one after it.
    pub fn new(
        operator: Arc<dyn LinearOperator<T, V>>,
        smoother: Box<dyn Smoother<T, V>>,
        transfer: Box<dyn Transfer<T, V>>,
    ) -> Self {
        Self { operator, smoother, transfer, sweeps: [1, 1] }
    }

    /// Sets the number of sweeps before and after the correction.
    #[must_use]
    pub fn sweeps(self, before: usize, after: usize) -> Self {
        Self { sweeps: [before, after], ..self }
    }
}

impl<T: Real, V: KrylovVector<T>> Level<T, V> {
    /// The cycle on the first of `grids`, which run from fine to coarse. `coarsest` solves on the one after the last.
    ///
    /// # Errors
    /// If there are none, or two pieces differ in size.
    pub fn nested(
        grids: Vec<Pieces<T, V>>,
        coarsest: Box<dyn Preconditioner<T, V>>,
        policy: &dyn CyclePolicy<T, V>,
    ) -> Result<Self, MultigridError> {
        let mut coarse_solver = coarsest;
        for (depth, Pieces { operator, smoother, transfer, sweeps }) in grids.into_iter().enumerate().rev() {
            let level = Self::new(operator.clone(), smoother, transfer, coarse_solver)?.sweeps(sweeps[0], sweeps[1]);
            if depth == 0 {
                return Ok(level);
            }
            coarse_solver = policy.coarse_solver(Visit::new(level, operator, depth));
        }
        Err(MultigridError::Grids { wanted: 2, possible: 1 })
    }
}
