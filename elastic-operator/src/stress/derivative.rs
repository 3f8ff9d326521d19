//! Exact derivatives of the stress scheme with respect to the cells' materials. Fluid cells stay fluid and isotropic.

use mac_grid::{Index, X, Y, Z};
use rayon::prelude::*;
use stencil_core::{C64, Vector};

use super::form::Pairing;
use super::interface::{Face, Pattern, for_each_face, strength};
use super::material::{Column, Mean, means_adjoint, summands, weighed};
use super::plain::{Extent, apply_with, pencils, terms_by_slot};
use super::products::PencilProducts;
use crate::tables::location;
use crate::{Cell, Dual, Medium, Rock};

/// The planes of cells that one task sums.
const PLANES: usize = 16;

/// Overwrites `out` with `dA x`, where `dA` is the first-order change in the operator when the cells change by `change`.
pub fn apply_derivative(out: &mut Vector<f64>, medium: &Medium, free_surface: bool, change: &[Cell], x: &Vector<f64>) {
    apply_change(out, medium, free_surface, &|place| change[place].into(), x);
}

/// The same for a change in all the stiffnesses.
pub fn apply_rock_derivative(
    out: &mut Vector<f64>,
    medium: &Medium,
    free_surface: bool,
    change: &[Rock],
    x: &Vector<f64>,
) {
    apply_change(out, medium, free_surface, &|place| change[place], x);
}

fn apply_change(
    out: &mut Vector<f64>,
    medium: &Medium,
    free_surface: bool,
    change: &(dyn Fn(usize) -> Rock + Sync),
    x: &Vector<f64>,
) {
    let strength = |face: &Face| {
        let gradients = strength::gradient(medium, face).into_iter();
        let growth: f64 = gradients.map(|(place, gradient)| gradient.dot(&change(place)).re).sum();
        Dual::new(face.strength.into(), growth.into())
    };
    let rock = |place: usize| medium.rock(place).along(change(place));
    apply_with(out, (medium, free_surface), x, rock, strength, |weight| weight.change);
}

/// Adds to `sums`, for each cell, the derivative of `sum_k tests[k]' A trials[k]` with respect to its material.
///
/// A few small terms have no complex derivative: those of a weak contact, of a slope and of a 3D fluid. Where they are,
/// only the real part of a sum's product with a change is exact. That is all that a gradient needs.
pub fn correlate(
    sums: &mut [Cell],
    medium: &Medium,
    free_surface: bool,
    tests: &[Vector<f64>],
    trials: &[Vector<f64>],
) {
    correlate_pairs(sums, medium, free_surface, &tests.iter().zip(trials).collect::<Vec<_>>());
}

/// The same for pairs of a test and a trial vector that lie anywhere.
pub fn correlate_pairs(sums: &mut [Cell], medium: &Medium, free_surface: bool, pairs: &[Pair<'_>]) {
    Correlation { medium, free_surface, pairs }.run(sums, |sum, along| {
        let [shear, bulk, inertia] = [0, 1, 2].map(|k| {
            let [shear, bulk, inertia] = [0, 1, 2].map(|member| f64::from(member == k).into());
            along(Cell { shear, bulk, inertia }.into())
        });
        *sum = *sum + Cell { shear, bulk, inertia };
    });
}

/// The same with respect to all the stiffnesses.
pub fn correlate_rock(
    sums: &mut [Rock],
    medium: &Medium,
    free_surface: bool,
    tests: &[Vector<f64>],
    trials: &[Vector<f64>],
) {
    correlate_rock_pairs(sums, medium, free_surface, &tests.iter().zip(trials).collect::<Vec<_>>());
}

/// The same for pairs that lie anywhere.
pub fn correlate_rock_pairs(sums: &mut [Rock], medium: &Medium, free_surface: bool, pairs: &[Pair<'_>]) {
    let add = |sum: &mut Rock, along: Along<'_>| *sum = sum.zip(Rock::gradient(along), |a, b| a + b);
    Correlation { medium, free_surface, pairs }.run(sums, add);
}

type Pair<'a> = (&'a Vector<f64>, &'a Vector<f64>);

/// A derivative along any change in one cell.
type Along<'a> = &'a mut dyn FnMut(Rock) -> C64;

struct Correlation<'a> {
    medium: &'a Medium,
    free_surface: bool,
    pairs: &'a [Pair<'a>],
}

impl Correlation<'_> {
    #[inline(always)]
    fn product(&self, pairing: &Pairing, n: Index) -> C64 {
        let layout = self.medium.grid().layout();
        let one =
            |(v, u)| pairing.sides().map(|(l, r)| l.evaluate(&layout, n, v) * r.evaluate(&layout, n, u)).sum::<C64>();
        self.pairs.iter().copied().map(one).sum()
    }

    fn run<G: Send>(&self, sums: &mut [G], add: fn(&mut G, Along<'_>)) {
        let medium = self.medium;
        let [_, ny, nz] = self.medium.grid().cells();
        sums.par_chunks_mut(PLANES * ny * nz).enumerate().for_each(|(slab, sums)| {
            let first = slab * PLANES;
            let mut add = |place: usize, along: Along<'_>| add(&mut sums[place - first * ny * nz], along);
            let planes = first as isize..(first + PLANES).min(medium.grid().cells()[X]) as isize;
            self.interior(planes.clone(), &mut add);
            self.interfaces(planes, &mut add);
        });
    }

    fn interior(&self, planes: std::ops::Range<isize>, add: &mut dyn FnMut(usize, Along<'_>)) {
        let medium = self.medium;
        let grid = self.medium.grid();
        let terms = terms_by_slot(self.medium);
        let dimension = grid.dimension();
        let plane = grid.cell_count() / grid.cells()[X];
        let mut column = Column::new(medium);
        // With respect to the summands of the cells on both sides of a plane of points.
        let mut derivatives = vec![[C64::ZERO; Mean::COUNT]; 2 * plane];
        let mut products = vec![PencilProducts::default(); terms.iter().map(Vec::len).max().unwrap_or(0)];
        for x in planes.start..=planes.end {
            for row in pencils(grid, x..x + 1) {
                column.move_to(row, |place| medium.rock(place));
                for (slot, terms) in terms.iter().enumerate() {
                    let at = location(grid, slot);
                    let points = column.at(slot);
                    products.iter_mut().zip(terms).for_each(|(products, (_, pairing))| {
                        products.sum(&grid.layout(), pairing, row, points.len(), self.pairs)
                    });
                    for ((means, metric), z) in points.iter().zip(0..) {
                        let n = [x, row[Y], z];
                        let mut of_means = [C64::ZERO; Mean::COUNT];
                        let extent = Extent::new(medium, slot, n);
                        for ((term, _), products) in
                            terms.iter().zip(&products).filter(|_| metric.welded || slot.is_power_of_two())
                        {
                            let product = extent.measure(*term) * products.at(z as usize);
                            term.coefficient(dimension, metric, |mean, factor| of_means[mean.0] += product * factor);
                        }
                        let shared = means_adjoint(means, at.cell_count() as f64, metric, &of_means);
                        let weights = medium.row_weights(z);
                        for cell in at.cells_around(n) {
                            let Some(place) = grid.cell(cell) else { continue };
                            let weight = if at.on_nodes(Z) { weights[usize::from(cell[Z] == z)] } else { 1.0 };
                            derivatives[place % (2 * plane)]
                                .iter_mut()
                                .zip(weighed(shared, weight))
                                .for_each(|(sum, part)| *sum += part);
                        }
                    }
                }
            }
            for place in (x as usize).saturating_sub(1) * plane..x as usize * plane {
                let mut derivative = std::mem::take(&mut derivatives[place % (2 * plane)]);
                let rock = medium.rock(place);
                // A real part does not feel an imaginary change.
                derivative[Mean::REAL_INERTIA.0].im = 0.0;
                if x > planes.start {
                    add(place, &mut |change| {
                        let changes = summands(&rock.along(change), medium.shape(place).stretch, dimension);
                        changes.iter().zip(derivative).map(|(summand, derivative)| summand.change * derivative).sum()
                    });
                }
            }
        }
    }

    fn interfaces(&self, planes: std::ops::Range<isize>, add: &mut dyn FnMut(usize, Along<'_>)) {
        let medium = self.medium;
        let patterns = Pattern::all(self.medium);
        let mut weights = Vec::new();
        let pairings = patterns.each_ref().map(Pattern::pairings);
        let is_own = |place: usize| planes.contains(&medium.grid().cell_at(place)[X]);
        // A contact's strength also depends on the cells in the planes beside its own.
        for row in pencils(medium.grid(), planes.start - 1..planes.end + 1) {
            for_each_face(medium, self.free_surface, row, |face| {
                let pattern = &patterns[face.kind as usize];
                let products: Vec<C64> =
                    pairings[face.kind as usize].iter().map(|pairing| self.product(pairing, face.point)).collect();
                let rocks = face.cells.map(|place| medium.rock(place).map(Dual::from));
                let mut energy = |rocks: [Rock<Dual>; 2]| {
                    pattern.coefficients(&mut weights, medium, &face, rocks);
                    let terms = weights.iter().zip(&products).map(|(&weight, &product)| weight * Dual::from(product));
                    terms.fold(Dual::default(), |sum, term| sum + term)
                };
                for side in (usize::from(face.cells[0] == face.cells[1])..2).filter(|&side| is_own(face.cells[side])) {
                    add(face.cells[side], &mut |change| {
                        let mut changed = rocks;
                        changed[side] = medium.rock(face.cells[side]).along(change);
                        face.strength * energy(changed).change
                    });
                }
                let fading = strength::gradient(medium, &face);
                let whole = if fading.is_empty() { 0.0 } else { energy(rocks).value.re };
                for (place, gradient) in fading.into_iter().filter(|&(place, _)| is_own(place)) {
                    add(place, &mut |change| whole * gradient.dot(&change));
                }
            });
        }
    }
}
