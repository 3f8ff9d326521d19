//! The linear solver for one medium: operators, preconditioner and work space, built once for many sources.

mod band;
mod blocks;
pub(crate) mod hierarchy;
mod levelling;
mod lines;
mod refinement;
mod steps;
mod subdomain;

use std::ops::ControlFlow;
use std::sync::Arc;

use coarse_direct::Direct;
use elastic_operator::{Medium, Operator, Scheme};
use krylov::{Convergence, Failure, Fgmres, Stopping};
use mg_cycle::Level;
use stencil_core::{LinearOperator, Preconditioner, Vector};

use crate::plan::Plan;
use crate::{Error, Precision};

/// A precision that every part supports.
pub(crate) trait Float: elastic_operator::Precision + coarse_direct::Precision {}

impl Float for f32 {}
impl Float for f64 {}

pub(crate) type Monitor<'a> = &'a mut dyn FnMut(Convergence) -> ControlFlow<()>;
pub(crate) type Outcome = Result<Convergence, Failure>;

/// A solver, whatever its precision.
pub(crate) trait Engine: Send {
    /// The operator in double precision.
    fn operator(&self) -> &Operator<f64>;

    /// Applies the preconditioner once.
    fn precondition(&mut self, out: &mut Vector<f64>, rhs: &Vector<f64>);

    /// Improves each of `solutions` until it solves the matching right-hand side.
    fn solve(
        &mut self,
        solutions: &mut [Vector<f64>],
        rhs: &[Vector<f64>],
        stopping: Stopping,
        monitor: Monitor<'_>,
    ) -> Vec<Outcome>;
}

pub(crate) fn build(medium: Medium, scheme: Scheme, plan: &Plan) -> Result<Box<dyn Engine>, Error> {
    let exact = Arc::new(Operator::<f64>::new(&medium, scheme));
    Ok(match plan.precision {
        Precision::Mixed => {
            let working = Arc::new(exact.narrowed(&medium));
            Box::new(Parts::new(exact, working, medium, scheme, plan)?)
        }
        Precision::Double => Box::new(Parts::new(exact.clone(), exact, medium, scheme, plan)?),
    })
}

enum Inverse<T: Float> {
    Cycle(Level<T>),
    Factors(Direct<T>),
}

impl<T: Float> Preconditioner<T> for Inverse<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        match self {
            Self::Cycle(level) => level.precondition(out, rhs),
            Self::Factors(direct) => direct.precondition(out, rhs),
        }
    }
}

struct Parts<T: Float> {
    exact: Arc<Operator<f64>>,
    working: Arc<Operator<T>>,
    inverse: Inverse<T>,
    fgmres: Fgmres<T>,
    residual: Vector<f64>,
    /// The corrections of a block of direct solves.
    block: Vec<Vector<T>>,
}

impl<T: Float> Parts<T> {
    fn new(
        exact: Arc<Operator<f64>>,
        working: Arc<Operator<T>>,
        medium: Medium,
        scheme: Scheme,
        plan: &Plan,
    ) -> Result<Self, Error> {
        let inverse = match &plan.multigrid {
            Some(multigrid) => Inverse::Cycle(hierarchy::cycle(medium, &working, scheme, multigrid)?),
            None => {
                drop(medium);
                Inverse::Factors(hierarchy::factorise(&working, false)?)
            }
        };
        let (fgmres, residual) = (Fgmres::new(exact.size(), plan.restart), Vector::zeros(exact.size()));
        Ok(Self { exact, working, inverse, fgmres, residual, block: Vec::new() })
    }

    fn iterate(&mut self, x: &mut Vector<f64>, rhs: &Vector<f64>, stopping: Stopping, monitor: Monitor<'_>) -> Outcome {
        let operators = (&*self.exact as _, &*self.working as _);
        self.fgmres.solve(operators, &mut self.inverse, [x, &mut self.residual], rhs, stopping, monitor)
    }
}

impl<T: Float> Engine for Parts<T> {
    fn operator(&self) -> &Operator<f64> {
        &self.exact
    }

    fn precondition(&mut self, out: &mut Vector<f64>, rhs: &Vector<f64>) {
        let (norm, [mut input, mut output]) = (rhs.norm(), [(); 2].map(|()| Vector::<T>::zeros(rhs.len())));
        input.update(0.0, if norm > 0.0 { 1.0 / norm } else { 0.0 }, rhs);
        self.inverse.precondition(&mut output, &input);
        out.update(0.0, norm, &output);
    }

    fn solve(
        &mut self,
        solutions: &mut [Vector<f64>],
        rhs: &[Vector<f64>],
        stopping: Stopping,
        monitor: Monitor<'_>,
    ) -> Vec<Outcome> {
        let refined = self.refine(solutions, rhs, stopping);
        let finish = |((x, rhs), reached): ((&mut Vector<f64>, &Vector<f64>), Convergence)| {
            if reached.residual <= stopping.tolerance {
                return Ok(reached);
            }
            let left = stopping.max_iterations(stopping.max_iterations - reached.iterations);
            after(reached.iterations, self.iterate(x, rhs, left, monitor))
        };
        solutions.iter_mut().zip(rhs).zip(refined).map(finish).collect()
    }
}

/// An outcome, counting the iterations that went before it.
pub(crate) fn after(iterations: usize, mut outcome: Outcome) -> Outcome {
    match &mut outcome {
        Ok(reached) | Err(Failure { reached, .. }) => reached.iterations += iterations,
    }
    outcome
}
