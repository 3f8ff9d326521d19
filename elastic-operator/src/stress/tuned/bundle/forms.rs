//! Any list of terms on a bundle, from their definitions: those of interfaces and of sloping rows.
//!
//! With `F` the forms and `W` the terms' weights, a point adds `F' W F u`. Each factor is a small sparse matrix.

use mac_grid::{Index, X, Y, Z};
use stencil_core::simd::{BUNDLE, ComplexPack, Pack, SEGMENT, Simd, Sums};
use stencil_core::{Complex, Real, dispatch_bundle};

use super::Planes;
use crate::stress::form::{Form, Pairing};

/// The most unknowns, or forms, that one point has.
const MOST: usize = 64;

/// For each output, its inputs and something that gives their weights.
type Sparse<W> = Vec<Vec<(u8, W)>>;

pub(in super::super) struct Forms {
    /// Each one's component, and its offset from the point.
    unknowns: Vec<(usize, Index)>,
    /// Each form from the unknowns.
    taps: Sparse<f64>,
    /// Each form's flux from the forms, with the numbers of the terms.
    terms: Sparse<usize>,
    /// Each unknown's gain from the fluxes.
    transposed: Sparse<f64>,
}

/// The real and imaginary parts of the unknowns, the forms and the fluxes at one point.
#[repr(align(64))]
pub(super) struct Registers<T>([[[[T; BUNDLE]; 2]; MOST]; 3]);

impl<T: Real> Registers<T> {
    pub fn new() -> Self {
        Self([[[[T::zero(); BUNDLE]; 2]; MOST]; 3])
    }
}

/// The place of `item` in `list`, to which it is added if it is new.
fn numbered<I: PartialEq>(list: &mut Vec<I>, item: I) -> u8 {
    let place = list.iter().position(|known| *known == item).unwrap_or(list.len());
    list.extend((place == list.len()).then_some(item));
    assert!(place < MOST, "a point has too many unknowns or forms");
    place as u8
}

impl Forms {
    pub fn new(pairings: &[Pairing]) -> Self {
        let mut unknowns = Vec::new();
        let mut taps = Vec::new();
        let mut terms = Sparse::new();
        let mut number = |form: &Form| {
            let own = form.taps.iter().map(|tap| (numbered(&mut unknowns, (tap.component, tap.offset)), tap.weight));
            numbered(&mut taps, own.collect::<Vec<_>>())
        };
        for (term, pairing) in pairings.iter().enumerate() {
            for (test, trial) in pairing.sides() {
                let test = usize::from(number(test));
                let trial = number(trial);
                terms.resize(terms.len().max(test + 1), Vec::new());
                terms[test].push((trial, term));
            }
        }
        let mut transposed = vec![Vec::new(); unknowns.len()];
        for (form, number) in taps.iter().zip(0..) {
            form.iter().for_each(|&(unknown, weight)| transposed[usize::from(unknown)].push((number, weight)));
        }
        Self { unknowns, taps, terms, transposed }
    }

    /// Adds the terms of the point at `[y, z]` in the middle plane, where `weight(number)` is that of each.
    pub(super) fn add<T: Real>(
        &self,
        planes: &Planes<'_, T>,
        point: [isize; 2],
        weight: &impl Fn(usize) -> Complex<T>,
        registers: &mut Registers<T>,
    ) {
        dispatch_bundle!(|simd| self.multiply(simd, planes, point, weight, registers));
    }

    #[inline(always)]
    fn multiply<T: Real, S: Simd>(
        &self,
        simd: S,
        planes: &Planes<'_, T>,
        [y, z]: [isize; 2],
        weight: &impl Fn(usize) -> Complex<T>,
        Registers([values, forms, fluxes]): &mut Registers<T>,
    ) {
        for lane in (0..BUNDLE).step_by(Pack::<T, S>::LANES) {
            macro_rules! place {
                ($unknown:expr) => {{
                    let (component, step) = $unknown;
                    ((step[X] + 1) as usize, planes.layout.in_plane(component, [y + step[Y], z + step[Z]]) + lane)
                }};
            }
            macro_rules! sum {
                ($row:expr, $inputs:expr, |$entry:ident| $weight:expr) => {{
                    let mut sum = ComplexPack::zero(simd);
                    for &(input, $entry) in $row {
                        let [re, im] = &$inputs[usize::from(input) % MOST];
                        sum = sum.add_product($weight, ComplexPack::load(simd, [re, im], lane));
                    }
                    sum
                }};
            }
            for ([re, im], &unknown) in values.iter_mut().zip(&self.unknowns) {
                let (plane, at) = place!(unknown);
                ComplexPack::load(simd, planes.field[plane], at).store([re, im], lane);
            }
            for ([re, im], taps) in forms.iter_mut().zip(&self.taps) {
                sum!(taps, values, |tap| Pack::splat(simd, T::of(tap))).store([re, im], lane);
            }
            for ([re, im], terms) in fluxes.iter_mut().zip(&self.terms) {
                sum!(terms, forms, |term| ComplexPack::splat(simd, weight(term))).store([re, im], lane);
            }
            for (&unknown, taps) in self.unknowns.iter().zip(&self.transposed) {
                let (plane, at) = place!(unknown);
                let sums = Sums::new(planes.sums[plane], at, SEGMENT);
                sums.set(0, sums.get(simd, 0) + sum!(taps, fluxes, |tap| Pack::splat(simd, T::of(tap))));
            }
        }
    }
}
