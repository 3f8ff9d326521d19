//! What all commands share: claim the folder, find the work left, and do this process's share.

use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::time::Instant;

use elastic_solver::checks::require;
use elastic_solver::{Error, Forecast, Frequency, Options, Reciprocal, Shot, Solver, Statistics};
use serde_json::Value;

use crate::results::{Claim, Entry, Record, Store};
use crate::schedule::{self, Task};
use crate::{Event, Job, Run};

/// Planning so many frequencies takes long enough to be announced.
const MANY_FREQUENCIES: usize = 500;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Command {
    Solve,
    Seismogram,
    Gradient,
    Invert,
}

impl Command {
    pub fn name(self) -> &'static str {
        ["solve", "seismogram", "gradient", "invert"][self as usize]
    }
}

/// What the solves are for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The receivers' data, and at most the first field's picture.
    Data,
    Wavefields,
    Gradient {
        observed_bytes: f64,
    },
}

/// What a command has to do.
pub(crate) struct Order<'a> {
    pub command: Command,
    pub frequencies: Vec<Frequency>,
    pub shots: Vec<Shot>,
    /// What the solves depend on beside the job.
    pub identity: Value,
    /// A hash of what only the traces depend on.
    pub wavelet: Option<String>,
    /// The files that it reads beside the job's.
    pub inputs: Vec<&'a Path>,
    pub purpose: Purpose,
    /// The results that it writes beside the report.
    pub outputs: Vec<String>,
    pub warnings: Vec<String>,
}

/// A job at work on a list of frequencies.
pub(crate) struct Sweep<'a> {
    pub job: &'a Job,
    pub frequencies: Vec<Frequency>,
    pub shots: Vec<Shot>,
    /// If the solves are from the receivers. Tasks and records then number those, and not the sources.
    pub reciprocal: Option<Reciprocal>,
    purpose: Purpose,
    pub folder: &'a Path,
    pub store: Store,
    /// The finished work, once all processes are done.
    pub records: Vec<Record>,
    pub command: Command,
    pub run: &'a Run,
    pub options: Options,
    pub forecasts: Vec<Forecast>,
    pub warnings: Vec<String>,
}

pub(crate) fn entry(frequency: Frequency, source: usize, statistics: Statistics, failure: Option<String>) -> Entry {
    let Statistics { method, iterations, residual, seconds, .. } = statistics;
    let residual = Some(residual).filter(|residual| residual.is_finite());
    let converged = failure.is_none();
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
        pruned: false,
        reciprocal: false,
    }
}

/// The entries and the stored values for some sources of one frequency.
pub(crate) type Piece = (Vec<Entry>, Vec<f64>);

impl<'a> Sweep<'a> {
    /// Checks every frequency, and only then touches the folder.
    pub fn start(job: &'a Job, order: Order<'_>, folder: &'a Path, run: &'a Run) -> Result<Self, Error> {
        let Order {
            command,
            frequencies,
            shots,
            identity,
            wavelet,
            mut inputs,
            mut purpose,
            mut outputs,
            warnings: own,
        } = order;
        require!(!frequencies.is_empty(), job.path.display(), "survey.frequencies: give at least one, in Hz");
        let mut options = job.options.clone();
        let rank = run.team.rank();
        options.processes = run.team.ranks_per_machine();
        if frequencies.len() > MANY_FREQUENCIES {
            (run.observer)(Event::Planning { frequencies: frequencies.len() }).map_err(Error::output(folder))?;
        }
        let mut reciprocal = Reciprocal::of(&shots, &options).filter(|_| purpose == Purpose::Data);
        if reciprocal.is_some() && !run.overwrite && Store::has_solves_from_sources(folder) {
            // Work that was begun from the sources goes on from them.
            (reciprocal, purpose) = (None, Purpose::Wavefields);
        }
        // Hashing the model takes one thread as long as planning takes the others.
        let (planned, fingerprint) = rayon::join(
            || job.forecast(&frequencies, &shots, &options, purpose),
            || if rank == 0 { job.fingerprint(command.name(), &identity) } else { String::new() },
        );
        let (forecasts, mut warnings) = planned?;
        warnings.extend(own);
        inputs.extend(job.inputs.iter().map(|path| &**path));
        outputs.push("report.json".into());
        let claim = || Claim { fingerprint, wavelet, inputs, outputs, overwrite: run.overwrite };
        // All must have looked into the folder before it changes.
        run.team.barrier();
        let claimed = (rank == 0).then(|| Store::claim(folder, &claim())).transpose()?;
        run.team.barrier();
        let mut store = claimed.unwrap_or_else(|| Store::join(folder, rank));
        warnings.append(&mut store.warnings);
        let sweep = Self {
            job,
            frequencies,
            shots,
            reciprocal,
            purpose,
            folder,
            store,
            records: Vec::new(),
            command,
            run,
            options,
            forecasts,
            warnings,
        };
        sweep.warnings.iter().filter(|_| rank == 0).try_for_each(|warning| sweep.tell(Event::Warning(warning)))?;
        Ok(sweep)
    }

    /// For a doubt that only the results raise.
    pub fn warn(&mut self, warning: String) -> Result<(), Error> {
        self.tell(Event::Warning(&warning))?;
        self.warnings.push(warning);
        Ok(())
    }

    pub fn tell(&self, event: Event<'_>) -> Result<(), Error> {
        (self.run.observer)(event).map_err(Error::output(self.folder))
    }

    /// What a frequency's work is shared out by: its sources, or the receivers that stand in for them.
    pub fn units(&self) -> usize {
        self.reciprocal.as_ref().map_or(self.shots.len(), |turned| turned.receivers().len())
    }

    /// This process's share of the work that has no record, after dropping those that failed or are not `complete`.
    fn own_tasks(&self, complete: &dyn Fn(&Record) -> bool) -> Result<(Vec<Task>, Vec<Record>), Error> {
        let team = &*self.run.team;
        let count = self.units();
        let mut done = vec![vec![false; count]; self.frequencies.len()];
        if team.rank() == 0 {
            for record in self.store.records() {
                let own = done.get_mut(record.frequency).and_then(|done| done.get_mut(record.sources.clone()));
                match own.filter(|own| {
                    record.reciprocal == self.reciprocal.is_some()
                        && !own.contains(&true)
                        && record.solves.iter().all(|entry| entry.converged)
                        && complete(&record)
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
        let solves_per_unit = if matches!(self.purpose, Purpose::Gradient { .. }) { 2.0 } else { 1.0 };
        let task = |(frequency, done): (usize, &Vec<bool>)| Task {
            frequency,
            sources: (0..count).filter(|&source| !done[source]).collect(),
            cost: [self.forecasts[frequency].cost[0], self.forecasts[frequency].cost[1] * solves_per_unit],
        };
        let tasks = schedule::share(done.iter().enumerate().map(task).collect(), team.size()).swap_remove(team.rank());
        self.tell_started(&done, &tasks, &records)?;
        Ok((tasks, records))
    }

    /// Events count sources, also if the solves are from the receivers. `done` is by frequency and [unit](Self::units).
    fn tell_started(&self, done: &[Vec<bool>], tasks: &[Task], earlier: &[Record]) -> Result<(), Error> {
        let sources = self.shots.len();
        let resumed = |done: &Vec<bool>| match self.reciprocal {
            None => done.iter().filter(|&&done| done).count(),
            Some(_) => sources * usize::from(!done.contains(&false)),
        };
        let own = |task: &Task| match self.reciprocal {
            None => task.sources.len(),
            Some(_) => sources * usize::from(self.speaks_for(task, earlier)),
        };
        self.tell(Event::Started {
            total: sources * done.len(),
            resumed: done.iter().map(resumed).sum(),
            own: tasks.iter().map(own).sum(),
            frequencies: tasks.len(),
        })
    }

    /// By receivers, a frequency's sources are all finished at once. Whether a task has the last receiver that the `earlier`
    /// records lack, so that its process speaks for those sources.
    fn speaks_for(&self, task: &Task, earlier: &[Record]) -> bool {
        let is_done =
            |unit: &usize| earlier.iter().any(|own| own.frequency == task.frequency && own.sources.contains(unit));
        self.reciprocal.is_some() && task.sources.last().copied() == (0..self.units()).rfind(|unit| !is_done(unit))
    }

    fn tell_solved(&self, entries: &[Entry], from_receivers: bool) -> Result<(), Error> {
        entries.iter().filter(|entry| !entry.adjoint).try_for_each(|entry| {
            let &Entry { frequency, source, iterations, seconds, .. } = entry;
            let failure = entry.failure.as_deref();
            self.tell(match from_receivers {
                true => {
                    Event::SolvedFromReceiver { frequency, number: source, count: self.units(), iterations, seconds }
                }
                false => Event::Solved { frequency, source, iterations, seconds, failure },
            })
        })
    }

    /// Runs `work(solver, frequency, sources)` on each piece that is left, and stores the result. A piece is the
    /// solver's batch of sources, or `least` of them if that is more.
    pub fn work(
        &self,
        least: usize,
        complete: &dyn Fn(&Record) -> bool,
        work: &mut impl FnMut(&mut Solver, usize, Range<usize>) -> Result<Piece, Error>,
    ) -> Result<(), Error> {
        let (tasks, earlier) = self.own_tasks(complete)?;
        let began = Instant::now();
        let count = tasks.len();
        let total = schedule::load(&tasks);
        let mut done = 0.0;
        for (number, task) in (1..).zip(tasks) {
            let frequency = task.frequency;
            let sources = &task.sources;
            self.tell(Event::SetUp(&self.forecasts[frequency]))?;
            let start = Instant::now();
            let retries = earlier
                .iter()
                .filter(|record| record.frequency == frequency)
                .filter_map(|record| record.plan["retries"].as_u64());
            let mut solver = self
                .job
                .builder(self.frequencies[frequency], &self.options, &self.shots, self.purpose)
                .following(&self.forecasts[frequency])
                .build_after(retries.max().unwrap_or(0))?;
            let mut setup_seconds = start.elapsed().as_secs_f64();
            let observer = self.run.observer.clone();
            solver.set_monitor(move |progress| {
                observer(Event::Iterated(progress)).map_or(ControlFlow::Break(()), ControlFlow::Continue)
            });
            let mut by_receivers = Vec::new();
            let size = solver.batch().max(least);
            for piece in sources.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(size)) {
                let sources = piece[0]..piece[0] + piece.len();
                let (solves, values) = work(&mut solver, frequency, sources.clone())?;
                let plan = solver.describe();
                let rank = self.run.team.rank();
                let setup_seconds = std::mem::take(&mut setup_seconds);
                let reciprocal = self.reciprocal.is_some();
                let record =
                    Record { frequency, sources, reciprocal, solves, plan, setup_seconds, rank, values: values.len() };
                self.store.save(&record, &values)?;
                self.tell_solved(&record.solves, reciprocal)?;
                by_receivers.extend(record.solves.into_iter().filter(|_| reciprocal));
            }
            if self.speaks_for(&task, &earlier) {
                self.tell_solved(&Entry::of_sources(&by_receivers, self.shots.len()), false)?;
            }
            done += task.load();
            let seconds_left = began.elapsed().as_secs_f64() * (total / done - 1.0).max(0.0);
            self.tell(Event::Swept {
                forecast: &self.forecasts[frequency],
                number,
                count,
                seconds: start.elapsed().as_secs_f64(),
                seconds_left,
            })?;
        }
        Ok(())
    }
}
