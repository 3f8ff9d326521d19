//! The linear solver for one medium: operators, preconditioner and work space, built once for many sources.

mod band;
mod blocks;
mod bundles;
mod coarsest;
mod contrast;
pub(crate) mod hierarchy;
mod lines;
mod refinement;
mod staircase;
mod subdomain;
mod twin;

use std::ops::ControlFlow;
use std::sync::Arc;

use coarse_direct::Direct;
use elastic_operator::{Medium, Operator, Scheme};
use krylov::{Convergence, Failure, Fgmres, Method, Restarts, Stopping, System};
use mg_cycle::Level;
use stencil_core::simd::BUNDLE;
use stencil_core::{LinearOperator, Preconditioner, Vector};

use self::bundles::Bundles;
pub(crate) use self::contrast::Stiffness;
use self::hierarchy::Recipe;
use crate::pieces::Pieces;
use crate::plan::{FEWEST_BUNDLED, Plan};
use crate::{Error, Hierarchy, Precision};

/// A precision that every part supports.
pub(crate) trait Float: elastic_operator::Precision + coarse_direct::Precision {}

impl Float for f32 {}
impl Float for f64 {}

pub(crate) type Monitor<'a> = &'a mut dyn FnMut(Convergence) -> ControlFlow<()>;
pub(crate) type Outcome = Result<Convergence, Failure>;

/// A solver, whatever its precision.
pub(crate) trait Engine: Send {
    /// The operator in double precision.
    fn operator(&self) -> Arc<Operator<f64>>;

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
    let (mut single, mut double) = (Hierarchy::default(), Hierarchy::default());
    match plan.hierarchy.as_ref().map(|hierarchy| hierarchy.pieces()) {
        Some(Pieces::Single(own)) => single = own.clone(),
        Some(Pieces::Double(own)) => double = own.clone(),
        None => {}
    }
    Ok(match plan.precision {
        Precision::Mixed => {
            let working = Arc::new(exact.narrowed(&medium));
            Box::new(Parts::new(exact, working, (medium, scheme), plan, &single)?)
        }
        Precision::Double => Box::new(Parts::new(exact.clone(), exact, (medium, scheme), plan, &double)?),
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
    method: Box<dyn Method<T>>,
    residual: Vector<f64>,
    correction: Vector<T>,
    /// The corrections of a block of direct solves.
    block: Vec<Vector<T>>,
    bundles: Option<Bundles<T>>,
}

impl<T: Float> Parts<T> {
    fn new(
        exact: Arc<Operator<f64>>,
        working: Arc<Operator<T>>,
        (medium, scheme): (Medium, Scheme),
        plan: &Plan,
        pieces: &Hierarchy<T>,
    ) -> Result<Self, Error> {
        let (inverse, bundles) = match &plan.multigrid {
            Some(multigrid) => {
                let recipe = Recipe { scheme, plan: multigrid, pieces, bundles: plan.has_bundles() };
                let cycles = recipe.cycles(medium, &working)?;
                let bundles = cycles.bundle.map(|cycle| Bundles::new(&exact, &working, cycle, plan.restart));
                (Inverse::Cycle(cycles.single), bundles)
            }
            None => {
                drop(medium);
                (Inverse::Factors(coarsest::factorise(&working, false)?), None)
            }
        };
        let size = exact.size();
        let method =
            pieces.krylov.as_ref().map_or_else(|| Box::new(Fgmres::new(size, plan.restart)) as _, |make| make(size));
        let (residual, correction) = (Vector::zeros(size), Vector::zeros(size));
        Ok(Self { exact, working, inverse, method, residual, correction, block: Vec::new(), bundles })
    }

    fn iterate(&mut self, x: &mut Vector<f64>, rhs: &Vector<f64>, stopping: Stopping, monitor: Monitor<'_>) -> Outcome {
        let (system, scratch) =
            (System::new(&*self.working, &mut self.inverse), (&mut self.residual, &mut self.correction));
        Restarts::new(&*self.exact, system, stopping).solve(&mut *self.method, x, rhs, scratch, monitor)
    }
}

impl<T: Float> Engine for Parts<T> {
    fn operator(&self) -> Arc<Operator<f64>> {
        self.exact.clone()
    }

    fn precondition(&mut self, out: &mut Vector<f64>, rhs: &Vector<f64>) {
        self.block.resize_with(self.block.len().max(1), || Vector::zeros(rhs.len()));
        let norm = rhs.norm();
        self.correction.update(0.0, if norm > 0.0 { 1.0 / norm } else { 0.0 }, rhs);
        self.inverse.precondition(&mut self.block[0], &self.correction);
        out.update(0.0, norm, &self.block[0]);
    }

    fn solve(
        &mut self,
        solutions: &mut [Vector<f64>],
        rhs: &[Vector<f64>],
        stopping: Stopping,
        monitor: Monitor<'_>,
    ) -> Vec<Outcome> {
        // Whatever a block leaves open is finished alone.
        let mut together = self.refine(solutions, rhs, stopping);
        for ((solutions, rhs), reached) in
            solutions.chunks_mut(BUNDLE).zip(rhs.chunks(BUNDLE)).zip(together.chunks_mut(BUNDLE))
        {
            if let Some(bundles) = self.bundles.as_mut().filter(|_| rhs.len() >= FEWEST_BUNDLED) {
                reached.copy_from_slice(&bundles.solve(solutions, rhs, stopping, monitor));
            }
        }
        let finish = |((x, rhs), reached): ((&mut Vector<f64>, &Vector<f64>), Convergence)| {
            if reached.residual <= stopping.tolerance {
                return Ok(reached);
            }
            let left = stopping.max_iterations(stopping.max_iterations - reached.iterations);
            after(reached.iterations, self.iterate(x, rhs, left, monitor))
        };
        solutions.iter_mut().zip(rhs).zip(together).map(finish).collect()
    }
}

/// An outcome, counting the iterations that went before it.
pub(crate) fn after(iterations: usize, mut outcome: Outcome) -> Outcome {
    match &mut outcome {
        Ok(reached) | Err(Failure { reached, .. }) => reached.iterations += iterations,
    }
    outcome
}
