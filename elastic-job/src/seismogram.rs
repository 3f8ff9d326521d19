//! Time traces from a sweep of complex frequencies (Bouchon's method).
//!
//! Frequencies `1 / T` apart give traces that repeat after `T`. Solving at `omega - i decay` damps what wraps around,
//! and multiplying by `exp(decay t)` afterwards restores the rest.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::path::Path;

use elastic_solver::Error;
use elastic_solver::internal::{Frequency, budget, in_gibibytes, is_positive, require};
use rustfft::FftPlanner;
use seismic_io::segy::{self, Timing, Trace};
use serde::Serialize;
use serde_json::json;
use stencil_core::C64;

use crate::Job;
use crate::section::Section;
use crate::sweep::Sweep;
use crate::wavelet::Wavelet;
use crate::{Event, Run, Summary};

/// The period over the duration. The gap takes the wavelet's acausal tail and the ringing of the cut spectrum.
const PERIOD: f64 = 1.5;
/// What is left of an arrival that wraps around once. Less would amplify the solver's errors late in the trace.
const WRAP: f64 = 0.01;
/// The sweep ends where the wavelet's spectrum stays below this share of its peak.
const NEGLIGIBLE: f64 = 3e-4;
/// The grid is sized for the highest frequency above this share.
const SIGNIFICANT: f64 = 0.03;
const MOST_FREQUENCIES: usize = 20_000;
const MOST_SAMPLES: f64 = 1e7;

/// The `[seismogram]` table.
#[derive(Debug, Serialize)]
pub(crate) struct Recording {
    interval: f64,
    samples: usize,
    wavelet: Wavelet,
    max_frequency: Option<f64>,
    #[serde(skip)]
    timing: Option<Timing>,
    /// The wavelet's spectrum at each frequency of the sweep.
    #[serde(skip)]
    spectrum: Vec<C64>,
}

/// The traces of one source and one component.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Gather<'a> {
    /// What they record, with its unit.
    pub label: &'a str,
    /// The time between samples, in seconds.
    pub interval: f64,
    /// One trace for each receiver.
    pub traces: &'a [&'a [f64]],
}

impl Recording {
    pub fn read(root: &mut Section<'_>) -> Result<Option<Self>, Error> {
        if !root.has("seismogram") {
            return Ok(None);
        }
        let mut section = root.section("seismogram", &["duration", "interval", "wavelet", "max_frequency", "segy"])?;
        let (duration, interval): (f64, f64) =
            (section.required("duration", "2.0")?, section.required("interval", "0.002")?);
        require!(is_positive(interval), "seismogram.interval", "{interval} s is not positive");
        let steps = (duration / interval).round();
        require!(
            (1.0..MOST_SAMPLES).contains(&steps),
            "seismogram.duration",
            "{duration} s is not from 1 to {MOST_SAMPLES:e} intervals"
        );
        let samples = steps as usize + 1;
        let unfit = |error| {
            Error::input("seismogram", format!("{error}; change the interval or the duration, or set segy = false"))
        };
        let timing = section
            .optional("segy")?
            .unwrap_or(true)
            .then(|| Timing::new(interval, samples).map_err(unfit))
            .transpose()?;
        let max_frequency = section.optional("max_frequency")?;
        require!(max_frequency.is_none_or(is_positive), "seismogram.max_frequency", "must be positive, in Hz");
        let wavelet = Wavelet::read(&mut section, interval)?;
        let mut recording = Self { interval, samples, wavelet, max_frequency, timing, spectrum: Vec::new() };
        recording.sample_spectrum()?;
        Ok(Some(recording))
    }

    fn sample_spectrum(&mut self) -> Result<(), Error> {
        let (period, limit) =
            (self.period(), self.wavelet.band_limit().min(self.max_frequency.unwrap_or(f64::INFINITY)));
        let count = ((limit * period) as usize).min(MOST_FREQUENCIES) + 1;
        let taper = |hertz: f64| {
            self.max_frequency.map_or(1.0, |top| (FRAC_PI_2 * (5.0 - 5.0 * hertz / top).min(1.0)).sin().powi(2))
        };
        let at = |k: usize| {
            self.wavelet.spectrum(C64::new(TAU * k as f64 / period, -self.decay())) * taper(k as f64 / period)
        };
        self.spectrum = (0..count).map(at).collect();
        let last = self
            .last_above(NEGLIGIBLE)
            .ok_or_else(|| Error::input("seismogram.wavelet", "is zero within the duration"))?;
        self.spectrum.truncate(last + 1);
        require!(
            last < MOST_FREQUENCIES,
            "seismogram",
            "needs over {MOST_FREQUENCIES} frequencies; shorten it, or set max_frequency"
        );
        require!(last >= 2, "seismogram.duration", "is too short to hold the wavelet");
        Ok(())
    }

    fn last_above(&self, share: f64) -> Option<usize> {
        let peak = self.spectrum.iter().map(|value| value.norm()).fold(0.0, f64::max);
        self.spectrum.iter().rposition(|value| value.norm() > share * peak)
    }

    fn length(&self) -> usize {
        ((PERIOD * self.samples as f64) as usize).next_multiple_of(2)
    }

    fn period(&self) -> f64 {
        self.length() as f64 * self.interval
    }

    fn decay(&self) -> f64 {
        -WRAP.ln() / self.period()
    }

    /// All share one grid: the late gain would amplify any jump in their errors.
    pub fn frequencies(&self) -> Vec<Frequency> {
        let resolved = self.last_above(SIGNIFICANT).unwrap_or(0).max(self.spectrum.len() / 2) as f64 / self.period();
        (0..self.spectrum.len())
            .map(|k| Frequency { hertz: k as f64 / self.period(), decay: self.decay(), resolved, refinement: 1.0 })
            .collect()
    }

    /// The traces whose responses to an impulse are `responses`, by trace and then by frequency.
    fn synthesise(&self, responses: &[C64]) -> Vec<f64> {
        let (length, fft) = (self.length(), FftPlanner::new().plan_fft_inverse(self.length()));
        let gain: Vec<f64> =
            (0..self.samples).map(|n| (self.decay() * n as f64 * self.interval).exp() / self.period()).collect();
        let trace = |response: &[C64]| {
            let mut bins = vec![C64::ZERO; length];
            // Negative frequencies mirror the positive ones. Any past the Nyquist frequency fold, as sampling demands.
            for (k, (response, wavelet)) in response.iter().zip(&self.spectrum).enumerate() {
                bins[k % length] += response * wavelet * if k == 0 { 1.0 } else { 2.0 };
            }
            fft.process(&mut bins);
            bins.into_iter().zip(&gain).map(|(value, gain)| value.re * gain)
        };
        responses.chunks(self.spectrum.len()).flat_map(trace).collect()
    }
}

impl Job {
    /// Computes the time traces that the `[seismogram]` table describes.
    ///
    /// # Errors
    /// As [`Job::solve`]. No traces are written unless every solve converged.
    pub fn seismogram(&self, folder: &Path, run: &Run) -> Result<Summary, Error> {
        let missing =
            || Error::input(self.path.display(), "has no [seismogram] table with duration, interval and wavelet");
        let recording = self.recording.as_ref().ok_or_else(missing)?;
        let (frequencies, dimension) = (recording.frequencies(), self.model.grid().dimension());
        let traces = self.survey.sources.len() * self.survey.receivers.len() * dimension;
        let bytes = traces as f64 * (8 * recording.samples + 16 * frequencies.len()) as f64;
        require!(
            bytes < budget(&self.options),
            self.path.display(),
            "the traces take {}; split the survey",
            in_gibibytes(bytes)
        );
        let identity = json!(frequencies.iter().map(|f| [f.hertz, f.decay, f.resolved]).collect::<Vec<_>>());
        let sweep = Sweep::start(self, "seismogram", frequencies, identity, folder, run)?;
        sweep.record_receivers(false)?;
        sweep.finish(|sweep, summary| {
            for &quantity in self.survey.quantities.iter().filter(|_| summary.failed == 0) {
                self.write_traces(recording, sweep, quantity)?;
            }
            let Recording { interval, samples, .. } = recording;
            Ok(json!({ "seismogram": { "interval": interval, "samples": samples, "decay": recording.decay() } }))
        })
    }

    fn write_traces(&self, recording: &Recording, sweep: &Sweep<'_>, quantity: &str) -> Result<(), Error> {
        let (grid, receivers, count) = (self.model.grid(), self.survey.receivers.len(), sweep.frequencies.len());
        let components = if quantity == "pressure" { vec![""] } else { grid.contract(["x", "y", "z"]) };
        let shape = [self.survey.sources.len(), receivers, components.len(), recording.samples];
        let mut responses = vec![C64::ZERO; shape[0] * shape[1] * shape[2] * count];
        for k in 0..count {
            sweep
                .recorded(k, quantity)?
                .into_iter()
                .enumerate()
                .for_each(|(trace, value)| responses[trace * count + k] = value);
        }
        let samples = recording.synthesise(&responses);
        let stem = if quantity == "displacement" { "seismogram".to_owned() } else { format!("seismogram-{quantity}") };
        let path = sweep.folder.join(format!("{stem}.npy"));
        seismic_io::npy::write_real(&path, &shape, &samples).map_err(Error::output(&path))?;
        for (c, component) in components.iter().enumerate() {
            let unit = [("displacement", "m"), ("velocity", "m/s")]
                .iter()
                .find(|unit| unit.0 == quantity)
                .map_or("Pa", |unit| unit.1);
            let label = format!("{component} {quantity} ({unit})");
            let traces: Vec<&[f64]> = samples.chunks(shape[3]).skip(c).step_by(shape[2]).collect();
            let name = format!("{stem}-{component}");
            if let Some(timing) = recording.timing {
                let place = |position: &[f64]| grid.expand("position", position).unwrap_or_default();
                let headed = traces.iter().enumerate().map(|(k, samples)| Trace {
                    record: (k / receivers + 1) as i32,
                    channel: (k % receivers + 1) as i32,
                    source: place(self.survey.sources[k / receivers].position()),
                    receiver: place(&self.survey.receivers[k % receivers]),
                    samples,
                });
                let path = sweep.folder.join(format!("{}.sgy", name.trim_end_matches('-')));
                let description =
                    ["Synthetic elastic seismogram", label.trim(), "z is depth, positive down; elevation is -z"];
                segy::write(&path, &description, timing, headed).map_err(Error::output(&path))?;
            }
            if self.output.picture && quantity == self.survey.quantities[0] && c + 1 == shape[2] {
                let gather = Gather { label: label.trim(), interval: recording.interval, traces: &traces[..receivers] };
                sweep.tell(Event::GatherPicture { gather, path: &sweep.folder.join("gather.png") })?;
            }
        }
        Ok(())
    }
}
