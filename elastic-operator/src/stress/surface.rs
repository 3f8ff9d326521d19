//! The energy on the top row that cancels the free surface's errors of order `h^2` and `h^3`.
//!
//! With vacuum above, Rayleigh waves run over 1 % slow at ten points a wavelength. Let `w` be the vertical displacement,
//! `e` the horizontal divergence, `L` the horizontal Laplacian, `h` the top cell's height and
//! `t = (lambda + mu) / (lambda + 2 mu)`. The leading term is
//! `h^2 e ((2 + 6 t) mu L w + (1 + 2 t) inertia w) / 12`; the terms in `w` alone are of the next order.

use mac_grid::{Index, Location, Z, step};
use stencil_core::C64;

use super::material::Material::{SurfaceInertia, SurfaceShear};
use super::terms::{Tap, Term};
use crate::Medium;

/// Visits the terms of the top cell `n`. Horizontal derivatives are taken per `h`.
pub(crate) fn terms(medium: &Medium, n: Index, mut visit: impl FnMut(Term<'_>)) {
    let (grid, cell) = (medium.grid(), Location::CELL);
    if n[Z] != 0 || !grid.contains(cell, n) {
        return;
    }
    let (vertical, h) = (grid.dimension() - 1, medium.widths(Z)[0]);
    let mut term = |material, factor, left: &[Tap], right: Option<&[Tap]>| {
        visit(Term { material, location: cell, point: n, factor, left, right });
    };
    // `second` is the undivided Laplacian, which stands for the part of `L` that comes from horizontal spreading.
    let w = [(vertical, n, C64::ONE)];
    let (mut strain, mut bend, mut second) =
        (Vec::new(), vec![(vertical, n, C64::ZERO)], vec![(vertical, n, C64::ZERO)]);
    for (c, &k) in grid.axes()[..vertical].iter().enumerate() {
        let inverse = h / medium.width(cell, k, n[k]);
        strain.extend([(c, step(n, k, 1), inverse), (c, n, -inverse)]);
        for (neighbour, face) in [(step(n, k, -1), n), (step(n, k, 1), step(n, k, 1))] {
            if grid.contains(cell, neighbour) {
                let across = h / medium.width(Location::face(k), k, face[k]);
                bend.push((vertical, neighbour, inverse * across));
                bend[0].2 -= inverse * across;
                second.push((vertical, neighbour, C64::ONE));
                second[0].2 -= 1.0;
                let slope = [(vertical, neighbour, across), (vertical, n, -across)];
                term(SurfaceInertia(1.0, 0.0), medium.volume(Location::face(k), face) / 24.0, &slope, None);
            }
        }
    }
    let volume = medium.volume(cell, n);
    let area = volume / (h * h);
    term(SurfaceShear(1.0, 6.0), area / 24.0, &strain, Some(&bend));
    term(SurfaceShear(1.0, 0.0), area / 24.0, &strain, Some(&second));
    term(SurfaceInertia(1.0, 2.0), volume / 24.0, &strain, Some(&w));
    term(SurfaceShear(-1.0, 4.0), area / 24.0, &bend, None);
    term(SurfaceShear(1.0, 0.0), area / 48.0, &bend, Some(&second));
    term(SurfaceInertia(1.0, 1.0), volume / 48.0, &bend, Some(&w));
}
