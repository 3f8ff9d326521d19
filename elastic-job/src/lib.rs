#![doc = include_str!("../README.md")]

mod curves;
mod event;
mod fingerprint;
mod gradient;
mod lattice;
mod model_section;
mod report;
mod run;
mod schedule;
mod section;
mod seismogram;
mod solve;
mod store;
mod survey;
mod sweep;
mod tables;
mod team;
mod wavelet;

use std::path::{Path, PathBuf};

pub use elastic_solver::Forecast;
use elastic_solver::internal::{Frequency, require};
use elastic_solver::{Error, Hertz, Model, Options, Refinement, Scheme, Solver, SolverBuilder, Source, Top};
pub use event::Event;
pub use run::{Run, Summary};
pub use seismogram::Gather;
use serde::Serialize;
pub use team::Team;

use self::section::Section;
use self::seismogram::Recording;
use self::survey::Survey;

/// The version of the job file, of `report.json` and of the resume state.
const FORMAT_VERSION: u64 = 1;

/// Which files a solve writes besides the receivers' data.
#[derive(Clone, Copy, Debug, Serialize)]
struct Output {
    npy: bool,
    vtk: bool,
    picture: bool,
}

/// A checked job: a model, a survey and settings.
#[derive(Debug)]
pub struct Job {
    path: PathBuf,
    model: Model,
    top: Top,
    options: Options,
    survey: Survey,
    recording: Option<Recording>,
    output: Output,
    warnings: Vec<String>,
}

impl Job {
    /// Reads a job file and everything that it names, and checks it.
    ///
    /// # Errors
    /// [`Error::Input`], with the file, the key or cell, and the fix.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let text = seismic_io::read_text(path).map_err(|error| Error::input(path.display(), error.problem))?;
        Self::parse(&text, path).map_err(|error| error.within(path.display()))
    }

    fn parse(text: &str, path: &Path) -> Result<Self, Error> {
        let keys = ["format_version", "model", "boundary", "survey", "solver", "seismogram", "output"];
        let (mut root, mut warnings) =
            (Section::document(text, path.parent().unwrap_or(Path::new("")), &keys)?, Vec::new());
        let version = root.optional("format_version")?.unwrap_or(FORMAT_VERSION);
        require!(
            version == FORMAT_VERSION,
            "format_version",
            "this release reads version {FORMAT_VERSION}, not {version}"
        );
        let mut boundary = root.section("boundary", &["top", "surface", "sea_bed"])?;
        let top = boundary.choice("top")?.unwrap_or_default();
        let options = root.options()?;
        let mut section = root.section("output", &["wavefield", "picture"])?;
        let formats = section.names("wavefield", &["npy", "vtk"])?.unwrap_or_default();
        let [npy, vtk] = ["npy", "vtk"].map(|name| formats.contains(&name));
        let output = Output { npy, vtk, picture: section.optional("picture")?.unwrap_or(true) };
        let mut model = model_section::read(&mut root, &mut boundary, &options, &mut warnings)?;
        let survey = Survey::read(&mut root, &model)?;
        let points = survey.sources.iter().map(Source::position).chain(survey.receivers.iter().map(Vec::as_slice));
        if points.into_iter().any(|point| !model.contains(point))
            && let Ok(with_air) = model.clone().keeping_air()
        {
            warnings.push("a source or a receiver lies in the air, so the air is solved as a fluid".into());
            model = with_air;
        }
        let recording = Recording::read(&mut root)?;
        let swept = recording.is_some() || !survey.frequencies.is_empty();
        require!(swept, "survey.frequencies", "give at least one, in Hz, or a [seismogram] table");
        if options.scheme == Scheme::Paper {
            warnings.push(PAPER_CAVEAT.into());
        }
        Ok(Self { path: path.to_owned(), model, top, options, survey, recording, output, warnings })
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The sources.
    pub fn sources(&self) -> &[Source] {
        &self.survey.sources
    }

    /// The positions of the receivers.
    pub fn receivers(&self) -> &[Vec<f64>] {
        &self.survey.receivers
    }

    /// Plans every frequency without solving. Returns the plans, and warnings about what is allowed but doubtful.
    ///
    /// # Errors
    /// If the grid is too coarse for a frequency, or a solve would not fit in memory.
    pub fn check(&self) -> Result<(Vec<Forecast>, Vec<String>), Error> {
        let mut frequencies = self.survey.real_frequencies();
        frequencies.extend(self.recording.iter().flat_map(|recording| recording.frequencies().pop()));
        self.forecast(&frequencies, &self.options, 1)
    }

    /// What was given or found of the ground and the sea bed, as in the report.
    pub fn ground(&self) -> serde_json::Value {
        self.model.describe_ground()
    }

    /// Solves one source at one frequency, by default the job's highest, on the job's grid and on one that is `factor`
    /// times finer. Gives that frequency, and the change in the data.
    ///
    /// # Errors
    /// If the job has no such source, or as [`SolverBuilder::refinement`].
    pub fn refinement(&self, source: usize, hertz: Option<f64>, factor: f64) -> Result<(f64, Refinement), Error> {
        let count = self.survey.sources.len();
        require!(source < count, "source", "the job has {count}, numbered from 0, so there is no number {source}");
        // A seismogram's grid is sized for the last frequency that has much energy.
        let swept = self.recording.iter().flat_map(|recording| recording.frequencies().pop());
        let all = self
            .survey
            .real_frequencies()
            .into_iter()
            .chain(swept.map(|last| Frequency { hertz: last.resolved, ..last }));
        let highest = all.fold(Frequency::real(0.0), |most, own| if own.hertz > most.hertz { own } else { most });
        let frequency = hertz.map_or(highest, Frequency::real);
        let builder = self.builder(frequency, &self.options, 1);
        Ok((frequency.hertz, builder.refinement(factor, &self.survey.sources[source], &self.survey.receivers)?))
    }

    fn builder(&self, frequency: Frequency, options: &Options, sources: usize) -> SolverBuilder {
        Solver::builder(&self.model, Hertz(frequency.hertz))
            .frequency(frequency)
            .top(self.top)
            .options(options.clone())
            .expected_solves(sources)
    }

    fn forecast(
        &self,
        frequencies: &[Frequency],
        options: &Options,
        solves: usize,
    ) -> Result<(Vec<Forecast>, Vec<String>), Error> {
        let (Survey { sources, receivers, .. }, mut warnings) = (&self.survey, self.warnings.clone());
        let forecast = |&frequency: &Frequency| {
            self.builder(frequency, options, solves * sources.len()).forecast(sources, receivers)
        };
        let forecasts: Result<Vec<Forecast>, Error> = frequencies.iter().map(forecast).collect();
        let forecasts = forecasts.map_err(|error| error.within(self.path.display()))?;
        // Each frequency's grid words a doubt about the ground a little differently, and the last one's is enough.
        let of_ground = forecasts.last().into_iter().flat_map(|last| &last.ground_warnings);
        for warning in forecasts.iter().flat_map(|forecast| &forecast.warnings).chain(of_ground) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        Ok((forecasts, warnings))
    }
}

const PAPER_CAVEAT: &str = "the paper scheme is true elasticity only where the shear modulus is constant, it has no \
    traction-free surface, and its sponge reflects long P waves; use the stress scheme for real models";
