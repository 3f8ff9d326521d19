//! Observed data, with how a job compares them.

use std::ops::Range;

use elastic_solver::checks::{require, rounded};
use elastic_solver::{Error, Normalisation, Objective, Quantity, Review, Scheme, Shot, Top};
use serde_json::{Value, json};
use stencil_core::C64;

use super::geometry::Setting;
use super::spectra::read_spectra;
use super::{Data, Observed};
use crate::results::digest;
use crate::{Job, Summary};

pub(crate) struct Comparing {
    pub data: Data,
    /// By frequency, as the data are.
    weights: Vec<Vec<f64>>,
    /// Where each shot's data start, and the last one's end.
    starts: Vec<usize>,
    normalisation: Normalisation,
    pub estimates_source: bool,
    /// The job's wavelet at each frequency, for traces whose source is not estimated.
    wavelet: Option<Vec<C64>>,
    /// By frequency.
    pub reviews: Vec<Review>,
}

fn why_none_count(job: &Job, data: &Data) -> String {
    let processing = &job.data.processing;
    let keys = [
        ("data.offsets", processing.offsets.is_some()),
        ("data.dead", !processing.dead.is_empty()),
        ("data.weights", data.weights.contains(&1.0)),
    ];
    let given = keys.iter().filter(|key| key.1).map(|key| format!("check {}", key.0));
    let causes: Vec<String> =
        given.chain(data.warnings.iter().filter(|doubt| doubt.contains("left out")).cloned()).collect();
    ["all its traces are dead, auxiliary or muted".to_owned()].into_iter().chain(causes).collect::<Vec<_>>().join("; ")
}

impl Comparing {
    pub fn new(job: &Job, files: &[Observed]) -> Result<Self, Error> {
        require!(job.options.scheme == Scheme::Stress, job.path.display(), "solver.scheme: gradients need \"stress\"");
        require!(!files.is_empty(), "observed", "give at least one file");
        let survey = &job.survey;
        let are_spectra = files[0].is_spectra();
        require!(
            files.iter().all(|file| file.is_spectra() == are_spectra),
            "observed",
            "give spectra or shot gathers, not both"
        );
        let omegas: Vec<C64> = survey.complex_frequencies().iter().map(|frequency| frequency.omega()).collect();
        let setting = Setting {
            direction: survey.direction.as_deref(),
            datums: survey.datums,
            has_ground: job.top == Top::Free,
            ..Setting::new(&job.model, &survey.sources, survey.gauge_length).with_spreads(&survey.spreads)
        };
        let mut data =
            if are_spectra { read_spectra(files, job) } else { setting.read(files, &job.data.processing, &omegas) }?;
        let [shots, stations, channels] =
            [0, 1, 2].map(|axis| data.places.iter().map(|place| place[axis] + 1).max().unwrap_or(0));
        let is_known =
            |&(station, shot): &(usize, Option<usize>)| station < stations && shot.is_none_or(|shot| shot < shots);
        require!(
            job.data.processing.dead.iter().all(is_known),
            "data.dead",
            "there are {shots} shots of up to {stations} receivers, numbered from 0"
        );
        let given = job.data.weights([omegas.len(), shots, stations, channels])?;
        let weight = |frequency: usize| {
            data.places
                .iter()
                .zip(&data.weights)
                .map(|(&[shot, station, channel], own)| own * given([frequency, shot, station, channel]))
                .collect()
        };
        let weights: Vec<Vec<f64>> = (0..omegas.len()).map(weight).collect();
        let pairs = || data.values.iter().flatten().zip(weights.iter().flatten());
        let subject = files[0].path().display();
        require!(
            pairs().all(|(value, &weight)| weight == 0.0 || value.is_finite()),
            subject,
            "holds a NaN or an infinity; name such traces in data.dead"
        );
        require!(omegas.is_empty() || pairs().any(|pair| *pair.1 > 0.0), subject, "{}", why_none_count(job, &data));
        let estimates_source = job.data.estimates_source.unwrap_or(!are_spectra);
        let recording = job.recording.as_ref().filter(|_| !are_spectra && !estimates_source);
        let wavelet = recording
            .map(|recording| omegas.iter().map(|&omega| recording.seismogram.wavelet.spectrum(omega)).collect());
        if !are_spectra
            && !estimates_source
            && wavelet.is_none()
            && survey.sources.iter().all(|source| source.timing().1.is_empty())
        {
            data.warnings.push(
                "the traces are compared with an impulse's: the job has no wavelet, and does not estimate it".into(),
            );
        }
        let starts = (0..=shots).map(|shot| data.places.partition_point(|place| place[0] < shot)).collect();
        let normalisation = job.data.normalisation;
        let mut own = Self { data, weights, starts, normalisation, estimates_source, wavelet, reviews: Vec::new() };
        own.review(job)?;
        Ok(own)
    }

    /// Balances the quantities if the job wants that, and then sees what counts.
    fn review(&mut self, job: &Job) -> Result<(), Error> {
        for frequency in 0..self.weights.len() {
            let (shots, mut objective) = self.piece(frequency, 0..self.data.shots.len());
            if job.data.balances() {
                objective = objective.balanced(&shots)?;
                self.weights[frequency].iter_mut().enumerate().for_each(|(k, weight)| *weight = objective.weight(k));
            }
            self.reviews.push(objective.review(&shots)?);
        }
        for (review, hertz) in self.reviews.iter().zip(&job.survey.frequencies) {
            for doubt in &review.warnings {
                if !self.data.warnings.iter().any(|known| known.ends_with(doubt)) {
                    let is_general = self.reviews.iter().all(|other| other.warnings.contains(doubt));
                    self.data.warnings.push(if is_general {
                        doubt.clone()
                    } else {
                        format!("at {} Hz {doubt}", rounded(*hertz))
                    });
                }
            }
        }
        Ok(())
    }

    /// With the counts of the traces.
    pub fn summary(&self) -> Summary {
        let counted = self.reviews.iter().map(|review| review.counted).max().unwrap_or(0);
        Summary { traces: self.data.places.len(), counted, ..Summary::default() }
    }

    /// The memory of the values and their weights.
    pub fn bytes(&self) -> f64 {
        (self.weights.len() * self.data.places.len() * (size_of::<C64>() + size_of::<f64>())) as f64
    }

    /// What tells these data from others. For plain displacements it is what release 1 stored.
    pub fn identity(&self, job: &Job) -> Value {
        let parts =
            |values: &[Vec<C64>]| values.iter().flatten().flat_map(|value| [value.re, value.im]).collect::<Vec<f64>>();
        let plain = json!([job.survey.frequencies, digest(&[&parts(&self.data.values)], "")]);
        let is_plain = self.data.shots
            == Shot::sharing(&job.survey.sources, &job.survey.receivers, Quantity::Displacement)
            && self.weights.iter().flatten().all(|&weight| weight == 1.0)
            && (self.normalisation, self.estimates_source, &self.wavelet) == (Normalisation::None, false, &None);
        if is_plain {
            return plain;
        }
        let positions = self.data.shots.iter().flat_map(|shot| {
            shot.source.position().iter().map(|x| x.to_bits()).chain(shot.receivers.iter().flat_map(|own| own.key()))
        });
        let geometry: Vec<f64> = positions.map(f64::from_bits).collect();
        json!([
            plain,
            self.normalisation,
            self.estimates_source,
            digest(&[&self.weights.concat(), &geometry, &parts(self.wavelet.as_slice())], "")
        ])
    }

    pub fn piece(&self, frequency: usize, sources: Range<usize>) -> (Vec<Shot>, Objective) {
        let data = self.starts[sources.start]..self.starts[sources.end];
        let mut shots = self.data.shots[sources].to_vec();
        if let Some(wavelet) = &self.wavelet {
            shots.iter_mut().for_each(|shot| {
                shot.source = shot.source.clone().with_amplitude(shot.source.amplitude() * wavelet[frequency])
            });
        }
        let objective =
            Objective::new(&self.data.values[frequency][data.clone()]).weights(&self.weights[frequency][data]);
        (shots, objective.normalise(self.normalisation).estimate_source(self.estimates_source))
    }
}
