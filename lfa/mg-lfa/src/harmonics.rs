//! The waves on one grid that the coarsest cannot tell apart, and symbols as matrices.

use std::f64::consts::TAU;

use faer::Mat;
use faer::linalg::solvers::Solve;
use stencil_core::{C64, SystemStencil};

/// A wave `exp(i theta . n)`.
pub(crate) type Wave = [f64; 3];

/// The waves `theta + 2 pi j / period`, for all whole `j` below the period along each axis. The digits of a harmonic's number are
/// its `j`, with the first axis last.
#[derive(Clone, Copy)]
pub(crate) struct Harmonics {
    pub theta: Wave,
    pub period: usize,
    pub dimension: usize,
}

impl Harmonics {
    pub fn count(&self) -> usize {
        self.period.pow(self.dimension as u32)
    }

    fn digit(&self, number: usize, axis: usize) -> usize {
        number / self.period.pow(axis as u32) % self.period
    }

    fn number(&self, digit: impl Fn(usize) -> usize) -> usize {
        (0..self.dimension).map(|axis| digit(axis) % self.period * self.period.pow(axis as u32)).sum()
    }

    pub fn waves(&self) -> impl Iterator<Item = Wave> {
        let angle = |number, axis| self.theta[axis] + TAU * self.digit(number, axis) as f64 / self.period as f64;
        (0..self.count()).map(move |number| std::array::from_fn(|axis| angle(number, axis)))
    }

    /// The same on the grid of twice the spacing.
    pub fn coarse(&self) -> Self {
        Self { theta: self.theta.map(|angle| 2.0 * angle), period: self.period / 2, ..*self }
    }

    /// The number that a harmonic has there.
    pub fn alias(&self, number: usize) -> usize {
        self.coarse().number(|axis| self.digit(number, axis))
    }

    /// The harmonic that differs by `pi` along the axes whose bits are set.
    pub fn flipped(&self, number: usize, axes: usize) -> usize {
        self.number(|axis| self.digit(number, axis) + (axes >> axis & 1) * self.period / 2)
    }
}

pub(crate) fn symbol(system: &SystemStencil, theta: Wave) -> Mat<C64> {
    Mat::from_fn(system.components(), system.components(), |row, column| system.block(row, column).symbol(theta))
}

/// `matrix^-1 rhs`
pub(crate) fn solved(matrix: &Mat<C64>, rhs: &Mat<C64>) -> Mat<C64> {
    matrix.partial_piv_lu().solve(rhs)
}

pub(crate) fn spectral_radius(matrix: &Mat<C64>) -> f64 {
    let values = matrix.as_ref().is_all_finite().then(|| matrix.eigenvalues().ok()).flatten();
    values.map_or(f64::INFINITY, |values| values.iter().map(|value| value.norm()).fold(0.0, f64::max))
}

/// Whether rounding leaves under six digits of the symbol's determinant, whatever the scales of the equations and unknowns.
pub(crate) fn is_singular(system: &SystemStencil, theta: Wave) -> bool {
    const MOST_CONDITION: f64 = 1e10;
    let m = system.components();
    let inverse = solved(&symbol(system, theta), &Mat::identity(m, m));
    let terms = |row: usize, column: usize| system.block(row, column).taps().map(|tap| tap.1.l1_norm()).sum::<f64>();
    let condition: f64 = (0..m * m).map(|k| inverse[(k % m, k / m)].l1_norm() * terms(k / m, k % m)).sum();
    condition.is_nan() || condition > MOST_CONDITION
}
