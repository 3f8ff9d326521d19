//! Iterative refinement of direct solves, a batch of right-hand sides at a time.

use krylov::{Convergence, Stopping};
use stencil_core::{KrylovVector, LinearOperator, Vector};

use super::flat::{flatten, update_from_flat};
use super::{Float, Inverse, Parts};
use crate::stack::Field;

/// Without pivoting, one pass over the factors can leave weak data wrong by far more than its residual says: by 0.4 % at 1e-6,
/// for a moment tensor in rock under soil. So it is not trusted for a tolerance under this many roundings.
const ONE_PASS_ROUNDINGS: f64 = 1e3;

/// Whether a first pass in the precision `T` that left this `residual` will do.
pub(super) fn is_one_pass_enough<T: Float>(residual: f64, tolerance: f64) -> bool {
    residual <= tolerance && ONE_PASS_ROUNDINGS * T::epsilon().double() <= tolerance
}

impl<T: Float> Parts<T> {
    /// Refines while each pass cuts the residual at least fourfold; FGMRES takes over what is left. Without factors it
    /// does nothing.
    pub(super) fn refine(&mut self, solutions: &mut [Field], rhs: &[Field], stopping: Stopping) -> Vec<Convergence> {
        let mut reached = vec![Convergence::START; rhs.len()];
        let Inverse::Factors(direct) = &mut self.inverse else { return reached };
        self.batch.resize_with(self.batch.len().max(rhs.len()), || Vector::zeros(self.exact.size()));
        let scales: Vec<f64> = rhs.iter().map(Field::norm).collect();
        // Each open solve, and the norm of the residual that its correction stands for.
        let mut open: Vec<(usize, f64)> =
            scales.iter().copied().enumerate().filter(|&(_, scale)| scale > 0.0).collect();
        for (&(k, scale), correction) in open.iter().zip(&mut self.batch) {
            flatten(correction, 1.0 / scale, &rhs[k]);
        }
        for pass in 1..=stopping.max_iterations {
            direct.solver.solve_batch(&mut self.batch[..open.len()]);
            let mut read = 0;
            let mut written = 0;
            open.retain_mut(|(k, norm)| {
                update_from_flat(&mut solutions[*k], if pass == 1 { 0.0 } else { 1.0 }, *norm, &self.batch[read]);
                self.exact.fill_ghosts(&mut solutions[*k]);
                read += 1;
                self.exact.residual(&mut self.residual, &rhs[*k], &solutions[*k]);
                let before = std::mem::replace(norm, self.residual.norm());
                reached[*k].iterations = pass;
                reached[*k].residual = *norm / scales[*k];
                let is_done = match pass {
                    1 => is_one_pass_enough::<T>(reached[*k].residual, stopping.tolerance),
                    _ => reached[*k].residual <= stopping.tolerance,
                };
                let go_on = !is_done && norm.is_normal() && *norm < before / 4.0;
                if go_on {
                    flatten(&mut self.batch[written], 1.0 / *norm, &self.residual);
                    written += 1;
                }
                go_on
            });
            if open.is_empty() {
                break;
            }
        }
        reached
    }
}
