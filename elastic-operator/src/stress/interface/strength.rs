//! The share of its terms that a welded contact or a wall gets, and how that changes with the cells around it.

use mac_grid::{Index, X, Y, Z, step};

use super::{Face, Kind};
use crate::{Contrast, Medium, Rock};

/// The terms hold for a level contact. In 3D they make one that steps between the rows indefinite, so they fade as either
/// row's speeds change sideways by about 1.4 to 1.8 times. In 2D they do no harm there, and help on a gentle dip.
const SIDEWAYS: Contrast = Contrast::between(0.25, 0.35);

/// Deep in a PML the waves are too weak to need a weak contact's terms. A lid still needs them, or it has false resonances.
const IN_PML: Contrast = Contrast::between(0.35, 0.45);
/// That is where a width's imaginary part is this share of its real one, near the plateau of a [`Layer`](crate::Layer).
const DEEP: f64 = 0.613;

/// A wall is indefinite once its speeds jump about four times, and hard to relax well before that.
const WALL: Contrast = Contrast::between(0.35, 0.45);

/// One factor of the strength: a switch on the contrast of two cells.
struct Factor {
    switch: Contrast,
    places: [usize; 2],
    /// Whether the contrast turns the terms off, and not on.
    fades: bool,
}

impl Factor {
    #[inline(always)]
    fn rocks(&self, medium: &Medium) -> [Rock; 2] {
        self.places.map(|place| medium.cells()[place].into())
    }

    #[inline(always)]
    fn value(&self, medium: &Medium) -> f64 {
        let strength = self.switch.strength(self.rocks(medium).each_ref());
        if self.fades { 1.0 - strength } else { strength }
    }
}

/// Those of the z face at `point`. The jump across it comes first.
#[inline(always)]
fn factors(medium: &Medium, point: Index) -> impl Iterator<Item = Factor> {
    let grid = medium.grid();
    let sides = [step(point, Z, -1), point];
    let is_deep =
        [X, Y].map(|axis| medium.widths(axis)[point[axis] as usize]).iter().any(|own| -own.im >= DEEP * own.re);
    let switch = if is_deep { IN_PML } else { Contrast::CORRECTED };
    let across = Factor { switch, places: sides.map(|n| grid.nearest_cell(n)), fades: false };
    let beside = (0..if grid.dimension() == 3 { 18 } else { 0 }).filter(|k| k % 9 != 4).map(move |k| {
        let own = sides[k as usize / 9];
        let next = step(step(own, X, k / 3 % 3 - 1), Y, k % 3 - 1);
        Factor { switch: SIDEWAYS, places: [own, next].map(|n| grid.nearest_cell(n)), fades: true }
    });
    [across].into_iter().chain(beside)
}

/// Those whose product is the share of a wall's terms that the z face at `point` does not get.
#[inline(always)]
fn wall_factors(medium: &Medium, point: Index) -> impl Iterator<Item = Factor> {
    let grid = medium.grid();
    let cells = medium.cells();
    let pair = move |k: usize| {
        let own = step(point, Z, -(k as isize & 1));
        [own, step(own, k / 4, (k as isize & 2) - 1)].map(|n| grid.nearest_cell(n))
    };
    let differ = move |&[own, next]: &[usize; 2]| cells[own].shear != cells[next].shear && !cells[next].is_fluid();
    (0..4 * (grid.dimension() - 1)).map(pair).filter(differ).map(|places| Factor { switch: WALL, places, fades: true })
}

#[inline(always)]
fn product(medium: &Medium, mut factors: impl Iterator<Item = Factor>) -> f64 {
    let multiply = |product: f64, factor: Factor| Some(product * factor.value(medium)).filter(|&product| product > 0.0);
    factors.try_fold(1.0, multiply).unwrap_or(0.0)
}

/// From 0 to 1, for the z face at `point`.
#[inline]
pub(super) fn of_contact(medium: &Medium, point: Index) -> f64 {
    product(medium, factors(medium, point))
}

#[inline]
pub(super) fn of_wall(medium: &Medium, point: Index) -> f64 {
    1.0 - product(medium, wall_factors(medium, point))
}

/// A change in the cells changes a face's strength by the real part of its products with these. Each comes with its
/// cell's place, and a cell may come more than once.
pub(crate) fn gradient(medium: &Medium, face: &Face) -> Vec<(usize, Rock)> {
    match face.kind {
        Kind::Contact => product_gradient(medium, factors(medium, face.point), face.strength),
        Kind::Wall if face.strength < 1.0 => {
            product_gradient(medium, wall_factors(medium, face.point), face.strength - 1.0)
        }
        _ => Vec::new(),
    }
}

/// That of a `multiple` of the product of the `factors`, none of which is zero.
fn product_gradient(medium: &Medium, factors: impl Iterator<Item = Factor>, multiple: f64) -> Vec<(usize, Rock)> {
    let mut all = Vec::new();
    for factor in factors {
        if let Some(gradients) = factor.switch.gradient(factor.rocks(medium).each_ref()) {
            let others = multiple / factor.value(medium) * if factor.fades { -1.0 } else { 1.0 };
            all.extend(factor.places.into_iter().zip(gradients.map(|rock| rock.map(|member| member * others))));
        }
    }
    all
}
