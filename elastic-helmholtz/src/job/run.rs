//! What all commands share: claim the folder, find the work left, do this process's share, and write the report.

use std::io;
use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use serde_json::{Value, json};

use super::schedule::{self, Task};
use super::store::{Entry, Record, Store};
use super::{FORMAT_VERSION, Forecast, Gather, Job};
use crate::mesh::Frequency;
use crate::{Error, Options, Progress, Solver, Statistics, Wavefield};

/// Processes that run one job together, into a folder that all of them see.
///
/// A process whose run returns an error must stop the others, which may be waiting for it.
pub trait Team: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;
    /// The number of processes.
    fn size(&self) -> usize;
    /// How many of them, at most, share one machine's memory.
    fn ranks_per_machine(&self) -> usize;
    /// Returns once all have called it.
    fn barrier(&self);
}

struct Alone;

impl Team for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn ranks_per_machine(&self) -> usize {
        1
    }

    fn barrier(&self) {}
}

/// Something that happened in a run.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Input that is allowed but doubtful.
    Warning(&'a str),
    /// The work is known.
    #[non_exhaustive]
    Started {
        /// Pairs of a frequency and a source in the job.
        total: usize,
        /// Those that an earlier run finished.
        resumed: usize,
        /// Those that this process will solve.
        own: usize,
    },
    /// The set-up for a frequency begins.
    SetUp(&'a Forecast),
    /// A cycle ended.
    Iterated(Progress),
    /// A source is finished, and stored.
    #[non_exhaustive]
    Solved {
        /// In Hz.
        frequency: f64,
        /// Its number.
        source: usize,
        /// Its cycles.
        iterations: usize,
        /// Its time.
        seconds: f64,
        /// Why it did not converge, if so.
        failure: Option<&'a str>,
    },
    /// The job asks for a picture of the first source's field at the first frequency.
    #[non_exhaustive]
    WavefieldPicture {
        /// The field.
        field: &'a Wavefield,
        /// In Hz.
        frequency: f64,
        /// Where to write it.
        path: &'a Path,
    },
    /// The job asks for a picture of the first source's traces.
    #[non_exhaustive]
    GatherPicture {
        /// The traces.
        gather: Gather<'a>,
        /// Where to write it.
        path: &'a Path,
    },
}

type Observer = Arc<dyn Fn(Event<'_>) -> io::Result<()> + Send + Sync>;

/// How a job is run. By default it runs alone and silently, draws nothing, and resumes its own earlier results.
#[derive(Clone)]
#[must_use]
pub struct Run {
    overwrite: bool,
    team: Arc<dyn Team>,
    observer: Observer,
}

impl Default for Run {
    fn default() -> Self {
        Self { overwrite: false, team: Arc::new(Alone), observer: Arc::new(|_| Ok(())) }
    }
}

impl Run {
    /// Whether to delete the results in the folder and start afresh.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    /// Shares the work with other processes, which must all make the same call.
    pub fn team(self, team: Arc<dyn Team>) -> Self {
        Self { team, ..self }
    }

    /// Reports to `observer`. An error from it ends the run.
    pub fn observer(self, observer: impl Fn(Event<'_>) -> io::Result<()> + Send + Sync + 'static) -> Self {
        Self { observer: Arc::new(observer), ..self }
    }
}

/// How a run ended. In a team, only the first process knows; the others get zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[must_use = "some solves may have failed"]
pub struct Summary {
    /// The solves in the report.
    pub solves: usize,
    /// Those that did not converge.
    pub failed: usize,
    /// The misfit, for a gradient.
    pub misfit: Option<f64>,
}

/// A job at work on a list of frequencies.
pub(super) struct Sweep<'a> {
    pub job: &'a Job,
    pub frequencies: Vec<Frequency>,
    pub folder: &'a Path,
    pub store: Store,
    /// The finished work, once all processes are done.
    pub records: Vec<Record>,
    command: &'static str,
    run: &'a Run,
    options: Options,
    forecasts: Vec<Forecast>,
    warnings: Vec<String>,
}

pub(super) fn entry(frequency: Frequency, source: usize, statistics: Statistics, failure: Option<String>) -> Entry {
    let Statistics { method, iterations, residual, seconds } = statistics;
    let (residual, converged) = (Some(residual).filter(|residual| residual.is_finite()), failure.is_none());
    Entry {
        frequency: frequency.hertz,
        source,
        method,
        converged,
        iterations,
        residual,
        seconds,
        failure,
        adjoint: false,
    }
}

/// The entries and the stored values for some sources of one frequency.
pub(super) type Piece = (Vec<Entry>, Vec<f64>);

impl<'a> Sweep<'a> {
    /// Checks every frequency, and only then touches the folder. `identity` is what else the results depend on.
    pub fn start(
        job: &'a Job,
        command: &'static str,
        frequencies: Vec<Frequency>,
        identity: Value,
        folder: &'a Path,
        run: &'a Run,
    ) -> Result<Self, Error> {
        crate::error::require!(
            !frequencies.is_empty(),
            job.path.display(),
            "survey.frequencies: give at least one, in Hz"
        );
        let mut options = job.options.clone();
        options.memory =
            options.memory.or(Some(crate::memory::machine_gibibytes() / run.team.ranks_per_machine() as f64));
        let (forecasts, warnings) = job.forecast(&frequencies, &options, solves_per_source(command))?;
        let store = match run.team.rank() {
            0 => Store::claim(folder, &job.fingerprint(command, &identity), run.overwrite)?,
            _ => Store::join(folder),
        };
        let sweep =
            Self { job, frequencies, folder, store, records: Vec::new(), command, run, options, forecasts, warnings };
        sweep
            .warnings
            .iter()
            .filter(|_| run.team.rank() == 0)
            .try_for_each(|warning| sweep.tell(Event::Warning(warning)))?;
        Ok(sweep)
    }

    pub fn tell(&self, event: Event<'_>) -> Result<(), Error> {
        (self.run.observer)(event).map_err(Error::output(self.folder))
    }

    /// This process's share of the work that has no record, after dropping those that failed or are not `complete`.
    fn own_tasks(&self, complete: &dyn Fn(&Record) -> bool) -> Result<(Vec<Task>, Vec<Record>), Error> {
        let (team, count) = (&*self.run.team, self.job.survey.sources.len());
        let mut done = vec![vec![false; count]; self.frequencies.len()];
        if team.rank() == 0 {
            for record in self.store.records() {
                let own = done.get_mut(record.frequency).and_then(|done| done.get_mut(record.sources.clone()));
                match own.filter(|own| {
                    !own.contains(&true) && record.solves.iter().all(|entry| entry.converged) && complete(&record)
                }) {
                    Some(own) => own.fill(true),
                    None => self.store.remove(&record)?,
                }
            }
        }
        team.barrier();
        let records = self.store.records();
        team.barrier();
        records.iter().for_each(|record| done[record.frequency][record.sources.clone()].fill(true));
        let task = |(frequency, done): (usize, &Vec<bool>)| Task {
            frequency,
            sources: (0..count).filter(|&source| !done[source]).collect(),
            cost: self.forecasts[frequency].cost,
        };
        let tasks = schedule::share(done.iter().enumerate().map(task).collect(), team.size()).swap_remove(team.rank());
        let (resumed, own) =
            (done.iter().flatten().filter(|&&done| done).count(), tasks.iter().map(|task| task.sources.len()).sum());
        self.tell(Event::Started { total: count * done.len(), resumed, own })?;
        Ok((tasks, records))
    }

    /// Runs `work(solver, frequency, sources)` on each piece that is left, and stores the result. A piece is the
    /// solver's block of sources, or `least` of them if that is more.
    pub fn work(
        &self,
        least: usize,
        complete: &dyn Fn(&Record) -> bool,
        work: &mut impl FnMut(&mut Solver, usize, Range<usize>) -> Result<Piece, Error>,
    ) -> Result<(), Error> {
        let (tasks, earlier) = self.own_tasks(complete)?;
        for Task { frequency, sources, .. } in tasks {
            self.tell(Event::SetUp(&self.forecasts[frequency]))?;
            let (start, solves) = (Instant::now(), solves_per_source(self.command) * self.job.survey.sources.len());
            let retries = earlier
                .iter()
                .filter(|record| record.frequency == frequency)
                .filter_map(|record| record.plan["retries"].as_u64());
            let mut solver = self
                .job
                .builder(self.frequencies[frequency], &self.options, solves)
                .build_after(retries.max().unwrap_or(0))?;
            let (mut setup_seconds, observer) = (start.elapsed().as_secs_f64(), self.run.observer.clone());
            solver.set_monitor(move |progress| {
                observer(Event::Iterated(progress)).map_or(ControlFlow::Break(()), ControlFlow::Continue)
            });
            let size = solver.plan.block.max(least);
            for piece in sources.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(size)) {
                let sources = piece[0]..piece[0] + piece.len();
                let (solves, values) = work(&mut solver, frequency, sources.clone())?;
                let (plan, rank, setup_seconds) =
                    (json!(solver.plan), self.run.team.rank(), std::mem::take(&mut setup_seconds));
                let record = Record { frequency, sources, solves, plan, setup_seconds, rank, values: values.len() };
                self.store.save(&record, &values)?;
                for &Entry { frequency, source, iterations, seconds, ref failure, .. } in
                    record.solves.iter().filter(|entry| !entry.adjoint)
                {
                    self.tell(Event::Solved { frequency, source, iterations, seconds, failure: failure.as_deref() })?;
                }
            }
        }
        Ok(())
    }

    /// Waits for the team. The first process then writes the results by `write`, which returns more keys for the report.
    pub fn finish(mut self, write: impl FnOnce(&Self, &mut Summary) -> Result<Value, Error>) -> Result<Summary, Error> {
        self.run.team.barrier();
        if self.run.team.rank() != 0 {
            return Ok(Summary::default());
        }
        self.records = self.store.records();
        if self.records.iter().map(|record| record.sources.len()).sum::<usize>()
            != self.frequencies.len() * self.job.survey.sources.len()
        {
            return Err(Error::output(self.folder)(io::Error::other(
                "some results are missing; do all processes see this folder?",
            )));
        }
        let tagged = |record: &Record, entry: &Entry| merged(json!(entry), json!({ "rank": record.rank }));
        let solves: Vec<Value> = self
            .records
            .iter()
            .flat_map(|record| record.solves.iter().map(move |entry| tagged(record, entry)))
            .collect();
        let failed = solves.iter().filter(|entry| entry["converged"] == false).count();
        let mut summary = Summary { solves: solves.len(), failed, misfit: None };
        let extra = write(&self, &mut summary)?;
        let (report, path) =
            (merged(self.report(), merged(extra, json!({ "solves": solves }))), self.folder.join("report.json"));
        seismic_io::write_atomically(&path, |out| writeln!(out, "{report:#}")).map_err(Error::output(&path))?;
        Ok(summary)
    }

    fn report(&self) -> Value {
        let (job, grid) = (self.job, self.job.model.grid());
        let setup = |(number, forecast): (usize, &Forecast)| {
            let records = self.records.iter().filter(|record| record.frequency == number);
            let seconds: f64 = records.clone().map(|record| record.setup_seconds).sum();
            let plan = records.map(|record| &record.plan).max_by_key(|plan| plan["retries"].as_u64());
            merged(merged(json!(forecast), plan.cloned().unwrap_or_default()), json!({ "setup_seconds": seconds }))
        };
        json!({
            "format_version": FORMAT_VERSION,
            "version": env!("CARGO_PKG_VERSION"),
            "command": self.command,
            "settings": {
                "model": {
                    "shape": grid.shape(),
                    "spacing": grid.spacing(),
                    "origin": grid.origin(),
                    "damping": job.model.damping,
                    "reference_frequency": job.model.attenuation.as_ref().map(|law| law.reference),
                },
                "boundary": { "top": job.top },
                "solver": job.options,
                "record": job.survey.quantities,
                "threads": rayon::current_num_threads(),
                "processes": self.run.team.size(),
                "simd": stencil_core::simd::instruction_set(),
            },
            "ground": job.ground(),
            "warnings": self.warnings,
            "setups": self.forecasts.iter().enumerate().map(setup).collect::<Vec<_>>(),
        })
    }
}

fn solves_per_source(command: &str) -> usize {
    if command == "gradient" { 2 } else { 1 }
}

fn merged(mut object: Value, more: Value) -> Value {
    if let (Some(object), Value::Object(more)) = (object.as_object_mut(), more) {
        object.extend(more);
    }
    object
}
