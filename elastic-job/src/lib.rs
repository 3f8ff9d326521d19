#![doc = include_str!("../README.md")]

mod copies;
mod duties;
mod event;
mod gradient;
mod input;
mod invert;
mod observed;
mod planning;
mod results;
mod run;
mod schedule;
pub mod site;
mod solve;
mod sweep;
mod team;
mod traces;

use std::path::{Path, PathBuf};

use elastic_solver::checks::require;
use elastic_solver::{Error, Model, Options, Quantity, Ranks, Refinement, Scheme, Source, Top, Waves};
pub use elastic_solver::{Forecast, Frequency};

use self::copies::Copies;
pub use self::event::{Event, Map, Panel};
use self::input::{Comparison, Output, Reading, Section, Survey};
use self::invert::Settings;
pub use self::observed::{Component, FieldData, Observed, Processing};
pub use self::run::{Run, Summary};
pub use self::team::Team;
use self::traces::Recording;
pub use self::traces::{Gather, Seismogram, Traces, Wavelet};

/// In a job, and in a seismogram's sweep.
const MOST_FREQUENCIES: usize = 20_000;
const TABLES: [&str; 9] =
    ["format_version", "model", "boundary", "survey", "solver", "seismogram", "data", "inversion", "output"];
/// The version of the job file, of `report.json` and of the resume state.
const FORMAT_VERSION: u64 = 1;

/// A checked job: a model, a survey and settings.
#[derive(Debug)]
pub struct Job {
    path: PathBuf,
    /// Every file that it read.
    inputs: Vec<PathBuf>,
    model: Model,
    sized_for: Option<Model>,
    top: Top,
    options: Options,
    survey: Survey,
    recording: Option<Recording>,
    data: Comparison,
    inversion: Settings,
    output: Output,
    warnings: Vec<String>,
    copies: Copies,
}

/// Opens a job file, and gives its tables to `read`.
fn with_tables<T>(
    path: &Path,
    reading: &Reading,
    read: impl FnOnce(Section<'_>) -> Result<T, Error>,
) -> Result<T, Error> {
    let text = seismic_io::read_text(path).map_err(|error| Error::input(path.display(), error.problem))?;
    reading.note_file(path);
    let checked =
        Section::document(&text, path.parent().unwrap_or(Path::new("")), reading, &TABLES).and_then(|mut root| {
            let version = root.optional("format_version")?.unwrap_or(FORMAT_VERSION);
            require!(
                version == FORMAT_VERSION,
                "format_version",
                "this release reads version {FORMAT_VERSION}, not {version}"
            );
            read(root)
        });
    checked.map_err(|error| error.within(path.display()))
}

/// The model, the top, and the job that `model.sized_for` names.
fn read_model(
    root: &mut Section<'_>,
    options: &Options,
    copies: &mut Copies,
    ranks: &Ranks,
) -> Result<(Model, Top, Option<PathBuf>), Error> {
    let mut boundary = root.section("boundary", &["top", "surface", "sea_bed"])?;
    let mut section = input::model::section(root)?;
    let top = boundary.choice("top")?.unwrap_or_default();
    let reference = section.optional::<String>("sized_for")?.map(|name| section.path(&name));
    Ok((copies.share(ranks, || input::model::read(section, &mut boundary, options))?, top, reference))
}

impl Job {
    /// Reads a job file and everything that it names, and checks it.
    ///
    /// # Errors
    /// [`Error::Input`], with the file, the key or cell, and the fix.
    pub fn load(path: &Path) -> Result<Self, Error> {
        with_tables(path, &Reading::default(), |root| Self::parse(root, path, Copies::default(), &Ranks::default()))
    }

    /// The same for a `run` into `folder`. If its team has a [network](Team::network), all must make this call. Only the first then
    /// reads the model's files, and has their warnings. It keeps a copy of the arrays in `folder` until it drops the job, and
    /// from that each process reads only the cells that it works on.
    ///
    /// # Errors
    /// As [`Job::load`], or if the copy cannot be written.
    pub fn load_for(path: &Path, folder: &Path, run: &Run) -> Result<Self, Error> {
        let copies = Copies::new(folder, &run.ranks);
        with_tables(path, &Reading::default(), |root| Self::parse(root, path, copies, &run.ranks))
    }

    fn parse(mut root: Section<'_>, path: &Path, mut copies: Copies, ranks: &Ranks) -> Result<Self, Error> {
        let options = root.options()?;
        let reading = root.reading;
        let (mut model, top, reference) = read_model(&mut root, &options, &mut copies, ranks)?;
        let only_model = |mut root: Section<'_>| Ok(read_model(&mut root, &options, &mut copies, ranks)?.0);
        let mut sized_for = reference.map(|other| with_tables(&other, reading, only_model)).transpose()?;
        let survey = Survey::read(&mut root, &model)?;
        let stations = survey.spreads.chunk_by(std::sync::Arc::ptr_eq).flat_map(|same| same[0].iter());
        let placed = survey.sources.iter().filter(|source| !source.has_plane_wave());
        let mut points = placed.map(Source::position).chain(stations.map(|station| &station.position[..]));
        if points.any(|point| !model.contains(point)) && model.waves() != Waves::Sh {
            let mut with_air = |model: &Model| copies.share(ranks, || model.unread().keeping_air());
            match with_air(&model) {
                Ok(own) => {
                    let warning = "a source or a receiver lies in the air, so the air is solved as a fluid";
                    reading.warnings.borrow_mut().push(warning.into());
                    (model, sized_for) = (own, sized_for.as_ref().map(with_air).transpose()?);
                }
                // The point is refused later, by its name.
                Err(Error::Input { .. }) => {}
                Err(other) => return Err(other),
            }
        }
        let recording = Recording::read(&mut root, &model, &options)?;
        let data = Comparison::read(&mut root, &model)?;
        let inversion = Settings::read(&mut root, &model, &survey.frequencies)?;
        let output = Output::read(&mut root, &model, &survey)?;
        let swept = recording.is_some() || !survey.frequencies.is_empty();
        require!(swept, "survey.frequencies", "give at least one, in Hz, or a [seismogram] table");
        let inputs = reading.files.take();
        let mut warnings = reading.warnings.take();
        warnings.extend((options.scheme == Scheme::Paper).then(|| PAPER_CAVEAT.into()));
        Ok(Self {
            path: path.to_owned(),
            inputs,
            model,
            sized_for,
            top,
            options,
            survey,
            recording,
            data,
            inversion,
            output,
            warnings,
            copies,
        })
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The sources.
    pub fn sources(&self) -> &[Source] {
        &self.survey.sources
    }

    /// The positions of the receivers; if each source has its own, of the first one's.
    pub fn receivers(&self) -> &[Vec<f64>] {
        &self.survey.receivers
    }

    /// Whether `survey.record` names this quantity.
    pub fn records(&self, quantity: Quantity) -> bool {
        self.survey.quantities.contains(&quantity)
    }

    /// What was doubtful in its files. [`Job::check`] adds what is doubtful on its grids.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// What was given or found of the ground and the sea bed, as in the report.
    pub fn ground(&self) -> serde_json::Value {
        self.model.describe_ground()
    }

    /// Solves one source at one frequency, by default the job's highest, on the job's grid and on one that is `factor`
    /// times finer. Gives that frequency, and the change in the data.
    ///
    /// # Errors
    /// If the job has no such source, or as [`elastic_solver::SolverBuilder::refinement`].
    pub fn refinement(&self, source: usize, hertz: Option<f64>, factor: f64) -> Result<(f64, Refinement), Error> {
        let count = self.survey.sources.len();
        require!(source < count, "source", "the job has {count}, numbered from 0, so there is no number {source}");
        self.survey.check_complete()?;
        // A seismogram's grid is sized for the last frequency that has much energy.
        let band = self.recording.as_ref().map(|recording| recording.band(&self.path)).transpose()?;
        let swept = band
            .and_then(|band| band.frequencies().pop())
            .map(|last| Frequency::real(last.resolved).decaying(last.decay));
        let all = self.survey.complex_frequencies().into_iter().chain(swept);
        let highest = all.fold(Frequency::real(0.0), |most, own| if own.hertz > most.hertz { own } else { most });
        let frequency = hertz.map_or(highest, Frequency::real);
        let builder = self.builder_for(&self.model, frequency, &self.options);
        let receivers: Vec<&[f64]> = self.survey.spreads[source].iter().map(|station| &station.position[..]).collect();
        Ok((frequency.hertz, builder.refinement(factor, &self.survey.sources[source], &receivers)?))
    }
}

const PAPER_CAVEAT: &str = "the paper scheme is true elasticity only where the shear modulus is constant, it has no \
    traction-free surface, and its sponge reflects long P waves; use the stress scheme for real models";
