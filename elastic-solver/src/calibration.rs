//! The planner's cost model, for the benchmark that fits its rates. It changes with the planner, in any release.

pub use crate::plan::{CYCLE_RATES, KINDS, WORK_RATES};
use crate::{Error, SolverBuilder};

/// What a plan's predicted time is made of.
pub struct Prediction {
    /// The work of the set-up, by the kinds of [`WORK_RATES`].
    pub setup: [f64; KINDS],
    /// That of one solve.
    pub solve: [f64; KINDS],
    /// What multiplies each of the [`CYCLE_RATES`].
    pub cycle_terms: [f64; 5],
}

impl SolverBuilder {
    /// That of the plan which it would take.
    pub fn prediction(&self) -> Result<Prediction, Error> {
        let plan = self.plan()?.1;
        Ok(Prediction { setup: plan.cost.setup.0, solve: plan.cost.solve.0, cycle_terms: plan.cycle_terms })
    }
}
