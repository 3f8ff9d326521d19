//! Absorbing layers: a stretched perfectly matched layer, and the paper's sponge.

use std::f64::consts::TAU;

use stencil_core::C64;

/// The design of a perfectly matched layer (PML). Its cells have the complex widths `r (1 - i sigma)`.
///
/// A wave of length `L` has decayed by `exp(-2 pi D / L)` once the imaginary widths sum to `D`. Short waves die first,
/// so `r` can grow in step with `D`, and the number of cells only with the logarithm of the longest wave.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Layer {
    /// The plateau of `sigma`. Vanka relaxation stops smoothing above about 1.
    pub sigma: f64,
    /// The cells over which `sigma` rises to it.
    pub ramp: f64,
    /// `r` over `D`, deep in the layer.
    pub growth: f64,
    /// The decay of the longest wave on its way in, in nepers.
    pub decay: f64,
}

impl Layer {
    /// The most cells in a layer, however long the waves.
    pub const MAX_CELLS: usize = 160;

    /// A layer that is mild enough for multigrid, and returns about 1 % of a wave at most. Cells are cheap in 2D, so
    /// there it is gentler still, which halves the reflection of surface waves.
    pub fn new(dimension: usize) -> Self {
        let (ramp, growth) = if dimension == 2 { (10.0, 0.5) } else { (8.0, 0.7) };
        Self { sigma: 0.7, ramp, growth, decay: 2.5 }
    }

    /// The widths, from the model outwards, that absorb waves up to `longest` cells long. Both are in model cells.
    pub fn widths(&self, longest: f64) -> Vec<C64> {
        let mut widths = Vec::new();
        let mut absorbed = 0.0;
        let needed = self.decay * longest / TAU;
        while (absorbed < needed || (widths.len() as f64) < self.ramp) && widths.len() < Self::MAX_CELLS {
            let rise = ((widths.len() as f64 + 0.5) / self.ramp).min(1.0);
            let sigma = self.sigma * rise * rise * (3.0 - 2.0 * rise);
            let r = (self.growth * absorbed).hypot(1.0);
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
