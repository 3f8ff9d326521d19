//! Visits that measure residuals in a weighted norm.

use std::sync::Arc;

use rayon::prelude::*;
use stencil_core::{LinearOperator, Preconditioner, Real, Vector, dispatch};

use crate::{CyclePolicy, Visit};

/// The entries of one task.
const TASK: usize = 1 << 14;

/// A positive factor for each entry of a vector.
#[derive(Clone)]
pub(crate) struct Weights<T>(Arc<[T]>);

impl<T: Real> Weights<T> {
    /// Multiplies a vector by them.
    fn scale(&self, vector: &mut Vector<T>) {
        let [re, im] = vector.parts_mut();
        (re.par_chunks_mut(TASK), im.par_chunks_mut(TASK), self.0.par_chunks(TASK)).into_par_iter().for_each(
            |(re, im, weights)| {
                dispatch!(|_simd| for part in [re, im] {
                    part.iter_mut().zip(weights).for_each(|(value, &weight)| *value *= weight);
                })
            },
        );
    }

    /// Overwrites `out` with `from` times them, or over them if `DIVIDE`.
    pub fn copy<const DIVIDE: bool>(&self, out: &mut Vector<T>, from: &Vector<T>) {
        from.assert_len(self.0.len());
        for (out, from) in out.parts_mut().into_iter().zip(from.parts()) {
            (out.par_chunks_mut(TASK), from.par_chunks(TASK), self.0.par_chunks(TASK)).into_par_iter().for_each(
                |(out, from, weights)| {
                    dispatch!(|_simd| for ((out, &value), &weight) in out.iter_mut().zip(from).zip(weights) {
                        *out = if DIVIDE { value / weight } else { value * weight };
                    })
                },
            );
        }
    }
}

/// `W A`
struct WeightedOperator<T: Real> {
    operator: Arc<dyn LinearOperator<T>>,
    weights: Weights<T>,
}

impl<T: Real> LinearOperator<T> for WeightedOperator<T> {
    fn size(&self) -> usize {
        self.operator.size()
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        self.operator.apply(out, x);
        self.weights.scale(out);
    }
}

/// A solver for `W A x = W b` that is given `b`.
struct WeightedSolver<T: Real> {
    solver: Box<dyn Preconditioner<T>>,
    weights: Weights<T>,
    rhs: Vector<T>,
}

impl<T: Real> Preconditioner<T> for WeightedSolver<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        self.weights.copy::<false>(&mut self.rhs, rhs);
        self.solver.precondition(out, &self.rhs);
    }
}

impl<T: Real> Visit<T> {
    /// The coarse solver that `policy` makes of this visit, with all its residuals multiplied by positive `weights`.
    ///
    /// The policy sees the equations `W A x = W b`, and a level that takes their right-hand sides. So any Krylov steps
    /// minimise `|W (b - A x)|`. Where coefficients jump, the plain norm sees only the largest.
    ///
    /// # Panics
    /// Unless there is a weight for each entry of the level's vectors.
    pub fn weighted(self, weights: Vec<T>, policy: &dyn CyclePolicy<T>) -> Box<dyn Preconditioner<T>> {
        let size = self.operator.size();
        assert_eq!(weights.len(), size, "there must be a weight for each entry");
        let weights = Weights(weights.into());
        let level = self.level.weighted(weights.clone());
        let operator = Arc::new(WeightedOperator { operator: self.operator, weights: weights.clone() });
        let solver = policy.coarse_solver(Self::new(level, operator, self.depth));
        Box::new(WeightedSolver { solver, weights, rhs: Vector::zeros(size) })
    }
}
