//! Complex matrices of two and three rows.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

use elastic_operator::Number;
use stencil_core::C64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Matrix<const N: usize>(pub [[C64; N]; N]);

impl<const N: usize> Matrix<N> {
    pub const ZERO: Self = Self([[C64::ZERO; N]; N]);

    #[inline(always)]
    pub fn from_fn(entry: impl Fn(usize, usize) -> C64) -> Self {
        Self(from_fn(|i| from_fn(|j| entry(i, j))))
    }

    #[inline(always)]
    pub fn transposed(self) -> Self {
        Self::from_fn(|i, j| self.0[j][i])
    }
}

impl Matrix<2> {
    pub const IDENTITY: Self = Self([[C64::ONE, C64::ZERO], [C64::ZERO, C64::ONE]]);

    #[inline(always)]
    pub fn determinant(self) -> C64 {
        let [[a, b], [c, d]] = self.0;
        a * d - b * c
    }

    #[inline(always)]
    pub fn inverse(self) -> Self {
        let [[a, b], [c, d]] = self.0;
        Self([[d, -b], [-c, a]]) * self.determinant().recip()
    }
}

impl Matrix<3> {
    #[inline(always)]
    pub fn inverse(self) -> Self {
        let at = |i: usize, j: usize| self.0[i % 3][j % 3];
        let adjugate = Self::from_fn(|j, i| at(i + 1, j + 1) * at(i + 2, j + 2) - at(i + 1, j + 2) * at(i + 2, j + 1));
        adjugate * (0..3).map(|k| at(0, k) * adjugate.0[k][0]).sum::<C64>().recip()
    }
}

impl<const N: usize> Add for Matrix<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::from_fn(|i, j| self.0[i][j] + other.0[i][j])
    }
}

impl<const N: usize> Sub for Matrix<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::from_fn(|i, j| self.0[i][j] - other.0[i][j])
    }
}

impl<const N: usize> Mul for Matrix<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::from_fn(|i, j| (0..N).map(|k| self.0[i][k] * other.0[k][j]).sum())
    }
}

impl<const N: usize> Mul<C64> for Matrix<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: C64) -> Self {
        Self::from_fn(|i, j| self.0[i][j] * factor)
    }
}
