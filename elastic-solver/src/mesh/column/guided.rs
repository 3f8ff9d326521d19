//! Finds guided waves whose energy travels against their phase. Soft soil on rock has them near each resonance.
//!
//! A PML damps a wave by its phase, so it amplifies these. They are the poles of a column's response `g(k)` to a force
//! on its top that lie in the first quadrant of the horizontal wavenumber `k`; forward waves lie in the fourth. So the
//! integral of `g` around the poles that a PML fails to damp is zero unless there is one.

use std::f64::consts::TAU;

use rayon::prelude::*;
use stencil_core::C64;

use super::Column;
use super::exact::Layers;

/// The damping that is added, to lift all poles off the real axis.
const DAMPING: f64 = 0.02;
/// The least angle of a backward pole, in radians, which is also the quadrature's step in `ln k`.
const STEP: f64 = 0.012;
/// A PML turns `k` by 0.6 radians, so a wave at that angle crosses it undamped. One that is to decay there as much as
/// the P wave `k_p` must lie about `k_p / |k|` further round. These are the angle for short waves and the factor on that,
/// in 2D and in 3D. A buffer is costly in 3D; its values still found every one of 120 random sites that erred without one.
const ANGLES: [[f64; 2]; 2] = [[0.7, 1.0], [0.65, 0.3]];
const WIDEST_ANGLE: f64 = 1.2;
/// The contour starts at this share of the least P wavenumber. Longer waves gain next to nothing in the PML.
const LONGEST: f64 = 0.1;
/// Columns whose S speeds vary by less than this ratio are not searched.
const LEAST_CONTRAST: f64 = 2.0;

impl Column {
    /// The share of its response that is in backward waves a slow wavelength from the force, from 0 to about 1.
    pub fn backward_share(&self, dimension: usize) -> f64 {
        let solids = self.layers.layers.iter().filter(|layer| !layer.1.is_fluid()).map(|layer| layer.1.wavenumbers());
        let range = |wave: usize| {
            solids.clone().fold([f64::INFINITY, 0.0], |[low, high], k| [low.min(k[wave]), high.max(k[wave])])
        };
        let [longest, _] = range(0);
        let [stiffest, softest] = range(1);
        if softest < LEAST_CONTRAST * stiffest {
            return 0.0;
        }
        let layers = self.layers.layers.iter().map(|&(top, material)| (top, material.damped(DAMPING))).collect();
        let damped = Layers { layers, ..self.layers };
        let top = self.solid_top();
        // The parts of the integral along a straight path in `ln k`.
        let parts = |[from, to]: [C64; 2], step: f64| -> Vec<C64> {
            let count = ((to - from).norm() / step).ceil();
            let part = |j: usize| {
                let k = (from + (to - from) * (j as f64 + 0.5) / count).exp();
                let compliance = damped.response(k, [top; 2]).green.0;
                (compliance[0][0] + compliance[1][1]) * (C64::I * k * TAU / softest).exp() * k * (to - from) / count
            };
            (0..count as usize).into_par_iter().map(part).collect()
        };
        let [low, high] = [LONGEST * longest, softest].map(f64::ln);
        let beside_forward_poles = parts([C64::new(low, STEP), C64::new(high, STEP)], STEP);
        let back = (0..=8).map(|k| high + (low - high) * f64::from(k) / 8.0);
        let [least, factor] = ANGLES[dimension - 2];
        let back = back.map(|size| C64::new(size, (least + factor * longest / size.exp()).min(WIDEST_ANGLE)));
        let corners: Vec<C64> = [C64::new(high, STEP)].into_iter().chain(back).chain([C64::new(low, STEP)]).collect();
        let rest = corners.array_windows().flat_map(|&ends| parts(ends, 3.0 * STEP));
        let integral: C64 = beside_forward_poles.iter().copied().chain(rest).sum();
        integral.norm() / beside_forward_poles.iter().map(|part| part.norm()).sum::<f64>()
    }
}
