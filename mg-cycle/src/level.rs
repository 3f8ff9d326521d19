//! The two-grid method.

use std::sync::Arc;

use stencil_core::{Guess, KrylovVector, LinearOperator, Preconditioner, Real, Smoother, Transfer, Vector};
use thiserror::Error;

use crate::norm::Weights;
use crate::{Cycle, CyclePolicy, Visit};

/// A level's operator and its transfer act on vectors of different lengths.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("the operator acts on {operator} entries, but the transfer's fine grid has {transfer}")]
pub struct SizeMismatch {
    operator: usize,
    transfer: usize,
}

/// Smoothing, a correction from the coarser grid, and smoothing again:
///
/// ```text
/// x = smooth(x)    x += P C^-1 R (b - A x)    x = smooth(x)
/// ```
///
/// `R` restricts, `P` prolongs, and `C^-1` is the coarse solver.
pub struct Level<T: Real, V: KrylovVector<T> = Vector<T>> {
    operator: Arc<dyn LinearOperator<T, V>>,
    smoother: Box<dyn Smoother<T, V>>,
    transfer: Box<dyn Transfer<T, V>>,
    coarse_solver: Box<dyn Preconditioner<T, V>>,
    sweeps: [usize; 2],
    residual: V,
    coarse_rhs: V,
    coarse_correction: V,
    /// The weights that right-hand sides come with, and room for one without them.
    weighted: Option<(Weights<T>, V)>,
}

impl<T: Real, V: KrylovVector<T>> Level<T, V> {
    /// A level with one sweep before the correction and one after it.
    ///
    /// # Errors
    /// If `transfer` does not start from the operator's grid.
    pub fn new(
        operator: Arc<dyn LinearOperator<T, V>>,
        smoother: Box<dyn Smoother<T, V>>,
        transfer: Box<dyn Transfer<T, V>>,
        coarse_solver: Box<dyn Preconditioner<T, V>>,
    ) -> Result<Self, SizeMismatch> {
        if operator.size() != transfer.fine_size() {
            return Err(SizeMismatch { operator: operator.size(), transfer: transfer.fine_size() });
        }
        Ok(Self {
            residual: operator.new_vector(),
            coarse_rhs: transfer.new_coarse_vector(),
            coarse_correction: transfer.new_coarse_vector(),
            sweeps: [1, 1],
            weighted: None,
            operator,
            smoother,
            transfer,
            coarse_solver,
        })
    }

    /// Sets the number of sweeps before and after the correction.
    pub fn sweeps(self, before: usize, after: usize) -> Self {
        Self { sweeps: [before, after], ..self }
    }

    /// This level as the coarse solver of the one above, for its own equations.
    pub fn visited_by(self, cycle: Cycle) -> Box<dyn Preconditioner<T, V>> {
        let operator = self.operator.clone();
        // A `Cycle` is the same at any depth.
        cycle.coarse_solver(Visit::new(self, operator, 1))
    }

    pub(crate) fn weighted(self, weights: Weights<T>) -> Self {
        Self { weighted: Some((weights, self.operator.new_vector())), ..self }
    }

    /// Improves `x` by one cycle.
    pub fn improve(&mut self, x: &mut V, rhs: &V, mut guess: Guess) {
        let rhs = self.weighted.as_mut().map_or(rhs, |(weights, plain)| {
            weights.copy::<true, V>(plain, rhs);
            plain
        });
        for _ in 0..self.sweeps[0] {
            self.smoother.smooth(&*self.operator, x, rhs, guess, &mut self.residual);
            guess = Guess::Given;
        }
        if guess == Guess::Zero {
            self.transfer.restrict(&mut self.coarse_rhs, rhs);
        } else {
            self.operator.residual(&mut self.residual, rhs, x);
            self.transfer.restrict(&mut self.coarse_rhs, &self.residual);
        }
        self.coarse_solver.precondition(&mut self.coarse_correction, &self.coarse_rhs);
        match guess {
            Guess::Zero => self.transfer.prolong(x, &self.coarse_correction),
            Guess::Given => self.transfer.prolong_add(x, &self.coarse_correction),
        }
        for _ in 0..self.sweeps[1] {
            self.smoother.smooth(&*self.operator, x, rhs, Guess::Given, &mut self.residual);
        }
    }
}

impl<T: Real, V: KrylovVector<T>> Preconditioner<T, V> for Level<T, V> {
    fn precondition(&mut self, out: &mut V, rhs: &V) {
        self.improve(out, rhs, Guess::Zero);
    }
}
