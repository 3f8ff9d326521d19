//! Line relaxation where rows are thin: in shallow water, and in a lid.
//!
//! Flat cells couple far more strongly to those above and below than to those beside them, so relaxing them one by one
//! leaves errors that are rough sideways. Solving for a whole column at once removes them.

use elastic_operator::{Medium, Operator};
use mac_grid::{X, Y, Z};

use super::Float;
use super::relaxation::Smoothers;
use super::subdomain::{Subdomain, Unknown, with_subdomains};
use crate::Error;
use crate::plan::FLAT;
use crate::ranks::Errand;
use crate::stack::Slab;

/// The cells under the flat ones that a line takes in, so that it feels the stiffness of the sea bed.
const FOOTING: usize = 2;
/// Neighbouring lines share their faces, as Vanka's cells do, so each takes only part of its correction.
const DAMPING: f64 = 0.6;

/// Adds to each smoother a red-black sweep over the lines of flat cells. `operator` gives their matrices.
pub(super) fn with_lines<T: Float>(
    smoothers: Smoothers<T>,
    operator: &Operator<T>,
    (medium, slab): (&Medium, &Slab),
    flat_rows: usize,
) -> Result<Smoothers<T>, Error> {
    let grid = medium.grid();
    let [nx, ny, nz] = medium.grid().cells();
    // The line before a cut corrects the slab's first face.
    let relaxed = slab.columns().start.saturating_sub(1)..slab.columns().end;
    let length = |column: usize| {
        (0..if relaxed.contains(&(column / ny)) { nz } else { 0 })
            .rposition(|z| z < flat_rows || medium.shape(column * nz + z).stretch < FLAT)
            .map_or(0, |last| last + 1 + FOOTING)
    };
    let lengths: Vec<usize> = (0..nx * ny).map(length).collect();
    let mut subdomains = Vec::new();
    for colour in [0, 1].map(|of_whole| (of_whole + slab.first()) % 2) {
        let has_colour = |column: usize| (column / ny + column % ny) % 2 == colour;
        // A face between two columns belongs to the one of this colour.
        let column_of = |(component, mut n): Unknown| {
            if let Some(&axis) = grid.axes().get(component).filter(|&&axis| axis != Z) {
                n[axis] -= (n[X] + n[Y] + colour as isize).rem_euclid(2);
            }
            [n[X], n[Y]]
        };
        let has_lines = lengths.iter().enumerate().any(|(column, &length)| length > 0 && has_colour(column));
        if slab.ranks.any(Errand::Other, has_lines) {
            let inside = |place: usize| has_colour(place / nz) && place % nz < lengths[place / nz];
            let lines = Subdomain::new(operator, medium, inside, |a, b| column_of(a) == column_of(b));
            subdomains.push(slab.ranks.agree(lines)?);
        }
    }
    Ok(with_subdomains(smoothers, (subdomains, slab), DAMPING, false))
}
