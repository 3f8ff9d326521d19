//! What a Krylov method must offer, and the restarts in double precision around any of them.

use std::ops::ControlFlow;

use stencil_core::{KrylovVector, LinearOperator, Preconditioner, Real, Vector};

use crate::{Convergence, Failure, Reason, Stopping};

/// Below about this many roundings, a method's estimate no longer follows the true residual.
const ROUNDINGS: f64 = 1e3;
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
}

/// Iterative refinement around a [`Method`]:
///
/// ```text
/// r = b - A x                  in double precision
/// x = x + |r| correct(r / |r|) in the precision T
/// ```
///
/// So the accuracy of the result is that of double precision, and no scale of `b` leaves the range of `T`. `V` and `D` are
/// the vectors in the two precisions.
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
    /// nothing. `monitor` sees every iteration, and may interrupt.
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
            return Ok(Convergence { iterations: 0, residual: 0.0 });
        }
        let mut iterations = 0;
        let mut interrupted = false;
        let mut last_halving = Convergence { iterations, residual: f64::INFINITY };
        loop {
            self.exact.fill_ghosts(x);
            self.exact.residual(residual, rhs, x);
            let norm = residual.norm();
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
            correction.update(0.0, 1.0 / norm, residual);
            let target = (MARGIN * stopping.tolerance / reached.residual).max(ROUNDINGS * T::epsilon().double());
            // A method without a basis to fill would never come back from a stall by itself.
            let mut estimated_halving = Convergence { iterations, residual: 1.0 };
            let system = System::new(self.system.operator, self.system.preconditioner);
            method.correct(system, correction, &mut |reduction| {
                iterations += 1;
                if reduction <= estimated_halving.residual / 2.0 {
                    estimated_halving = Convergence { iterations, residual: reduction };
                }
                interrupted = monitor(Convergence { iterations, residual: reduction * reached.residual }).is_break();
                let stalled = iterations - estimated_halving.iterations >= stopping.patience;
                interrupted || stalled || reduction <= target || iterations >= stopping.max_iterations
            });
            if iterations == reached.iterations {
                return fail(Reason::Stalled);
            }
            x.update(1.0, norm, correction);
        }
    }
}
