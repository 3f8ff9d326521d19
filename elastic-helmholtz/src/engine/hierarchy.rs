//! Builds the multigrid preconditioner that a plan describes.

use std::sync::Arc;

use coarse_direct::{Direct, Symmetry};
use coarse_kaczmarz::Kaczmarz;
use elastic_operator::{Averaging, Cell, Medium, Operator, Scheme};
use krylov::InnerSolve;
use mac_grid::{CellBlocks, GridTransfer, Packed, Restriction, Unknowns, X, Z};
use mg_cycle::Level;
use rayon::prelude::*;
use stencil_core::{Preconditioner, Smoother};
use vanka::{PlainVanka, Vanka};

use super::Float;
use super::band::with_band;
use super::blocks::StiffenedBlocks;
use super::levelling::levelled;
use super::lines::with_lines;
use super::steps::Steps;
use crate::plan::{CENTRE_DAMPING, FIRST_LEVELLED, Multigrid, slowest_wave};
use crate::{Block, Coarsest, Cycle, Error, Order};

/// Damps the false resonances that a coarse grid has at the steps of a sea bed.
const STEP_SHIFT: f64 = 0.4;
/// The shift of a cell's block if stretching took all its stiffness.
const STRETCH_SHIFT: f64 = 1.2;
/// That of a fluid cell's block on the second grid, which is otherwise near resonance. It saves a tenth of the cycles.
const FLUID_BLOCK_SHIFT: f64 = 0.5;

/// Factorises an operator, for vectors in its grid's layout.
pub(super) fn factorise<T: Float>(operator: &Operator<T>, roughly: bool) -> Result<Direct<T>, Error> {
    let (grid, unknowns) = (operator.grid(), Unknowns::new(operator.grid()));
    let symmetry = if operator.is_symmetric() { Symmetry::Symmetric } else { Symmetry::General };
    let factorise = if roughly { Direct::factorise_roughly } else { Direct::factorise };
    let direct = factorise(&operator.assemble(), &unknowns.positions(), symmetry).map_err(|_| Error::Singular)?;
    let places: Vec<usize> = unknowns.rows().flat_map(|(_, place, len)| place..place + len).collect();
    Ok(direct.embedded(grid.layout().size(), &places))
}

fn coarse_operator<T: Float>(medium: &Medium, scheme: Scheme) -> Operator<T> {
    let operator = Operator::new(medium, scheme);
    operator.without_contacts().unwrap_or(operator)
}

fn coarsest<T: Float>(operator: &Operator<T>, plan: &Multigrid) -> Result<Box<dyn Preconditioner<T>>, Error> {
    if plan.coarsest == Coarsest::Direct {
        return Ok(Box::new(factorise(operator, plan.rough_factors)?));
    }
    let unknowns = Unknowns::new(operator.grid());
    let coordinates: Vec<u32> = unknowns.positions()[..unknowns.face_count()].iter().map(|n| n[X]).collect();
    let mut settings = coarse_kaczmarz::Settings::default();
    settings.subdomains = plan.subdomains;
    let solver = Kaczmarz::new(operator.assemble(), &coordinates, settings).map_err(|_| Error::Singular)?;
    Ok(Box::new(Packed::new(operator.grid(), solver)))
}

fn vanka_settings(block: Block, order: Order, damping: f64) -> vanka::Settings {
    let block = match block {
        Block::Dense => vanka::Block::Dense,
        Block::Full => vanka::Block::Full,
        Block::Economic => vanka::Block::Economic,
    };
    match order {
        Order::Additive => {
            vanka::Settings::new(block, vanka::Order::Additive, damping).centre_damping(damping * CENTRE_DAMPING)
        }
        Order::RedBlack => vanka::Settings::new(block, vanka::Order::RedBlack, damping),
        Order::Lexicographic => vanka::Settings::new(block, vanka::Order::Lexicographic, damping),
    }
}

fn smoother<T: Float>(operator: &Operator<T>, medium: &Medium, plan: &Multigrid, depth: usize) -> Box<dyn Smoother<T>> {
    let settings = vanka_settings(plan.block, plan.order, plan.relaxation[depth]);
    match Vanka::new(&StiffenedBlocks { operator, medium, anisotropic: plan.anisotropic }, settings) {
        Ok(vanka) => Box::new(vanka),
        Err(_) => Box::new(PlainVanka::new(operator.grid(), &operator.assemble(), settings)),
    }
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

/// A grid's medium, with what is derived from it more than once.
struct Tier<'a> {
    medium: Medium,
    steps: Steps,
    plan: &'a Multigrid,
}

impl<'a> Tier<'a> {
    fn new(medium: Medium, plan: &'a Multigrid) -> Self {
        Self { steps: Steps::new(&medium, plan.band.max(1)), medium, plan }
    }

    /// The shift of a cell for the correction from grid `depth + 1`, with `at_steps` more at a sea bed's steps.
    #[inline]
    fn shift(&self, depth: usize, at_steps: f64, place: usize, cell: &Cell) -> f64 {
        let slowest = if self.plan.anisotropic {
            &slowest_wave(&self.medium.rock(place), self.medium.grid().dimension())
        } else {
            cell
        };
        self.plan.shift.at(depth, slowest) + self.steps.within(1, place).map_or(0.0, |_| at_steps)
    }

    fn shifted<T: Float>(&self, operator: &Arc<Operator<T>>, depth: usize, at_steps: f64) -> Arc<Operator<T>> {
        let cells = self.medium.cells();
        let shift = |place: usize| self.shift(depth, at_steps, place, &cells[place]);
        if !(0..cells.len()).into_par_iter().any(|place| shift(place) > 0.0) {
            return operator.clone();
        }
        Arc::new(operator.with_inertia(|place| cells[place].shifted(shift(place)).inertia))
    }

    /// The operator whose cell blocks relaxation inverts.
    ///
    /// A stretched cell has lost its stiffness along that axis, so its inertia can cancel the rest, and relaxation would
    /// diverge. Its block is shifted by the share that is lost. The residual is not, so no wave is damped.
    fn for_blocks<T: Float>(&self, operator: &Operator<T>, depth: usize, at_steps: f64) -> Operator<T> {
        let in_fluid = if depth == 1 { FLUID_BLOCK_SHIFT } else { 0.0 };
        let (grid, cells) = (self.medium.grid(), self.medium.cells());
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
            cells[place]
                .shifted(
                    self.shift(depth, at_steps, place, &cells[place])
                        + STRETCH_SHIFT * lost
                        + in_fluid * f64::from(cells[place].is_fluid()),
                )
                .inertia
        })
    }

    /// The cycle on this grid, which is number `depth` and has the unshifted `operator`.
    fn level<T: Float>(self, operator: &Arc<Operator<T>>, scheme: Scheme, depth: usize) -> Result<Level<T>, Error> {
        let (plan, paper) = (self.plan, matches!(scheme, Scheme::Paper { .. }));
        // A level's smoother and its coarse grid share one shift. Without a band, it also damps the sea bed's steps.
        let at_steps = if plan.band == 0 { STEP_SHIFT } else { 0.0 };
        let (relaxed, medium) = (self.shifted(operator, depth, at_steps), &self.medium);
        let smoother = match paper {
            true => smoother(&relaxed, medium, plan, depth),
            false => {
                let blocks = self.for_blocks(operator, depth, at_steps);
                with_lines(smoother(&blocks, medium, plan, depth), &blocks, medium)?
            }
        };
        let smoother = with_band(smoother, operator, medium, &self.steps, plan.band)?;
        let (coarsening, cuts) = (&plan.coarsenings[depth], if paper { Vec::new() } else { sea_beds(medium) });
        let transfer =
            GridTransfer::cut(coarsening, |axis, i| medium.widths(axis)[i].norm(), Restriction::Compact, &cuts);
        let mut coarse = medium.coarsened(coarsening, if paper { Averaging::Arithmetic } else { Averaging::Slowness });
        drop(self);
        if depth + 1 >= FIRST_LEVELLED {
            coarse = levelled(&coarse).unwrap_or(coarse);
        }
        if !paper {
            coarse.match_dispersion(f64::from(1 << depth));
        }
        let coarse_solver = Self::new(coarse, plan).correction(scheme, depth)?;
        let level =
            Level::new(relaxed, smoother, Box::new(transfer), coarse_solver).map_err(|e| Error::input("plan", e))?;
        Ok(level.sweeps(plan.sweeps_before(depth), plan.sweeps[1]))
    }

    /// The solver on this grid for the correction of the one above, which is number `depth`.
    fn correction<T: Float>(self, scheme: Scheme, depth: usize) -> Result<Box<dyn Preconditioner<T>>, Error> {
        let (plan, grid) = (self.plan, self.medium.grid());
        let Some(&steps) = plan.steps.get(depth) else {
            // The surface terms take the shift too, which a shifted operator's would not.
            let mut shifted = self.medium.clone();
            shifted.transform(|n, cell| cell.shifted(self.shift(depth, STEP_SHIFT, grid.nearest_cell(n), &cell)));
            return coarsest(&coarse_operator(&shifted, scheme), plan);
        };
        let operator = Arc::new(coarse_operator(&self.medium, scheme));
        let target = (plan.cycle == Cycle::K && steps > 1).then(|| self.shifted(&operator, depth, STEP_SHIFT));
        let level = self.level(&operator, scheme, depth + 1)?;
        Ok(match (target, plan.cycle) {
            (Some(target), _) => Box::new(InnerSolve::new(target, Box::new(level), steps, steps)),
            (None, Cycle::W) => level.visited_by(mg_cycle::Cycle::W),
            (None, _) => Box::new(level),
        })
    }
}

/// The cycle on the finest grid, whose medium and unshifted operator are given.
pub(crate) fn cycle<T: Float>(
    medium: Medium,
    operator: &Arc<Operator<T>>,
    scheme: Scheme,
    plan: &Multigrid,
) -> Result<Level<T>, Error> {
    let operator = operator.without_contacts().map_or_else(|| operator.clone(), Arc::new);
    Tier::new(medium, plan).level(&operator, scheme, 0)
}
