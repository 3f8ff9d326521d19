//! What site studies read from the motion at receivers: amplification, H/V and dispersion.

mod files;

use std::f64::consts::TAU;

use elastic_solver::Hertz;
use stencil_core::C64;

/// The sum of the squared moduli.
fn power(motion: &[C64]) -> f64 {
    motion.iter().map(C64::norm_sqr).sum()
}

/// The size of a motion over that of a reference, such as an [outcrop](elastic_solver::Model::outcrop). The size is the root of
/// the sum of the squared moduli of the components.
pub fn amplification(motion: &[C64], reference: &[C64]) -> f64 {
    (power(motion) / power(reference)).sqrt()
}

/// The size of the horizontal motion over that of the vertical, which is the last component. Several motions, such as those
/// of several waves at one receiver, add their powers.
pub fn horizontal_over_vertical<'a>(motions: impl IntoIterator<Item = &'a [C64]>) -> f64 {
    let parts = motions.into_iter().filter_map(<[C64]>::split_last);
    let [across, down] =
        parts.fold([0.0; 2], |[across, down], (last, rest)| [across + power(rest), down + last.norm_sqr()]);
    (across / down).sqrt()
}

/// For each of some phase `speeds` in m/s, how well one component along a line fits a wave of that speed, from 0 to 1. Each
/// of the `values` comes with its receiver's distance from the source, in metres.
///
/// This is the phase-shift method of Park, Miller and Xia (1998): `|sum exp(i omega offset / speed) u / |u|| / count`.
pub fn dispersion(values: &[(f64, C64)], frequency: Hertz, speeds: &[f64]) -> Vec<f64> {
    let phases: Vec<(f64, f64)> =
        values.iter().filter(|own| own.1 != C64::ZERO).map(|own| (own.0, own.1.arg())).collect();
    let fit = |speed: &f64| {
        let shifted = phases.iter().map(|(offset, phase)| C64::cis(phase + TAU * frequency.0 * offset / speed));
        shifted.sum::<C64>().norm() / phases.len().max(1) as f64
    };
    speeds.iter().map(fit).collect()
}
