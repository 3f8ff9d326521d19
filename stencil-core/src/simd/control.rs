//! Two requests to the processor that portable code cannot make. They do nothing off x86-64.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::marker::PhantomData;

use crate::Real;

/// A place in memory that a kernel will soon read on from.
///
/// The processor's own prefetching loses track of many short pencils. Fetched in the order of storage, they are one stream.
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
#[must_use = "denormals are flushed only while it lives"]
pub struct FlushedDenormals {
    /// The control word to restore, if it was changed.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    saved: Option<u32>,
    /// The mode belongs to one thread.
    thread: PhantomData<*const ()>,
}

impl FlushedDenormals {
    /// Starts flushing, for a kernel in the precision `T`. Double precision has range enough, and is left alone.
    ///
    /// # Safety
    /// The compiler folds constants and removes bounds checks as if denormals were kept. So while the guard lives, the
    /// thread may run only code in which no index, length or address depends on a floating-point result. That rules out
    /// callbacks, and calls to rayon, which may run another task here.
    #[inline]
    pub unsafe fn for_kernel<T: Real>() -> Self {
        let mut saved = None;
        #[cfg(target_arch = "x86_64")]
        if size_of::<T>() == size_of::<f32>() {
            const FLUSH_RESULTS_AND_INPUTS: u32 = 0x8040;
            let word = saved.insert(0_u32);
            // SAFETY: writes four bytes to a live local.
            unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &raw mut *word, options(nostack)) }
            set_control(*word | FLUSH_RESULTS_AND_INPUTS);
        }
        Self { saved: saved.take(), thread: PhantomData }
    }
}

#[cfg(target_arch = "x86_64")]
fn set_control(word: u32) {
    // SAFETY: `word` is the thread's own MXCSR with at most the FTZ and DAZ bits added, which unmask no exception.
    unsafe { std::arch::asm!("ldmxcsr [{}]", in(reg) &word, options(nostack)) }
}

#[cfg(target_arch = "x86_64")]
impl Drop for FlushedDenormals {
    #[inline]
    fn drop(&mut self) {
        self.saved.into_iter().for_each(set_control);
    }
}

/// Does nothing: safe code may not change the floating-point mode. [`FlushedDenormals`] does change it.
pub struct FlushToZero(());

impl FlushToZero {
    /// Does nothing.
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        Self(())
    }
}
