//! Visits that measure residuals in a weighted norm.

use std::sync::Arc;

use rayon::prelude::*;
use stencil_core::{KrylovVector, LinearOperator, Preconditioner, Real, Vector, dispatch};

use crate::{CyclePolicy, Visit};

/// The entries of one task.
const TASK: usize = 1 << 14;

/// A positive factor for each entry of a vector.
#[derive(Clone)]
pub(crate) struct Weights<T>(Arc<[T]>);

impl<T: Real> Weights<T> {
    /// Multiplies a vector by them.
    fn scale(&self, vector: &mut impl KrylovVector<T>) {
        let mut start = 0;
        for piece in vector.pieces_mut() {
            scale(piece, &self.0[start..]);
            start += piece.len();
        }
    }

    /// Overwrites `out` with `from` times them, or over them if `DIVIDE`.
    pub fn copy<const DIVIDE: bool, V: KrylovVector<T>>(&self, out: &mut V, from: &V) {
        from.assert_len(self.0.len());
        let mut start = 0;
        for (out, from) in out.pieces_mut().iter_mut().zip(from.pieces()) {
            copy::<T, DIVIDE>(out, from, &self.0[start..]);
            start += from.len();
        }
    }
}

fn scale<T: Real>(vector: &mut Vector<T>, weights: &[T]) {
    let [re, im] = vector.parts_mut();
    (re.par_chunks_mut(TASK), im.par_chunks_mut(TASK), weights.par_chunks(TASK)).into_par_iter().for_each(
        |(re, im, weights)| {
            dispatch!(|_simd| for part in [re, im] {
                part.iter_mut().zip(weights).for_each(|(value, &weight)| *value *= weight);
            })
        },
    );
}

fn copy<T: Real, const DIVIDE: bool>(out: &mut Vector<T>, from: &Vector<T>, weights: &[T]) {
    for (out, from) in out.parts_mut().into_iter().zip(from.parts()) {
        (out.par_chunks_mut(TASK), from.par_chunks(TASK), weights.par_chunks(TASK)).into_par_iter().for_each(
            |(out, from, weights)| {
                dispatch!(|_simd| for ((out, &value), &weight) in out.iter_mut().zip(from).zip(weights) {
                    *out = if DIVIDE { value / weight } else { value * weight };
                })
            },
        );
    }
}

/// `W A`
struct WeightedOperator<T: Real, V: KrylovVector<T>> {
    operator: Arc<dyn LinearOperator<T, V>>,
    weights: Weights<T>,
}

impl<T: Real, V: KrylovVector<T>> LinearOperator<T, V> for WeightedOperator<T, V> {
    fn size(&self) -> usize {
        self.operator.size()
    }

    fn new_vector(&self) -> V {
        self.operator.new_vector()
    }

    fn apply(&self, out: &mut V, x: &V) {
        self.operator.apply(out, x);
        self.weights.scale(out);
    }
}

/// A solver for `W A x = W b` that is given `b`.
struct WeightedSolver<T: Real, V: KrylovVector<T>> {
    solver: Box<dyn Preconditioner<T, V>>,
    weights: Weights<T>,
    rhs: V,
}

impl<T: Real, V: KrylovVector<T>> Preconditioner<T, V> for WeightedSolver<T, V> {
    fn precondition(&mut self, out: &mut V, rhs: &V) {
        self.weights.copy::<false, V>(&mut self.rhs, rhs);
        self.solver.precondition(out, &self.rhs);
    }

    fn precondition_cheaply(&mut self, out: &mut V, rhs: &V) {
        self.weights.copy::<false, V>(&mut self.rhs, rhs);
        self.solver.precondition_cheaply(out, &self.rhs);
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.rhs.entries())
    }
}

impl<T: Real, V: KrylovVector<T>> Visit<T, V> {
    /// The coarse solver that `policy` makes of this visit, with all its residuals multiplied by positive `weights`.
    ///
    /// The policy sees the equations `W A x = W b`, and a level that takes their right-hand sides. So any Krylov steps
    /// minimise `|W (b - A x)|`. Where coefficients jump, the plain norm sees only the largest.
    ///
    /// # Panics
    /// Unless there is a weight for each entry of the level's vectors, piece after piece.
    pub fn weighted(self, weights: Vec<T>, policy: &dyn CyclePolicy<T, V>) -> Box<dyn Preconditioner<T, V>> {
        assert_eq!(weights.len(), self.operator.size(), "there must be a weight for each entry");
        let rhs = self.operator.new_vector();
        let weights = Weights(weights.into());
        let level = self.level.weighted(weights.clone());
        let operator = Arc::new(WeightedOperator { operator: self.operator, weights: weights.clone() });
        let solver = policy.coarse_solver(Self::new(level, operator, self.depth));
        Box::new(WeightedSolver { solver, weights, rhs })
    }
}
