//! Sums, multiples and products of stencils and of systems, owned or borrowed.

use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};

use super::{Offset, Stencil, SystemStencil};
use crate::C64;

impl Add for &Stencil {
    type Output = Stencil;

    fn add(self, other: Self) -> Stencil {
        Stencil::new(self.taps().chain(other.taps()))
    }
}

impl Add<C64> for &Stencil {
    type Output = Stencil;

    fn add(self, number: C64) -> Stencil {
        self + Stencil::point(number)
    }
}

impl Mul<C64> for &Stencil {
    type Output = Stencil;

    fn mul(self, factor: C64) -> Stencil {
        Stencil::new(self.taps().map(|(offset, weight)| (offset, weight * factor)))
    }
}

impl Mul for &Stencil {
    type Output = Stencil;

    fn mul(self, other: Self) -> Stencil {
        let pair = |(a, v): (Offset, C64), (b, w): (Offset, C64)| ([a[0] + b[0], a[1] + b[1], a[2] + b[2]], v * w);
        Stencil::new(self.taps().flat_map(|left| other.taps().map(move |right| pair(left, right))))
    }
}

impl Sum for Stencil {
    fn sum<I: Iterator<Item = Self>>(stencils: I) -> Self {
        Self::new(stencils.flat_map(|stencil| stencil.taps))
    }
}

#[track_caller]
fn common_components(left: &SystemStencil, right: &SystemStencil) -> usize {
    assert_eq!(left.components(), right.components(), "the systems have different numbers of components");
    left.components()
}

impl Add for &SystemStencil {
    type Output = SystemStencil;

    fn add(self, other: Self) -> SystemStencil {
        let components = common_components(self, other);
        SystemStencil::from_fn(components, |row, column| self.block(row, column) + other.block(row, column))
    }
}

impl Add<C64> for &SystemStencil {
    type Output = SystemStencil;

    fn add(self, number: C64) -> SystemStencil {
        self + SystemStencil::diagonal(vec![Stencil::point(number); self.components()])
    }
}

impl Mul<C64> for &SystemStencil {
    type Output = SystemStencil;

    fn mul(self, factor: C64) -> SystemStencil {
        SystemStencil::from_fn(self.components(), |row, column| self.block(row, column) * factor)
    }
}

impl Mul for &SystemStencil {
    type Output = SystemStencil;

    fn mul(self, other: Self) -> SystemStencil {
        let components = common_components(self, other);
        let block = |row, column| (0..components).map(|k| self.block(row, k) * other.block(k, column)).sum();
        SystemStencil::from_fn(components, block)
    }
}

macro_rules! operator {
    ($kind:ty: $name:ident $method:ident |$a:ident: $left:ty, $b:ident: $right:ty| $body:expr) => {
        impl $name<$right> for $left {
            type Output = $kind;

            fn $method(self, $b: $right) -> $kind {
                let $a = self;
                $body
            }
        }
    };
}

/// All the other forms, from the four above.
macro_rules! derived {
    ($kind:ty) => {
        operator!($kind: Sub sub |a: &$kind, b: &$kind| a + -b);
        operator!($kind: Sub sub |a: &$kind, b: C64| a + -b);
        operator!($kind: Mul mul |a: C64, b: &$kind| b * a);
        operator!($kind: Mul mul |a: C64, b: $kind| b * a);
        operator!($kind: Mul mul |a: f64, b: &$kind| b * a);
        operator!($kind: Mul mul |a: f64, b: $kind| b * a);
        derived!($kind: Add add, Sub sub, Mul mul);

        impl Neg for &$kind {
            type Output = $kind;

            fn neg(self) -> $kind {
                self * -1.0
            }
        }

        impl Neg for $kind {
            type Output = Self;

            fn neg(self) -> Self {
                -&self
            }
        }
    };
    ($kind:ty: $($name:ident $method:ident),*) => {$(
        operator!($kind: $name $method |a: $kind, b: $kind| $name::$method(&a, &b));
        operator!($kind: $name $method |a: $kind, b: &$kind| $name::$method(&a, b));
        operator!($kind: $name $method |a: &$kind, b: $kind| $name::$method(a, &b));
        operator!($kind: $name $method |a: $kind, b: C64| $name::$method(&a, b));
        operator!($kind: $name $method |a: $kind, b: f64| $name::$method(&a, C64::from(b)));
        operator!($kind: $name $method |a: &$kind, b: f64| $name::$method(a, C64::from(b)));
    )*};
}

derived!(Stencil);
derived!(SystemStencil);
