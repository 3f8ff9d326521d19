//! The operator as a plain sum over its terms.

use std::ops::Range;

use mac_grid::{X, Y, Z};
use stencil_core::{C64, Vector};

use super::surface;
use super::terms::{self, Term, evaluate};
use crate::Medium;

/// Visits every term whose point has x in `planes`.
#[inline(always)]
pub(crate) fn for_each_term(
    medium: &Medium,
    free_surface: bool,
    planes: Range<isize>,
    mut visit: impl FnMut(Term<'_>),
) {
    let grid = medium.grid();
    for x in planes.start.max(0)..planes.end.min(grid.cells()[X] as isize + 1) {
        for y in grid.layout().rows() {
            (0..=grid.cells()[Z] as isize).for_each(|z| terms::bulk(medium, [x, y, z], &mut visit));
            if free_surface {
                surface::terms(medium, [x, y, 0], &mut visit);
            }
        }
    }
}

/// `out = A x`, with each term's material replaced by `material(term)`.
pub(crate) fn apply_with(
    out: &mut Vector<f64>,
    medium: &Medium,
    free_surface: bool,
    x: &Vector<f64>,
    material: impl Fn(&Term<'_>) -> C64 + Sync,
) {
    let layout = medium.grid().layout();
    out.clear();
    layout.for_each_slab(out, |mut slab| {
        let planes = slab.planes();
        for_each_term(medium, free_surface, planes.start - 1..planes.end + 1, |term| {
            let weight = term.factor * material(&term);
            for (test, trial) in term.pairs().filter(|_| weight != C64::ZERO) {
                let flux = weight * evaluate(&layout, trial, x);
                for &(component, n, tap) in test.iter().filter(|tap| planes.contains(&tap.1[X])) {
                    let [re, im] = slab.row(component, n[X], n[Y]);
                    re[n[Z] as usize] += (tap * flux).re;
                    im[n[Z] as usize] += (tap * flux).im;
                }
            }
        });
    });
}

pub(crate) fn apply(out: &mut Vector<f64>, medium: &Medium, free_surface: bool, x: &Vector<f64>) {
    apply_with(out, medium, free_surface, x, |term| {
        term.material.evaluate(medium, term.location, term.point, |_, _| {})
    });
}
