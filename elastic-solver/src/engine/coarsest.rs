//! Solvers on an assembled matrix: for the coarsest grid, or for the only one.

use std::sync::Arc;

use coarse_direct::{BundleDirect, Direct, Symmetry};
use coarse_kaczmarz::Kaczmarz;
use elastic_operator::Operator;
use mac_grid::{CellBlocks, Packed, Unknowns, X};
use stencil_core::Preconditioner;

use super::Float;
use super::twin::Twin;
use crate::plan::CoarsestPlan;
use crate::stack::{Operators, Stack, Width};
use crate::{Coarsest, Error, Waves};

pub(super) fn symmetry<T: Float>(operators: &Operators<T>) -> Symmetry {
    if operators.blocks[0].is_symmetric() { Symmetry::Symmetric } else { Symmetry::General }
}

/// Factorises a stack, for vectors whose pieces are laid end to end. Single-precision factors may be kept in `bfloat16`.
pub(super) fn factorise<T: Float>(operators: &Operators<T>, bfloat16: bool) -> Result<Direct<T>, Error> {
    let stack = &operators.stack;
    let factorise = if bfloat16 { Direct::factorise_roughly } else { Direct::factorise_leniently };
    let direct =
        factorise(&operators.assemble(), &stack.positions(), symmetry(operators)).map_err(|_| Error::Singular)?;
    Ok(direct.embedded(stack.size(Width::Single), &stack.flat_places(Width::Single)))
}

/// The solver for bundles that shares the factors of [`factorise`].
pub(super) fn bundled<T: Float>(direct: &Direct<T>, stack: &Stack) -> BundleDirect<T> {
    direct.bundled(stack.size(Width::Bundle), &bundle_starts(stack))
}

/// For each entry of a field, where its lanes start in a bundle.
pub(super) fn bundle_starts(stack: &Stack) -> Vec<usize> {
    let mut starts = vec![0; stack.size(Width::Single)];
    let [singles, bundles] = [Width::Single, Width::Bundle].map(|width| stack.flat_places(width));
    singles.into_iter().zip(bundles).for_each(|(single, bundle)| starts[single] = bundle);
    starts
}

/// For a grid of one block.
pub(super) fn tuned_coarsest<T: Float>(
    operator: &Arc<Operator<T>>,
    plan: &CoarsestPlan,
    bundles: bool,
) -> Result<Twin<Box<dyn Preconditioner<T>>>, Error> {
    if plan.solver == Coarsest::Direct {
        let stack = Stack::single(operator.grid(), Waves::PSv);
        let alone = Operators { stack, blocks: vec![operator.clone()] };
        let direct = factorise(&alone, plan.bfloat16_factors)?;
        let bundle = bundles.then(|| Box::new(bundled(&direct, &alone.stack)) as _);
        return Ok(Twin { single: Box::new(direct), bundle });
    }
    let unknowns = Unknowns::new(operator.grid());
    let coordinates: Vec<u32> = unknowns.positions()[..unknowns.face_count()].iter().map(|n| n[X]).collect();
    let mut settings = coarse_kaczmarz::Settings::default();
    settings.subdomains = plan.subdomains;
    let solver = Kaczmarz::new(operator.assemble(), &coordinates, settings).map_err(|_| Error::Singular)?;
    Ok(Twin::alone(Box::new(Packed::new(operator.grid(), solver))))
}
