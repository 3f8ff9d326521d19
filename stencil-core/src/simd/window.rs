//! Rows whose bounds are checked once, for kernels that touch dozens of them in each step.
//!
//! With a slice for each, the checks cost little at run time but minutes to compile. Here every access asserts the same
//! few conditions, which are constants or shared once the kernel is inlined.
#![allow(unsafe_code)]

use super::{BLOCK, ComplexPack, Pack, Simd, Weight};
use crate::Real;

/// Complex rows of equal length, and those one step away from them along three axes.
#[derive(Clone, Copy)]
pub struct Window<'a, T> {
    parts: [&'a [T]; 2],
    start: usize,
    steps: [usize; 2],
    rows: usize,
    pitch: usize,
}

impl<'a, T: Real> Window<'a, T> {
    /// `rows` consecutive rows of `pitch` values from `start` on. A step along the first two axes moves by `steps`, and
    /// along the third by one value.
    ///
    /// # Panics
    /// If a step from some value of those rows leaves `parts`.
    #[inline(always)]
    pub fn new(parts: [&'a [T]; 2], start: usize, steps: [usize; 2], rows: usize, pitch: usize) -> Self {
        let reach = steps[0].saturating_add(steps[1]).saturating_add(1);
        let end = start.saturating_add(rows.saturating_mul(pitch)).saturating_add(reach);
        assert!(
            (reach <= start) & (end <= parts[0].len().min(parts[1].len())) & (pitch >= BLOCK),
            "window out of range"
        );
        Self { parts, start, steps, rows, pitch }
    }

    #[inline(always)]
    fn part<S: Simd>(&self, simd: S, part: usize, row: usize, [x, y, z]: [isize; 3], at: usize) -> Pack<T, S> {
        let (lanes, near) = (Pack::<T, S>::LANES, |step: isize| (-1..=1).contains(&step));
        assert!(row < self.rows && near(x) && near(y) && near(z) && at <= self.pitch - lanes, "outside the window");
        let shift = x * self.steps[0] as isize + y * self.steps[1] as isize + z;
        let first = (self.start + row * self.pitch + at).wrapping_add_signed(shift);
        // SAFETY: the lanes lie in one of the rows, moved by at most `reach`; `new` checked that all of that is in range.
        Pack::load(simd, unsafe { self.parts[part].get_unchecked(first..first + lanes) }, 0)
    }

    /// The values of a row from `at` on, moved by `step`, which is -1, 0 or 1 along each axis.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, row: usize, step: [isize; 3], at: usize) -> ComplexPack<T, S> {
        ComplexPack { re: self.part(simd, 0, row, step, at), im: self.part(simd, 1, row, step, at) }
    }

    /// Starts fetching every row at `at`, any number of `steps` away; only real parts unless `complex`. The processor's
    /// own prefetching loses track of so many short rows.
    #[inline(always)]
    pub fn prefetch(&self, steps: [usize; 2], at: usize, complex: bool) {
        let first = self.start + steps[0] * self.steps[0] + steps[1] * self.steps[1] + at;
        for part in &self.parts[..1 + usize::from(complex)] {
            (0..self.rows).for_each(|row| super::prefetch(part, first + row * self.pitch));
        }
    }

    /// The same as coefficients: only their real parts unless `complex`.
    #[inline(always)]
    pub fn weight<S: Simd>(&self, simd: S, row: usize, step: [isize; 3], at: usize, complex: bool) -> Weight<T, S> {
        if complex { self.load(simd, row, step, at).into() } else { self.part(simd, 0, row, step, at).into() }
    }
}

/// Complex rows in scratch space. Each real row follows a block that is never written, so it can be read shifted.
pub struct Stage<'a, T> {
    values: &'a mut [T],
    rows: usize,
    pitch: usize,
}

impl<'a, T: Real> Stage<'a, T> {
    /// The scratch space that `rows` rows of `pitch` values take.
    #[inline(always)]
    pub const fn size(rows: usize, pitch: usize) -> usize {
        rows.saturating_mul(2).saturating_mul(pitch.saturating_add(BLOCK)).saturating_add(BLOCK)
    }

    /// Lays the rows over `values`.
    ///
    /// # Panics
    /// If `values` is shorter than [`Stage::size`].
    #[inline(always)]
    pub fn new(values: &'a mut [T], rows: usize, pitch: usize) -> Self {
        assert!((values.len() >= Self::size(rows, pitch)) & (pitch >= BLOCK), "stage out of range");
        Self { values, rows, pitch }
    }

    /// Overwrites a row from `at` on.
    #[inline(always)]
    pub fn store<S: Simd>(&mut self, row: usize, at: usize, value: ComplexPack<T, S>) {
        let (lanes, stride) = (Pack::<T, S>::LANES, self.pitch + BLOCK);
        assert!(row < self.rows && at <= self.pitch - lanes, "outside the stage");
        let re = 2 * row * stride + BLOCK + at;
        // SAFETY: both ranges lie in the row's two halves, which end before `size`; `new` checked that length.
        unsafe {
            value.re.store(self.values.get_unchecked_mut(re..re + lanes), 0);
            value.im.store(self.values.get_unchecked_mut(re + stride..re + stride + lanes), 0);
        }
    }

    /// The real and imaginary parts of a row, starting `shift` values into it.
    #[inline(always)]
    pub fn row(&self, row: usize, shift: isize) -> [&[T]; 2] {
        let values = &self.values[(2 * row * (self.pitch + BLOCK) + BLOCK).wrapping_add_signed(shift)..];
        [&values[..self.pitch], &values[self.pitch + BLOCK..][..self.pitch]]
    }
}
