//! One level of a multigrid preconditioner. Building, pricing and reporting all read this description.

use elastic_operator::{Averaging, Cell};
use mac_grid::{Coarsening, Grid};
use mg_cycle::Cycle;
use serde::Serialize;
use vanka::{Block, Order};

use super::Shift;
use super::coarsening::joined;

/// In additive order a face is corrected by two cells and a pressure by one, so the pressure takes this much more.
const CENTRE_DAMPING: f64 = 1.5;

/// Adaptive steps end when they leave this share of the residual. With half of it they take a third more, for the same cycles.
pub(crate) const ADAPTIVE_REDUCTION: f64 = 0.2;

/// Vanka's settings, with the centre's damping that suits the order.
pub fn vanka_settings(block: Block, order: Order, damping: f64) -> vanka::Settings {
    let centre = if order == Order::Additive { CENTRE_DAMPING } else { 1.0 };
    vanka::Settings::new(block, order, damping).centre_damping(centre * damping)
}

/// What a grid's operator keeps of the true one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Terms {
    /// Those on welded contacts.
    pub contacts: bool,
    /// If not, the rock is taken as isotropic, although resampling left it not quite so.
    pub anisotropy: bool,
    /// If not, rows that slope gently are taken as level.
    pub gentle_slopes: bool,
}

/// A grid that has a coarser one below it.
#[derive(Clone, Debug)]
pub(crate) struct LevelPlan {
    /// Its number, where the finest is 0.
    pub depth: usize,
    /// The same without the grids that merged only the cells' short sides, which change no wave much. Settings follow this.
    pub rank: usize,
    /// From its grid to the next.
    pub coarsening: Coarsening,
    /// The grids of the blocks under it, which it passes on as they are.
    pub carried: Vec<Grid>,
    /// Whether the first of those joins the next grid, whose columns are its own.
    pub joins: bool,
    pub terms: Terms,
    /// How the next grid's cells are made of its own.
    pub averaging: Averaging,
    /// Whether their waves are then given the speed that they have here.
    pub matches_dispersion: bool,
    /// Whether Vanka's blocks are shifted in absorbing layers and in water, and transfers stop at a sea bed.
    pub heeds_layers_and_water: bool,
    /// How the level above visits it. The finest is visited once.
    pub visit: Cycle,
    /// If a K-cycle's steps end when they have cut the residual by [`ADAPTIVE_REDUCTION`], the most that they take.
    pub adaptive: Option<usize>,
    /// Of its smoother, and of the equations that it wants the next grid to solve.
    pub shift: Shift,
    /// A further shift of the cell blocks that relaxation inverts, in solids and in fluids. The residual does not take it.
    pub block_shift: [f64; 2],
    pub block: Block,
    pub order: Order,
    /// Vanka's damping.
    pub relaxation: f64,
    /// Before the correction, and after it.
    pub sweeps: [usize; 2],
    /// The rows, from the top, that are too flat to be relaxed cell by cell, and so are also relaxed in lines.
    pub flat_rows: usize,
    /// How far, in cells, the exact relaxation reaches from the steps of a staircase; 0 for none.
    pub band: usize,
    /// Whether the blocks and the shift must allow for anisotropic rock.
    pub anisotropic: bool,
    /// Whether the transfers and the Krylov steps must allow for soft ground beside rock.
    pub contrasts: bool,
}

impl LevelPlan {
    pub fn grid(&self) -> Grid {
        self.coarsening.fine()
    }

    /// Its grids, top first.
    pub fn grids(&self) -> Vec<Grid> {
        [&[self.grid()], &self.carried[..]].concat()
    }

    /// The grids of the next level's blocks, top first.
    pub fn next_grids(&self) -> Vec<Grid> {
        let mut grids = [&[self.coarsening.coarse()], &self.carried[..]].concat();
        if self.joins {
            let lower = grids.remove(1);
            grids[0] = joined(grids[0], lower);
        }
        grids
    }

    pub fn vanka(&self) -> vanka::Settings {
        vanka_settings(self.block, self.order, self.relaxation)
    }

    /// For a cell of its own grid or of the next.
    #[inline]
    pub fn shift_of(&self, cell: &Cell) -> f64 {
        self.shift.at([self.depth, self.rank], cell)
    }

    /// The most cycles in one visit.
    pub fn most_repeats(&self) -> usize {
        self.adaptive.unwrap_or(self.repeats())
    }

    /// Its cycles in one visit, or if they are adaptive, those that are expected.
    pub fn repeats(&self) -> usize {
        match self.visit {
            Cycle::K(steps) => steps,
            Cycle::W => 2,
            _ => 1,
        }
    }

    /// Whether it also relaxes the blocks that it carries. The next level minimises the residual's energy, which leaves far
    /// more of it in rock than the outer iteration's plain norm can bear: a valley took over 100 cycles without this, and 31 with it.
    pub fn relaxes_carried(&self) -> bool {
        self.contrasts && self.depth == 0
    }

    /// Whether residuals on its grid are measured by their energy.
    pub fn has_energy_norm(&self) -> bool {
        self.contrasts && self.rank > 0
    }
}
