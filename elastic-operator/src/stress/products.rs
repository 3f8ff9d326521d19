//! A pairing's value along one pencil of points, summed over pairs of fields. Most of a gradient's work is here.

use mac_grid::Layout;
use stencil_core::simd::{ComplexPack, Pack, SEGMENT, Simd};
use stencil_core::{C64, Vector, dispatch};

use super::form::{Form, Pairing};

/// The most unknowns that a form inside the grid reads.
const MOST_TAPS: usize = 8;

/// The real and imaginary parts along the pencil.
#[derive(Clone, Default)]
pub(super) struct PencilProducts([Vec<f64>; 2]);

/// A form's taps at the top of a pencil, as places in a field.
struct Taps {
    taps: [(usize, f64); MOST_TAPS],
    count: usize,
}

impl Taps {
    fn new(layout: &Layout, form: &Form, [x, y]: [isize; 2]) -> Self {
        let mut taps = [(0, 0.0); MOST_TAPS];
        for (k, tap) in form.taps.iter().enumerate() {
            taps[k] = (layout.index(tap.component, tap.at([x, y, 0])), tap.weight);
        }
        Self { taps, count: form.taps.len() }
    }

    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, field: [&[f64]; 2], at: usize) -> ComplexPack<f64, S> {
        let mut sum = ComplexPack::zero(simd);
        for &(place, weight) in &self.taps[..self.count] {
            sum = sum.add_product(Pack::splat(simd, weight), ComplexPack::load(simd, field, place + at));
        }
        sum
    }
}

impl PencilProducts {
    /// For the first `count` points of `pencil`, and each pair of a test and a trial field.
    pub fn sum(
        &mut self,
        layout: &Layout,
        pairing: &Pairing,
        pencil: [isize; 2],
        count: usize,
        pairs: &[(&Vector<f64>, &Vector<f64>)],
    ) {
        let length = count.next_multiple_of(SEGMENT / 2);
        let [re, im] = &mut self.0;
        for part in [&mut *re, &mut *im] {
            part.clear();
            part.resize(length, 0.0);
        }
        for (left, right) in pairing.sides().filter(|_| count > 0) {
            let (left, right) = (Taps::new(layout, left, pencil), Taps::new(layout, right, pencil));
            dispatch!(|simd| for (test, trial) in pairs {
                add_products(simd, [re, im], [(&left, test.parts()), (&right, trial.parts())]);
            });
        }
    }

    #[inline(always)]
    pub fn at(&self, z: usize) -> C64 {
        C64::new(self.0[0][z], self.0[1][z])
    }
}

#[inline(always)]
fn add_products<S: Simd>(
    simd: S,
    [re, im]: [&mut [f64]; 2],
    [(left, test), (right, trial)]: [(&Taps, [&[f64]; 2]); 2],
) {
    for at in (0..re.len()).step_by(Pack::<f64, S>::LANES) {
        let sum = ComplexPack::load(simd, [re, im], at);
        sum.add_product(left.read(simd, test, at), right.read(simd, trial, at)).store([re, im], at);
    }
}
