//! Searches over waves and over parameters.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::RangeInclusive;

use rayon::prelude::*;

/// The largest value over the long waves, `|theta| <= pi / 2` along each axis.
///
/// The highest local maxima of a lattice, and the highest of the `suspects`, are each climbed to their summit. Each sample
/// stands for `shared` waves along an axis, so the lattice is that much coarser.
pub(crate) fn supremum(
    dimension: usize,
    shared: usize,
    suspects: &[[f64; 3]],
    value: impl Fn([f64; 3]) -> f64 + Sync,
) -> f64 {
    let samples = ([144, 36, 12][dimension - 1] / shared).max(4).next_multiple_of(2);
    let digit = |number: usize, axis: usize| number / samples.pow(axis as u32) % samples;
    // The lattice holds the centre and the rim, where symmetry puts many maxima.
    let sample = |number: usize| {
        let angle = |axis: usize| digit(number, axis) as f64 * PI / samples as f64 - FRAC_PI_2;
        let theta = std::array::from_fn(|axis| if axis < dimension { angle(axis) } else { 0.0 });
        (value(theta), theta)
    };
    let lattice: Vec<_> = (0..samples.pow(dimension as u32)).into_par_iter().map(sample).collect();
    // A wave on the rim has the harmonics of the opposite one, so the lattice wraps round.
    let is_peak = |&number: &usize| {
        (0..dimension).flat_map(|axis| [(axis, 1), (axis, samples - 1)]).all(|(axis, step)| {
            let [own, next] = [0, step].map(|step| (digit(number, axis) + step) % samples * samples.pow(axis as u32));
            lattice[number].0 >= lattice[number - own + next].0
        })
    };
    let peaks = (0..lattice.len()).filter(is_peak).map(|number| lattice[number]).collect();
    let starts = [peaks, suspects.par_iter().map(|&theta| (value(theta), theta)).collect()].map(highest).concat();
    let climb = |&(mut best, mut theta): &(f64, [f64; 3])| {
        let mut stride = FRAC_PI_2 / samples as f64;
        for _ in 0..40 {
            let before = best;
            for (axis, way) in (0..dimension).flat_map(|axis| [(axis, -stride), (axis, stride)]) {
                let mut trial = theta;
                trial[axis] = (theta[axis] + way + FRAC_PI_2).rem_euclid(PI) - FRAC_PI_2;
                let height = value(trial);
                if height > best {
                    best = height;
                    theta = trial;
                }
            }
            stride /= if best > before { 1.0 } else { 2.0 };
            if stride < 5e-4 {
                break;
            }
        }
        best
    };
    starts.par_iter().map(climb).reduce(|| 0.0, f64::max)
}

/// The few highest, without the mirror images of one another.
fn highest(mut samples: Vec<(f64, [f64; 3])>) -> Vec<(f64, [f64; 3])> {
    const CLIMBERS: usize = 5;
    samples.sort_by(|a, b| b.0.total_cmp(&a.0));
    samples.dedup_by(|next, kept| (next.0 - kept.0).abs() < 1e-9);
    samples.truncate(CLIMBERS);
    samples
}

/// The long waves at which `value` has a local minimum along one of a fan of rays from the origin.
pub(crate) fn troughs(dimension: usize, value: impl Fn([f64; 3]) -> f64 + Sync) -> Vec<[f64; 3]> {
    const STEPS: usize = 128;
    // The rays end on a lattice on the faces of the cube of long waves.
    let side: usize = [2, 9, 5][dimension - 1];
    let end = |number: usize| {
        let mut end = [0.0; 3];
        for axis in 0..dimension {
            end[axis] = PI * ((number / side.pow(axis as u32) % side) as f64 / (side - 1) as f64 - 0.5);
        }
        end.iter().any(|angle| angle.abs() == FRAC_PI_2).then_some(end)
    };
    let along = |end: [f64; 3]| {
        // Steps grow as a square, to part the P waves of a nearly incompressible medium from the origin.
        let wave = |step: f64| end.map(|angle| angle * (step / STEPS as f64).powi(2));
        let values: Vec<f64> = (0..=STEPS).map(|step| value(wave(step as f64))).collect();
        let dips = (1..STEPS).filter(|&k| values[k] < values[k - 1] && values[k] <= values[k + 1]);
        dips.map(|k| wave(minimum(k as f64 - 1.0..=k as f64 + 1.0, |step| value(wave(step))).0)).collect::<Vec<_>>()
    };
    (0..side.pow(dimension as u32)).into_par_iter().filter_map(end).flat_map_iter(along).collect()
}

/// The argument in `range` at which `value` is least, to a thousandth of the range, and that value.
///
/// A coarse scan finds the valley, and golden sections its floor.
pub fn minimum(range: RangeInclusive<f64>, mut value: impl FnMut(f64) -> f64) -> (f64, f64) {
    const SCAN: i32 = 6;
    let (start, end) = range.into_inner();
    let step = (end - start) / f64::from(SCAN);
    let scan = (0..=SCAN).map(|k| start + step * f64::from(k)).map(|x| (x, value(x)));
    let mut best = scan.fold((start, f64::INFINITY), |best, point| if point.1 < best.1 { point } else { best });
    let (mut low, mut high) = ((best.0 - step).max(start), (best.0 + step).min(end));
    while high - low > 1e-3 * (end - start).abs() {
        let far = if best.0 - low > high - best.0 { low } else { high };
        let x = best.0 + 0.382 * (far - best.0);
        let trial = (x, value(x));
        let worse = if trial.1 < best.1 { std::mem::replace(&mut best, trial).0 } else { x };
        (low, high) = if worse < best.0 { (worse, high) } else { (low, worse) };
    }
    best
}

/// The least argument in `range` for which `holds`, to a thousandth of the range, given that it then goes on holding.
pub fn threshold(range: RangeInclusive<f64>, mut holds: impl FnMut(f64) -> bool) -> Option<f64> {
    let (mut low, mut high) = range.into_inner();
    if !holds(high) {
        return None;
    }
    for _ in 0..10 {
        let middle = (low + high) / 2.0;
        (low, high) = if holds(middle) { (low, middle) } else { (middle, high) };
    }
    Some(high)
}
