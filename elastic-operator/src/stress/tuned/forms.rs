//! Any list of terms from their definitions, in lanes that hold different faces or different fields. It serves the terms on
//! interfaces, and those of sloping rows in bundles.
//!
//! With `F` the forms and `W` the terms' weights, a point adds `F' W F u`. Each factor is a small sparse matrix.

use mac_grid::Index;
use stencil_core::Real;
use stencil_core::simd::{ComplexPack, Pack, Simd};

use crate::stress::form::{Form, Pairing};

/// The most unknowns, or forms, that one point has.
pub(super) const MOST_FORMS: usize = 64;

/// For each output, its inputs and something that gives their weights.
type Sparse<W> = Vec<Vec<(u8, W)>>;

/// The real and the imaginary parts of one number in each of `N` lanes.
pub(super) type Lanes<T, const N: usize> = [[T; N]; 2];

pub(super) struct Forms {
    /// Each one's component, and its offset from the point.
    pub unknowns: Vec<(usize, Index)>,
    /// Each form from the unknowns.
    taps: Sparse<f64>,
    /// Each form's flux from the forms, with the numbers of the terms.
    terms: Sparse<usize>,
    /// Each unknown's gain from the fluxes.
    transposed: Sparse<f64>,
}

/// What a product is worked out in, for points with at most `MOST` unknowns and forms.
#[repr(align(64))]
pub(super) struct Registers<T, const N: usize, const MOST: usize> {
    pub unknowns: [Lanes<T, N>; MOST],
    forms: [Lanes<T, N>; MOST],
    fluxes: [Lanes<T, N>; MOST],
}

impl<T: Real, const N: usize, const MOST: usize> Registers<T, N, MOST> {
    pub fn new() -> Self {
        let zeros = [[[T::zero(); N]; 2]; MOST];
        Self { unknowns: zeros, forms: zeros, fluxes: zeros }
    }
}

/// The weights of a list of terms.
pub(super) trait TermWeights<T: Real> {
    /// Those of the term with this number, in one register of lanes from `lane` on.
    fn at<S: Simd>(&mut self, simd: S, term: usize, lane: usize) -> ComplexPack<T, S>;
}

/// The place of `item` in `list`, to which it is added if it is new.
fn numbered<I: PartialEq>(list: &mut Vec<I>, item: I) -> u8 {
    let place = list.iter().position(|known| *known == item).unwrap_or(list.len());
    list.extend((place == list.len()).then_some(item));
    assert!(place < MOST_FORMS, "a point has too many unknowns or forms");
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

    /// Overwrites the `unknowns` of the registers with `sign` times their share of the product.
    #[inline(always)]
    pub fn multiply<T: Real, S: Simd, const N: usize, const MOST: usize>(
        &self,
        simd: S,
        weights: &mut impl TermWeights<T>,
        sign: T,
        Registers { unknowns, forms, fluxes }: &mut Registers<T, N, MOST>,
    ) {
        assert!(self.unknowns.len().max(self.taps.len()) <= MOST, "the registers are too few");
        macro_rules! product {
            ($outputs:ident = $matrix:expr, $inputs:ident, |$entry:ident, $lane:ident| $weight:expr) => {
                for (output, row) in $outputs.iter_mut().zip(&$matrix) {
                    let [mut re, mut im] = [[T::zero(); N]; 2];
                    for &(input, $entry) in row {
                        let [from_re, from_im] = &$inputs[usize::from(input) % MOST];
                        for $lane in (0..N).step_by(Pack::<T, S>::LANES) {
                            let value = ComplexPack::load(simd, [from_re, from_im], $lane);
                            let sum = ComplexPack::load(simd, [&re, &im], $lane).add_product($weight, value);
                            sum.store([&mut re, &mut im], $lane);
                        }
                    }
                    *output = [re, im];
                }
            };
        }
        product!(forms = self.taps, unknowns, |tap, lane| Pack::splat(simd, sign * T::of(tap)));
        product!(fluxes = self.terms, forms, |term, lane| weights.at(simd, term, lane));
        product!(unknowns = self.transposed, fluxes, |tap, lane| Pack::splat(simd, T::of(tap)));
    }
}
