//! Finds guided waves whose energy travels against their phase. Soft soil on rock has them near each resonance.
//!
//! A PML damps a wave by its phase, so it amplifies these. They are the poles of a column's response `g(k)` to a force
//! on its top that lie in the first quadrant of the horizontal wavenumber `k`; forward waves lie in the fourth. So the
//! integral of `g` around the sector that the PML turns over is zero unless there is one.

use rayon::prelude::*;
use stencil_core::C64;

use super::Column;
use super::exact::Layers;

/// The damping that is added, to lift all poles off the real axis.
const DAMPING: f64 = 0.02;
/// The sector, in radians. A pole further out decays within a wavelength, faster than the PML makes it grow.
const SECTOR: [f64; 2] = [0.012, 0.6];
/// Of the quadrature in `ln k`: half the least distance of a forward pole.
const STEP: f64 = 0.012;
/// The sector starts at this share of the least P wavenumber. Longer waves gain next to nothing in the PML.
const LONGEST: f64 = 0.1;
/// Columns whose S speeds vary by less than this ratio are not searched.
const LEAST_CONTRAST: f64 = 2.0;

impl Column {
/// The share of its response that is in backward waves, from 0 to about 1.
pub fn backward_share(&self) -> f64 {
    let solids = self.layers.layers.iter().filter(|layer| !layer.1.is_fluid()).map(|layer| layer.1.wavenumbers());
    let range = |wave: usize| solids.clone().fold([f64::INFINITY, 0.0], |[low, high], k| [low.min(k[wave]), high.max(k[wave])]);
    let ([longest, _], [stiffest, softest]) = (range(0), range(1));
    if softest < LEAST_CONTRAST * stiffest {
        return 0.0;
    }
    let layers = self.layers.layers.iter().map(|&(top, material)| (top, material.damped(crate::knob("GD", DAMPING)))).collect();
    let (damped, top) = (Layers { layers, ..self.layers }, self.solid_top());
    let [low, high] = [LONGEST * longest, softest].map(f64::ln);
    let corners =
        [(low, SECTOR[0]), (high, SECTOR[0]), (high, SECTOR[1]), (low, SECTOR[1])].map(|(re, im)| C64::new(re, im));
    let (mut integral, mut size) = (C64::ZERO, 0.0);
    for side in 0..4 {
        let (from, along) = (corners[side], corners[(side + 1) % 4] - corners[side]);
        // Only the first side passes close to the forward poles.
        let count = (along.norm() / if side == 2 { 4.0 * STEP } else { STEP }).ceil();
        let part = |j: usize| {
            let k = (from + along * (j as f64 + 0.5) / count).exp();
            let compliance = damped.response(k, [top; 2]).green.0;
            (compliance[0][0] + compliance[1][1]) * k * along / count
        };
        let parts: Vec<C64> = (0..count as usize).into_par_iter().map(part).collect();
        integral += parts.iter().sum::<C64>();
        size += if side == 0 { parts.iter().map(|part| part.norm()).sum() } else { 0.0 };
    }
    if crate::knob("DBG", 0.0) > 0.0 { eprintln!("DBG backward {}", integral.norm() / size); }
    integral.norm() / size
}
}
