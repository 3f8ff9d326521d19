//! Registers of real and complex numbers, with ordinary arithmetic.

use std::ops::{Add, Div, Mul, Neg, Sub};

use num_complex::Complex;
use pulp::Simd;

use super::SEGMENT;
use crate::scalar::{Real, read, write};

/// One register of real numbers. Loads and stores panic unless the pencil holds a whole register from there on.
#[derive(Clone, Copy)]
pub struct Pack<T: Real, S: Simd> {
    pub(super) simd: S,
    pub(super) lanes: T::Lanes<S>,
}

impl<T: Real, S: Simd> Pack<T, S> {
    /// How many numbers a register holds.
    pub const LANES: usize = size_of::<T::Lanes<S>>() / size_of::<T>();

    /// `value` in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: T) -> Self {
        Self { simd, lanes: T::lanes_splat(simd, value) }
    }

    /// The numbers of `pencil` from `at` on.
    #[inline(always)]
    pub fn load(simd: S, pencil: &[T], at: usize) -> Self {
        Self { simd, lanes: read(&pencil[at..at + Self::LANES]) }
    }

    /// Overwrites the numbers of `pencil` from `at` on.
    #[inline(always)]
    pub fn store(self, pencil: &mut [T], at: usize) {
        write(&mut pencil[at..at + Self::LANES], self.lanes);
    }

    /// `self + a b`.
    #[inline(always)]
    pub fn add_product(self, a: Self, b: Self) -> Self {
        Self { lanes: T::lanes_fma(self.simd, a.lanes, b.lanes, self.lanes), ..self }
    }

    /// `self - a b`.
    #[inline(always)]
    pub fn sub_product(self, a: Self, b: Self) -> Self {
        Self { lanes: T::lanes_fnma(self.simd, a.lanes, b.lanes, self.lanes), ..self }
    }

    /// `self` where `test` is positive, and zero elsewhere.
    #[inline(always)]
    pub fn where_positive(self, test: Self) -> Self {
        test.select(self, self.filled(0.0))
    }

    /// `a` where `self` is positive, and `b` elsewhere.
    #[inline(always)]
    fn select(self, a: Self, b: Self) -> Self {
        Self { lanes: T::lanes_select(self.simd, self.lanes, a.lanes, b.lanes), ..self }
    }

    /// All but the first `skip` lanes, followed by the first `skip` lanes of `next`.
    #[inline(always)]
    fn followed_by(self, next: Self, skip: usize) -> Self {
        let mut lanes = self.lanes;
        let out: &mut [T] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut lanes));
        let [low, high]: [&[T]; 2] = [&self.lanes, &next.lanes].map(|v| bytemuck::cast_slice(std::slice::from_ref(v)));
        // Lane by lane, which compiles to one shuffle.
        crate::unroll!(for k in [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15] {
            if k < Self::LANES {
                out[k] = if k + skip < Self::LANES { low[k + skip] } else { high[k + skip - Self::LANES] };
            }
        });
        Self { lanes, ..self }
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> T {
        T::lanes_sum(self.simd, self.lanes)
    }

    #[inline(always)]
    fn filled(self, value: f64) -> Self {
        Self::splat(self.simd, T::of(value))
    }
}

macro_rules! operator {
    ($kind:ident: $name:ident $method:ident($other:ty) |$a:ident, $b:ident| $body:expr) => {
        impl<T: Real, S: Simd> $name<$other> for $kind<T, S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: $other) -> Self {
                let $a = self;
                $body
            }
        }
    };
}

operator!(Pack: Add add(Self) |a, b| Self { lanes: T::lanes_add(a.simd, a.lanes, b.lanes), ..a });
operator!(Pack: Sub sub(Self) |a, b| Self { lanes: T::lanes_sub(a.simd, a.lanes, b.lanes), ..a });
operator!(Pack: Mul mul(Self) |a, b| Self { lanes: T::lanes_mul(a.simd, a.lanes, b.lanes), ..a });
operator!(Pack: Div div(Self) |a, b| Self { lanes: T::lanes_div(a.simd, a.lanes, b.lanes), ..a });

/// Two registers: the real and the imaginary parts of complex numbers. Loads and stores panic as a [`Pack`]'s do.
#[derive(Clone, Copy)]
pub struct ComplexPack<T: Real, S: Simd> {
    /// The real parts.
    pub re: Pack<T, S>,
    /// The imaginary parts.
    pub im: Pack<T, S>,
}

impl<T: Real, S: Simd> ComplexPack<T, S> {
    /// `value` in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: Complex<T>) -> Self {
        Self { re: Pack::splat(simd, value.re), im: Pack::splat(simd, value.im) }
    }

    /// Zero in every lane.
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, Complex::default())
    }

    /// The numbers of the pencils of real and imaginary parts, from `at` on.
    #[inline(always)]
    pub fn load(simd: S, [re, im]: [&[T]; 2], at: usize) -> Self {
        Self { re: Pack::load(simd, re, at), im: Pack::load(simd, im, at) }
    }

    /// The numbers that [`Real::write_compact`] stored at the front of `words`.
    #[inline(always)]
    pub fn load_compact(simd: S, words: &[T]) -> Self {
        let [re, im] = T::read_compact(simd, words);
        Self { re: Pack { simd, lanes: re }, im: Pack { simd, lanes: im } }
    }

    /// In every lane, the number that [`Real::write_compact`] stored at the front of `words`.
    #[inline(always)]
    pub fn splat_compact(simd: S, words: &[T]) -> Self {
        let mut repeated = [words[0]; 2 * SEGMENT];
        repeated[SEGMENT..].fill(words[(T::COMPACT_WORDS - 1) * SEGMENT]);
        Self::load_compact(simd, &repeated)
    }

    /// Overwrites the pencils of real and imaginary parts from `at` on.
    #[inline(always)]
    pub fn store(self, [re, im]: [&mut [T]; 2], at: usize) {
        self.re.store(re, at);
        self.im.store(im, at);
    }

    /// `self + weight value`.
    #[inline(always)]
    pub fn add_product(self, weight: impl Into<Weight<T, S>>, value: Self) -> Self {
        let Weight { re, im } = weight.into();
        let sum = Self { re: self.re.add_product(re, value.re), im: self.im.add_product(re, value.im) };
        let Some(im) = im else { return sum };
        Self { re: sum.re.sub_product(im, value.im), im: sum.im.add_product(im, value.re) }
    }

    /// `self - weight value`.
    #[inline(always)]
    pub fn sub_product(self, weight: impl Into<Weight<T, S>>, value: Self) -> Self {
        let Weight { re, im } = weight.into();
        let sum = Self { re: self.re.sub_product(re, value.re), im: self.im.sub_product(re, value.im) };
        let Some(im) = im else { return sum };
        Self { re: sum.re.add_product(im, value.im), im: sum.im.sub_product(im, value.re) }
    }

    /// `self + conj(a) b`.
    #[inline(always)]
    pub fn add_inner(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.add_product(a.re, b.re).add_product(a.im, b.im),
            im: self.im.add_product(a.re, b.im).sub_product(a.im, b.re),
        }
    }

    /// `self` where `test` is positive, and `other` elsewhere.
    #[inline(always)]
    pub fn or_else(self, test: Pack<T, S>, other: Self) -> Self {
        Self { re: test.select(self.re, other.re), im: test.select(self.im, other.im) }
    }

    /// The numbers moved one lane up (`way = 1`) or down (`way = -1`). The lane that is left free takes the adjoining
    /// number of `neighbour`, the register before or after this one.
    #[inline(always)]
    pub fn moved(self, way: isize, neighbour: Self) -> Self {
        let (low, high, skip) = if way > 0 { (neighbour, self, Pack::<T, S>::LANES - 1) } else { (self, neighbour, 1) };
        Self { re: low.re.followed_by(high.re, skip), im: low.im.followed_by(high.im, skip) }
    }

    /// `1 / self`, and zero where `self` is zero.
    #[inline(always)]
    pub fn reciprocal_or_zero(self) -> Self {
        let zero = self.re.filled(0.0);
        // Divided by this first, no number has a square outside the range of `T`.
        let size = self.re.select(self.re, zero - self.re) + self.im.select(self.im, zero - self.im);
        let unit = Self { re: self.re / size, im: self.im / size };
        let scale = zero.filled(1.0) / ((unit.re * unit.re).add_product(unit.im, unit.im) * size);
        Self { re: unit.re * scale, im: zero.sub_product(unit.im, scale) }.or_else(size, Self::zero(zero.simd))
    }

    /// The number in the first lane.
    #[inline(always)]
    pub fn first(self) -> Complex<T> {
        let lanes = [self.re.lanes, self.im.lanes];
        let values: &[T] = bytemuck::cast_slice(&lanes);
        Complex::new(values[0], values[Pack::<T, S>::LANES])
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> Complex<T> {
        Complex::new(self.re.sum(), self.im.sum())
    }
}

operator!(ComplexPack: Add add(Self) |a, b| Self { re: a.re + b.re, im: a.im + b.im });
operator!(ComplexPack: Sub sub(Self) |a, b| Self { re: a.re - b.re, im: a.im - b.im });
operator!(ComplexPack: Mul mul(Pack<T, S>) |a, b| Self { re: a.re * b, im: a.im * b });
operator!(ComplexPack: Mul mul(Self) |a, b| Self {
    re: (a.re * b.re).sub_product(a.im, b.im),
    im: (a.im * b.re).add_product(a.re, b.im),
});
operator!(ComplexPack: Mul mul(Weight<T, S>) |a, b| match b.im {
    Some(im) => a * Self { re: b.re, im },
    None => a * b.re,
});

impl<T: Real, S: Simd> Neg for ComplexPack<T, S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::zero(self.re.simd) - self
    }
}

/// Coefficients that may be real. Once inlined, the `Option` is a constant, so one kernel source gives both a real and
/// a complex kernel, and the real one does half the work.
#[derive(Clone, Copy)]
pub struct Weight<T: Real, S: Simd> {
    /// The real parts.
    pub re: Pack<T, S>,
    /// The imaginary parts, if there are any.
    pub im: Option<Pack<T, S>>,
}

impl<T: Real, S: Simd> Weight<T, S> {
    /// `value` in every lane; only its real part unless `complex`.
    #[inline(always)]
    pub fn splat(simd: S, value: Complex<T>, complex: bool) -> Self {
        Self { re: Pack::splat(simd, value.re), im: if complex { Some(Pack::splat(simd, value.im)) } else { None } }
    }

    /// The same numbers, with zeros for absent imaginary parts.
    #[inline(always)]
    pub fn complex(self) -> ComplexPack<T, S> {
        ComplexPack { re: self.re, im: self.im.unwrap_or(self.re.filled(0.0)) }
    }

    /// `self` where `test` is positive, and zero elsewhere.
    #[inline(always)]
    pub fn where_positive(self, test: Pack<T, S>) -> Self {
        let Some(im) = self.im else { return self.re.where_positive(test).into() };
        Self { re: self.re.where_positive(test), im: Some(im.where_positive(test)) }
    }
}

operator!(Weight: Add add(Self) |a, b| Self {
    re: a.re + b.re,
    im: match (a.im, b.im) {
        (Some(x), Some(y)) => Some(x + y),
        (x, y) => x.or(y),
    },
});
operator!(Weight: Mul mul(Self) |a, b| match (a.im, b.im) {
    (Some(_), _) => (a.complex() * b).into(),
    (None, Some(_)) => (b.complex() * a.re).into(),
    (None, None) => (a.re * b.re).into(),
});

impl<T: Real, S: Simd> From<Pack<T, S>> for Weight<T, S> {
    #[inline(always)]
    fn from(re: Pack<T, S>) -> Self {
        Self { re, im: None }
    }
}

impl<T: Real, S: Simd> From<ComplexPack<T, S>> for Weight<T, S> {
    #[inline(always)]
    fn from(value: ComplexPack<T, S>) -> Self {
        Self { re: value.re, im: Some(value.im) }
    }
}
