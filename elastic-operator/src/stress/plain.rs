//! The operator as a plain sum over its terms.

use std::ops::Range;

use mac_grid::{Grid, Index, Slab, X, Y, Z};
use stencil_core::{C64, Vector};

use super::form::Pairing;
use super::interface::{Face, Pattern, for_each_face};
use super::material::{Column, Metric};
use super::terms::{Catalogue, Term};
use crate::tables::location;
use crate::{Medium, Number, Rock};

/// The terms that a medium has, by the slot of their location.
pub(crate) fn terms_by_slot(medium: &Medium) -> Vec<Vec<(Term, Pairing)>> {
    let grid = medium.grid();
    let catalogue = Catalogue::of(medium.grid().dimension());
    let terms = if medium.shapes.is_empty() { catalogue.level() } else { catalogue.all() };
    let at = |slot: usize| terms.iter().filter(move |term| term.slot(grid.dimension()) == slot);
    (0..1 << grid.dimension()).map(|slot| at(slot).map(|&term| (term, term.pairing(grid))).collect()).collect()
}

/// The rows of points whose x is in `planes`.
pub(crate) fn pencils(grid: Grid, planes: Range<isize>) -> impl Iterator<Item = [isize; 2]> {
    let planes = planes.start.max(0)..planes.end.min(grid.cells()[X] as isize + 1);
    planes.flat_map(move |x| grid.layout().pencils().map(move |y| [x, y]))
}

/// The volume and the widths around a point. The volume is zero if the terms there are another block's.
pub(crate) struct Extent {
    volume: C64,
    /// By component.
    inverse_widths: [C64; 3],
    dimension: usize,
}

impl Extent {
    #[inline(always)]
    pub fn new(medium: &Medium, slot: usize, n: Index) -> Self {
        let grid = medium.grid();
        let at = location(medium.grid(), slot);
        let widths = [X, Y, Z].map(|axis| medium.width(at, axis, n[axis]));
        let inverse_widths = [0, 1, 2].map(|c| grid.axes().get(c).map_or(C64::ONE, |&axis| widths[axis].recip()));
        let volume = if medium.owns(at.on_nodes(Z), n[Z] as usize) { widths.iter().product() } else { C64::ZERO };
        Self { volume, inverse_widths, dimension: grid.dimension() }
    }

    /// All of a term's weight but its coefficient.
    #[inline(always)]
    pub fn measure(&self, term: Term) -> C64 {
        let (_, divisors, constant) = term.measure(self.dimension);
        divisors
            .iter()
            .filter_map(|&c| self.inverse_widths.get(c))
            .fold(self.volume * constant, |product, x| product * x)
    }
}

#[inline(always)]
pub(crate) fn coefficient<S: Number>(term: Term, dimension: usize, means: &[S], metric: &Metric) -> S {
    let mut sum = S::real(0.0);
    term.coefficient(dimension, metric, |mean, factor| sum = sum + means[mean.0] * factor);
    sum
}

/// Adds `weight` times a pairing at `n`, applied to `x`, to the rows that lie in the slab.
#[inline(always)]
fn add(out: &mut Slab<'_, f64>, pairing: &Pairing, n: Index, weight: C64, x: &Vector<f64>) {
    let layout = *out.layout();
    let planes = out.planes();
    for (test, trial) in pairing.sides().filter(|_| weight != C64::ZERO) {
        let flux = weight * trial.evaluate(&layout, n, x);
        for tap in test.taps.iter().filter(|tap| planes.contains(&tap.at(n)[X])) {
            out.add(layout.index(tap.component, tap.at(n)), [tap.weight * flux.re, tap.weight * flux.im]);
        }
    }
}

/// `out = A x`, where the cells hold `rock(place)`, a face has the strength `strength(face)`, and of each term's weight
/// only `part(weight)` is taken.
pub(crate) fn apply_with<S: Number>(
    out: &mut Vector<f64>,
    (medium, free_surface): (&Medium, bool),
    x: &Vector<f64>,
    rock: impl Fn(usize) -> Rock<S> + Sync,
    strength: impl Fn(&Face) -> S + Sync,
    part: impl Fn(S) -> C64 + Sync,
) {
    let grid = medium.grid();
    let terms = terms_by_slot(medium);
    let patterns = Pattern::all(medium);
    let pairings = patterns.each_ref().map(Pattern::pairings);
    out.clear();
    grid.layout().for_each_slab(out, |mut slab| {
        let mut column = Column::new(medium);
        let mut weights = Vec::new();
        let planes = slab.planes();
        for row in pencils(grid, planes.start - 1..planes.end + 1) {
            column.move_to(row, &rock);
            for (slot, terms) in terms.iter().enumerate() {
                for ((means, metric), z) in column.at(slot).iter().zip(0..) {
                    let n = [row[X], row[Y], z];
                    let extent = Extent::new(medium, slot, n);
                    for (term, pairing) in terms {
                        let weight = extent.measure(*term) * part(coefficient(*term, grid.dimension(), means, metric));
                        add(&mut slab, pairing, n, weight, x);
                    }
                }
            }
            for_each_face(medium, free_surface, row, |face| {
                patterns[face.kind as usize].coefficients(&mut weights, medium, &face, face.cells.map(&rock));
                let strength = strength(&face);
                for (pairing, &weight) in pairings[face.kind as usize].iter().zip(&weights) {
                    add(&mut slab, pairing, face.point, part(weight * strength), x);
                }
            });
        }
    });
}

pub(crate) fn apply(out: &mut Vector<f64>, medium: &Medium, free_surface: bool, x: &Vector<f64>) {
    apply_with(
        out,
        (medium, free_surface),
        x,
        |place| medium.rock(place),
        |face| face.strength.into(),
        |weight| weight,
    );
}
