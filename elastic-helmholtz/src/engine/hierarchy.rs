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

use super::Float;
use crate::plan::{CENTRE_DAMPING, Multigrid};
use crate::{Block, Coarsest, Cycle, Error, Order, knob};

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

fn smoother<T: Float>(operator: &Operator<T>, plan: &Multigrid, depth: usize) -> Box<dyn Smoother<T>> {
    let settings = vanka_settings(plan.block, plan.order, plan.relaxation[depth]);
    match Vanka::new(operator, settings) {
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
    // A level's smoother and its coarse grid share one shift: the least at which that coarse grid still helps.
    let cs = knob("CS", 0.0);
    let shifted = |operator: &Arc<Operator<T>>, medium: &Medium| {
        let near = super::contact::near_steps(medium, 1);
        let shift = |medium: &Medium, place: usize| {
            plan.shift.at(depth, &medium.cells()[place]) + if near[place] { cs } else { 0.0 }
        };
        let needed = (0..medium.cells().len()).into_par_iter().any(|place| shift(medium, place) > 0.0);
        if needed { Arc::new(operator.shifted(medium, |place| shift(medium, place))) } else { operator.clone() }
    };
    let relaxed = shifted(operator, &medium);
    let restriction = if knob("RT", 0.0) > 0.0 { Restriction::Transposed } else { Restriction::Compact };
    let transfer = GridTransfer::new(coarsening, |axis, i| medium.widths(axis)[i].norm(), restriction);
    let averaging = if paper || knob("AVG", 1.0) == 0.0 { Averaging::Arithmetic } else { Averaging::Slowness };
    let mut coarse = medium.coarsened(coarsening, averaging);
    let mut smoother = smoother(&relaxed, plan, depth);
    if !paper {
        smoother = super::contact::with_band(smoother, operator, &medium)?;
    }
    drop(medium);
    if !paper && knob("MATCH", 1.0) > 0.0 {
        coarse.match_dispersion(if depth == 0 { 1.0 } else { f64::from(1 << depth) });
    }
    let scheme = if depth as f64 >= knob("SURF", 9.0) { Scheme::Stress { free_surface: false } } else { scheme };
    let coarse_solver: Box<dyn Preconditioner<T>> = if depth + 1 == plan.coarsenings.len() {
        let (near, g, cs) = (super::contact::near_steps(&coarse, 1), coarse.grid(), knob("CS2", cs));
        coarse.transform(|n, cell| {
            cell.shifted(plan.shift.at(depth, &cell) + if near[g.nearest_cell(n)] { cs } else { 0.0 })
        });
        coarsest(&Operator::new(&coarse, scheme), plan)?
    } else {
        let below = Arc::new(Operator::new(&coarse, scheme));
        let target = (plan.cycle == Cycle::K).then(|| shifted(&below, &coarse));
        let level = level(coarse, &below, scheme, plan, depth + 1)?;
        match (target, plan.cycle) {
            (Some(_), _) if plan.steps[depth] == 1 => Box::new(level),
            (Some(target), _) => Box::new(
                InnerSolve::new(target, Box::new(level), plan.steps[depth], plan.steps[depth]).until(knob("DROP", 0.0)),
            ),
            (None, Cycle::W) => level.visited_by(mg_cycle::Cycle::W),
            (None, _) => Box::new(level),
        }
    };
    let level =
        Level::new(relaxed, smoother, Box::new(transfer), coarse_solver).map_err(|e| Error::input("plan", e))?;
    Ok(level.sweeps(plan.sweeps[0], plan.sweeps[1]))
}
