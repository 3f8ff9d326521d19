//! Work, counted by kind, and the time that it takes.

use std::ops::{Add, AddAssign, Mul};

/// The kinds of work.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// A complex multiply-add in a factorisation.
    Operation,
    /// Ordering, assembling and packing one entry of a factor.
    Entry,
    /// Streaming one entry through both substitutions.
    Substitution,
    /// One value of a vector in one sweep, with its share of all else on that grid.
    Visit,
    /// The same where the cells are anisotropic.
    AnisotropicVisit,
    /// The same where the rows slope.
    SlopingVisit,
    /// One value of a bundle in one sweep, in level rows of any rock.
    BundleVisit,
    /// The same where the rows slope.
    SlopingBundleVisit,
    /// Streaming one entry through both substitutions, for a whole bundle.
    BundleSubstitution,
}

/// How many there are.
pub const KINDS: usize = 9;

/// The seconds for each kind of work, on two cores of a Zen 2. Only their ratios are used.
/// `cargo bench -p kernel-benchmarks --bench calibration` fits them again.
pub const WORK_RATES: [f64; KINDS] = [9.3e-11, 1.3e-8, 8.4e-10, 1.5e-8, 2.2e-8, 2.2e-8, 9.8e-9, 1.55e-8, 3.2e-9];

/// The amount of each kind.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work(pub [f64; KINDS]);

impl Kind {
    pub fn times(self, amount: f64) -> Work {
        Work(std::array::from_fn(|kind| if kind == self as usize { amount } else { 0.0 }))
    }
}

impl Work {
    pub fn seconds(&self) -> f64 {
        self.0.iter().zip(WORK_RATES).map(|(amount, rate)| amount * rate).sum()
    }
}

impl Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|kind| self.0[kind] + other.0[kind]))
    }
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<f64> for Work {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|amount| amount * factor))
    }
}
