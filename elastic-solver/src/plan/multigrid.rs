//! A multigrid preconditioner as a list of levels, and how a report shows it.

use elastic_operator::Cell;
use mac_grid::Grid;
use serde::Serialize;
use serde_json::json;
use vanka::{Block, Order};

use super::{LevelPlan, Terms};
use crate::stack::Slabs;
use crate::{Coarsest, Cycle};

/// Factors in bfloat16 need at least this `k H` and this damping in every cell of the coarsest grid.
const BFLOAT16_PHASE: f64 = 0.1;
const BFLOAT16_DAMPING: f64 = 0.005;

/// The last grid, which is not relaxed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CoarsestPlan {
    pub terms: Terms,
    pub solver: Coarsest,
    /// Whether its factors keep only three digits.
    pub bfloat16_factors: bool,
    /// Those of Kaczmarz's iteration.
    pub subdomains: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Multigrid {
    /// Finest first. There is at least one.
    pub levels: Vec<LevelPlan>,
    pub coarsest: CoarsestPlan,
    /// The kind of the levels' visits.
    pub cycle: Cycle,
    /// For each of the first levels, which ranks share, how each of its blocks is cut.
    pub slabs: Vec<Vec<Slabs>>,
}

impl Multigrid {
    /// The number of grids, which is what users call levels.
    pub fn grids(&self) -> usize {
        self.levels.len() + 1
    }

    pub fn finest(&self) -> &LevelPlan {
        &self.levels[0]
    }

    /// The level that the coarsest grid corrects.
    pub fn deepest(&self) -> &LevelPlan {
        &self.levels[self.levels.len() - 1]
    }

    /// Those of the grid with this number.
    pub fn terms(&self, depth: usize) -> Terms {
        self.levels.get(depth).map_or(self.coarsest.terms, |level| level.terms)
    }

    /// Whether three digits are enough for the coarsest grid's factors, in a solid made of such `cells`.
    ///
    /// Rounding disturbs a wave by the rounding error over `k H`. Without pivoting, the factors of a part that resonates
    /// also grow as its damping falls. Krylov steps on the second grid remove what is left.
    pub fn bears_bfloat16_factors(&self, cells: &[Cell]) -> bool {
        let above = self.deepest();
        let damping = |cell: &Cell| above.shift_of(cell) + (cell.shear / cell.inertia).arg();
        let bears = |cell: &Cell| {
            cell.wavenumber() * f64::from(2 << above.depth) > BFLOAT16_PHASE && damping(cell) > BFLOAT16_DAMPING
        };
        above.rank > 0 && self.cycle == Cycle::K && cells.iter().all(bears)
    }

    /// Whether every piece has a kernel for bundles.
    pub fn takes_bundles(&self) -> bool {
        let is_tuned = |level: &LevelPlan| level.block == Block::Dense && level.order != Order::Lexicographic;
        self.levels.iter().all(is_tuned) && self.coarsest.solver == Coarsest::Direct
    }
}

/// A variant's name as a job spells it.
fn in_kebab_case(variant: &impl std::fmt::Debug) -> String {
    let dashed: String =
        format!("{variant:?}").chars().flat_map(|c| c.is_uppercase().then_some('-').into_iter().chain([c])).collect();
    dashed[1..].to_lowercase()
}

impl Serialize for Multigrid {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let levels = self.levels.iter();
        let finest = self.finest();
        let grids = levels.clone().map(LevelPlan::grid).chain([self.deepest().next_grids()[0]]);
        let mut description = json!({
            "grids": grids.map(Grid::shape).collect::<Vec<_>>(),
            "cycle": self.cycle,
            "steps": levels.clone().skip(1).map(LevelPlan::most_repeats).collect::<Vec<_>>(),
            "shift": finest.shift,
            "block": in_kebab_case(&finest.block),
            "order": in_kebab_case(&finest.order),
            "relaxation": levels.clone().map(|level| level.relaxation).collect::<Vec<_>>(),
            "sweeps": finest.sweeps,
            "sweeps_before_on_all": levels.clone().all(|level| level.sweeps == finest.sweeps),
            "flat_rows": levels.map(|level| level.flat_rows).collect::<Vec<_>>(),
            "band": finest.band,
            "strong_contrasts": finest.contrasts,
            "coarsest": self.coarsest.solver,
            "rough_factors": self.coarsest.bfloat16_factors,
            "subdomains": self.coarsest.subdomains,
        });
        if !self.slabs.is_empty() {
            description["ranks"] = (0..self.grids()).map(|depth| self.ranks_on(depth)).collect();
        }
        description.serialize(serializer)
    }
}
