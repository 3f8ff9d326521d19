//! Time traces from a sweep of complex frequencies (Bouchon's method).
//!
//! Frequencies `1 / T` apart give traces that repeat after `T`. Solving at `omega - i decay` damps what wraps around,
//! and multiplying by `exp(decay t)` afterwards restores the rest.

use std::f64::consts::FRAC_PI_2;
use std::ops::ControlFlow;

use elastic_solver::checks::{in_gibibytes, is_positive, require, rounded};
use elastic_solver::{Error, Frequency, LEAST_POINTS, Model, Options, Shot, SolverBuilder};
use rustfft::FftPlanner;
use stencil_core::C64;

use super::Wavelet;
use crate::MOST_FREQUENCIES;

/// The period over the duration. The gap takes the wavelet's acausal tail and the ringing of the cut spectrum.
const PERIOD: f64 = 1.5;
/// What is left of an arrival that wraps around once. Less would amplify the solver's errors late in the trace.
const WRAP: f64 = 0.01;
/// The sweep ends where the wavelet's spectrum stays below this share of its peak.
const NEGLIGIBLE: f64 = 3e-4;
/// The grid is sized for the highest frequency above this share.
const SIGNIFICANT: f64 = 0.03;
/// The share of the band, at its top, that is tapered.
const TAPER: f64 = 0.2;
/// A plane wave may come so many of the shortest periods early. The start of a wavelet has next to nothing.
const EARLY_PERIODS: f64 = 0.5;
const MOST_SAMPLES: f64 = 1e7;

/// The sampling and the wavelet of time traces.
#[derive(Clone, Debug)]
#[must_use]
pub struct Seismogram {
    pub(super) interval: f64,
    pub(super) samples: usize,
    pub(crate) wavelet: Wavelet,
    max_frequency: Option<f64>,
}

/// What [`Seismogram::record`] gives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traces {
    /// One trace after another, in the order of the shots and their receivers.
    pub values: Vec<f64>,
    /// The length of each. The first sample is at time zero.
    pub samples: usize,
    /// Where they may be far off.
    pub warnings: Vec<String>,
}

/// The frequencies of a seismogram on one grid.
#[derive(Debug)]
pub(crate) struct Band {
    /// The samples in a period.
    length: usize,
    interval: f64,
    samples: usize,
    /// The wavelet's spectrum at each frequency.
    spectrum: Vec<C64>,
    /// The frequency that sizes the grid.
    resolved: f64,
    pub warnings: Vec<String>,
}

impl Seismogram {
    /// Traces from time zero to `duration`, with samples `interval` apart, both in seconds.
    ///
    /// # Errors
    /// Unless that makes from 2 to ten million samples.
    pub fn new(duration: f64, interval: f64, wavelet: Wavelet) -> Result<Self, Error> {
        require!(is_positive(interval), "interval", "{interval} s is not positive");
        let steps = (duration / interval).round();
        require!(
            (1.0..MOST_SAMPLES).contains(&steps),
            "duration",
            "{duration} s is not from 1 to {MOST_SAMPLES:e} intervals"
        );
        require!(
            wavelet.lead() / interval < MOST_SAMPLES,
            "wavelet",
            "starts over {MOST_SAMPLES:e} intervals before time zero"
        );
        Ok(Self { interval, samples: steps as usize + 1, wavelet, max_frequency: None })
    }

    /// Tapers the wavelet's spectrum to zero at this frequency, in Hz.
    pub fn max_frequency(self, hertz: f64) -> Self {
        Self { max_frequency: Some(hertz), ..self }
    }

    pub(super) fn digest(&self) -> String {
        self.wavelet.digest(&serde_json::json!([self.interval, self.samples, self.max_frequency]).to_string())
    }

    pub(crate) fn band(&self, model: &Model, options: &Options) -> Result<Band, Error> {
        require!(self.max_frequency.is_none_or(is_positive), "max_frequency", "must be positive, in Hz");
        let &Self { interval, samples, .. } = self;
        let lead = (self.wavelet.lead() / self.interval).ceil();
        let length = ((PERIOD * (samples as f64 + lead)) as usize).next_multiple_of(2);
        let mut band = Band { length, interval, samples, spectrum: Vec::new(), resolved: 0.0, warnings: Vec::new() };
        let period = band.period();
        let top = self.wavelet.band_limit().min(self.max_frequency.unwrap_or(f64::INFINITY));
        band.spectrum =
            self.wavelet.spectra(1.0 / period, ((top * period) as usize).min(MOST_FREQUENCIES) + 1, band.decay());
        band.cut(self.max_frequency.unwrap_or(f64::INFINITY))?;
        require!(
            band.spectrum.len() <= MOST_FREQUENCIES,
            "duration",
            "needs over {MOST_FREQUENCIES} frequencies; shorten it, or set max_frequency"
        );
        let significant = band.last_above(SIGNIFICANT).unwrap_or(0) as f64 / period;
        let widest = model.grid().spacing().into_iter().fold(0.0, f64::max);
        // A resampled grid follows any frequency.
        let limit = if options.points_per_wavelength.is_some() {
            f64::INFINITY
        } else {
            model.slowest_speed() / (LEAST_POINTS * widest)
        };
        let [shown, most] = [significant, limit].map(rounded);
        if (band.spectrum.len() - 1) as f64 / period > limit * (1.0 + 1e-9) {
            let advice = "refine the grid, set points_per_wavelength = 10, or lower max_frequency";
            require!(
                significant <= limit,
                "wavelet",
                "has energy up to {shown} Hz, but the grid has {LEAST_POINTS} points a wavelength at {most} Hz; {advice}"
            );
            band.cut(limit)?;
            band.warnings.push(format!("the sweep ends at {most} Hz, where the grid has {LEAST_POINTS} points a wavelength; above {shown} Hz the wavelet is under 3 % of its peak"));
        }
        band.resolved = significant.max((band.spectrum.len() / 2) as f64 / period);
        require!(
            band.spectrum.len() > 2,
            "duration",
            "is too short to hold the wavelet; are the wavelet's times in ms?"
        );
        if significant > 0.5 / interval {
            let nyquist = rounded(0.5 / interval);
            band.warnings.push(format!("the traces are aliased: the wavelet has energy up to {shown} Hz, past their Nyquist frequency of {nyquist} Hz; shorten the interval"));
        }
        Ok(band)
    }

    /// Solves the sweep with the settings of `builder`, whose own frequency is not used. Nothing is stored on the way.
    /// `progress` gets the frequencies that are done and their count, and may break to stop.
    ///
    /// # Errors
    /// If the grid is too coarse for the wavelet, or as [`Solver::record`](elastic_solver::Solver::record).
    pub fn record(
        &self,
        builder: &SolverBuilder,
        shots: &[Shot],
        mut progress: impl FnMut(usize, usize) -> ControlFlow<()>,
    ) -> Result<Traces, Error> {
        let band = self.band(builder.model(), builder.settings())?;
        band.check_memory(shots.iter().map(|shot| shot.receivers.len()).sum(), builder.settings())?;
        let frequencies = band.frequencies();
        let mut warnings = band.doubts(builder.model(), shots);
        let has_plane_waves = shots.iter().any(|shot| shot.source.has_plane_wave());
        warnings.extend(builder.model().bedrock_warning().filter(|_| has_plane_waves));
        let mut responses = Vec::new();
        // The highest is the likeliest to be refused.
        for &frequency in frequencies.iter().rev() {
            let mut solver = builder.clone().frequency(frequency).expected_data(shots).build()?;
            warnings.extend(responses.is_empty().then(|| solver.warnings()).into_iter().flatten());
            responses.push(solver.record(shots)?);
            if progress(responses.len(), frequencies.len()).is_break() {
                return Err(Error::Interrupted);
            }
        }
        responses.reverse();
        Ok(Traces { values: band.synthesise(&responses), samples: self.samples, warnings })
    }
}

impl Band {
    /// Tapers the spectrum to zero at `top` Hz, and drops its negligible end.
    fn cut(&mut self, top: f64) -> Result<(), Error> {
        let period = self.period();
        for (k, value) in self.spectrum.iter_mut().enumerate() {
            *value *= (FRAC_PI_2 * ((1.0 - k as f64 / period / top) / TAPER).clamp(0.0, 1.0)).sin().powi(2);
        }
        let last = self.last_above(NEGLIGIBLE).ok_or_else(|| Error::input("wavelet", "is zero within the duration"))?;
        self.spectrum.truncate(last + 1);
        Ok(())
    }

    fn last_above(&self, share: f64) -> Option<usize> {
        let peak = self.spectrum.iter().map(|value| value.norm()).fold(0.0, f64::max);
        self.spectrum.iter().rposition(|value| value.norm() > share * peak)
    }

    fn period(&self) -> f64 {
        self.length as f64 * self.interval
    }

    pub fn decay(&self) -> f64 {
        -WRAP.ln() / self.period()
    }

    /// All share one grid: the late gain would amplify any jump in their errors.
    pub fn frequencies(&self) -> Vec<Frequency> {
        let at = |k: usize| Frequency::real(k as f64 / self.period()).decaying(self.decay()).resolving(self.resolved);
        (0..self.spectrum.len()).map(at).collect()
    }

    /// Its warnings, and that of a plane wave which passes a receiver before the traces start.
    pub fn doubts(&self, model: &Model, shots: &[Shot]) -> Vec<String> {
        let of_shot = |(number, shot): (usize, &Shot)| {
            let receivers = shot.receivers.chunk_by(|a, b| a.position() == b.position()).map(|same| same[0].position());
            let first = receivers.map_while(|position| model.arrival(&shot.source, position)).reduce(f64::min)?;
            (first * self.resolved < -EARLY_PERIODS).then(|| {
                let early = rounded(-first);
                format!(
                    "source {number}: its plane wave passes a receiver {early} s before time zero. What comes before that is \
                     lost, or returns a hundredfold at the traces' end; add {early} s to its onset"
                )
            })
        };
        self.warnings.iter().cloned().chain(shots.iter().enumerate().filter_map(of_shot)).collect()
    }

    pub fn check_memory(&self, traces: usize, options: &Options) -> Result<(), Error> {
        let bytes = traces as f64 * (8 * self.samples + 16 * self.spectrum.len()) as f64;
        require!(
            bytes < options.memory_budget(),
            "seismogram",
            "the traces take {}; split the survey",
            in_gibibytes(bytes)
        );
        Ok(())
    }

    /// The traces whose responses to an impulse are `responses`, by frequency and then by trace.
    pub fn synthesise(&self, responses: &[Vec<C64>]) -> Vec<f64> {
        let length = self.length;
        let fft = FftPlanner::new().plan_fft_inverse(self.length);
        let gain: Vec<f64> =
            (0..self.samples).map(|n| (self.decay() * n as f64 * self.interval).exp() / self.period()).collect();
        let trace = |trace: usize| {
            let mut bins = vec![C64::ZERO; length];
            // Negative frequencies mirror the positive ones. Any past the Nyquist frequency fold, as sampling demands.
            for (k, (response, wavelet)) in responses.iter().zip(&self.spectrum).enumerate() {
                bins[k % length] += response[trace] * wavelet * if k == 0 { 1.0 } else { 2.0 };
            }
            fft.process(&mut bins);
            bins.into_iter().zip(&gain).map(|(value, gain)| value.re * gain)
        };
        (0..responses[0].len()).flat_map(trace).collect()
    }
}
