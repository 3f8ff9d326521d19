//! Builds the shifted-Laplacian multigrid preconditioner that a plan describes, grid by grid.

use std::sync::Arc;

use elastic_operator::{Cell, Medium, Operator, Scheme};
use krylov::InnerSolve;
use mac_grid::{Coarsening, X, step};
use mg_cycle::{CyclePolicy, Level, Visit};
use rayon::prelude::*;
use stencil_core::{C64, KrylovVector, Preconditioner, Smoother, Transfer};
use vanka::{PlainVanka, Vanka};

use super::Float;
use super::band::with_band;
use super::blocks::StiffenedBlocks;
use super::coarsest::tuned_coarsest;
use super::contrast::Stiffness;
use super::lines::with_lines;
use super::relaxation::{Smoothers, twinned};
use super::staircase::Staircase;
use super::twin::Twin;
use crate::plan::{ADAPTIVE_REDUCTION, LevelPlan, Multigrid, slowest_wave};
use crate::ranks::Errand;
use crate::stack::Slab;
use crate::{CoarsestSetup, Error, LevelSetup, Swaps, shore};

/// Damps the false resonances that a coarse grid has at a staircase.
pub(super) const STAIRCASE_SHIFT: f64 = 0.4;
/// The shift of a cell's block if stretching took all its stiffness.
const STRETCH_SHIFT: f64 = 1.2;
/// The [anisotropy](Medium::anisotropy) that a grid may drop to become level. Averaging across a gradient leaves far less.
const WEAK_ANISOTROPY: f64 = 0.1;

fn tuned_smoothers<T: Float>(setup: &LevelSetup<'_, T>, slab: &Slab, bundles: bool) -> Smoothers<T> {
    let Ok(vanka) = Vanka::new(setup.blocks, setup.vanka) else {
        return Twin::alone(Box::new(PlainVanka::new(setup.medium.grid(), &setup.operator.assemble(), setup.vanka)));
    };
    twinned(vanka, setup.vanka.order, (slab, setup.medium.grid()), bundles)
}

fn tuned_transfers<T: Float>(setup: &LevelSetup<'_, T>, bundles: bool) -> Twin<Box<dyn Transfer<T>>> {
    let transfer = setup.tuned_transfer();
    Twin { bundle: bundles.then(|| Box::new(transfer.bundled()) as _), single: Box::new(transfer) }
}

/// The nodes in depth at which fluid meets solid in most columns. Horizontal displacement and pressure jump there.
fn sea_beds(medium: &Medium, slab: &Slab) -> Vec<usize> {
    if !slab.ranks.any(Errand::Other, medium.cells().par_iter().any(Cell::is_fluid)) {
        return Vec::new();
    }
    let own = medium.grid().with_columns(slab.columns().len());
    let place = |n| medium.grid().nearest_cell(step(n, X, slab.columns().start as isize));
    let [_, across, _] = own.cells();
    let shares = shore::bed_shares(own, &|n| medium.cells()[place(n)].is_fluid());
    let mut counts: Vec<f64> = shares.iter().map(|share| (share * (own.cells()[X] * across) as f64).round()).collect();
    slab.ranks.sum(&mut counts);
    (0..counts.len()).filter(|&node| 2.0 * counts[node] > (slab.slabs.width() * across) as f64).collect()
}

/// What all the grids share.
#[derive(Clone, Copy)]
pub(crate) struct Recipe<'a, T: Float> {
    pub scheme: Scheme,
    pub plan: &'a Multigrid,
    pub swaps: &'a Swaps<T>,
    /// Whether each piece has a twin for bundles.
    pub bundles: bool,
}

impl<'a, T: Float> Recipe<'a, T> {
    /// The cycle on the finest grid, whose medium and unshifted operator are given.
    pub fn cycles(self, medium: Medium, operator: &Arc<Operator<T>>) -> Result<Twin<Level<T>>, Error> {
        let slab = Slab::whole(medium.grid());
        let (builder, operator) = self.finest((medium, slab), operator);
        builder.levels(self.plan.finest(), &operator)
    }

    /// A block of the finest grid and its operator, with only the terms that the preconditioner keeps.
    pub(super) fn finest(
        self,
        (mut medium, slab): (Medium, Slab),
        operator: &Arc<Operator<T>>,
    ) -> (GridBuilder<'a, T>, Arc<Operator<T>>) {
        let level = self.plan.finest();
        let mut operator = operator.clone();
        if !level.terms.anisotropy && medium.has_anisotropy() {
            medium = medium.without_anisotropy();
            medium = if level.terms.contacts { medium } else { medium.without_contacts() };
            operator = Arc::new(Operator::new(&medium, self.scheme));
        } else if let Some(plain) = operator.without_contacts().filter(|_| !level.terms.contacts) {
            operator = Arc::new(plain);
        }
        (GridBuilder::new((medium, slab), level, self), operator)
    }
}

/// One grid, while it is being built.
pub(super) struct GridBuilder<'a, T: Float> {
    pub medium: Medium,
    /// What that is of the whole grid.
    pub slab: Slab,
    staircase: Staircase,
    /// The isotropic stand-in for each cell's slowest wave; empty in isotropic rock.
    slowest: Vec<Cell>,
    /// Absent where contrasts are weak.
    pub stiffness: Option<Arc<Stiffness>>,
    pub recipe: Recipe<'a, T>,
}

/// A smoother and a transfer.
type Tools<T> = (Box<dyn Smoother<T>>, Box<dyn Transfer<T>>);

/// What a grid adds to a cycle.
pub(super) struct Pieces<'a, T: Float> {
    /// Its shifted operator.
    pub relaxed: Arc<Operator<T>>,
    pub tools: Twin<Tools<T>>,
    pub coarse: GridBuilder<'a, T>,
}

impl<'a, T: Float> GridBuilder<'a, T> {
    /// The grid of `level`, or the one below it.
    pub fn new((medium, slab): (Medium, Slab), level: &LevelPlan, recipe: Recipe<'a, T>) -> Self {
        let grid = medium.grid();
        let slowest = match level.anisotropic {
            true => grid.map_cells(&|n| slowest_wave(&medium.rock(grid.nearest_cell(n)), grid.dimension())),
            false => Vec::new(),
        };
        let staircase = Staircase::new(&medium, &slab, level.band.max(1));
        let stiffness = level.contrasts.then(|| Arc::new(Stiffness::new(&medium)));
        Self { medium, slab, staircase, slowest, stiffness, recipe }
    }

    /// The shift that a level gives a cell, with `at_staircase` more there.
    #[inline]
    fn shift(&self, level: &LevelPlan, at_staircase: f64, place: usize) -> f64 {
        let slowest = self.slowest.get(place).unwrap_or(&self.medium.cells()[place]);
        level.shift_of(slowest) + self.staircase.within(1, place).map_or(0.0, |_| at_staircase)
    }

    pub fn shifted(&self, operator: &Arc<Operator<T>>, level: &LevelPlan, at_staircase: f64) -> Arc<Operator<T>> {
        let cells = self.medium.cells();
        let shift = |place: usize| self.shift(level, at_staircase, place);
        if (0..cells.len()).all(|place| shift(place) <= 0.0) {
            return operator.clone();
        }
        Arc::new(operator.with_inertia(|place| cells[place].shifted(shift(place)).inertia))
    }

    /// The operator whose cell blocks relaxation inverts.
    ///
    /// A stretched cell has lost its stiffness along that axis, so its inertia can cancel the rest, and relaxation would
    /// diverge. Its block is shifted by the share that is lost. The residual is not, so no wave is damped.
    fn for_blocks(&self, operator: &Operator<T>, level: &LevelPlan, at_staircase: f64) -> Operator<T> {
        let grid = self.medium.grid();
        let cells = self.medium.cells();
        let depth = level.depth;
        let lost = [0, 1, 2].map(|axis| {
            let widths = self.medium.widths(axis).iter();
            let plain = self.medium.widest_plain(axis).max(f64::from(1 << depth));
            widths
                .map(|width| (1.0 - plain * plain / width.norm_sqr()).max(0.0) / grid.dimension() as f64)
                .collect::<Vec<_>>()
        });
        operator.with_inertia(|place| {
            let lost: f64 = grid.cell_at(place).iter().zip(&lost).map(|(&i, lost)| lost[i as usize]).sum();
            let own = level.block_shift[usize::from(cells[place].is_fluid())] + STRETCH_SHIFT * lost;
            cells[place].shifted(self.shift(level, at_staircase, place) + own).inertia
        })
    }

    /// The cycle on this grid, which has the unshifted `operator`.
    fn levels(self, level: &LevelPlan, operator: &Arc<Operator<T>>) -> Result<Twin<Level<T>>, Error> {
        let Pieces { relaxed, tools, coarse } = self.pieces(level, operator)?;
        let levels = tools.zip(coarse.coarse_solvers(level)?).map(|width, ((smoother, transfer), coarse_solver)| {
            let cycle = Level::new(width.operator(&relaxed), smoother, transfer, coarse_solver);
            cycle.map(|cycle| cycle.sweeps(level.sweeps[0], level.sweeps[1]))
        });
        levels.transpose().map_err(|error| Error::input("transfer", error))
    }

    /// All of that cycle but its coarse solver.
    pub fn pieces(self, level: &LevelPlan, operator: &Arc<Operator<T>>) -> Result<Pieces<'a, T>, Error> {
        let recipe @ Recipe { swaps, bundles, .. } = self.recipe;
        let Self { medium, slab, .. } = &self;
        // A level's smoother and its coarse grid share one shift. Without a band, it also damps a staircase.
        let at_staircase = if level.band == 0 { STAIRCASE_SHIFT } else { 0.0 };
        let relaxed = self.shifted(operator, level, at_staircase);
        let (for_blocks, sea_beds) = match level.heeds_layers_and_water {
            false => (relaxed.clone(), Vec::new()),
            true => (Arc::new(self.for_blocks(operator, level, at_staircase)), sea_beds(medium, slab)),
        };
        let (coarsening, coarse_slab) = slab.coarsened(&level.coarsening);
        let coarse = Self::new((self.coarse_medium(level, (&coarsening, &coarse_slab)), coarse_slab), level, recipe);
        let setup = LevelSetup {
            depth: level.depth,
            medium,
            coarse_medium: &coarse.medium,
            operator: &relaxed,
            blocks: &StiffenedBlocks { operator: &for_blocks, medium, level, is_carried: false },
            vanka: level.vanka(),
            coarsening: &coarsening,
            sea_beds: &sea_beds,
            stiffness: self.stiffness.as_deref().zip(coarse.stiffness.as_deref()),
        };
        let smoothers = match &swaps.smoother {
            Some(make) => Twin::alone(make(&setup)?),
            // The matrix of the serial smoother takes the blocks' shift, as the tuned one's blocks do.
            None => tuned_smoothers(&LevelSetup { operator: &for_blocks, ..setup }, slab, bundles),
        };
        let smoothers = with_lines(smoothers, &for_blocks, (medium, slab), level.flat_rows)?;
        let smoothers = with_band(smoothers, operator, (medium, slab), &self.staircase, level.band)?;
        let transfers = match &swaps.transfer {
            Some(make) => Twin::alone(make(&setup)?),
            None => tuned_transfers(&setup, bundles),
        };
        if transfers.single.coarse_size() != coarse.medium.grid().layout().size() {
            return Err(Error::input("transfer", "its coarse vectors do not fit the setup's coarsening"));
        }
        Ok(Pieces { relaxed, tools: smoothers.zip(transfers), coarse })
    }

    /// The relaxation of a block that `level` only carries. `operator` is its unshifted one.
    pub fn carried_smoothers(&self, level: &LevelPlan, operator: &Operator<T>) -> Result<Smoothers<T>, Error> {
        let operator = &self.for_blocks(operator, level, 0.0);
        let blocks = StiffenedBlocks { operator, medium: &self.medium, level, is_carried: true };
        let vanka = Vanka::new(&blocks, level.vanka()).map_err(|error| Error::input("order", error))?;
        Ok(twinned(vanka, level.order, (&self.slab, self.medium.grid()), self.recipe.bundles))
    }

    /// For its part of the level's `coarsening`, which leaves it this `slab`.
    fn coarse_medium(&self, level: &LevelPlan, (coarsening, slab): (&Coarsening, &Slab)) -> Medium {
        let terms = self.recipe.plan.terms(level.depth + 1);
        let mut coarse = self.medium.coarsened(coarsening, level.averaging);
        if !slab.is_whole() {
            let fine = self.medium.whole_widths(X);
            let widths: Vec<C64> =
                (0..slab.slabs.width()).map(|i| fine[level.coarsening.children(X, i)].iter().sum()).collect();
            // A cell's mean depends on its neighbours, so only its owner has the true one.
            coarse = slab.holding(coarse, &widths);
            coarse = slab.moved(&coarse, &slab.slabs, Some(slab)).unwrap_or(coarse);
        }
        if !terms.anisotropy {
            coarse = coarse.without_anisotropy();
        }
        if terms.contacts {
            coarse = coarse.with_contacts();
        }
        let is_anisotropic = |coarse: &Medium| slab.ranks.any(Errand::Other, coarse.anisotropy() > WEAK_ANISOTROPY);
        if !terms.gentle_slopes && coarse.has_shapes() && !is_anisotropic(&coarse) {
            coarse = coarse.levelled_among(slab.columns(), &|values| slab.ranks.sum(values));
            coarse = if coarse.has_shapes() { coarse } else { coarse.without_anisotropy() };
        }
        if level.matches_dispersion {
            coarse.match_dispersion(f64::from(1 << level.depth));
        }
        coarse
    }

    /// The medium of the coarsest grid, under the level `above`. The surface terms take its shift too, which a shifted
    /// operator's would not.
    pub fn shifted_medium(&self, above: &LevelPlan) -> Medium {
        let mut medium = self.medium.clone();
        medium
            .transform(|n, cell| cell.shifted(self.shift(above, STAIRCASE_SHIFT, self.medium.grid().nearest_cell(n))));
        medium
    }

    /// The solver on this grid for the correction of the level `above`.
    pub fn coarse_solvers(self, above: &LevelPlan) -> Result<Twin<Box<dyn Preconditioner<T>>>, Error> {
        let Recipe { scheme, plan, swaps, bundles } = self.recipe;
        let Some(level) = plan.levels.get(above.depth + 1) else {
            let medium = self.shifted_medium(above);
            let bottom = CoarsestSetup { operator: &Arc::new(Operator::new(&medium, scheme)), medium: &medium };
            return match &swaps.coarsest {
                Some(make) => make(&bottom).map(Twin::alone),
                None => tuned_coarsest(bottom.operator, &plan.coarsest, bundles),
            };
        };
        let operator = Arc::new(Operator::new(&self.medium, scheme));
        let wanted = self.shifted(&operator, above, STAIRCASE_SHIFT);
        let stiffness = self.stiffness.clone().filter(|_| level.has_energy_norm());
        Ok(self.levels(level, &operator)?.map(|width, cycle| {
            let weights = stiffness.as_ref().map(|stiffness| stiffness.energy_weights(level.depth, width));
            visited(Visit::new(cycle, width.operator(&wanted), level.depth), level, weights, swaps.cycle.as_deref())
        }))
    }
}

/// The coarse solver that a caller's `policy` makes of a visit to `level`, or else the plan's. `weights` are those of its norm.
pub(super) fn visited<T: Float, V: KrylovVector<T>>(
    visit: Visit<T, V>,
    level: &LevelPlan,
    weights: Option<Vec<T>>,
    policy: Option<&dyn CyclePolicy<T, V>>,
) -> Box<dyn Preconditioner<T, V>> {
    let steps = level.most_repeats();
    let adaptive = move |visit: Visit<T, V>| -> Box<dyn Preconditioner<T, V>> {
        Box::new(InnerSolve::new(visit.operator, Box::new(visit.level), steps, steps).until(ADAPTIVE_REDUCTION))
    };
    let policy = policy.unwrap_or(if level.adaptive.is_some() { &adaptive } else { &level.visit });
    match weights {
        Some(weights) => visit.weighted(weights, policy),
        None => policy.coarse_solver(visit),
    }
}
