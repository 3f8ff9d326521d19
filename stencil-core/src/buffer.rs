//! Aligned storage, and scratch space that each thread keeps.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

const CACHE_LINE: usize = 64;

/// A zeroed array that starts on a cache line. Its pages take no memory until they are written.
#[derive(Debug, Default)]
pub struct Buffer<T> {
    storage: Vec<T>,
    start: usize,
    len: usize,
}

impl<T: Pod + Default> Buffer<T> {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        let size = size_of::<T>().max(1);
        // `vec!` asks the system for zeroed pages only if `T` is a primitive, and otherwise writes every entry.
        let mut storage = bytemuck::zeroed_vec::<T>(len.saturating_add(CACHE_LINE / size));
        request_huge_pages(bytemuck::cast_slice_mut(&mut storage));
        let start = storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size;
        Self { storage, start, len }
    }
}

impl<T: Pod + Default> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len);
        copy.copy_from_slice(self);
        copy
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..self.start + self.len]
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..self.start + self.len]
    }
}

/// Faulting in gigabytes by 4 KiB pages takes as long as several cycles.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn request_huge_pages(bytes: &mut [u8]) {
    const HUGE_PAGE: usize = 2 << 20;
    let skip = bytes.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
    if let Some(whole) = bytes.get_mut(skip..).filter(|rest| rest.len() >= HUGE_PAGE) {
        // SAFETY: the range is page-aligned memory that we own, and this advice leaves its contents alone.
        unsafe { libc::madvise(whole.as_mut_ptr().cast(), whole.len() / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn request_huge_pages(_: &mut [u8]) {}

/// Lends `len` aligned values of unspecified content. A thread allocates only when it asks for more than ever before.
pub fn with_scratch<T: crate::Real, R>(len: usize, work: impl FnOnce(&mut [T]) -> R) -> R {
    thread_local!(static SCRATCH: Cell<Buffer<f64>> = Cell::default());
    let mut buffer = SCRATCH.take();
    if buffer.len() < len {
        buffer = Buffer::zeros(len);
    }
    let result = work(&mut bytemuck::cast_slice_mut(&mut buffer)[..len]);
    SCRATCH.set(buffer);
    result
}
