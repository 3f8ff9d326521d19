//! Portable SIMD, chosen at run time: AVX-512, AVX2, NEON or scalar.
//!
//! A kernel is a function generic over [`Simd`] and marked `#[inline(always)]`, as is everything that it calls.
//! [`dispatch!`](crate::dispatch) compiles it once for each instruction set. Call that inside each rayon task.

mod control;
mod pack;
mod sums;
mod window;

use std::sync::OnceLock;

pub use control::{FlushToZero, FlushedDenormals, Stream};
pub use pack::{ComplexPack, Pack, Weight};
#[doc(hidden)]
pub use pulp::Arch;
pub use pulp::{Scalar, Simd};
pub use sums::Sums;
pub use window::Window;

/// Pencils are padded to a multiple of this many values, which every register width divides.
pub const SEGMENT: usize = 16;

/// The same as [`SEGMENT`].
pub const BLOCK: usize = SEGMENT;

/// A *bundle* holds this many fields side by side, one in each lane, so that they share every coefficient that is
/// loaded. More would double the memory of a solve.
pub const BUNDLE: usize = 8;

/// The widest instruction set of this processor. The variable `STENCIL_SIMD=avx2` or `scalar` narrows it.
#[doc(hidden)]
pub fn arch() -> Arch {
    static ARCH: OnceLock<Arch> = OnceLock::new();
    *ARCH.get_or_init(|| match std::env::var("STENCIL_SIMD").as_deref() {
        Ok("scalar") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    })
}

/// The same, with AVX2 in place of AVX-512.
#[doc(hidden)]
#[inline]
pub fn narrow_arch() -> Arch {
    match arch() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(wide) => Arch::V3(*wide),
        other => other,
    }
}

/// The name of the instruction set that kernels run on.
pub fn instruction_set() -> &'static str {
    match arch() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => "AVX-512",
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) => "AVX2",
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(_) => "NEON",
        _ => "scalar",
    }
}

/// Runs `kernel` with the instructions of `simd` enabled. The bound makes the closure `FnOnce` only: any other kind is
/// called through a shim that is not inlined, and there every intrinsic would become a function call.
#[doc(hidden)]
#[inline(always)]
pub fn vectorize<R>(simd: impl Simd, kernel: impl FnOnce() -> R) -> R {
    #[repr(align(64))]
    struct CacheLine(#[expect(dead_code)] u8);
    simd.vectorize(
        #[inline(always)]
        || {
            // Without an aligned local the stack is left unaligned, and each spilled register straddles two lines.
            std::hint::black_box(&mut CacheLine(0));
            kernel()
        },
    )
}

/// Runs `|simd| kernel(simd, ..)` on the best instruction set.
#[macro_export]
macro_rules! dispatch {
    (|$simd:ident| $kernel:expr) => {
        $crate::dispatch!(@ $crate::simd::arch(), |$simd| $kernel, V4(wide) => wide)
    };
    // The last part, if there is one, gives the kernel its registers under AVX-512.
    (@ $arch:expr, |$simd:ident| $kernel:expr $(, V4($wide:ident) => $registers:expr)?) => {{
        match $arch {
            $(
                #[cfg(target_arch = "x86_64")]
                $crate::simd::Arch::V4($wide) => $crate::simd::vectorize(
                    $wide,
                    #[inline(always)]
                    || {
                        let $simd = $registers;
                        $kernel
                    },
                ),
            )?
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Arch::V3($simd) => $crate::simd::vectorize(
                $simd,
                #[inline(always)]
                || $kernel,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Arch::Neon($simd) => $crate::simd::vectorize(
                $simd,
                #[inline(always)]
                || $kernel,
            ),
            _ => {
                let $simd = $crate::simd::Scalar::new();
                $kernel
            }
        }
    }};
}

/// As [`dispatch!`], on registers of at most [`BUNDLE`] lanes. AVX-512 has twice as many of those as AVX2.
#[macro_export]
macro_rules! dispatch_bundle {
    (|$simd:ident| $kernel:expr) => {
        $crate::dispatch!(@ $crate::simd::arch(), |$simd| $kernel, V4(wide) => *wide)
    };
}

/// As [`dispatch_bundle!`], but AVX-512 runs the code of AVX2. It halves the time to compile a kernel that would gain little.
#[macro_export]
macro_rules! dispatch_narrow {
    (|$simd:ident| $kernel:expr) => {
        $crate::dispatch!(@ $crate::simd::narrow_arch(), |$simd| $kernel)
    };
}

/// Repeats a block for each listed constant, so that small arrays indexed by it stay in registers.
#[macro_export]
macro_rules! unroll {
    (for $index:ident in [$($value:literal),*] $body:block) => {{$({
        let $index: usize = $value;
        $body
    })*}};
}
