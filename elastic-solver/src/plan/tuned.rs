//! The multigrid plans of the stress scheme.

use super::cost::Storage;
use super::cycles::{FULL_BAND, WALL_BAND};
use super::{Family, Multigrid, Plan, Planner, coarsening};
use crate::{Cycle, Precision};

/// The restart length of FGMRES. In 3D rock that is mostly faster than its slowest part, a shorter one costs at most a
/// cycle, and saves a sixth of the memory.
const RESTART: usize = 4;
const SHORT_RESTART: usize = 2;
const MOSTLY_FAST: f64 = 0.3;
/// From this tolerance on, multigrid keeps its moduli only in single precision. That changes the data less than the
/// residual does.
const ROUNDED_TOLERANCE: f64 = 1e-6;
/// The most levels that are tried.
const MOST_LEVELS: usize = 10;

pub(super) struct Tuned;

impl Family for Tuned {
    fn restart(&self, Planner { sample, .. }: &Planner<'_>) -> usize {
        if sample.is_rock_3d() && sample.slowness < MOSTLY_FAST { SHORT_RESTART } else { RESTART }
    }

    fn storage(&self, Planner { mesh, sample, .. }: &Planner<'_>) -> Storage {
        Storage {
            inertia: 2,
            has_slopes: !mesh.top().geometry.rows.level,
            tabulated: sample.tabulated,
            is_simple: sample.is_mostly_isotropic(),
            is_symmetric: true,
        }
    }

    fn multigrids(&self, Planner { mesh, options, sample, .. }: &Planner<'_>, base: &Plan) -> Vec<Plan> {
        let most = options.levels.unwrap_or(MOST_LEVELS);
        let mergings = coarsening::mergings(mesh, sample.contrasts, most - 1);
        let bands: &[usize] = match (sample.staircase_columns > 0, sample.wall_faces > 0) {
            (true, false) => &[FULL_BAND, FULL_BAND / 2, 0],
            (true, true) => &[FULL_BAND, FULL_BAND / 2, WALL_BAND],
            (false, true) => &[WALL_BAND],
            (false, false) => &[0],
        };
        let rounded_moduli = base.precision == Precision::Mixed && options.tolerance >= ROUNDED_TOLERANCE;
        let plan = |grids: usize, band: usize| {
            let cycle = options.cycle.unwrap_or(Cycle::K);
            let multigrid = Multigrid::tuned(sample, &mergings[..grids - 1], band, cycle);
            #[cfg(feature = "calibration")]
            let multigrid = multigrid.on_trial();
            let mut multigrid = multigrid.overridden(options);
            multigrid.coarsest.bfloat16_factors = !sample.has_fluid && multigrid.bears_bfloat16_factors(&sample.cells);
            Plan { multigrid: Some(multigrid), rounded_moduli, ..base.clone() }
        };
        (options.levels.unwrap_or(2)..=most)
            .flat_map(|grids| bands.iter().map(move |&band| plan(grids, band)))
            .collect()
    }

    fn takes_bundles(&self) -> bool {
        true
    }
}
