//! The share of its terms that a welded contact gets, and how that changes with the cells around it.

use mac_grid::{Index, X, Y, Z, step};

use crate::{Contrast, Medium, Rock};

/// The terms hold for a level contact. In 3D they make one that steps between the rows indefinite, so they fade as either
/// row's speeds change sideways by about 1.4 to 1.8 times. In 2D they do no harm there, and help on a gentle dip.
const SIDEWAYS: Contrast = Contrast::between(0.25, 0.35);

/// Deep in a PML the waves are too weak to need a weak contact's terms. A lid still needs them, or it has false resonances.
const IN_PML: Contrast = Contrast::between(0.35, 0.45);
/// That is where a width's imaginary part is this share of its real one, near the plateau of a [`Layer`](crate::Layer).
const DEEP: f64 = 0.613;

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

/// From 0 to 1, for the z face at `point`.
#[inline]
pub(super) fn of_contact(medium: &Medium, point: Index) -> f64 {
    let multiply = |product: f64, factor: Factor| Some(product * factor.value(medium)).filter(|&product| product > 0.0);
    factors(medium, point).try_fold(1.0, multiply).unwrap_or(0.0)
}

/// A change in the cells changes a contact's positive `strength` by the real part of its products with these. Each comes
/// with its cell's place, and a cell may come more than once.
pub(crate) fn gradient(medium: &Medium, point: Index, strength: f64) -> Vec<(usize, Rock)> {
    let mut all = Vec::new();
    for factor in factors(medium, point) {
        if let Some(gradients) = factor.switch.gradient(factor.rocks(medium).each_ref()) {
            let others = strength / factor.value(medium) * if factor.fades { -1.0 } else { 1.0 };
            all.extend(factor.places.into_iter().zip(gradients.map(|rock| rock.map(|member| member * others))));
        }
    }
    all
}
