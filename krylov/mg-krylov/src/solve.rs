//! The plain call: one solve, with its own work space.

use std::ops::ControlFlow;

use stencil_core::{C64, LinearOperator, Preconditioner, Vector};

use crate::{BiCgStab, Convergence, Failure, Fgmres, Identity, Method, Restarts, Stopping, System};

/// The restart length of [`Fgmres::on`].
const RESTART: usize = 30;
const TOLERANCE: f64 = 1e-8;

/// The settings of a solve in double precision. By default it has no preconditioner, and [stops](Stopping::at) at a
/// relative residual of 1e-8. For mixed precision, use [`Restarts`].
#[must_use]
pub struct Solve<'a> {
    operator: &'a dyn LinearOperator<f64>,
    method: Box<dyn Method<f64> + 'a>,
    preconditioner: Option<&'a mut dyn Preconditioner<f64>>,
    stopping: Stopping,
    monitor: Box<dyn FnMut(Convergence) -> ControlFlow<()> + 'a>,
}

impl Fgmres<f64> {
    /// Starts a solve with `operator`, restarted every 30 steps. [`Solve::new`] takes another length.
    pub fn on(operator: &dyn LinearOperator<f64>) -> Solve<'_> {
        Solve::new(operator, Self::new(operator.size(), RESTART))
    }
}

impl BiCgStab<f64> {
    /// Starts a solve with `operator`.
    pub fn on(operator: &dyn LinearOperator<f64>) -> Solve<'_> {
        Solve::new(operator, Self::new(operator.size()))
    }
}

impl<'a> Solve<'a> {
    /// With any method, whose work space must fit the operator.
    pub fn new(operator: &'a dyn LinearOperator<f64>, method: impl Method<f64> + 'a) -> Self {
        let method = Box::new(method);
        let monitor = Box::new(|_| ControlFlow::Continue(()));
        Self { operator, method, preconditioner: None, stopping: Stopping::at(TOLERANCE), monitor }
    }

    /// Preconditions from the right.
    pub fn preconditioner(self, preconditioner: &'a mut dyn Preconditioner<f64>) -> Self {
        Self { preconditioner: Some(preconditioner), ..self }
    }

    /// Sets the relative residual to reach.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.stopping.tolerance = tolerance;
        self
    }

    /// Sets all the tests that end a solve.
    pub fn stopping(self, stopping: Stopping) -> Self {
        Self { stopping, ..self }
    }

    /// Calls `monitor` after every iteration. It may interrupt.
    pub fn monitor(self, monitor: impl FnMut(Convergence) -> ControlFlow<()> + 'a) -> Self {
        Self { monitor: Box::new(monitor), ..self }
    }

    /// Improves `x` until `A x = rhs` holds to the tolerance.
    ///
    /// # Errors
    /// A [`Failure`] says why the tolerance was not met; `x` then holds the last iterate.
    ///
    /// # Panics
    /// Unless both have the operator's size, and the method and the preconditioner too.
    pub fn solve(&mut self, x: &mut Vector<f64>, rhs: &Vector<f64>) -> Result<Convergence, Failure> {
        let [mut residual, mut correction] = [(); 2].map(|()| Vector::zeros(rhs.len()));
        let mut identity = Identity;
        let system = match &mut self.preconditioner {
            Some(preconditioner) => System::new(self.operator, &mut **preconditioner),
            None => System::new(self.operator, &mut identity),
        };
        let scratch = (&mut residual, &mut correction);
        Restarts::new(self.operator, system, self.stopping).solve(&mut *self.method, x, rhs, scratch, &mut self.monitor)
    }

    /// The same for slices of complex numbers.
    ///
    /// # Errors
    /// As [`Solve::solve`].
    ///
    /// # Panics
    /// As that does.
    pub fn solve_slice(&mut self, x: &mut [C64], rhs: &[C64]) -> Result<Convergence, Failure> {
        let mut solution = Vector::from_fn(x.len(), |i| x[i]);
        let outcome = self.solve(&mut solution, &Vector::from_fn(rhs.len(), |i| rhs[i]));
        x.iter_mut().enumerate().for_each(|(i, value)| *value = solution.get(i));
        outcome
    }
}
