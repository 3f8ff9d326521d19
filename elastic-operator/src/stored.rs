//! Coefficients that a kernel of either precision can read, so that two operators need only one copy.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;
use stencil_core::simd::Stream;
use stencil_core::{Buffer, Real};

/// The numbers that one task narrows.
const TASK: usize = 1 << 14;

/// Real numbers in single or in double precision.
pub(crate) struct Stored {
    words: Buffer<f32>,
    /// The bytes of one number.
    size: usize,
}

impl Stored {
    /// An even number of zeros in the precision `T`. They take no memory until they are written.
    pub fn zeros<T: Real>(len: usize) -> Self {
        Self { words: Buffer::zeros(len * size_of::<T>() / size_of::<f32>()), size: size_of::<T>() }
    }

    pub fn len(&self) -> usize {
        size_of_val(&*self.words) / self.size
    }

    #[inline(always)]
    pub fn is<T: Real>(&self) -> bool {
        self.size == size_of::<T>()
    }

    /// The numbers, to write. `T` must be their precision.
    pub fn values_mut<T: Real>(&mut self) -> &mut [T] {
        assert!(self.is::<T>(), "the numbers have another precision");
        cast_slice_mut(&mut self.words)
    }

    #[inline(always)]
    pub fn number<T: Real>(&self, place: usize) -> T {
        if self.is::<f32>() {
            T::of(self.words[place].into())
        } else {
            T::of(cast_slice::<f32, f64>(&self.words)[place])
        }
    }

    /// Some of the numbers in the precision `T`: in place if that is theirs, and otherwise copied to `room`.
    #[inline(always)]
    pub fn read<'a, T: Real>(&'a self, places: Range<usize>, room: &'a mut [T]) -> &'a [T] {
        if self.is::<T>() {
            return &cast_slice(&self.words)[places];
        }
        let room = &mut room[..places.len()];
        match self.is::<f32>() {
            true => convert(room, &self.words[places]),
            false => convert::<f64, T>(room, &cast_slice(&self.words)[places]),
        }
        room
    }

    /// For fetching them ahead, from `place` on.
    #[inline(always)]
    pub fn stream<T: Real>(&self, place: usize) -> Stream<T> {
        Stream::new(cast_slice(&self.words), place * self.size / size_of::<T>())
    }

    /// The same in single precision. They must be in double.
    pub fn narrowed(&self) -> Self {
        let mut single = Self::zeros::<f32>(self.len());
        let double = cast_slice::<f32, f64>(&self.words);
        single.words.par_chunks_mut(TASK).zip(double.par_chunks(TASK)).for_each(|(to, from)| convert(to, from));
        single
    }
}

#[inline(always)]
fn convert<From: Real, To: Real>(to: &mut [To], from: &[From]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = To::of(from.double()));
}
