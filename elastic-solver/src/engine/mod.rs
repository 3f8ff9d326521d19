//! The linear solver for one medium: operators, preconditioner and work space, built once for many sources.

mod band;
mod blocks;
mod bundles;
mod coarsest;
mod contrast;
mod flat;
pub(crate) mod levels;
mod lines;
mod pruning;
mod refinement;
mod regrouped;
mod relaxation;
mod sh;
mod stacked;
mod staircase;
mod subdomain;
mod substructured;
mod twin;

use std::ops::ControlFlow;
use std::sync::Arc;

use coarse_direct::Direct;
use elastic_operator::{Medium, Operator, Scheme};
use krylov::{Convergence, Failure, Fgmres, Method, Restarts, Stopping, System};
use mg_cycle::Level;
use stencil_core::simd::BUNDLE;
use stencil_core::{KrylovVector, Preconditioner, Vector};

use self::bundles::Bundles;
pub(crate) use self::contrast::Stiffness;
use self::flat::{Flat, OnePiece};
use self::levels::Recipe;
pub(crate) use self::pruning::Pruned;
pub(crate) use self::sh::build_sh;
use self::twin::Twin;
use crate::plan::{FEWEST_BUNDLED, Plan};
use crate::points::Probe;
use crate::stack::{Field, Operators, Stack, StackOperator, Stacked, Width};
use crate::swaps::InPrecision;
use crate::{Error, Precision, Swaps};

/// A precision that every part supports.
pub(crate) trait Float: elastic_operator::Precision + coarse_direct::Precision {}

impl Float for f32 {}
impl Float for f64 {}

pub(crate) type Monitor<'a> = &'a mut dyn FnMut(Convergence) -> ControlFlow<()>;
pub(crate) type Outcome = Result<Convergence, Failure>;

/// A solver, whatever its precision.
pub(crate) trait Engine: Send {
    /// The operator in double precision.
    fn operator(&self) -> Arc<StackOperator<f64>>;

    /// Applies the preconditioner once.
    fn precondition(&mut self, out: &mut Field, rhs: &Field);

    /// Improves each of `solutions` until it solves the matching right-hand side.
    fn solve(
        &mut self,
        solutions: &mut [Field],
        rhs: &[Field],
        stopping: Stopping,
        monitor: Monitor<'_>,
    ) -> Vec<Outcome>;

    /// What the `receivers` read of each source's field, if pruned direct solves can give that within the `tolerance`.
    fn pruned(&mut self, sources: &[&Probe], receivers: &[&Probe], tolerance: f64) -> Option<Pruned>;
}

/// For the media of a stack's blocks, top first.
pub(crate) fn build(stack: Stack, media: Vec<Medium>, scheme: Scheme, plan: &Plan) -> Result<Box<dyn Engine>, Error> {
    let mut single = Swaps::default();
    let mut double = Swaps::default();
    match plan.swaps.as_ref().map(|swaps| swaps.in_precision()) {
        Some(InPrecision::Single(own)) => single = own.clone(),
        Some(InPrecision::Double(own)) => double = own.clone(),
        None => {}
    }
    Ok(match plan.precision {
        Precision::Mixed if plan.rounded_moduli => {
            let working = Operators::<f32>::new(stack, &media, scheme);
            let exact = working.converted(&media, Operator::widened);
            Box::new(Parts::new(&exact, working, (media, scheme), plan, &single)?)
        }
        Precision::Mixed => {
            let exact = Operators::<f64>::new(stack, &media, scheme);
            let working = exact.converted(&media, Operator::narrowed);
            Box::new(Parts::new(&exact, working, (media, scheme), plan, &single)?)
        }
        Precision::Double => {
            let exact = Operators::<f64>::new(stack, &media, scheme);
            Box::new(Parts::new(&exact, exact.clone(), (media, scheme), plan, &double)?)
        }
    })
}

/// An approximate inverse on a stack.
type StackSolver<T> = Box<dyn Preconditioner<T, Stacked<T>>>;

enum Inverse<T: Float> {
    /// On one block of one rank.
    Cycle(OnePiece<Level<T>>),
    StackedCycle(Box<Level<T, Stacked<T>>>),
    Factors(Box<Flat<T, Direct<T>>>),
}

impl<T: Float> Inverse<T> {
    fn solver(&mut self) -> &mut dyn Preconditioner<T, Stacked<T>> {
        match self {
            Self::Cycle(cycle) => cycle,
            Self::StackedCycle(cycle) => &mut **cycle,
            Self::Factors(factors) => &mut **factors,
        }
    }

    /// With the cycle for bundles, if the plan has one.
    fn cycles(
        recipe: Recipe<'_, T>,
        mut media: Vec<Medium>,
        working: &Operators<T>,
    ) -> Result<(Self, Option<StackSolver<T>>), Error> {
        if media.len() > 1 || !working.stack.is_whole() {
            let Twin { single, bundle } = recipe.stacked_cycles(media, working)?;
            return Ok((Self::StackedCycle(Box::new(single)), bundle.map(|cycle| Box::new(cycle) as _)));
        }
        let Twin { single, bundle } = recipe.cycles(media.remove(0), &working.blocks[0])?;
        Ok((Self::Cycle(OnePiece(Box::new(single))), bundle.map(|cycle| Box::new(OnePiece(Box::new(cycle))) as _)))
    }
}

/// A caller's Krylov method, which knows only plain vectors, with the operators of the one block that it then has.
struct OwnMethod<T: Float> {
    method: Box<dyn Method<T>>,
    exact: Arc<Operator<f64>>,
    working: Arc<Operator<T>>,
}

struct Parts<T: Float> {
    exact: Arc<StackOperator<f64>>,
    working: Arc<StackOperator<T>>,
    inverse: Inverse<T>,
    method: Fgmres<T, Stacked<T>>,
    own_method: Option<OwnMethod<T>>,
    residual: Field,
    correction: Stacked<T>,
    /// What the preconditioner gives when it is applied alone.
    preconditioned: Stacked<T>,
    /// The corrections of a batch of direct solves, each with its pieces end to end.
    batch: Vec<Vector<T>>,
    /// The largest residual that a first pass over the factors has left in pruned solves, and room for that pass's result.
    after_one_pass: Option<f64>,
    solution: Field,
    bundles: Option<Bundles<T>>,
}

impl<T: Float> Parts<T> {
    fn new(
        exact: &Operators<f64>,
        working: Operators<T>,
        (media, scheme): (Vec<Medium>, Scheme),
        plan: &Plan,
        swaps: &Swaps<T>,
    ) -> Result<Self, Error> {
        let stack = &exact.stack;
        let (inverse, for_bundles) = match &plan.multigrid {
            Some(multigrid) => {
                let recipe = Recipe { scheme, plan: multigrid, swaps, bundles: plan.has_bundles() };
                Inverse::cycles(recipe, media, &working)?
            }
            None => {
                drop(media);
                let factors = coarsest::factorise(&working, false)?;
                (Inverse::Factors(Box::new(Flat::new(factors, stack, Width::Single))), None)
            }
        };
        let own_method = swaps.krylov.as_ref().map(|make| OwnMethod {
            method: make(stack.size(Width::Single)),
            exact: exact.blocks[0].clone(),
            working: working.blocks[0].clone(),
        });
        let bundles = for_bundles.map(|cycle| Bundles::new(exact, &working, cycle, plan.restart));
        let operators = (exact.on(Width::Single), working.on(Width::Single));
        Ok(Self { own_method, bundles, ..Self::around(inverse, stack, operators, plan) })
    }

    /// FGMRES on single fields, with its work space.
    fn around(
        inverse: Inverse<T>,
        stack: &Stack,
        (exact, working): (Arc<StackOperator<f64>>, Arc<StackOperator<T>>),
        plan: &Plan,
    ) -> Self {
        Self {
            exact,
            working,
            inverse,
            method: Fgmres::with_vectors(|| stack.zeros(Width::Single), plan.restart),
            own_method: None,
            residual: stack.zeros(Width::Single),
            correction: stack.zeros(Width::Single),
            preconditioned: stack.zeros(Width::Single),
            batch: Vec::new(),
            after_one_pass: None,
            solution: stack.zeros(Width::Single),
            bundles: None,
        }
    }

    fn iterate(&mut self, x: &mut Field, rhs: &Field, stopping: Stopping, monitor: Monitor<'_>) -> Outcome {
        if let (Some(own), Inverse::Cycle(OnePiece(cycle))) = (&mut self.own_method, &mut self.inverse) {
            let scratch = (&mut self.residual.pieces_mut()[0], &mut self.correction.pieces_mut()[0]);
            let mut restarts = Restarts::new(&*own.exact, System::new(&*own.working, &mut **cycle), stopping);
            return restarts.solve(&mut *own.method, &mut x.pieces_mut()[0], &rhs.pieces()[0], scratch, monitor);
        }
        let system = System::new(&*self.working, self.inverse.solver());
        let scratch = (&mut self.residual, &mut self.correction);
        Restarts::new(&*self.exact, system, stopping).solve(&mut self.method, x, rhs, scratch, monitor)
    }
}

impl<T: Float> Engine for Parts<T> {
    fn operator(&self) -> Arc<StackOperator<f64>> {
        self.exact.clone()
    }

    fn precondition(&mut self, out: &mut Field, rhs: &Field) {
        let norm = rhs.norm();
        self.correction.update(0.0, if norm > 0.0 { 1.0 / norm } else { 0.0 }, rhs);
        self.inverse.solver().precondition(&mut self.preconditioned, &self.correction);
        out.update(0.0, norm, &self.preconditioned);
    }

    fn solve(
        &mut self,
        solutions: &mut [Field],
        rhs: &[Field],
        stopping: Stopping,
        monitor: Monitor<'_>,
    ) -> Vec<Outcome> {
        // Whatever a batch leaves open is finished alone.
        let mut together = self.refine(solutions, rhs, stopping);
        for ((solutions, rhs), reached) in
            solutions.chunks_mut(BUNDLE).zip(rhs.chunks(BUNDLE)).zip(together.chunks_mut(BUNDLE))
        {
            if let Some(bundles) = self.bundles.as_mut().filter(|_| rhs.len() >= FEWEST_BUNDLED) {
                reached.copy_from_slice(&bundles.solve(solutions, rhs, stopping, monitor));
            }
        }
        let finish = |((x, rhs), reached): ((&mut Field, &Field), Convergence)| {
            if reached.residual <= stopping.tolerance {
                return Ok(reached);
            }
            let left = stopping.max_iterations(stopping.max_iterations - reached.iterations);
            after(reached.iterations, self.iterate(x, rhs, left, monitor))
        };
        solutions.iter_mut().zip(rhs).zip(together).map(finish).collect()
    }

    fn pruned(&mut self, sources: &[&Probe], receivers: &[&Probe], tolerance: f64) -> Option<Pruned> {
        self.pruned_solves(sources, receivers, tolerance)
    }
}

/// An outcome, counting the iterations that went before it.
pub(crate) fn after(iterations: usize, mut outcome: Outcome) -> Outcome {
    match &mut outcome {
        Ok(reached) | Err(Failure { reached, .. }) => reached.iterations += iterations,
    }
    outcome
}
