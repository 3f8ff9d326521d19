//! Exact relaxation around the steps of a shore, where fluid meets solid, that the rows do not follow.
//!
//! A coarse cell that straddles a step is wholly fluid or wholly solid, and interpolation runs across the slip, so the
//! coarse correction is badly wrong there. Solving for all unknowns near the steps at once removes that error.

use elastic_operator::{Medium, Operator};

use super::Float;
use super::relaxation::Smoothers;
use super::staircase::Staircase;
use super::subdomain::{Subdomain, with_subdomains};
use crate::Error;
use crate::stack::Slab;

/// Puts each smoother between two solves in a band that reaches `reach` cells from the medium's steps. The second mends the
/// smoother's own errors there. `operator` is the medium's own.
pub(super) fn with_band<T: Float>(
    smoothers: Smoothers<T>,
    operator: &Operator<T>,
    (medium, slab): (&Medium, &Slab),
    staircase: &Staircase,
    reach: usize,
) -> Result<Smoothers<T>, Error> {
    if reach == 0 || staircase.is_empty() {
        return Ok(smoothers);
    }
    // The band ends in a sponge. A hard edge would give it resonances, and an even shift would hide those of the steps.
    let shift = |place: usize| {
        staircase.within(reach, place).map_or(1.0, |distance| f64::from(distance) / reach as f64).powi(2)
    };
    let damped = operator.with_inertia(|place| medium.cells()[place].shifted(shift(place)).inertia);
    let band = Subdomain::connected(&damped, (medium, slab), |place| staircase.within(reach, place).is_some());
    Ok(with_subdomains(smoothers, (vec![slab.ranks.agree(band)?], slab), 1.0, true))
}
