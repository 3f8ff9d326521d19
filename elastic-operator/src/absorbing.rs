//! Absorbing layers: a stretched perfectly matched layer, and the paper's sponge.

use std::f64::consts::TAU;

use stencil_core::C64;

/// The design of a perfectly matched layer. Its cells have the complex widths `r (1 - i sigma)`.
///
/// A wave of length `L` has decayed by `exp(-2 pi D / L)` once the imaginary widths sum to `D`. Short waves die first,
/// so deeper cells can be wider, which saves cells.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layer {
    /// The plateau of `sigma`. Vanka relaxation stops smoothing above about 1.
    pub sigma: f64,
    /// The cells over which `sigma` rises to it.
    pub ramp: f64,
    /// The largest `r`. In 3D, Vanka relaxation stops smoothing above about 2.
    pub stretch: f64,
    /// How much `r` grows with `D`.
    pub growth: f64,
    /// The decay of the longest wave on its way in, in nepers.
    pub decay: f64,
}

impl Default for Layer {
    /// A layer that is mild enough for multigrid. It returns under 1 % of the longest wave, and far less of the others.
    fn default() -> Self {
        Self { sigma: 0.7, ramp: 6.0, stretch: 2.0, growth: 0.3, decay: 2.5 }
    }
}

impl Layer {
    /// The most cells in a layer, however long the waves.
    pub const MAX_CELLS: usize = 160;

    /// The widths, from the model outwards, that absorb waves up to `longest` cells long. Both are in model cells.
    pub fn widths(&self, longest: f64) -> Vec<C64> {
        let needed = self.decay * longest / TAU;
        // Very long waves would need too many cells at the usual limit.
        let stretch = self.stretch.max(needed / (0.5 * self.sigma * Self::MAX_CELLS as f64)).ceil();
        let (mut widths, mut absorbed) = (Vec::new(), 0.0);
        while (absorbed < needed || (widths.len() as f64) < self.ramp) && widths.len() < Self::MAX_CELLS {
            let rise = ((widths.len() as f64 + 0.5) / self.ramp).min(1.0);
            let sigma = self.sigma * rise * rise * (3.0 - 2.0 * rise);
            let r = (self.growth * absorbed).hypot(1.0).min(stretch);
            widths.push(C64::new(r, -r * sigma));
            absorbed += r * sigma;
        }
        widths
    }
}

/// The damping that the paper's sponge adds to a cell, given how deep it lies in the layers of each axis: from 0 outside
/// a layer to 1 in its outermost cell.
pub fn sponge(depths: [f64; 3]) -> f64 {
    1.0 - depths.iter().map(|depth| 1.0 - depth * depth).product::<f64>()
}
