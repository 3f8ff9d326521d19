//! Builds the shifted-Laplacian multigrid preconditioner that a plan describes, grid by grid.

use std::sync::Arc;

use elastic_operator::{Averaging, Cell, Medium, Operator, Scheme};
use mac_grid::{GridTransfer, Restriction, Z};
use mg_cycle::{CyclePolicy, Level, Visit};
use rayon::prelude::*;
use stencil_core::{Preconditioner, Transfer};
use vanka::{PlainVanka, Vanka};

use super::Float;
use super::band::with_band;
use super::blocks::StiffenedBlocks;
use super::coarsest::tuned_coarsest;
use super::lines::with_lines;
use super::staircase::Staircase;
use super::subdomain::Smoothers;
use super::width::{PLANNED, Width};
use crate::plan::{FIRST_LEVELLED, Multigrid, slowest_wave};
use crate::{Bottom, Error, Hierarchy, Stage};

/// Damps the false resonances that a coarse grid has at a staircase.
const STAIRCASE_SHIFT: f64 = 0.4;
/// The shift of a cell's block if stretching took all its stiffness.
const STRETCH_SHIFT: f64 = 1.2;
/// That of a fluid cell's block on the second grid, which is otherwise near resonance. It saves a tenth of the cycles.
const FLUID_BLOCK_SHIFT: f64 = 0.5;
/// The [anisotropy](Medium::anisotropy) that a grid may drop to become level. Averaging across a gradient leaves far less.
const WEAK_ANISOTROPY: f64 = 0.1;

fn tuned_smoothers<T: Float>(stage: &Stage<'_, T>, bundles: bool) -> Smoothers<T> {
    let Ok(vanka) = Vanka::new(stage.blocks, stage.vanka) else {
        return vec![Box::new(PlainVanka::new(stage.medium.grid(), &stage.operator.assemble(), stage.vanka))];
    };
    let bundled = bundles.then(|| Box::new(vanka.bundled().expect(PLANNED)) as _);
    [Box::new(vanka) as _].into_iter().chain(bundled).collect()
}

fn tuned_transfers<T: Float>(stage: &Stage<'_, T>, bundles: bool) -> Vec<Box<dyn Transfer<T>>> {
    let width = |axis: usize, i: usize| stage.medium.widths(axis)[i].norm();
    let transfer = GridTransfer::cut(stage.coarsening, width, Restriction::Compact, stage.sea_beds);
    let bundled = bundles.then(|| Box::new(transfer.bundled()) as _);
    [Box::new(transfer) as _].into_iter().chain(bundled).collect()
}

/// The nodes in depth at which fluid meets solid in most columns. Horizontal displacement and pressure jump there.
fn sea_beds(medium: &Medium) -> Vec<usize> {
    let depth = medium.grid().cells()[Z];
    let meets = |&node: &usize| {
        let columns = medium.cells().chunks(depth);
        2 * columns.clone().filter(|cells| cells[node - 1].is_fluid() != cells[node].is_fluid()).count() > columns.len()
    };
    if medium.cells().par_iter().any(Cell::is_fluid) {
        (1..depth).into_par_iter().filter(meets).collect()
    } else {
        Vec::new()
    }
}

/// What all the grids share.
#[derive(Clone, Copy)]
pub(crate) struct Recipe<'a, T: Float> {
    pub scheme: Scheme,
    pub plan: &'a Multigrid,
    pub pieces: &'a Hierarchy<T>,
    /// Whether each piece is made twice: for single fields, and then for bundles.
    pub bundles: bool,
}

impl<T: Float> Recipe<'_, T> {
    /// The cycle on the finest grid, whose medium and unshifted operator are given, and its twin for bundles.
    pub fn cycles(self, medium: Medium, operator: &Arc<Operator<T>>) -> Result<(Level<T>, Option<Level<T>>), Error> {
        let (medium, operator) = if self.plan.drops_anisotropy {
            let medium = medium.without_anisotropy().without_contacts();
            let operator = Arc::new(Operator::new(&medium, self.scheme));
            (medium, operator)
        } else {
            (medium, operator.without_contacts().map_or_else(|| operator.clone(), Arc::new))
        };
        let mut levels = Tier::new(medium, 0, self).levels(&operator)?;
        Ok((levels.remove(0), levels.pop()))
    }

    fn widths(&self) -> &'static [Width] {
        &[Width::Single, Width::Bundle][..1 + usize::from(self.bundles)]
    }

    fn is_papers(&self) -> bool {
        matches!(self.scheme, Scheme::Paper { .. })
    }
}

/// One grid, while it is being built.
struct Tier<'a, T: Float> {
    medium: Medium,
    /// Its number, where the finest is 0.
    depth: usize,
    staircase: Staircase,
    /// The isotropic stand-in for each cell's slowest wave; empty in isotropic rock.
    slowest: Vec<Cell>,
    recipe: Recipe<'a, T>,
}

impl<'a, T: Float> Tier<'a, T> {
    fn new(medium: Medium, depth: usize, recipe: Recipe<'a, T>) -> Self {
        let (grid, staircase) = (medium.grid(), Staircase::new(&medium, recipe.plan.band.max(1)));
        let slowest = match recipe.plan.anisotropic {
            true => grid.map_cells(&|n| slowest_wave(&medium.rock(grid.nearest_cell(n)), grid.dimension())),
            false => Vec::new(),
        };
        Self { medium, depth, staircase, slowest, recipe }
    }

    /// The shift of a cell for the correction from grid `served + 1`, with `at_staircase` more there.
    #[inline]
    fn shift(&self, served: usize, at_staircase: f64, place: usize) -> f64 {
        let slowest = self.slowest.get(place).unwrap_or(&self.medium.cells()[place]);
        self.recipe.plan.shift.at(served, slowest) + self.staircase.within(1, place).map_or(0.0, |_| at_staircase)
    }

    fn shifted(&self, operator: &Arc<Operator<T>>, served: usize, at_staircase: f64) -> Arc<Operator<T>> {
        let (cells, shift) = (self.medium.cells(), |place: usize| self.shift(served, at_staircase, place));
        if (0..cells.len()).all(|place| shift(place) <= 0.0) {
            return operator.clone();
        }
        Arc::new(operator.with_inertia(|place| cells[place].shifted(shift(place)).inertia))
    }

    /// The operator whose cell blocks relaxation inverts.
    ///
    /// A stretched cell has lost its stiffness along that axis, so its inertia can cancel the rest, and relaxation would
    /// diverge. Its block is shifted by the share that is lost. The residual is not, so no wave is damped.
    fn for_blocks(&self, operator: &Operator<T>, at_staircase: f64) -> Operator<T> {
        let (grid, cells, depth) = (self.medium.grid(), self.medium.cells(), self.depth);
        let in_fluid = if depth == 1 { FLUID_BLOCK_SHIFT } else { 0.0 };
        let lost = [0, 1, 2].map(|axis| {
            let widths = self.medium.widths(axis).iter();
            let plain =
                widths.clone().filter(|width| width.im == 0.0).fold(f64::from(1 << depth), |most, w| w.re.max(most));
            widths
                .map(|width| (1.0 - plain * plain / width.norm_sqr()).max(0.0) / grid.dimension() as f64)
                .collect::<Vec<_>>()
        });
        operator.with_inertia(|place| {
            let lost: f64 = grid.cell_at(place).iter().zip(&lost).map(|(&i, lost)| lost[i as usize]).sum();
            let own = STRETCH_SHIFT * lost + in_fluid * f64::from(cells[place].is_fluid());
            cells[place].shifted(self.shift(depth, at_staircase, place) + own).inertia
        })
    }

    /// The cycles on this grid, which has the unshifted `operator`: one for each width.
    fn levels(self, operator: &Arc<Operator<T>>) -> Result<Vec<Level<T>>, Error> {
        let (recipe @ Recipe { plan, pieces, bundles, .. }, depth, medium) = (self.recipe, self.depth, &self.medium);
        // A level's smoother and its coarse grid share one shift. Without a band, it also damps a staircase.
        let at_staircase = if plan.band == 0 { STAIRCASE_SHIFT } else { 0.0 };
        let relaxed = self.shifted(operator, depth, at_staircase);
        let (for_blocks, sea_beds) = match recipe.is_papers() {
            true => (relaxed.clone(), Vec::new()),
            false => (Arc::new(self.for_blocks(operator, at_staircase)), sea_beds(medium)),
        };
        let stage = Stage {
            depth,
            medium,
            operator: &relaxed,
            blocks: &StiffenedBlocks { operator: &for_blocks, medium, anisotropic: plan.anisotropic },
            vanka: plan.vanka(depth),
            coarsening: &plan.coarsenings[depth],
            sea_beds: &sea_beds,
        };
        // The matrix of the serial smoother takes the blocks' shift, as the tuned one's blocks do.
        let own = || Ok(tuned_smoothers(&Stage { operator: &for_blocks, ..stage }, bundles));
        let smoothers = pieces.smoother.as_ref().map_or_else(own, |make| make(&stage).map(|one| vec![one]))?;
        let smoothers =
            with_band(with_lines(smoothers, &for_blocks, medium)?, operator, medium, &self.staircase, plan.band)?;
        let own = || Ok(tuned_transfers(&stage, bundles));
        let transfers = pieces.transfer.as_ref().map_or_else(own, |make| make(&stage).map(|one| vec![one]))?;
        let coarse = self.coarse_medium();
        if transfers[0].coarse_size() != coarse.grid().layout().size() {
            return Err(Error::input("transfer", "its coarse vectors do not fit the stage's coarsening"));
        }
        drop((self, for_blocks));
        let coarse_solvers = Self::new(coarse, depth + 1, recipe).coarse_solvers()?;
        let mut levels = Vec::new();
        for (((width, smoother), transfer), coarse_solver) in
            recipe.widths().iter().zip(smoothers).zip(transfers).zip(coarse_solvers)
        {
            let level = Level::new(width.operator(&relaxed), smoother, transfer, coarse_solver)
                .map_err(|e| Error::input("transfer", e))?;
            levels.push(level.sweeps(plan.sweeps_before(depth), plan.sweeps[1]));
        }
        Ok(levels)
    }

    fn coarse_medium(&self) -> Medium {
        let coarsening = &self.recipe.plan.coarsenings[self.depth];
        if self.recipe.is_papers() {
            return self.medium.coarsened(coarsening, Averaging::Arithmetic);
        }
        let mut coarse = self.medium.coarsened(coarsening, Averaging::Slowness);
        if self.depth + 1 >= FIRST_LEVELLED && coarse.has_shapes() && coarse.anisotropy() <= WEAK_ANISOTROPY {
            coarse = coarse.levelled();
            coarse = if coarse.has_shapes() { coarse } else { coarse.without_anisotropy() };
        }
        coarse.match_dispersion(f64::from(1 << self.depth));
        coarse
    }

    /// The solvers on this grid for the correction of the one above: one for each width.
    fn coarse_solvers(self) -> Result<Vec<Box<dyn Preconditioner<T>>>, Error> {
        let widths = self.recipe.widths();
        let (Recipe { scheme, plan, pieces, .. }, depth, above) = (self.recipe, self.depth, self.depth - 1);
        let Some(tuned) = plan.visit(depth) else {
            // The surface terms take the shift too, which a shifted operator's would not.
            let mut medium = self.medium.clone();
            medium.transform(|n, cell| {
                cell.shifted(self.shift(above, STAIRCASE_SHIFT, self.medium.grid().nearest_cell(n)))
            });
            let bottom = Bottom { operator: &Arc::new(Operator::new(&medium, scheme)), medium: &medium };
            return pieces.coarsest.as_ref().map_or_else(
                || tuned_coarsest(bottom.operator, plan, widths),
                |make| make(&bottom).map(|one| vec![one]),
            );
        };
        let operator = Arc::new(Operator::new(&self.medium, scheme));
        let wanted = self.shifted(&operator, above, STAIRCASE_SHIFT);
        let policy: &dyn CyclePolicy<T> = pieces.cycle.as_deref().unwrap_or(&tuned);
        let visited = |(level, width): (Level<T>, &Width)| {
            policy.coarse_solver(Visit::new(level, width.operator(&wanted), depth))
        };
        Ok(self.levels(&operator)?.into_iter().zip(widths).map(visited).collect())
    }
}
