//! Constant stencils on an infinite grid, and their Fourier symbols.

use std::collections::BTreeMap;
use std::ops::{Add, Mul};

use crate::C64;

/// A step on the grid, in whole indices along x, y and z.
pub type Offset = [isize; 3];

/// The map `u -> sum_o weight(o) u(n + o)`. Stencils add, scale, and compose by `*`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stencil {
    taps: BTreeMap<Offset, C64>,
}

impl Stencil {
    /// The stencil with these weights; those at the same offset add up.
    pub fn new(taps: impl IntoIterator<Item = (Offset, C64)>) -> Self {
        let mut stencil = Self::default();
        for (offset, weight) in taps.into_iter().filter(|tap| tap.1 != C64::ZERO) {
            *stencil.taps.entry(offset).or_default() += weight;
        }
        stencil
    }

    /// The stencil along one axis whose weights start at the offset `first`.
    pub fn line(axis: usize, first: isize, weights: &[f64]) -> Self {
        let offset = |step| std::array::from_fn(|k| if k == axis { step } else { 0 });
        Self::new((first..).zip(weights).map(|(step, &weight)| (offset(step), weight.into())))
    }

    /// The offsets and their weights.
    pub fn taps(&self) -> impl Iterator<Item = (Offset, C64)> + '_ {
        self.taps.iter().map(|(&offset, &weight)| (offset, weight))
    }

    /// The weight at one offset.
    pub fn weight(&self, offset: Offset) -> C64 {
        self.taps.get(&offset).copied().unwrap_or_default()
    }

    /// The factor by which the stencil multiplies the wave `exp(i theta . n)`.
    pub fn symbol(&self, theta: [f64; 3]) -> C64 {
        self.taps().map(|(offset, weight)| weight * C64::cis((0..3).map(|k| theta[k] * offset[k] as f64).sum())).sum()
    }
}

impl Add for &Stencil {
    type Output = Stencil;

    fn add(self, other: Self) -> Stencil {
        Stencil::new(self.taps().chain(other.taps()))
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

/// A square matrix of stencils: a constant-coefficient system of equations.
#[derive(Clone, Debug, PartialEq)]
pub struct SystemStencil {
    components: usize,
    blocks: Vec<Stencil>,
}

impl SystemStencil {
    /// The system in which `block(row, column)` maps component `column` into equation `row`.
    pub fn from_fn(components: usize, mut block: impl FnMut(usize, usize) -> Stencil) -> Self {
        let blocks = (0..components * components).map(|k| block(k / components, k % components)).collect();
        Self { components, blocks }
    }

    /// The number of equations.
    pub fn components(&self) -> usize {
        self.components
    }

    /// The stencil from component `column` into equation `row`.
    pub fn block(&self, row: usize, column: usize) -> &Stencil {
        &self.blocks[row * self.components + column]
    }
}
