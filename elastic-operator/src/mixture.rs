//! Cells that hold both soft and stiff ground.

use mac_grid::{Grid, Index};

/// The shear moduli within a cell must differ by this ratio for it to count as mixed.
const MIXED: f64 = 3.0;
/// A cell continues a rock if its softest part has this share of the rock's modulus.
const CONTINUED: f64 = 0.5;

/// The shear moduli of the parts of a cell, in any one unit.
#[derive(Clone, Copy, Debug)]
pub struct Mixture {
    softest: f32,
    stiffest: f32,
    harmonic: f32,
}

impl Mixture {
    /// From each part's volume and shear modulus.
    #[inline]
    pub fn new(parts: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut softest = f64::INFINITY;
        let mut stiffest = 0.0_f64;
        let mut whole = 0.0;
        let mut compliance = 0.0;
        parts.into_iter().for_each(|(volume, shear)| {
            softest = softest.min(shear);
            stiffest = stiffest.max(shear);
            whole += volume;
            compliance += volume / shear;
        });
        Self { softest: softest as f32, stiffest: stiffest as f32, harmonic: (whole / compliance) as f32 }
    }

    /// The harmonic mean of its moduli.
    pub fn harmonic(&self) -> f32 {
        self.harmonic
    }

    /// Whether it is solid, with some parts far softer than others.
    fn is_mixed(&self) -> bool {
        self.softest > 0.0 && f64::from(self.stiffest) >= MIXED * f64::from(self.softest)
    }

    /// Whether cell `n` of a grid of such `mixtures` is mixed, and its stiff part the edge of rock that fills a neighbour.
    ///
    /// Such a cell yields with its soft part, whichever way the contact dips, since the rock beside it carries the load
    /// along the contact. A stiff layer that is thinner than a cell must carry that itself.
    pub fn is_edge_of_rock(grid: Grid, mixtures: &[Self], n: Index) -> bool {
        let own = &mixtures[grid.nearest_cell(n)];
        let mut around = (0..27).map(|k| grid.nearest_cell([n[0] + k / 9 - 1, n[1] + k / 3 % 3 - 1, n[2] + k % 3 - 1]));
        own.is_mixed() && around.any(|place| f64::from(mixtures[place].softest) > CONTINUED * f64::from(own.stiffest))
    }
}
