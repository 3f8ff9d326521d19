//! What the workspace's job runner, its reproduction of the paper and its benchmarks need from inside the solver.
//!
//! This module, and all else that the documentation hides, may change in any release.

use std::ops::ControlFlow;
use std::sync::Arc;

use elastic_operator::{Medium, Operator, Scheme};
use krylov::{Convergence, Failure, Stopping};
use mg_cycle::Level;
use stencil_core::{C64, KrylovVector, Vector};

use crate::engine::hierarchy::Recipe;
pub use crate::error::{is_positive, require_range, rounded};
pub use crate::memory::{budget, in_gibibytes};
pub use crate::mesh::{Frequency, LEAST_POINTS};
pub use crate::model::{STIFFNESS_NAMES, THOMSEN_NAMES};
pub use crate::plan::{CYCLE_RATES, KINDS, WORK_RATES, vanka_settings};
use crate::plan::{Multigrid, Plan};
pub use crate::require;
pub use crate::solver::Attempt;
pub use crate::source::Mechanism;
use crate::{Error, Hierarchy, Method, Shot, Solver, SolverBuilder, Statistics, engine};

type ShotVisitor<'a> = dyn FnMut(usize, &Attempt, Vec<C64>) -> Result<(), Error> + 'a;

#[doc(hidden)]
impl Solver {
    /// Solves shots, and visits each one's number, field and data, also if it did not converge.
    pub fn each_shot(&mut self, shots: &[Shot], visit: &mut ShotVisitor<'_>) -> Result<(), Error> {
        let mut numbers = 0..;
        self.each_block(shots, &mut |solver, placed| {
            for ((shot, attempt), number) in placed.iter().zip(solver.solve_placed(&placed, &[])?).zip(&mut numbers) {
                visit(number, &attempt, shot.read(&attempt.field.values))?;
                solver.recycle(attempt.field.values);
            }
            Ok(())
        })
    }

    /// The sources that it solves together.
    pub fn block(&self) -> usize {
        self.plan.block
    }

    /// Its plan, as a report shows it.
    pub fn describe(&self) -> serde_json::Value {
        serde_json::json!(self.plan)
    }

    /// The statistics of a solve that failed.
    pub fn statistics_of(&self, failure: Failure) -> Statistics {
        let (Convergence { iterations, residual, .. }, method): (_, Method) = (failure.reached, self.plan.method());
        Statistics { method, iterations, residual, seconds: 0.0, retries: self.plan.retries as usize }
    }
}

/// A failure in words, with the [diagnosis](Solver::diagnosis) if there is one.
pub fn explained(failure: impl std::fmt::Display, diagnosis: Option<&str>) -> String {
    diagnosis.map_or_else(|| failure.to_string(), |why| format!("{failure}. {why}"))
}

/// What a plan's predicted time is made of.
pub struct Prediction {
    /// The work of the set-up, by the kinds of [`WORK_RATES`].
    pub setup: [f64; KINDS],
    /// That of one solve.
    pub solve: [f64; KINDS],
    /// What multiplies each of the [`CYCLE_RATES`].
    pub cycle_terms: [f64; 5],
}

#[doc(hidden)]
impl SolverBuilder {
    pub fn frequency(mut self, frequency: Frequency) -> Self {
        self.frequency = frequency;
        self
    }

    /// Saves deciding again what a forecast of these very settings did.
    pub fn following(mut self, forecast: &crate::Forecast) -> Self {
        (self.choices, self.workload) = (forecast.choices, forecast.workload);
        self
    }

    /// Lets a forecast count the memory of gradients, and so many `bytes` of observed data.
    pub fn for_gradients(mut self, bytes: f64) -> Self {
        self.gradient = Some(bytes);
        self
    }

    pub fn model(&self) -> &crate::Model {
        &self.model
    }

    pub fn settings(&self) -> &crate::Options {
        &self.options
    }

    pub fn prediction(&self) -> Result<Prediction, Error> {
        let plan = self.plan()?.1;
        Ok(Prediction { setup: plan.cost.setup.0, solve: plan.cost.solve.0, cycle_terms: plan.cycle_terms })
    }
}

/// The paper's multigrid, for a medium in any units.
pub struct Published(Multigrid);

impl Published {
    /// With the paper's smoother and dampings.
    pub fn new(grid: mac_grid::Grid, levels: usize, shift: f64) -> Self {
        Self(Multigrid::published(grid, levels, shift, None))
    }

    /// Replaces the smoother's block and order, and its damping on the finest grid.
    #[must_use]
    pub fn smoother(mut self, block: vanka::Block, order: vanka::Order, damping: f64) -> Self {
        self.0.levels.iter_mut().for_each(|level| (level.block, level.order) = (block, order));
        self.0.levels[0].relaxation = damping;
        self
    }

    /// One cycle on the medium, whose unshifted operator is given.
    pub fn cycle(&self, medium: Medium, scheme: Scheme, operator: &Arc<Operator<f64>>) -> Result<Level<f64>, Error> {
        Ok(Recipe { scheme, plan: &self.0, pieces: &Hierarchy::default(), bundles: false }
            .cycles(medium, operator)?
            .single)
    }
}

/// Solves for one right-hand side in a medium: by the paper's multigrid, or else directly.
pub fn solve_medium(
    (medium, scheme): (Medium, Scheme),
    multigrid: Option<Published>,
    rhs: Vector<f64>,
    stopping: Stopping,
) -> Result<(Vector<f64>, Result<Convergence, Failure>), Error> {
    let mut engine = engine::build(vec![medium], scheme, &Plan::fixed(multigrid.map(|published| published.0)))?;
    let mut x = [Vector::zeros(rhs.len()).into()];
    let outcome = engine.solve(&mut x, &[rhs.into()], stopping, &mut |_| ControlFlow::Continue(()))[0];
    Ok((std::mem::take(&mut x[0].pieces_mut()[0]), outcome))
}
