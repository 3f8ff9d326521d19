//! Pencils whose bounds are checked once, for kernels that touch dozens of them in each step.
//!
//! With a slice for each, the checks cost little at run time but minutes to compile. Here every access asserts the same
//! few conditions, which are constants or shared once the kernel is inlined.
#![allow(unsafe_code)]

use super::{ComplexPack, Pack, SEGMENT, Simd, Weight};
use crate::Real;

/// Complex pencils of equal length, and those one step away from them along three axes. Reading any others panics.
#[derive(Clone, Copy)]
pub struct Window<'a, T> {
    parts: [&'a [T]; 2],
    start: usize,
    steps: [usize; 2],
    pencils: usize,
    pitch: usize,
}

impl<'a, T: Real> Window<'a, T> {
    /// `pencils` consecutive pencils of `pitch` values from `start` on. A step along the first two axes moves by `steps`, and
    /// along the third by one value.
    ///
    /// # Panics
    /// If a step from some value of those pencils leaves `parts`.
    #[inline(always)]
    pub fn new(parts: [&'a [T]; 2], start: usize, steps: [usize; 2], pencils: usize, pitch: usize) -> Self {
        let reach = steps[0].saturating_add(steps[1]).saturating_add(1);
        let end = start.saturating_add(pencils.saturating_mul(pitch)).saturating_add(reach);
        assert!(
            (reach <= start) & (end <= parts[0].len().min(parts[1].len())) & (pitch >= SEGMENT),
            "window out of range"
        );
        Self { parts, start, steps, pencils, pitch }
    }

    /// The values of a pencil from `at` on, moved by a step of -1, 0 or 1 along each axis.
    ///
    /// # Panics
    /// If they are not all in the window.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, pencil: usize, [x, y, z]: [isize; 3], at: usize) -> ComplexPack<T, S> {
        // All conditions share one branch, as a kernel's time to compile grows with the square of its branches.
        let is_near = (x.unsigned_abs() | y.unsigned_abs() | z.unsigned_abs()) <= 1;
        let is_inside = (pencil < self.pencils) & (at <= self.pitch - Pack::<T, S>::LANES);
        assert!(is_near & is_inside, "outside the window");
        let shift = x * self.steps[0] as isize + y * self.steps[1] as isize;
        let first = (self.start + pencil * self.pitch).wrapping_add_signed(shift);
        let [re, im] = self.parts;
        let re = re.as_ptr().wrapping_add(first).wrapping_add(at).wrapping_offset(z).cast::<T::Lanes<S>>();
        let im = im.as_ptr().wrapping_add(first).wrapping_add(at).wrapping_offset(z).cast::<T::Lanes<S>>();
        // SAFETY: the lanes lie in one of the pencils, moved by at most `reach`; `new` checked that all of that is in range.
        let [re, im] = unsafe { [re.read_unaligned(), im.read_unaligned()] };
        ComplexPack { re: Pack { simd, lanes: re }, im: Pack { simd, lanes: im } }
    }

    /// What [`Window::load`] gives, as coefficients: only their real parts unless `complex`.
    #[inline(always)]
    pub fn weight<S: Simd>(&self, simd: S, pencil: usize, step: [isize; 3], at: usize, complex: bool) -> Weight<T, S> {
        let ComplexPack { re, im } = self.load(simd, pencil, step, at);
        Weight { re, im: if complex { Some(im) } else { None } }
    }
}
