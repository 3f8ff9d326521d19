//! The Arnoldi cycle, and the restarts around it.

use std::ops::ControlFlow;

use stencil_core::{C64, LinearOperator, Preconditioner, Real, Vector};

use crate::hessenberg::Hessenberg;
use crate::{Convergence, Failure, Reason, Stopping};

/// The work space of FGMRES with vectors in the precision `T`. Solves reuse it and allocate nothing.
pub struct Fgmres<T: Real> {
    /// Orthogonal but not normalised, which saves a pass over each.
    basis: Vec<Vector<T>>,
    norms: Vec<f64>,
    directions: Vec<Vector<T>>,
    weights: Vec<C64>,
    hessenberg: Hessenberg,
}

impl<T: Real> Fgmres<T> {
    /// Room for `restart` steps (at least one) on vectors of length `size`.
    pub fn new(size: usize, restart: usize) -> Self {
        let restart = restart.max(1);
        Self {
            basis: (0..=restart).map(|_| Vector::zeros(size)).collect(),
            norms: vec![0.0; restart + 1],
            directions: (0..restart).map(|_| Vector::zeros(size)).collect(),
            weights: vec![C64::ZERO; restart],
            hessenberg: Hessenberg::new(restart),
        }
    }

    /// Improves `x` until `operator x = rhs` holds to the tolerance, with right preconditioning.
    ///
    /// `operators` is the same matrix in double precision and in `T`. Each cycle solves for a correction in `T`, from a
    /// residual formed in double in `scratch`, so the accuracy of the result is that of double precision. `monitor`
    /// sees every iteration and may interrupt.
    ///
    /// # Errors
    /// A [`Failure`] says why the tolerance was not met; `x` then holds the last iterate.
    pub fn solve(
        &mut self,
        operators: (&dyn LinearOperator<f64>, &dyn LinearOperator<T>),
        preconditioner: &mut dyn Preconditioner<T>,
        [x, scratch]: [&mut Vector<f64>; 2],
        rhs: &Vector<f64>,
        stopping: Stopping,
        monitor: &mut dyn FnMut(Convergence) -> ControlFlow<()>,
    ) -> Result<Convergence, Failure> {
        let scale = rhs.norm();
        if scale == 0.0 {
            x.clear();
            return Ok(Convergence { iterations: 0, residual: 0.0 });
        }
        let (mut iterations, mut interrupted) = (0, false);
        let mut last_halving = Convergence { iterations, residual: f64::INFINITY };
        loop {
            operators.0.residual(scratch, rhs, x);
            let norm = scratch.norm();
            let reached = Convergence { iterations, residual: norm / scale };
            if reached.residual <= last_halving.residual / 2.0 {
                last_halving = reached;
            }
            let fail = |reason| Err(Failure { reason, reached });
            match reached.residual {
                residual if residual <= stopping.tolerance => return Ok(reached),
                residual if !residual.is_finite() => return fail(Reason::NotFinite),
                _ if interrupted => return fail(Reason::Interrupted),
                _ if iterations >= stopping.max_iterations => return fail(Reason::IterationLimit),
                _ if iterations - last_halving.iterations >= stopping.patience.max(1) => return fail(Reason::Stalled),
                _ => {}
            }
            self.basis[0].update(0.0, 1.0 / norm, scratch);
            // Below about a thousand roundings, the estimate no longer follows the true residual.
            let target = (0.98 * stopping.tolerance / reached.residual).max(1e3 * T::epsilon().double());
            self.cycle(operators.1, preconditioner, 1.0, &mut |drop| {
                iterations += 1;
                interrupted = monitor(Convergence { iterations, residual: drop * reached.residual }).is_break();
                interrupted || drop <= target || iterations >= stopping.max_iterations
            });
            let mut correction = std::mem::take(&mut self.basis[0]);
            self.finish(&mut correction, 0.0);
            x.update(1.0, norm, &correction);
            self.basis[0] = correction;
        }
    }

    /// Where a cycle expects its first residual.
    pub(crate) fn residual_mut(&mut self) -> &mut Vector<T> {
        &mut self.basis[0]
    }

    /// Runs Arnoldi steps from that residual, of length `norm`, until `done(residual norm)` or the basis is full.
    pub(crate) fn cycle(
        &mut self,
        operator: &dyn LinearOperator<T>,
        preconditioner: &mut dyn Preconditioner<T>,
        norm: f64,
        done: &mut dyn FnMut(f64) -> bool,
    ) {
        self.hessenberg.restart(norm);
        self.norms[0] = norm;
        let mut residual = norm;
        for j in 0..self.directions.len() {
            let (known, next) = self.basis.split_at_mut(j + 1);
            preconditioner.precondition(&mut self.directions[j], &known[j]);
            operator.apply(&mut next[0], &self.directions[j]);
            // Classical Gram-Schmidt: two passes a step. Short cycles lose too little orthogonality to need more.
            let column = self.hessenberg.next_column();
            next[0].project(known, column);
            for i in 0..=j {
                column[i] /= self.norms[i];
                self.weights[i] = -column[i] / self.norms[i];
            }
            let mut length = next[0].combine(1.0, &self.weights[..=j], known);
            let estimate = self.hessenberg.push(length);
            residual = estimate.unwrap_or(residual);
            if done(residual) || estimate.is_none() || length == 0.0 || !length.is_finite() {
                break;
            }
            // Squares must stay well inside the range of single precision.
            if !(1e-5..1e5).contains(&length) {
                length = next[0].combine(1.0 / length, &[], &[]);
            }
            self.norms[j + 1] = length;
        }
    }

    /// `x = keep x + ` the correction that the last cycle found.
    pub(crate) fn finish(&mut self, x: &mut Vector<T>, keep: f64) {
        x.combine(keep, self.hessenberg.solve(), &self.directions);
    }
}
