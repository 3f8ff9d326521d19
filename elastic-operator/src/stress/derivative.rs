//! Exact derivatives of the stress scheme with respect to the cells' materials. Fluid cells stay fluid.

use rayon::prelude::*;
use stencil_core::{C64, Vector};

use super::plain::{apply_with, for_each_term};
use super::terms::evaluate;
use crate::{Cell, Medium};

/// Overwrites `out` with `dA x`, where `dA` is the first-order change in the operator when the cells change by `change`.
pub fn apply_derivative(out: &mut Vector<f64>, medium: &Medium, free_surface: bool, change: &[Cell], x: &Vector<f64>) {
    apply_with(out, medium, free_surface, x, |term| {
        let mut sum = C64::ZERO;
        term.material.evaluate(medium, term.location, term.point, |place, partial| sum += partial.dot(&change[place]));
        sum
    });
}

/// Adds to `sums`, for each cell, the derivative of `sum_k tests[k]' A trials[k]` with respect to its material.
pub fn correlate(
    sums: &mut [Cell],
    medium: &Medium,
    free_surface: bool,
    tests: &[Vector<f64>],
    trials: &[Vector<f64>],
) {
    const PLANES: usize = 16;
    let (layout, [_, ny, nz]) = (medium.grid().layout(), medium.grid().cells());
    sums.par_chunks_mut(PLANES * ny * nz).enumerate().for_each(|(slab, sums)| {
        let (first, offset) = ((slab * PLANES) as isize, slab * PLANES * ny * nz);
        for_each_term(medium, free_surface, first..first + PLANES as isize + 1, |term| {
            let mut product = None;
            term.material.evaluate(medium, term.location, term.point, |place, partial| {
                let Some(sum) = sums.get_mut(place.wrapping_sub(offset)) else { return };
                let product = *product.get_or_insert_with(|| {
                    let one = |(v, u)| {
                        term.pairs().map(|(l, r)| evaluate(&layout, l, v) * evaluate(&layout, r, u)).sum::<C64>()
                    };
                    term.factor * tests.iter().zip(trials).map(one).sum::<C64>()
                });
                *sum = *sum + partial * product;
            });
        });
    });
}
