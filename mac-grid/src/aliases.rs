//! The names from before a line along z was called a pencil. Elsewhere, a row is level.
#![allow(missing_docs)]

use std::ops::Range;

use stencil_core::Real;
use stencil_core::simd::Sums;

use crate::{Index, Layout, Slab, Tile, Unknowns};

#[doc(hidden)]
impl Layout {
    #[inline(always)]
    pub fn rows(&self) -> Range<isize> {
        self.pencils()
    }

    #[inline(always)]
    pub fn row<'a, T>(&self, parts: [&'a [T]; 2], slot: usize, n: Index) -> [&'a [T]; 2] {
        self.pencil(parts, slot, n)
    }
}

#[doc(hidden)]
impl<T: Real> Slab<'_, T> {
    #[inline(always)]
    pub fn row(&mut self, slot: usize, x: isize, y: isize) -> [&mut [T]; 2] {
        self.pencil(slot, x, y)
    }
}

#[doc(hidden)]
impl<'a, T: Real> Tile<'a, T> {
    #[inline(always)]
    pub fn rows(&self) -> Range<isize> {
        self.pencils()
    }

    #[inline(always)]
    pub fn row(&self, slot: usize, x: isize, y: isize) -> Sums<'a, T> {
        self.pencil(slot, x, y)
    }
}

#[doc(hidden)]
impl Unknowns {
    pub fn rows(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        self.pencils()
    }
}
