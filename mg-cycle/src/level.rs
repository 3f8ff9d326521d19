//! The two-grid method.

use std::sync::Arc;

use stencil_core::{Guess, KrylovVector, LinearOperator, Preconditioner, Real, Smoother, Transfer, Vector};
use thiserror::Error;

use crate::norm::Weights;
use crate::{Cycle, CyclePolicy, Visit};

/// Two pieces of a level act on vectors of different lengths.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("the {} acts on {} entries, but the {} on {}", pieces[0], sizes[0], pieces[1], sizes[1])]
pub struct SizeMismatch {
    pieces: [&'static str; 2],
    sizes: [usize; 2],
}

/// What a level asks of its coarse solver.
#[derive(Clone, Copy)]
pub(crate) enum Effort {
    Full,
    Cheap,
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
    /// If the pieces differ in size. A smoother or a coarse solver that does not state its size is taken on trust.
    pub fn new(
        operator: Arc<dyn LinearOperator<T, V>>,
        smoother: Box<dyn Smoother<T, V>>,
        transfer: Box<dyn Transfer<T, V>>,
        coarse_solver: Box<dyn Preconditioner<T, V>>,
    ) -> Result<Self, SizeMismatch> {
        let pairs = [
            (["operator", "transfer's fine side"], operator.size(), Some(transfer.fine_size())),
            (["operator", "smoother"], operator.size(), smoother.fixed_size()),
            (["transfer's coarse side", "coarse solver"], transfer.coarse_size(), coarse_solver.fixed_size()),
        ];
        for (pieces, size, other) in pairs {
            if let Some(other) = other.filter(|&other| other != size) {
                return Err(SizeMismatch { pieces, sizes: [size, other] });
            }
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
    ///
    /// # Panics
    /// Unless both vectors have the operator's size.
    pub fn improve(&mut self, x: &mut V, rhs: &V, guess: Guess) {
        self.cycle(x, rhs, guess, Effort::Full);
    }

    /// The factor by which a cycle reduces the error in the long run: the mean over the second half of so many `cycles`, from
    /// an `error` that holds all waves. It is what Fourier analysis predicts. The equations must not be singular.
    ///
    /// # Panics
    /// As [`Level::improve`].
    pub fn measured_factor(&mut self, mut error: V, cycles: usize) -> f64 {
        let zero = self.operator.new_vector();
        let counted = cycles.div_ceil(2).max(1);
        let mut logarithm = 0.0;
        for left in (0..cycles.max(1)).rev() {
            let norm = error.norm();
            if norm == 0.0 {
                return 0.0;
            }
            error.combine(1.0 / norm, &[], &[]);
            self.improve(&mut error, &zero, Guess::Given);
            logarithm += if left < counted { error.norm().ln() } else { 0.0 };
        }
        (logarithm / counted as f64).exp()
    }

    pub(crate) fn cycle(&mut self, x: &mut V, rhs: &V, mut guess: Guess, effort: Effort) {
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
        match effort {
            Effort::Full => self.coarse_solver.precondition(&mut self.coarse_correction, &self.coarse_rhs),
            Effort::Cheap => self.coarse_solver.precondition_cheaply(&mut self.coarse_correction, &self.coarse_rhs),
        }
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

    fn precondition_cheaply(&mut self, out: &mut V, rhs: &V) {
        self.cycle(out, rhs, Guess::Zero, Effort::Cheap);
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.operator.size())
    }
}
