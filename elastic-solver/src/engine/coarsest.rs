//! Solvers on an assembled matrix: for the coarsest grid, or for the only one.

use coarse_direct::{Direct, Symmetry};
use coarse_kaczmarz::Kaczmarz;
use elastic_operator::Operator;
use mac_grid::{CellBlocks, Packed, Unknowns, X};
use stencil_core::Preconditioner;

use super::Float;
use crate::plan::Multigrid;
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

pub(super) fn tuned_coarsest<T: Float>(
    operator: &Operator<T>,
    plan: &Multigrid,
) -> Result<Box<dyn Preconditioner<T>>, Error> {
    if plan.coarsest == Coarsest::Direct {
        return Ok(Box::new(factorise(operator, plan.bfloat16_factors)?));
    }
    let unknowns = Unknowns::new(operator.grid());
    let coordinates: Vec<u32> = unknowns.positions()[..unknowns.face_count()].iter().map(|n| n[X]).collect();
    let mut settings = coarse_kaczmarz::Settings::default();
    settings.subdomains = plan.subdomains;
    let solver = Kaczmarz::new(operator.assemble(), &coordinates, settings).map_err(|_| Error::Singular)?;
    Ok(Box::new(Packed::new(operator.grid(), solver)))
}
