//! Full-waveform inversion by L-BFGS, over rising groups of frequencies.

mod descent;
mod group;
mod settings;
mod unknowns;

use std::path::Path;

use elastic_solver::{CellArray, Error, Model};
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::group::Group;
pub(crate) use self::settings::Settings;
use self::unknowns::{Freedom, array_of};
use crate::observed::Comparing;
use crate::planning::Purpose;
use crate::results::Record;
use crate::sweep::{Command, Order, Sweep};
use crate::{Event, Job, Observed, Panel, Run, Summary};

/// On the model's own grid, vs by default keeps so many points a wavelength at the highest frequency.
const LEAST_POINTS: f64 = 5.0;

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
struct Step {
    group: usize,
    /// Number 0 is the group's start.
    iteration: usize,
    misfit: f64,
}

/// How far an inversion has come. It is stored as one [`Record`], whose values are the arrays that change.
#[derive(Default, Deserialize, Serialize)]
struct Progress {
    history: Vec<Step>,
    /// The groups that have ended.
    finished: usize,
}

/// A job at work on an inversion. All processes of a team take the same steps, and the first stores them.
struct Inversion<'a> {
    sweep: Sweep<'a>,
    comparing: &'a Comparing,
    freedom: &'a Freedom,
    model: Model,
    progress: Progress,
}

impl Job {
    /// Fits observed data, as [`Job::gradient_of`] takes them, by the parameters that the `[inversion]` table names. Writes
    /// `model-vs.npy` and so on, `history.csv` and `report.json` to `folder`.
    ///
    /// Each step is stored, and a later call goes on from the last.
    ///
    /// # Errors
    /// As [`Job::solve`], or if a solve does not converge.
    pub fn invert(&self, observed: &[Observed], folder: &Path, run: &Run) -> Result<Summary, Error> {
        let comparing = Comparing::new(self, observed)?;
        let highest = self.inversion.groups.iter().flatten().map(|&k| self.survey.frequencies[k]).fold(0.0, f64::max);
        let widest = self.model.grid().spacing().into_iter().fold(0.0, f64::max);
        let slowest = if self.options.points_per_wavelength.is_some() { 0.0 } else { LEAST_POINTS * widest * highest };
        let freedom =
            Freedom::new(&self.model, &self.inversion, slowest).map_err(|error| error.within(self.path.display()))?;
        let arrays = freedom.names().into_iter().map(|name| format!("model-{name}.npy"));
        let order = Order {
            command: Command::Invert,
            frequencies: self.survey.complex_frequencies(),
            shots: comparing.data.shots.clone(),
            identity: json!([comparing.identity(self), self.inversion.describe()]),
            wavelet: None,
            inputs: observed.iter().map(Observed::path).collect(),
            purpose: Purpose::Gradient {
                observed_bytes: comparing.bytes() + (descent::VECTORS * freedom.unknowns() * size_of::<f64>()) as f64,
            },
            outputs: arrays
                .chain(["history.csv".into()])
                .chain(self.output.picture.then(|| "model.png".into()))
                .collect(),
            warnings: comparing.data.warnings.clone(),
        };
        let sweep = Sweep::start(self, order, folder, run)?;
        let mut inversion = Inversion {
            sweep,
            comparing: &comparing,
            freedom: &freedom,
            model: self.model.clone(),
            progress: Progress::default(),
        };
        inversion.resume()?;
        while inversion.progress.finished < self.inversion.groups.len() {
            Group::fit(&mut inversion)?;
            inversion.progress.finished += 1;
            inversion.store()?;
        }
        if inversion.is_first() { inversion.finish() } else { Ok(Summary::default()) }
    }
}

impl Inversion<'_> {
    fn is_first(&self) -> bool {
        self.sweep.run.team.rank() == 0
    }

    /// The records of steps have the frequency 0. The others are the shares of a team.
    fn stored_steps(&self) -> Vec<Record> {
        self.sweep.store.records().into_iter().filter(|record| record.frequency == 0).collect()
    }

    fn resume(&mut self) -> Result<(), Error> {
        if let Some(record) = self.stored_steps().pop() {
            let values = self.sweep.store.values(&record)?;
            let names = self.freedom.names();
            let arrays =
                values.chunks(values.len().div_ceil(names.len()).max(1)).map(|own| CellArray::from(own.to_vec()));
            self.model = self.model.clone().with_parameters(&names.into_iter().zip(arrays).collect::<Vec<_>>())?;
            self.progress =
                serde_json::from_value(record.plan).map_err(|error| Error::output(self.sweep.folder)(error.into()))?;
            let total = self.sweep.job.inversion.groups.len();
            let resumed =
                Event::Resumed { steps: self.progress.history.len(), groups: [self.progress.finished, total] };
            self.is_first().then(|| self.sweep.tell(resumed)).transpose()?;
        }
        self.sweep.run.team.barrier();
        Ok(())
    }

    /// The new record is whole before the old one goes.
    fn store(&self) -> Result<(), Error> {
        if !self.is_first() {
            return Ok(());
        }
        let older = self.stored_steps();
        let arrays: Vec<CellArray> = self.freedom.names().into_iter().map(|name| array_of(&self.model, name)).collect();
        let values: Vec<f64> = arrays.iter().flat_map(CellArray::iter).collect();
        let number = self.progress.history.len() + self.progress.finished;
        self.sweep.store.save(&Record::bare(0, number, json!(self.progress), values.len()), &values)?;
        older.iter().try_for_each(|record| self.sweep.store.remove(record))
    }

    /// Notes that the model has this misfit in the group that is at work.
    fn note_step(&mut self, misfit: f64) -> Result<(), Error> {
        let job = self.sweep.job;
        let group = self.progress.finished;
        let iteration = self.steps_in_group();
        self.progress.history.push(Step { group, iteration, misfit });
        self.store()?;
        let frequencies: Vec<f64> = job.inversion.groups[group].iter().map(|&k| job.survey.frequencies[k]).collect();
        let event = Event::Stepped { group, frequencies: &frequencies, iteration, misfit };
        if self.is_first() { self.sweep.tell(event) } else { Ok(()) }
    }

    /// With its start.
    fn steps_in_group(&self) -> usize {
        self.progress.history.iter().filter(|step| step.group == self.progress.finished).count()
    }

    fn finish(self) -> Result<Summary, Error> {
        let Self { sweep, comparing, freedom, model, progress: Progress { history, .. } } = &self;
        let job = sweep.job;
        let names = freedom.names();
        let arrays: Vec<Vec<f64>> = names.iter().map(|name| array_of(model, name).iter().collect()).collect();
        for (name, values) in names.iter().zip(&arrays) {
            let write = |path: &Path| seismic_io::npy::write_real(path, &model.grid().shape(), values);
            sweep.store.ledger.write(&format!("model-{name}.npy"), write)?;
        }
        let rows = history.iter().map(|Step { group, iteration, misfit }| format!("{group},{iteration},{misfit:e}\n"));
        sweep.write_text("history.csv", &format!("group,iteration,relative_misfit\n{}", rows.collect::<String>()))?;
        if job.output.picture {
            let change = |(name, values): (&&str, &Vec<f64>)| {
                array_of(&job.model, name).iter().zip(values).map(|(from, to)| to - from).collect()
            };
            let changes: Vec<Vec<f64>> = names.iter().zip(&arrays).map(change).collect();
            let both = |(k, name): (usize, &&str)| {
                [("The result", &arrays[k], false), ("The change from the start", &changes[k], true)].map(
                    |(what, values, is_signed)| Panel {
                        title: format!("{what} in {name}"),
                        label: format!("{name} (SI units)"),
                        values,
                        is_signed,
                    },
                )
            };
            let panels: Vec<Panel<'_>> = names.iter().enumerate().flat_map(both).collect();
            sweep
                .store
                .ledger
                .write("model.png", |path| (sweep.run.observer)(Event::ModelPicture { panels: &panels, path }))?;
        }
        let misfit = history.last().map(|step| step.misfit);
        sweep.write_report(json!({
            "inversion": job.inversion.describe(),
            "history": history,
            "relative_misfit": misfit,
            "data": comparing.reviews,
        }))?;
        Ok(Summary { misfit, ..comparing.summary() })
    }
}
