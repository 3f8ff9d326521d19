//! The solver for SH waves: a stencil on a lattice, and its factors.
//!
//! With one unknown a point in 2D, factors take a ninth of the memory of P-SV's, and no multigrid is quicker.

use coarse_direct::{Direct, Symmetry};
use elastic_operator::{Medium, sh};

use super::flat::Flat;
use super::{Engine, Float, Inverse, Parts};
use crate::plan::Plan;
use crate::stack::{Stack, StackOperator, Width};
use crate::{Error, Precision, Waves};

pub(crate) fn build_sh(medium: Medium, plan: &Plan) -> Result<Box<dyn Engine>, Error> {
    Ok(match plan.precision {
        Precision::Mixed => Box::new(factorised::<f32>(medium, plan)?),
        Precision::Double => Box::new(factorised::<f64>(medium, plan)?),
    })
}

fn factorised<T: Float>(medium: Medium, plan: &Plan) -> Result<Parts<T>, Error> {
    let stack = Stack::single(medium.grid(), Waves::Sh);
    let operator = sh::operator(&medium).map_err(|_| Error::Singular)?;
    drop(medium);
    let factors = Direct::factorise_leniently(&operator.assemble(), &stack.positions(), Symmetry::Symmetric);
    let inverse = Inverse::Factors(Box::new(Flat::new(factors.map_err(|_| Error::Singular)?, &stack, Width::Single)));
    let working = StackOperator::single(&stack, operator.rounded::<T>());
    Ok(Parts::around(inverse, &stack, (StackOperator::single(&stack, operator), working), plan))
}
