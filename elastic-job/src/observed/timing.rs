//! Which samples of a file's traces are transformed: those in the window, and those before the shot if they hold waves.

use elastic_solver::Error;
use elastic_solver::checks::{require, rounded};
use seismic_io::FieldTrace;
use stencil_core::C64;

use super::{Processing, transform};

/// The last tenth of the time before the shot holds waves if its power is this many times that of the first half.
const WAVES_OVER_NOISE: f64 = 100.0;
/// The factor by which `decay` may raise samples before the shot without a warning.
const HARMLESS_RISE: f64 = 3.0;
/// A window whose mean squared gain is under this tapers most of what it holds.
const OPEN: f64 = 0.5;

pub(super) struct Timing<'a> {
    processing: &'a Processing,
    omegas: &'a [C64],
    /// Whether the samples before the shot are cut, since `decay` would raise their noise over the waves.
    cuts_pretrigger: bool,
    pub doubts: Vec<String>,
}

fn times(trace: &FieldTrace) -> impl Iterator<Item = f64> + Clone {
    (0..trace.samples.len()).map(|n| trace.start + n as f64 * trace.interval)
}

fn before_shot(trace: &FieldTrace) -> &[f64] {
    &trace.samples[..((-trace.start / trace.interval).round() as usize).min(trace.samples.len())]
}

/// A zero-phase wavelet starts before its own time zero, and so do the waves of a late trigger.
fn has_early_waves(traces: &[(&FieldTrace, f64)]) -> bool {
    let power = |samples: &[f64]| samples.iter().map(|value| value * value).sum::<f64>() / samples.len().max(1) as f64;
    let early = traces.iter().map(|(trace, _)| before_shot(trace));
    let first: f64 = early.clone().map(|early| power(&early[..early.len().div_ceil(2)])).sum();
    let last: f64 = early.map(|early| power(&early[early.len() - early.len().div_ceil(10)..])).sum();
    last > WAVES_OVER_NOISE * first
}

impl<'a> Timing<'a> {
    /// For a file's live `traces`, each with its distance from its source.
    pub fn new(processing: &'a Processing, traces: &[(&FieldTrace, f64)], omegas: &'a [C64]) -> Result<Self, Error> {
        let decay = omegas.iter().map(|omega| -omega.im).fold(0.0, f64::max);
        let opens = |distance: f64| processing.span(distance).map_or(f64::NEG_INFINITY, |span| span[0]);
        let earliest = traces.iter().map(|(trace, distance)| trace.start.max(opens(*distance))).fold(0.0, f64::min);
        let rise = (-decay * earliest).exp();
        let cuts_pretrigger = rise > HARMLESS_RISE && processing.window.is_none() && !has_early_waves(traces);
        let mut own = Self { processing, omegas, cuts_pretrigger, doubts: Vec::new() };
        if rise > HARMLESS_RISE && !cuts_pretrigger {
            own.doubts.push(format!(
                "the decay raises its samples before the shot up to {} times; if they are noise, start the window later",
                rounded(rise)
            ));
        }
        if let Some(window) = processing.window.filter(|_| !traces.is_empty()) {
            own.check_window(window, traces)?;
        }
        Ok(own)
    }

    fn check_window(&mut self, window: [f64; 2], traces: &[(&FieldTrace, f64)]) -> Result<(), Error> {
        let mut missed = 0;
        let mut inside = 0;
        let mut power = 0.0;
        for &(trace, distance) in traces {
            let gains = times(trace).map(|time| self.processing.window_gain(time, distance)).filter(|&gain| gain > 0.0);
            let (count, sum) = gains.fold((0, 0.0), |(count, sum), gain| (count + 1, sum + gain * gain));
            missed += usize::from(count == 0);
            inside += count;
            power += sum;
        }
        let first = traces[0].0;
        let [start, end] = [first.start, times(first).last().unwrap_or(first.start)].map(rounded);
        let spans =
            format!("it is {window:?} s after the shot, and by its delay the first trace runs from {start} to {end} s");
        require!(missed < traces.len(), "window", "holds no sample of any trace: {spans}");
        if missed > 0 {
            self.doubts.push(format!("{missed} traces lie outside the window, and are left out: {spans}"));
        }
        if power < OPEN * inside as f64 && self.processing.taper.is_none() {
            self.doubts.push(format!("the window's taper takes most of the traces: {spans}"));
        }
        Ok(())
    }

    /// A trace's value at each frequency, unless nothing is left of it.
    pub fn spectra(&self, trace: &FieldTrace, distance: f64) -> Option<Vec<C64>> {
        let gain = |time: f64| self.processing.gain(time, distance);
        let mut samples: Vec<f64> = times(trace).zip(&trace.samples).map(|(time, value)| gain(time) * value).collect();
        if self.cuts_pretrigger {
            samples[..before_shot(trace).len()].fill(0.0);
        }
        // With reflections, the gain already holds the path.
        let path = if self.processing.reflections { 1.0 } else { distance };
        let value = |&omega: &C64| {
            transform(&samples, trace.interval, trace.start, omega) * self.processing.spreading(path, omega)
        };
        let is_left = self.processing.can_correct(path) && times(trace).any(|time| gain(time) > 0.0);
        is_left.then(|| self.omegas.iter().map(value).collect())
    }
}
