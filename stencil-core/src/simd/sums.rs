//! Pencils that a kernel adds to. They are made of cells, so any number of them may be held at once, and may coincide.
#![allow(unsafe_code)]

use std::cell::Cell;

use super::{ComplexPack, Pack, SEGMENT, Simd};
use crate::Real;

/// The real and imaginary parts of one such pencil. Reading or writing past its end panics.
#[derive(Clone, Copy)]
pub struct Sums<'a, T> {
    parts: [&'a [Cell<T>]; 2],
    len: usize,
}

impl<'a, T: Real> Sums<'a, T> {
    /// `len` values of each part from `start` on.
    ///
    /// # Panics
    /// If they are not all there, or are fewer than a segment.
    #[inline(always)]
    pub fn new([re, im]: [&'a [Cell<T>]; 2], start: usize, len: usize) -> Self {
        assert!(len >= SEGMENT, "the pencil is shorter than a segment");
        Self { parts: [&re[start..][..len], &im[start..][..len]], len }
    }

    #[inline(always)]
    fn lanes<S: Simd>(&self, at: usize) -> [*mut T::Lanes<S>; 2] {
        assert!(at <= self.len - Pack::<T, S>::LANES, "outside the pencil");
        let [re, im] = self.parts;
        [re.as_ptr().wrapping_add(at).cast_mut().cast(), im.as_ptr().wrapping_add(at).cast_mut().cast()]
    }

    /// Overwrites the values from `at` on.
    #[inline(always)]
    pub fn set<S: Simd>(&self, at: usize, value: ComplexPack<T, S>) {
        let [re, im] = self.lanes::<S>(at);
        // SAFETY: each pointer covers one register of cells, which a shared reference may write; all bits are valid.
        unsafe {
            re.write_unaligned(value.re.lanes);
            im.write_unaligned(value.im.lanes);
        }
    }

    /// The values from `at` on.
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, at: usize) -> ComplexPack<T, S> {
        let [re, im] = self.lanes::<S>(at);
        // SAFETY: each pointer covers one register of cells, which no other thread can reach.
        let [re, im] = unsafe { [re.read_unaligned(), im.read_unaligned()] };
        ComplexPack { re: Pack { simd, lanes: re }, im: Pack { simd, lanes: im } }
    }
}
