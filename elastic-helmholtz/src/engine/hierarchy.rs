//! Builds the multigrid preconditioner that a plan describes.

use std::sync::Arc;

use coarse_direct::{Direct, Symmetry};
use coarse_kaczmarz::Kaczmarz;
use elastic_operator::{Averaging, Medium, Operator, Scheme};
use krylov::InnerSolve;
use mac_grid::{CellBlocks, GridTransfer, Packed, Restriction, Unknowns, X};
use mg_cycle::Level;
use rayon::prelude::*;
use stencil_core::{Preconditioner, Smoother};
use vanka::{PlainVanka, Vanka};

use super::{Float, contact};
use crate::plan::{CENTRE_DAMPING, Multigrid};
use crate::{Block, Coarsest, Cycle, Error, Order};

/// Damps the false resonances that a coarse grid has at the steps of a sea bed.
const STEP_SHIFT: f64 = 0.4;

/// Factorises an operator, for vectors in its grid's layout.
pub(super) fn factorise<T: Float>(operator: &Operator<T>) -> Result<Direct<T>, Error> {
    let (grid, unknowns) = (operator.grid(), Unknowns::new(operator.grid()));
    let symmetry = if operator.is_symmetric() { Symmetry::Symmetric } else { Symmetry::General };
    let direct =
        Direct::factorise(&operator.assemble(), &unknowns.positions(), symmetry).map_err(|_| Error::Singular)?;
    let places: Vec<usize> = unknowns.rows().flat_map(|(_, place, len)| place..place + len).collect();
    Ok(direct.embedded(grid.layout().size(), &places))
}

fn coarsest<T: Float>(operator: &Operator<T>, plan: &Multigrid) -> Result<Box<dyn Preconditioner<T>>, Error> {
    if plan.coarsest == Coarsest::Direct {
        return Ok(Box::new(factorise(operator)?));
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
    match Vanka::new(&contact::WalledBlocks { operator, medium }, settings) {
        Ok(vanka) => Box::new(vanka),
        Err(_) => Box::new(PlainVanka::new(operator.grid(), &operator.assemble(), settings)),
    }
}

/// The cycle on grid number `depth`, whose medium and unshifted operator are given.
pub(crate) fn level<T: Float>(
    medium: Medium,
    operator: &Arc<Operator<T>>,
    scheme: Scheme,
    plan: &Multigrid,
    depth: usize,
) -> Result<Level<T>, Error> {
    let (coarsening, paper) = (&plan.coarsenings[depth], matches!(scheme, Scheme::Paper { .. }));
    // A level's smoother and its coarse grid share one shift. Without a band, it also damps the sea bed's steps.
    let shifted = |operator: &Arc<Operator<T>>, medium: &Medium, at_steps: f64| {
        let shift = shifts(medium, plan, depth, at_steps);
        let needed = (0..medium.cells().len()).into_par_iter().any(|place| shift(place) > 0.0);
        if needed { Arc::new(operator.shifted(medium, shift)) } else { operator.clone() }
    };
    let relaxed = shifted(operator, &medium, if plan.band == 0 { STEP_SHIFT } else { 0.0 });
    let smoother = contact::with_band(smoother(&relaxed, &medium, plan, depth), operator, &medium, plan.band)?;
    let transfer = GridTransfer::new(coarsening, |axis, i| medium.widths(axis)[i].norm(), Restriction::Compact);
    let mut coarse = medium.coarsened(coarsening, if paper { Averaging::Arithmetic } else { Averaging::Slowness });
    drop(medium);
    if !paper {
        coarse.match_dispersion(f64::from(1 << depth));
    }
    let coarse_solver: Box<dyn Preconditioner<T>> = if depth + 1 == plan.coarsenings.len() {
        // The surface terms take the shift too, which a shifted operator's would not.
        let (grid, shift) = (coarse.grid(), shifts(&coarse, plan, depth, STEP_SHIFT));
        let shift: Vec<f64> = (0..grid.cell_count()).map(shift).collect();
        coarse.transform(|n, cell| cell.shifted(shift[grid.nearest_cell(n)]));
        coarsest(&Operator::new(&coarse, scheme), plan)?
    } else {
        let (below, steps) = (Arc::new(Operator::new(&coarse, scheme)), plan.steps[depth]);
        let target = (plan.cycle == Cycle::K && steps > 1).then(|| shifted(&below, &coarse, STEP_SHIFT));
        let level = level(coarse, &below, scheme, plan, depth + 1)?;
        match (target, plan.cycle) {
            (Some(target), _) => Box::new(InnerSolve::new(target, Box::new(level), steps, steps)),
            (None, Cycle::W) => level.visited_by(mg_cycle::Cycle::W),
            (None, _) => Box::new(level),
        }
    };
    let level =
        Level::new(relaxed, smoother, Box::new(transfer), coarse_solver).map_err(|e| Error::input("plan", e))?;
    Ok(level.sweeps(plan.sweeps[0], plan.sweeps[1]))
}

/// The shift of each cell for the correction from grid `depth + 1`, with `at_steps` more at a sea bed's steps.
fn shifts<'a>(
    medium: &'a Medium,
    plan: &Multigrid,
    depth: usize,
    at_steps: f64,
) -> impl Fn(usize) -> f64 + Sync + use<'a> {
    let (near, shift) = (contact::near_steps(medium, 1), plan.shift);
    move |place| shift.at(depth, &medium.cells()[place]) + if near[place].is_some() { at_steps } else { 0.0 }
}
