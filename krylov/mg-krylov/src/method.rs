//! What a Krylov method must offer, and the restarts in double precision around any of them.

use std::ops::ControlFlow;

use stencil_core::{KrylovVector, LinearOperator, Preconditioner, Real, Vector};

use crate::{Convergence, Failure, Reason, Stopping};

/// Below about this many roundings, a method's estimate no longer follows the true residual.
const ROUNDINGS: f64 = 1e3;
/// A restart takes the method's own residual until that has fallen to so many roundings of the last true one.
const OWN_RESIDUAL_ROUNDINGS: f64 = 1e4;
/// A method aims a little under the tolerance, so that rounding does not cost one more restart.
const MARGIN: f64 = 0.98;

/// The equations `A x = b` in the precision `T`, with a right preconditioner `M`.
#[non_exhaustive]
pub struct System<'a, T: Real, V: KrylovVector<T> = Vector<T>> {
    /// `A`.
    pub operator: &'a dyn LinearOperator<T, V>,
    /// `M^-1`. It may vary from call to call.
    pub preconditioner: &'a mut dyn Preconditioner<T, V>,
}

impl<'a, T: Real, V: KrylovVector<T>> System<'a, T, V> {
    /// From its two parts.
    pub fn new(operator: &'a dyn LinearOperator<T, V>, preconditioner: &'a mut dyn Preconditioner<T, V>) -> Self {
        Self { operator, preconditioner }
    }
}

/// A Krylov method, with its work space. [`Restarts`] turns one into a solver.
pub trait Method<T: Real, V: KrylovVector<T> = Vector<T>>: Send {
    /// Overwrites `vector`, a residual of norm 1, with an approximate solution for it.
    ///
    /// After each use of the preconditioner it calls `done` with its estimate of the residual's norm, and returns if that
    /// says so. It may return sooner, when its basis is full or it breaks down, but not before one such call.
    fn correct(&mut self, system: System<'_, T, V>, vector: &mut V, done: &mut dyn FnMut(f64) -> bool);

    /// If the last correction ended before `done` said so, and the method knows the residual that it left: overwrites `vector`
    /// with that residual over its norm, and returns the norm. A restart then needs no product with the operator.
    fn residual_left(&mut self, _vector: &mut V) -> Option<f64> {
        None
    }
}

/// Iterative refinement around a [`Method`]:
///
/// ```text
/// r = b - A x                  in double precision
/// x = x + |r| correct(r / |r|) in the precision T
/// ```
///
/// So the accuracy of the result is that of double precision, and no scale of `b` leaves the range of `T`. `V` and `D` are
/// the vectors in the two precisions. Between true residuals, restarts take the [method's own](Method::residual_left).
pub struct Restarts<'a, T: Real, V: KrylovVector<T> = Vector<T>, D: KrylovVector<f64> = Vector<f64>> {
    /// The operator in double precision.
    pub(crate) exact: &'a dyn LinearOperator<f64, D>,
    pub(crate) system: System<'a, T, V>,
    pub(crate) stopping: Stopping,
}

impl<'a, T: Real, V: KrylovVector<T>, D: KrylovVector<f64>> Restarts<'a, T, V, D> {
    /// `exact` is the operator of `system` in double precision.
    pub fn new(exact: &'a dyn LinearOperator<f64, D>, system: System<'a, T, V>, stopping: Stopping) -> Self {
        Self { exact, system, stopping }
    }

    /// Improves `x` until `A x = rhs` holds to the tolerance. `scratch` is work space of their length, so this allocates
    /// nothing. Its first vector ends with the residual `rhs - A x`. `monitor` sees every iteration, and may interrupt.
    ///
    /// # Errors
    /// A [`Failure`] says why the tolerance was not met; `x` then holds the last iterate.
    ///
    /// # Panics
    /// Unless the operators, the vectors and the method's work space have one size.
    pub fn solve(
        &mut self,
        method: &mut dyn Method<T, V>,
        x: &mut D,
        rhs: &D,
        (residual, correction): (&mut D, &mut V),
        monitor: &mut dyn FnMut(Convergence) -> ControlFlow<()>,
    ) -> Result<Convergence, Failure> {
        [&*x, rhs].iter().for_each(|vector| vector.assert_len(self.exact.size()));
        let scale = rhs.norm();
        let stopping = self.stopping;
        if scale == 0.0 {
            x.clear();
            residual.clear();
            return Ok(Convergence { iterations: 0, residual: 0.0 });
        }
        let mut progress = Progress { iterations: 0, interrupted: false, monitor };
        let mut last_halving = Convergence { iterations: 0, residual: f64::INFINITY };
        loop {
            let iterations = progress.iterations;
            self.exact.fill_ghosts(x);
            let is_from_zero = iterations == 0 && x.norm() == 0.0;
            if !is_from_zero {
                self.exact.residual(residual, rhs, x);
            }
            let norm = if is_from_zero { scale } else { residual.norm() };
            let reached = Convergence { iterations, residual: norm / scale };
            if reached.residual <= last_halving.residual / 2.0 {
                last_halving = reached;
            }
            let reason = match reached.residual {
                residual if !residual.is_finite() => Some(Reason::NotFinite),
                _ if progress.interrupted => Some(Reason::Interrupted),
                _ if iterations >= stopping.max_iterations => Some(Reason::IterationLimit),
                _ if iterations - last_halving.iterations >= stopping.patience.max(1) => Some(Reason::Stalled),
                _ => None,
            };
            if reached.residual > stopping.tolerance && reason.is_none() {
                correction.update(0.0, 1.0 / norm, if is_from_zero { rhs } else { residual });
                self.reduce(method, (x, correction), [norm, reached.residual], &mut progress);
            }
            if progress.iterations == iterations {
                if is_from_zero {
                    residual.update(0.0, 1.0, rhs);
                }
                let failure = Failure { reason: reason.unwrap_or(Reason::Stalled), reached };
                return if reached.residual <= stopping.tolerance { Ok(reached) } else { Err(failure) };
            }
        }
    }

    /// Corrects `x` for as long as the method's own residuals can be trusted. `vector` is the true residual over its `norm`,
    /// which is the share `relative` of the right-hand side's.
    fn reduce(
        &mut self,
        method: &mut dyn Method<T, V>,
        (x, vector): (&mut D, &mut V),
        [norm, relative]: [f64; 2],
        progress: &mut Progress<'_>,
    ) {
        let stopping = self.stopping;
        let rounding = T::epsilon().double();
        let target = (MARGIN * stopping.tolerance / relative).max(ROUNDINGS * rounding);
        // A method without a basis to fill would never come back from a stall by itself.
        let mut halving = Convergence { iterations: progress.iterations, residual: 1.0 };
        // The share of the true residual that the method starts from.
        let mut start = 1.0;
        loop {
            let before = progress.iterations;
            let system = System::new(self.system.operator, self.system.preconditioner);
            method.correct(system, vector, &mut |reduction| {
                progress.iterations += 1;
                let (iterations, reduction) = (progress.iterations, start * reduction);
                if reduction <= halving.residual / 2.0 {
                    halving = Convergence { iterations, residual: reduction };
                }
                let flow = (progress.monitor)(Convergence { iterations, residual: reduction * relative });
                progress.interrupted = flow.is_break();
                let stalled = iterations - halving.iterations >= stopping.patience;
                progress.interrupted || stalled || reduction <= target || iterations >= stopping.max_iterations
            });
            if progress.iterations == before {
                return;
            }
            x.update(1.0, start * norm, vector);
            match method.residual_left(vector) {
                // A slow solve may have stalled, which only true residuals tell.
                Some(left) if left <= 0.5 && start * left > OWN_RESIDUAL_ROUNDINGS * rounding => start *= left,
                _ => return,
            }
        }
    }
}

/// How far a solve is, and who watches it.
struct Progress<'a> {
    iterations: usize,
    interrupted: bool,
    monitor: &'a mut dyn FnMut(Convergence) -> ControlFlow<()>,
}
