//! Two requests to the processor that portable code cannot make. They do nothing off x86-64.
#![allow(unsafe_code)]

use std::cell::Cell;

/// A place in memory that a kernel will soon read on from.
///
/// The processor's own prefetching loses track of many short rows. Fetched in the order of storage, they are one stream.
#[derive(Clone, Copy)]
pub struct Stream<T>(*const T);

impl<T> Stream<T> {
    /// From `place` of `values` on. A place outside them is harmless.
    #[inline(always)]
    pub fn new(values: &[T], place: usize) -> Self {
        Self(values.as_ptr().wrapping_add(place))
    }

    /// Starts loading the line `offset` values on into the second-level cache.
    #[inline(always)]
    pub fn fetch(self, offset: usize) {
        let _address = self.0.wrapping_add(offset);
        // SAFETY: a prefetch never faults, whatever the address, and every x86-64 processor has the instruction.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address.cast());
        }
    }

    /// From `count` values further on.
    #[inline(always)]
    pub fn skip(self, count: usize) -> Self {
        Self(self.0.wrapping_add(count))
    }
}

impl<T> From<Stream<Cell<T>>> for Stream<T> {
    #[inline(always)]
    fn from(cells: Stream<Cell<T>>) -> Self {
        Self(cells.0.cast())
    }
}

/// While this lives, the thread treats denormals as zero. Damped single-precision fields decay into them, and some x86
/// processors are a hundred times slower on them.
pub struct FlushToZero {
    #[cfg(target_arch = "x86_64")]
    saved: u32,
}

#[cfg(target_arch = "x86_64")]
fn set_control(word: u32) {
    // SAFETY: `word` is the thread's own MXCSR with at most the FTZ and DAZ bits added. They unmask no exception and
    // change only results smaller than the least normal number, on which no memory access depends.
    unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &word, options(nostack)) }
}

impl FlushToZero {
    /// Starts flushing.
    #[allow(clippy::new_without_default)]
    #[cfg(target_arch = "x86_64")]
    pub fn new() -> Self {
        const FTZ_AND_DAZ: u32 = 0x8040;
        let mut saved = 0_u32;
        // SAFETY: writes four bytes to a live local.
        unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &mut saved, options(nostack)) }
        set_control(saved | FTZ_AND_DAZ);
        Self { saved }
    }

    /// Starts flushing.
    #[allow(clippy::new_without_default)]
    #[cfg(not(target_arch = "x86_64"))]
    pub fn new() -> Self {
        Self {}
    }
}

#[cfg(target_arch = "x86_64")]
impl Drop for FlushToZero {
    fn drop(&mut self) {
        set_control(self.saved);
    }
}
