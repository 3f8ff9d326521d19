//! Source time functions and their spectra.

use std::f64::consts::{PI, TAU};

use elastic_solver::Error;
use elastic_solver::checks::{is_positive, require};
use rustfft::FftPlanner;
use stencil_core::C64;

use crate::results::digest;

const MOST_SAMPLES: usize = 1 << 20;

/// How a source's strength varies in time.
#[derive(Clone, Debug, PartialEq)]
pub struct Wavelet(Shape);

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    /// `(1 - 2 a) exp(-a)` with `a = (pi frequency (t - delay))^2`.
    Ricker {
        frequency: f64,
        delay: f64,
    },
    Sampled {
        values: Vec<f64>,
        interval: f64,
        start: f64,
    },
}

/// The sums over n of `values[n] exp(-2 pi i turn k n)`, for k under `count`, as one convolution (Bluestein, 1970).
fn chirp_transform(values: &[C64], turn: f64, count: usize) -> Vec<C64> {
    let chirp = |n: usize| C64::cis(-PI * ((turn * (n as f64).powi(2)) % 2.0));
    let length = (values.len() + count).next_power_of_two();
    let mut signal: Vec<C64> = (0..length).map(|n| values.get(n).map_or(C64::ZERO, |value| value * chirp(n))).collect();
    let mut kernel: Vec<C64> = (0..length).map(|n| chirp(if n < count { n } else { length - n }).conj()).collect();
    let mut planner = FftPlanner::new();
    [&mut signal, &mut kernel].into_iter().for_each(|part| planner.plan_fft_forward(length).process(part));
    signal.iter_mut().zip(kernel).for_each(|(signal, kernel)| *signal *= kernel / length as f64);
    planner.plan_fft_inverse(length).process(&mut signal);
    (0..count).map(|k| signal[k] * chirp(k)).collect()
}

impl Wavelet {
    /// A Ricker wavelet of height 1, with its peak `frequency` in Hz, and its peak at `delay` seconds: by default 1.5
    /// periods.
    ///
    /// # Errors
    /// If the frequency is not positive, or the delay is negative.
    pub fn ricker(frequency: f64, delay: Option<f64>) -> Result<Self, Error> {
        require!(is_positive(frequency), "ricker", "{frequency} Hz is not positive");
        let delay = delay.unwrap_or(1.5 / frequency);
        require!(delay == 0.0 || is_positive(delay), "delay", "{delay} s is not a time from zero on");
        Ok(Self(Shape::Ricker { frequency, delay }))
    }

    /// Samples that are `interval` seconds apart, the first at the time `start`, which may be negative.
    ///
    /// # Errors
    /// If a number is not finite, the interval is not positive, or there are over 2^20 samples.
    pub fn sampled(values: Vec<f64>, interval: f64, start: f64) -> Result<Self, Error> {
        require!(is_positive(interval), "interval", "{interval} s is not positive");
        require!(start.is_finite(), "start", "{start} s is not a time");
        require!(values.iter().all(|value| value.is_finite()), "samples", "hold a NaN or an infinity");
        require!(values.len() <= MOST_SAMPLES, "samples", "{} are past the limit of {MOST_SAMPLES}", values.len());
        Ok(Self(Shape::Sampled { values, interval, start }))
    }

    /// The integral of the wavelet times `exp(-i omega t)`, for a complex angular frequency.
    pub fn spectrum(&self, omega: C64) -> C64 {
        match &self.0 {
            Shape::Ricker { frequency, delay } => {
                let square = (omega / (TAU * frequency)).powi(2);
                2.0 / (PI.sqrt() * frequency) * square * (-square - C64::I * omega * delay).exp()
            }
            Shape::Sampled { values, interval, start } => crate::observed::transform(values, *interval, *start, omega),
        }
    }

    /// The same at `count` frequencies that are `step` Hz apart from zero, with one decay.
    pub(super) fn spectra(&self, step: f64, count: usize, decay: f64) -> Vec<C64> {
        let omega = |k: usize| C64::new(TAU * step * k as f64, -decay);
        let Shape::Sampled { values, interval, start } = &self.0 else {
            return (0..count).map(|k| self.spectrum(omega(k))).collect();
        };
        let damped: Vec<C64> =
            values.iter().enumerate().map(|(n, value)| (value * (-decay * interval * n as f64).exp()).into()).collect();
        let sums = chirp_transform(&damped, step * interval, count);
        sums.iter().enumerate().map(|(k, sum)| sum * interval * (-C64::I * omega(k) * start).exp()).collect()
    }

    /// A frequency above which it holds nothing.
    pub(super) fn band_limit(&self) -> f64 {
        match self.0 {
            Shape::Ricker { frequency, .. } => 4.0 * frequency,
            Shape::Sampled { interval, .. } => 0.5 / interval,
        }
    }

    /// How long before time zero it starts.
    pub(super) fn lead(&self) -> f64 {
        if let Shape::Sampled { start, .. } = self.0 { (-start).max(0.0) } else { 0.0 }
    }

    pub(super) fn digest(&self, text: &str) -> String {
        match &self.0 {
            Shape::Ricker { frequency, delay } => digest(&[&[*frequency, *delay]], text),
            Shape::Sampled { values, interval, start } => digest(&[values, &[*interval, *start]], text),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(test_support::config(50))]

        #[test]
        fn the_fast_spectra_are_the_plain_sums(values in prop::collection::vec(-1.0..1.0, 1..300), step in 0.01..9.0, start in -0.3..0.3, count in 1..99_usize) {
            let wavelet = Wavelet::sampled(values, 0.003, start).unwrap();
            for (k, fast) in wavelet.spectra(step, count, 2.0).into_iter().enumerate() {
                prop_assert!((fast - wavelet.spectrum(C64::new(TAU * step * k as f64, -2.0))).norm() < 1e-11);
            }
        }
    }
}
