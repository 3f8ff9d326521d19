//! Settings that `benchmarks/scan.py` tries in place of the tuned ones. Only the `calibration` feature reads them.

use serde::Deserialize;

use super::tuning::{adaptive, at_depth, visit};
use super::{Multigrid, Shift};

/// The variable that holds a [`Trial`] as JSON.
const VARIABLE: &str = "ELASTIC_TRIAL";

/// Each list is by grid, finest first, and its last value serves all further grids.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Trial {
    /// The most Krylov steps. The finest grid's are not used.
    steps: Vec<usize>,
    /// Sweeps before the correction.
    before: Vec<usize>,
    relaxation: Vec<f64>,
    /// The scale of the local shift.
    shift: Vec<f64>,
    block_shift: Vec<f64>,
}

impl Multigrid {
    pub(super) fn on_trial(mut self) -> Self {
        let Ok(text) = std::env::var(VARIABLE) else { return self };
        let trial: Trial = serde_json::from_str(&text).expect("the scan writes it");
        fn given<T: Copy>(values: &[T], depth: usize) -> Option<T> {
            (!values.is_empty()).then(|| at_depth(values, depth))
        }
        for level in &mut self.levels {
            let depth = level.depth;
            if let Some(steps) = given(&trial.steps, depth) {
                (level.visit, level.adaptive) = (visit(self.cycle, depth, steps), adaptive(self.cycle, depth, steps));
            }
            level.sweeps[0] = given(&trial.before, depth).unwrap_or(level.sweeps[0]);
            level.relaxation = given(&trial.relaxation, depth).unwrap_or(level.relaxation);
            level.block_shift = given(&trial.block_shift, depth).map_or(level.block_shift, |shift| [shift; 2]);
            level.shift =
                given(&trial.shift, depth).map_or(level.shift, |scale| Shift::Local { floor: 0.0, scale, deep: scale });
        }
        self
    }
}
