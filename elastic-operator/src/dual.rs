//! Dual numbers: a formula that is generic over [`Number`] gives its exact derivative too.

use std::ops::{Add, Div, Mul, Neg, Sub};

use stencil_core::C64;

/// A complex number, with or without a derivative.
pub trait Number:
    Copy
    + Send
    + Sync
    + From<C64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// The number without its derivative.
    fn value(self) -> C64;

    /// The real part, of the derivative too.
    fn real_part(self) -> Self;

    /// The principal square root.
    fn sqrt(self) -> Self;

    /// A real constant.
    #[inline(always)]
    fn real(value: f64) -> Self {
        C64::from(value).into()
    }

    /// `1 / self`.
    #[inline(always)]
    fn recip(self) -> Self {
        Self::real(1.0) / self
    }
}

impl Number for C64 {
    #[inline(always)]
    fn value(self) -> C64 {
        self
    }

    #[inline(always)]
    fn real_part(self) -> Self {
        self.re.into()
    }

    fn sqrt(self) -> Self {
        Self::sqrt(self)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        self.conj() * self.norm_sqr().recip()
    }
}

/// A value, and how fast it changes along one direction.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Dual {
    /// The value.
    pub value: C64,
    /// Its derivative.
    pub change: C64,
}

impl Dual {
    /// From a value and its derivative.
    #[inline(always)]
    pub fn new(value: C64, change: C64) -> Self {
        Self { value, change }
    }
}

impl From<C64> for Dual {
    #[inline(always)]
    fn from(value: C64) -> Self {
        Self::new(value, C64::ZERO)
    }
}

impl Number for Dual {
    #[inline(always)]
    fn value(self) -> C64 {
        self.value
    }

    #[inline(always)]
    fn real_part(self) -> Self {
        Self::new(self.value.real_part(), self.change.real_part())
    }

    fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        Self::new(root, self.change / (2.0 * root))
    }
}

macro_rules! operator {
    ($name:ident $method:ident($other:ty) |$a:ident, $b:ident| $value:expr, $change:expr) => {
        impl $name<$other> for Dual {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: $other) -> Self {
                let $a = self;
                Self::new($value, $change)
            }
        }
    };
}

operator!(Add add(Self) |a, b| a.value + b.value, a.change + b.change);
operator!(Sub sub(Self) |a, b| a.value - b.value, a.change - b.change);
operator!(Mul mul(Self) |a, b| a.value * b.value, a.change * b.value + a.value * b.change);
operator!(Div div(Self) |a, b| a.value / b.value, (a.change - a.value / b.value * b.change) / b.value);
operator!(Add add(f64) |a, b| a.value + b, a.change);
operator!(Mul mul(f64) |a, b| a.value * b, a.change * b);

impl Neg for Dual {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}
