//! The two precisions, and what each must offer to the SIMD kernels.

use std::fmt::Debug;

use bytemuck::Pod;
use num_complex::Complex;
use num_traits::{Float, NumAssign};
use pulp::Simd;

use crate::simd::SEGMENT;

/// A complex number in double precision.
pub type C64 = Complex<f64>;

/// Rounds to the precision `T`.
#[inline(always)]
pub fn narrow<T: Real>(value: C64) -> Complex<T> {
    Complex::new(T::of(value.re), T::of(value.im))
}

/// Converts to double precision, exactly.
#[inline(always)]
pub fn widen<T: Real>(value: Complex<T>) -> C64 {
    C64::new(value.re.double(), value.im.double())
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
}

/// `f32` or `f64`. The hidden items back [`crate::simd::Pack`] and are not for direct use.
pub trait Real: Float + NumAssign + Pod + Debug + Default + Send + Sync + sealed::Sealed {
    /// How many values of this type hold one complex number in compact form: see [`Real::write_compact`].
    const COMPACT_WORDS: usize;

    /// Rounds a double to this precision.
    fn of(value: f64) -> Self;
    /// This value as a double.
    fn double(self) -> f64;
    /// Stores a complex number whose last digits do not matter, such as a smoother's coefficient.
    ///
    /// `f32` keeps both parts as bfloat16 in `words[0]`; `f64` keeps them whole in `words[0]` and `words[SEGMENT]`.
    fn write_compact(words: &mut [Self], re: Self, im: Self);

    #[doc(hidden)]
    type Lanes<S: Simd>: Pod;
    #[doc(hidden)]
    fn read_compact<S: Simd>(simd: S, words: &[Self]) -> [Self::Lanes<S>; 2];
    #[doc(hidden)]
    fn lanes_splat<S: Simd>(simd: S, value: Self) -> Self::Lanes<S>;
    #[doc(hidden)]
    fn lanes_add<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    #[doc(hidden)]
    fn lanes_sub<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    #[doc(hidden)]
    fn lanes_mul<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    #[doc(hidden)]
    fn lanes_div<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    #[doc(hidden)]
    fn lanes_fma<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>, c: Self::Lanes<S>) -> Self::Lanes<S>;
    #[doc(hidden)]
    fn lanes_fnma<S: Simd>(simd: S, a: Self::Lanes<S>, b: Self::Lanes<S>, c: Self::Lanes<S>) -> Self::Lanes<S>;
    #[doc(hidden)]
    fn lanes_select<S: Simd>(simd: S, test: Self::Lanes<S>, a: Self::Lanes<S>, b: Self::Lanes<S>) -> Self::Lanes<S>;
    #[doc(hidden)]
    fn lanes_sum<S: Simd>(simd: S, a: Self::Lanes<S>) -> Self;
}

macro_rules! forward {
    ($($name:ident($($argument:ident),*) => $method:ident),*) => {$(
        #[inline(always)]
        fn $name<S: Simd>(simd: S, $($argument: Self::Lanes<S>),*) -> Self::Lanes<S> {
            simd.$method($($argument),*)
        }
    )*};
}

macro_rules! lanes {
    ($lanes:ident: $splat:ident $add:ident $sub:ident $mul:ident $div:ident $fma:ident $fnma:ident $greater:ident
     $select:ident $sum:ident) => {
        type Lanes<S: Simd> = S::$lanes;

        forward!(lanes_add(a, b) => $add, lanes_sub(a, b) => $sub, lanes_mul(a, b) => $mul, lanes_div(a, b) => $div,
                 lanes_fma(a, b, c) => $fma, lanes_fnma(a, b, c) => $fnma);

        #[inline(always)]
        fn lanes_splat<S: Simd>(simd: S, value: Self) -> S::$lanes {
            simd.$splat(value)
        }

        #[inline(always)]
        fn lanes_select<S: Simd>(simd: S, test: S::$lanes, a: S::$lanes, b: S::$lanes) -> S::$lanes {
            simd.$select(simd.$greater(test, simd.$splat(0.0)), a, b)
        }

        #[inline(always)]
        fn lanes_sum<S: Simd>(simd: S, a: S::$lanes) -> Self {
            simd.$sum(a)
        }

        #[inline(always)]
        fn of(value: f64) -> Self {
            value as Self
        }

        #[inline(always)]
        fn double(self) -> f64 {
            self.into()
        }
    };
}

/// Reads one register from the front of `values`. A checked cast would leave a test for null before every load.
#[allow(unsafe_code)]
#[inline(always)]
pub(crate) fn read<T: Pod, V: Pod>(values: &[T]) -> V {
    assert!(size_of_val(values) >= size_of::<V>());
    // SAFETY: the bytes are there, and any bytes are a valid `Pod`.
    unsafe { values.as_ptr().cast::<V>().read_unaligned() }
}

/// Writes one register to the front of `values`.
#[allow(unsafe_code)]
#[inline(always)]
pub(crate) fn write<T: Pod, V: Pod>(values: &mut [T], register: V) {
    assert!(size_of_val(values) >= size_of::<V>());
    // SAFETY: as for `read`.
    unsafe { values.as_mut_ptr().cast::<V>().write_unaligned(register) }
}

impl Real for f32 {
    const COMPACT_WORDS: usize = 1;

    lanes!(f32s: splat_f32s add_f32s sub_f32s mul_f32s div_f32s mul_add_e_f32s negate_mul_add_e_f32s
           greater_than_f32s select_f32s reduce_sum_f32s);

    #[inline(always)]
    fn write_compact(words: &mut [f32], re: f32, im: f32) {
        let high = re.to_bits().wrapping_add(0x8000) & 0xffff_0000;
        words[0] = f32::from_bits(high | (im.to_bits().wrapping_add(0x8000) >> 16));
    }

    #[inline(always)]
    fn read_compact<S: Simd>(simd: S, words: &[f32]) -> [S::f32s; 2] {
        let bits: S::u32s = read(words);
        let re = simd.and_u32s(bits, simd.splat_u32s(0xffff_0000));
        let im = simd.wrapping_dyn_shl_u32s(bits, simd.splat_u32s(16));
        [simd.transmute_f32s_u32s(re), simd.transmute_f32s_u32s(im)]
    }
}

impl Real for f64 {
    const COMPACT_WORDS: usize = 2;

    lanes!(f64s: splat_f64s add_f64s sub_f64s mul_f64s div_f64s mul_add_e_f64s negate_mul_add_e_f64s
           greater_than_f64s select_f64s reduce_sum_f64s);

    #[inline(always)]
    fn write_compact(words: &mut [f64], re: f64, im: f64) {
        words[0] = re;
        words[SEGMENT] = im;
    }

    #[inline(always)]
    fn read_compact<S: Simd>(_: S, words: &[f64]) -> [S::f64s; 2] {
        [read(words), read(&words[SEGMENT..])]
    }
}
