//! An inexact solve as a preconditioner.

use std::sync::Arc;

use stencil_core::{LinearOperator, Preconditioner, Real, Vector};

use crate::Fgmres;

/// A bounded number of FGMRES steps from zero, all in the precision `T`. The solver around it must be flexible.
pub struct InnerSolve<T: Real> {
    operator: Arc<dyn LinearOperator<T>>,
    preconditioner: Box<dyn Preconditioner<T>>,
    fgmres: Fgmres<T>,
    steps: usize,
    drop: f64,
}

impl<T: Real> InnerSolve<T> {
    /// Takes `steps` steps in each call, restarting after every `restart`.
    pub fn new(
        operator: Arc<dyn LinearOperator<T>>,
        preconditioner: Box<dyn Preconditioner<T>>,
        steps: usize,
        restart: usize,
    ) -> Self {
        let fgmres = Fgmres::new(operator.size(), restart.min(steps));
        Self { operator, preconditioner, fgmres, steps, drop: 0.0 }
    }

    /// Stops sooner once the residual has fallen by the factor `drop`.
    pub fn until(self, drop: f64) -> Self {
        Self { drop, ..self }
    }
}

impl<T: Real> Preconditioner<T> for InnerSolve<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        let mut norm = self.fgmres.residual_mut().combine(0.0, &[1.0.into()], std::slice::from_ref(rhs));
        if norm == 0.0 {
            return out.clear();
        }
        let (target, mut taken, mut keep) = (self.drop * norm, 0, 0.0);
        loop {
            let mut done = false;
            self.fgmres.cycle(&*self.operator, &mut *self.preconditioner, norm, &mut |residual| {
                taken += 1;
                done = residual <= target || taken >= self.steps;
                done
            });
            self.fgmres.finish(out, keep);
            if done {
                return;
            }
            keep = 1.0;
            self.operator.residual(self.fgmres.residual_mut(), rhs, out);
            norm = self.fgmres.residual_mut().norm();
            if norm <= target {
                return;
            }
        }
    }
}
