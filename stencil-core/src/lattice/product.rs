//! A stencil times a vector. Each pencil, or line of points along the last axis, stays in the first cache while its taps
//! are added to it.

use std::ops::Range;

use num_complex::Complex;
use rayon::prelude::*;

use super::StencilOperator;
use super::operator::{Term, Weights};
use crate::{LinearOperator, Real, Vector, dispatch};

/// The entries that one task writes, at least.
const TASK: usize = 1 << 13;

/// What a product is added to.
#[derive(Clone, Copy)]
enum Start<'a, T: Real> {
    Zero,
    Output,
    Other(&'a Vector<T>),
}

/// The real and the imaginary parts of some entries.
pub(super) type Parts<'a, T> = [&'a mut [T]; 2];

/// Shares the pencils of `len` entries in some `places` of a vector among the threads. `work` gets the first place of its share.
pub(super) fn share_pencils<T: Real>(
    vector: &mut Vector<T>,
    places: Range<usize>,
    len: usize,
    work: &(dyn Fn(usize, Parts<'_, T>) + Sync),
) {
    let share = TASK.next_multiple_of(len.max(1));
    let [re, im] = vector.parts_mut().map(|part| part[places.clone()].par_chunks_mut(share));
    re.zip(im).enumerate().for_each(|(number, (re, im))| work(places.start + number * share, [re, im]));
}

impl<T: Real> StencilOperator<T> {
    /// Adds `A x` to `out`.
    ///
    /// # Panics
    /// Unless both have the lattice's size.
    pub fn apply_add(&self, out: &mut Vector<T>, x: &Vector<T>) {
        self.write(out, Start::Output, T::one(), x);
    }

    /// `out = start + sign A x`
    fn write(&self, out: &mut Vector<T>, start: Start<'_, T>, sign: T, x: &Vector<T>) {
        [&*out, x].iter().for_each(|vector| vector.assert_len(self.size()));
        for component in 0..self.lattice.components() {
            let places = self.lattice.places(component);
            let len = self.lattice.extent(component)[self.lattice.dimension() - 1];
            share_pencils(out, places.clone(), len, &|first, [re, im]| {
                for ((re, im), place) in re.chunks_mut(len).zip(im.chunks_mut(len)).zip((first..).step_by(len)) {
                    for (part, pencil) in [&mut *re, &mut *im].into_iter().enumerate() {
                        match start {
                            Start::Zero => pencil.fill(T::zero()),
                            Start::Other(other) => pencil.copy_from_slice(&other.parts()[part][place..][..len]),
                            Start::Output => {}
                        }
                    }
                    dispatch!(|_simd| self.add_pencil([re, im], component, place - places.start, sign, x.parts()));
                }
            });
        }
    }

    /// Adds to the pencil of a component that starts with the unknown of this rank.
    #[inline(always)]
    fn add_pencil(&self, [re, im]: Parts<'_, T>, component: usize, rank: usize, sign: T, [x_re, x_im]: [&[T]; 2]) {
        let along = self.lattice.dimension() - 1;
        let index = self.lattice.index(component, rank);
        let len = re.len();
        for term in &self.terms[component] {
            let Some((source, mirrored)) = self.lattice.image(term, index, along) else { continue };
            let sign = sign * T::of(mirrored);
            let line = &self.lattice.lines[term.column][along];
            // Entry `i` of the pencil reads entry `i + shift` of the source's.
            let shift = index[along] + term.offset[along] - line.index(0);
            let [first, end] = [-shift, line.len() as isize - shift].map(|i| i.clamp(0, len as isize) as usize);
            if first < end {
                let from = (source + first).wrapping_add_signed(shift);
                let out = [&mut re[first..end], &mut im[first..end]];
                add_term(out, term, rank + first, sign, [&x_re[from..], &x_im[from..]]);
            }
            for i in (0..first).chain(end..len) {
                let Some((j, mirrored)) = line.image(index[along] + term.offset[along] + i as isize) else { continue };
                let value = Complex::new(x_re[source + j], x_im[source + j]);
                let product = term.weights.at(rank + i) * value * (sign * T::of(mirrored));
                re[i] += product.re;
                im[i] += product.im;
            }
        }
    }
}

/// `out += sign weights x`, entry by entry, with the weights from this `rank` on.
#[inline(always)]
fn add_term<T: Real>([re, im]: Parts<'_, T>, term: &Term<T>, rank: usize, sign: T, [x_re, x_im]: [&[T]; 2]) {
    let entries = re.iter_mut().zip(im).zip(x_re.iter().zip(x_im));
    let entries = entries.map(|(out, (&re, &im))| (out, Complex::new(re, im)));
    let add = |(re, im): (&mut T, &mut T), product: Complex<T>| {
        *re += product.re;
        *im += product.im;
    };
    match &term.weights {
        &Weights::Constant(weight) if weight.im.is_zero() => {
            for (out, x) in entries {
                add(out, x * (sign * weight.re));
            }
        }
        &Weights::Constant(weight) => {
            for (out, x) in entries {
                add(out, x * (weight * sign));
            }
        }
        Weights::Real(weights) => {
            for ((out, x), &weight) in entries.zip(&weights[rank..]) {
                add(out, x * (sign * weight));
            }
        }
        Weights::Complex([re, im]) => {
            for ((out, x), (&re, &im)) in entries.zip(re[rank..].iter().zip(&im[rank..])) {
                add(out, x * (Complex::new(re, im) * sign));
            }
        }
    }
}

impl<T: Real> LinearOperator<T> for StencilOperator<T> {
    fn size(&self) -> usize {
        self.lattice.size()
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        self.write(out, Start::Zero, T::one(), x);
    }

    fn residual(&self, out: &mut Vector<T>, rhs: &Vector<T>, x: &Vector<T>) {
        rhs.assert_len(self.size());
        self.write(out, Start::Other(rhs), -T::one(), x);
    }
}
