//! An inexact solve as a preconditioner.

use std::sync::Arc;

use stencil_core::{KrylovVector, LinearOperator, Preconditioner, Real, Vector};

use crate::fgmres::{LastVector, SAFE_NORMS};
use crate::{Fgmres, System};

/// A bounded number of FGMRES steps from zero, all in the precision `T`. The solver around it must be flexible.
pub struct InnerSolve<T: Real, V: KrylovVector<T> = Vector<T>> {
    operator: Arc<dyn LinearOperator<T, V>>,
    preconditioner: Box<dyn Preconditioner<T, V>>,
    fgmres: Fgmres<T, V>,
    steps: usize,
    reduction: f64,
}

impl<T: Real, V: KrylovVector<T>> InnerSolve<T, V> {
    /// Takes `steps` steps in each call, restarting after every `restart`.
    pub fn new(
        operator: Arc<dyn LinearOperator<T, V>>,
        preconditioner: Box<dyn Preconditioner<T, V>>,
        steps: usize,
        restart: usize,
    ) -> Self {
        let fgmres = Fgmres::with_vectors(|| operator.new_vector(), restart.min(steps));
        Self { operator, preconditioner, fgmres, steps, reduction: 0.0 }
    }

    /// Stops sooner once the residual has fallen to the share `reduction` of the right-hand side.
    pub fn until(self, reduction: f64) -> Self {
        Self { reduction, ..self }
    }
}

impl<T: Real, V: KrylovVector<T>> Preconditioner<T, V> for InnerSolve<T, V> {
    fn precondition(&mut self, out: &mut V, rhs: &V) {
        let mut system = System::new(&*self.operator, &mut *self.preconditioner);
        let mut norm = self.fgmres.residual_mut().combine(0.0, &[1.0.into()], std::slice::from_ref(rhs));
        // The reciprocal of a denormal overflows.
        let least = T::min_positive_value().double();
        if norm < least {
            out.assert_len(rhs.entries());
            return out.clear();
        }
        let target = (self.reduction * norm).max(least);
        let mut taken = 0;
        let mut keep = 0.0;
        loop {
            let scale = if SAFE_NORMS.contains(&norm) { 1.0 } else { norm };
            let mut done = false;
            if scale != 1.0 {
                self.fgmres.residual_mut().combine_unmeasured(1.0 / scale, &[], &[]);
            }
            self.fgmres.cycle(&mut system, norm / scale, LastVector::Measured, &mut |residual| {
                taken += 1;
                done = scale * residual <= target || taken >= self.steps;
                done
            });
            self.fgmres.finish(out, keep, scale);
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

    fn fixed_size(&self) -> Option<usize> {
        Some(self.operator.size())
    }
}
