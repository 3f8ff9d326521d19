//! The multigrid of Yovel and Treister, as they publish it.

use elastic_operator::Averaging;
use mac_grid::{Coarsening, Grid};
use vanka::{Block, Order};

use super::cost::Storage;
use super::multigrid::CoarsestPlan;
use super::tuning::{at_depth, visit};
use super::{Family, LevelPlan, Multigrid, Plan, Planner, Shift, Terms};
use crate::{Coarsest, Cycle};

/// Vanka's damping on each grid.
const RELAXATION: [f64; 3] = [0.55, 0.35, 0.25];
/// The shift on 2, 3 and 4 levels, at ten points a wavelength and for `beta = 2/3`; and ours for more.
const SHIFTS: [f64; 4] = [0.1, 0.3, 0.4, 0.5];
/// The Krylov steps on each grid, the restart length of FGMRES, and the most levels.
const STEPS: usize = 2;
pub(super) const RESTART: usize = 5;
const MOST_LEVELS: usize = 4;

/// For so many grids.
pub(super) fn shift(grids: usize) -> f64 {
    at_depth(&SHIFTS, grids - 2)
}

pub(super) fn relaxation(depth: usize) -> f64 {
    at_depth(&RELAXATION, depth)
}

pub(super) struct Published;

impl Family for Published {
    fn restart(&self, _: &Planner<'_>) -> usize {
        RESTART
    }

    fn storage(&self, planner: &Planner<'_>) -> Storage {
        let inertia = 2 * planner.mesh.setting.dimension();
        Storage { inertia, has_slopes: false, tabulated: 0.0, is_simple: true, is_symmetric: false }
    }

    fn multigrids(&self, planner: &Planner<'_>, base: &Plan) -> Vec<Plan> {
        let options = planner.options;
        let plan = |grids: usize| {
            let multigrid = Multigrid::published(planner.mesh.top().grid(), grids, shift(grids), options.cycle);
            Plan { multigrid: Some(multigrid.overridden(options)), ..base.clone() }
        };
        (options.levels.unwrap_or(2)..=options.levels.unwrap_or(MOST_LEVELS)).map(plan).collect()
    }

    fn takes_bundles(&self) -> bool {
        false
    }
}

impl Multigrid {
    /// The paper's settings: W-cycles on a direct solve in 2D, and K-cycles on Kaczmarz sweeps in 3D. A `cycle` may be
    /// given in their place.
    pub fn published(grid: Grid, grids: usize, shift: f64, cycle: Option<Cycle>) -> Self {
        let (own, solver) =
            if grid.dimension() == 2 { (Cycle::W, Coarsest::Direct) } else { (Cycle::K, Coarsest::Kaczmarz) };
        let cycle = cycle.unwrap_or(own);
        let terms = Terms { contacts: false, anisotropy: true, gentle_slopes: true };
        let level = |(depth, coarsening): (usize, Coarsening)| LevelPlan {
            depth,
            rank: depth,
            coarsening,
            carried: Vec::new(),
            joins: false,
            terms,
            averaging: Averaging::Arithmetic,
            matches_dispersion: false,
            heeds_layers_and_water: false,
            visit: visit(cycle, depth, STEPS),
            adaptive: None,
            shift: Shift::Uniform(shift),
            block_shift: [0.0; 2],
            block: Block::Full,
            order: Order::RedBlack,
            relaxation: relaxation(depth),
            sweeps: [1, 1],
            flat_rows: 0,
            band: 0,
            anisotropic: false,
            contrasts: false,
        };
        let halve = |last: &Coarsening| Some(Coarsening::halving(last.coarse()));
        let coarsenings = std::iter::successors(Some(Coarsening::halving(grid)), halve).take(grids - 1);
        Self {
            levels: coarsenings.enumerate().map(level).collect(),
            coarsest: CoarsestPlan::new(terms, solver),
            cycle,
            slabs: Vec::new(),
        }
    }
}
