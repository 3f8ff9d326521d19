//! Solvers on an assembled matrix: for the coarsest grid, or for the only one.

use coarse_direct::{BundleDirect, Direct, Symmetry};
use coarse_kaczmarz::Kaczmarz;
use elastic_operator::Operator;
use mac_grid::{BundleLayout, CellBlocks, Grid, Packed, Unknowns, X};
use stencil_core::Preconditioner;

use super::Float;
use super::twin::Twin;
use crate::plan::CoarsestPlan;
use crate::{Coarsest, Error};

/// Factorises an operator, for vectors in its grid's layout. Single-precision factors may be kept in `bfloat16`.
pub(super) fn factorise<T: Float>(operator: &Operator<T>, bfloat16: bool) -> Result<Direct<T>, Error> {
    let (grid, unknowns) = (operator.grid(), Unknowns::new(operator.grid()));
    let symmetry = if operator.is_symmetric() { Symmetry::Symmetric } else { Symmetry::General };
    let factorise = if bfloat16 { Direct::factorise_roughly } else { Direct::factorise };
    let direct = factorise(&operator.assemble(), &unknowns.positions(), symmetry).map_err(|_| Error::Singular)?;
    let places: Vec<usize> = unknowns.rows().flat_map(|(_, place, len)| place..place + len).collect();
    Ok(direct.embedded(grid.layout().size(), &places))
}

/// The solver for bundles that shares the factors of [`factorise`].
fn bundled<T: Float>(direct: &Direct<T>, grid: Grid) -> BundleDirect<T> {
    let (single, bundle, mut starts) = (grid.layout(), BundleLayout::new(grid), vec![0; grid.layout().size()]);
    for component in 0..=grid.dimension() {
        grid.points(grid.location(component))
            .for_each(|n| starts[single.index(component, n)] = bundle.index(component, n));
    }
    direct.bundled(bundle.size(), &starts)
}

pub(super) fn tuned_coarsest<T: Float>(
    operator: &Operator<T>,
    plan: &CoarsestPlan,
    bundles: bool,
) -> Result<Twin<Box<dyn Preconditioner<T>>>, Error> {
    if plan.solver == Coarsest::Direct {
        let direct = factorise(operator, plan.bfloat16_factors)?;
        let bundle = bundles.then(|| Box::new(bundled(&direct, operator.grid())) as _);
        return Ok(Twin { single: Box::new(direct), bundle });
    }
    let unknowns = Unknowns::new(operator.grid());
    let coordinates: Vec<u32> = unknowns.positions()[..unknowns.face_count()].iter().map(|n| n[X]).collect();
    let mut settings = coarse_kaczmarz::Settings::default();
    settings.subdomains = plan.subdomains;
    let solver = Kaczmarz::new(operator.assemble(), &coordinates, settings).map_err(|_| Error::Singular)?;
    Ok(Twin::alone(Box::new(Packed::new(operator.grid(), solver))))
}
