//! Flexible GMRES (Saad, 1993).

use std::marker::PhantomData;
use std::ops::ControlFlow;

use stencil_core::{C64, KrylovVector, LinearOperator, Preconditioner, Real, Vector};

use crate::hessenberg::Hessenberg;
use crate::{Convergence, Failure, Method, Restarts, Stopping, System};

/// Vectors with a norm outside this range are rescaled, so that their products stay well inside single precision.
pub(crate) const SAFE_NORMS: std::ops::Range<f64> = 1e-5..1e5;
/// A length is found by Pythagoras's theorem only if its square is this share of the whole. Less may be lost to rounding. Each such
/// length passes its error on to the next, so their shares multiply.
const WELL_APART: f64 = 1e-3;
/// A restart goes on from the basis only if the residual there has its estimated norm within this share.
const FAITHFUL: f64 = 1e-3;

/// What a cycle does with the vector that its last step adds to the basis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LastVector {
    Formed,
    /// Only its length is found, which saves a pass over the basis.
    Measured,
}

/// The work space of FGMRES with vectors in the precision `T`. Solves reuse it and allocate nothing.
pub struct Fgmres<T: Real, V: KrylovVector<T> = Vector<T>> {
    /// `v_j`: orthogonal but not normalised, which saves a pass over each.
    basis: Vec<V>,
    /// `|v_j|`
    norms: Vec<f64>,
    /// `z_j`
    directions: Vec<V>,
    weights: Vec<C64>,
    hessenberg: Hessenberg,
    /// The norm of the residual that the last correction left, if `v_1` holds that residual over its norm.
    left: Option<f64>,
    precision: PhantomData<T>,
}

impl<T: Real> Fgmres<T> {
    /// Room for `restart` steps (at least one) on vectors of length `size`. [`Fgmres::on`] is the plain call.
    pub fn new(size: usize, restart: usize) -> Self {
        Self::with_vectors(|| Vector::zeros(size), restart)
    }

    /// [`Restarts::solve`] with this method. `operators` is the same matrix in double precision and in `T`.
    ///
    /// # Errors
    /// A [`Failure`] says why the tolerance was not met; `x` then holds the last iterate.
    ///
    /// # Panics
    /// Unless the operators, the vectors and this work space have one size.
    pub fn solve(
        &mut self,
        operators: (&dyn LinearOperator<f64>, &dyn LinearOperator<T>),
        preconditioner: &mut dyn Preconditioner<T>,
        [x, scratch]: [&mut Vector<f64>; 2],
        rhs: &Vector<f64>,
        stopping: Stopping,
        monitor: &mut dyn FnMut(Convergence) -> ControlFlow<()>,
    ) -> Result<Convergence, Failure> {
        // A cycle swaps the caller's vector in for `v_0`, so its own can be lent out meanwhile.
        let mut correction = std::mem::take(&mut self.basis[0]);
        let mut restarts = Restarts::new(operators.0, System::new(operators.1, preconditioner), stopping);
        let outcome = restarts.solve(self, x, rhs, (scratch, &mut correction), monitor);
        self.basis[0] = correction;
        outcome
    }
}

impl<T: Real, V: KrylovVector<T>> Fgmres<T, V> {
    /// As [`Fgmres::new`], on the vectors that `zeros` makes.
    pub fn with_vectors(zeros: impl Fn() -> V, restart: usize) -> Self {
        let restart = restart.max(1);
        Self {
            basis: (0..=restart).map(|_| zeros()).collect(),
            norms: vec![0.0; restart + 1],
            directions: (0..restart).map(|_| zeros()).collect(),
            weights: vec![C64::ZERO; restart + 1],
            hessenberg: Hessenberg::new(restart),
            left: None,
            precision: PhantomData,
        }
    }

    /// `v_0`, where a cycle expects its first residual.
    pub(crate) fn residual_mut(&mut self) -> &mut V {
        &mut self.basis[0]
    }

    /// Runs Arnoldi steps from that residual, of length `norm`, until `done(residual norm)` or the basis is full:
    ///
    /// ```text
    /// z_j     = M^-1 v_j
    /// h_ij    = <v_i, A z_j> / |v_i|               for i <= j
    /// v_(j+1) = A z_j - sum_i h_ij v_i / |v_i|     and h_(j+1)j = |v_(j+1)|
    /// ```
    ///
    /// The residual of the correction `Z y` is then `|norm e_0 - H y|`, which [`Hessenberg`] minimises. Returns that, if the
    /// basis is full and `done` wants more.
    pub(crate) fn cycle(
        &mut self,
        system: &mut System<'_, T, V>,
        norm: f64,
        last: LastVector,
        done: &mut dyn FnMut(f64) -> bool,
    ) -> Option<f64> {
        self.hessenberg.restart(norm);
        self.norms[0] = norm;
        let mut residual = norm;
        let mut apart = 1.0;
        for j in 0..self.directions.len() {
            system.preconditioner.precondition(&mut self.directions[j], &self.basis[j]);
            system.operator.apply(&mut self.basis[j + 1], &self.directions[j]);
            let only_measured = last == LastVector::Measured && j + 1 == self.directions.len();
            let length = self.orthogonalise(j, only_measured, &mut apart);
            let estimate = self.hessenberg.push(length);
            residual = estimate.unwrap_or(residual);
            if done(residual) || estimate.is_none() || !length.is_normal() {
                return None;
            }
            self.norms[j + 1] = match SAFE_NORMS.contains(&length) {
                true => length,
                false => self.basis[j + 1].combine(1.0 / length, &[], &[]),
            };
        }
        Some(residual)
    }

    /// Classical Gram-Schmidt on `v_(j+1)`, whose length it returns. Short cycles lose too little orthogonality to need more
    /// than its two passes. The first is enough if the vector is `only_measured`. `apart` is the product of the [shares](WELL_APART)
    /// so far.
    fn orthogonalise(&mut self, j: usize, only_measured: bool, apart: &mut f64) -> f64 {
        let infers_length = only_measured || self.basis[j + 1].has_costly_sums();
        let products = &mut self.weights[..j + 1 + usize::from(infers_length)];
        self.basis[j + 1].project(&self.basis[..products.len()], products);
        let column = self.hessenberg.next_column();
        for i in 0..=j {
            column[i] = products[i] / self.norms[i];
            products[i] = -column[i] / self.norms[i];
        }
        let (known, next) = self.basis.split_at_mut(j + 1);
        if let Some(whole) = products.get(j + 1).map(|product| product.re) {
            let rest = whole - column.iter().map(C64::norm_sqr).sum::<f64>();
            *apart *= (rest / whole).max(0.0);
            if *apart > WELL_APART && SAFE_NORMS.contains(&rest.sqrt()) {
                if !only_measured {
                    next[0].combine_unmeasured(1.0, &products[..=j], known);
                }
                return rest.sqrt();
            }
        }
        next[0].combine(1.0, &products[..=j], known)
    }

    /// Overwrites `v_0` with the residual of a full cycle, over its `estimate`d norm. Returns whether that has the norm 1.
    fn form_residual(&mut self, estimate: f64) -> bool {
        self.hessenberg.residual(&mut self.weights);
        self.weights.iter_mut().zip(&self.norms).for_each(|(weight, norm)| *weight /= norm * estimate);
        let (first, others) = self.basis.split_at_mut(1);
        (first[0].combine(self.weights[0].re, &self.weights[1..], others) - 1.0).abs() < FAITHFUL
    }

    /// `x = keep x + scale Z y`, for the best `y` of the last cycle.
    pub(crate) fn finish(&mut self, x: &mut V, keep: f64, scale: f64) {
        let weights = self.hessenberg.solve();
        weights.iter_mut().for_each(|weight| *weight *= scale);
        x.combine_unmeasured(keep, weights, &self.directions);
    }
}

impl<T: Real, V: KrylovVector<T>> Method<T, V> for Fgmres<T, V> {
    fn correct(&mut self, mut system: System<'_, T, V>, vector: &mut V, done: &mut dyn FnMut(f64) -> bool) {
        std::mem::swap(vector, &mut self.basis[0]);
        let estimate = self.cycle(&mut system, 1.0, LastVector::Formed, done);
        self.left = estimate.filter(|&estimate| self.form_residual(estimate));
        std::mem::swap(vector, &mut self.basis[0]);
        if self.left.is_some() {
            std::mem::swap(vector, &mut self.basis[1]);
        }
        self.finish(vector, 0.0, 1.0);
    }

    fn residual_left(&mut self, vector: &mut V) -> Option<f64> {
        self.left.take().inspect(|_| std::mem::swap(vector, &mut self.basis[1]))
    }
}
