//! What all commands share: claim the folder, find the work left, and do this process's share.

use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::time::Instant;

use elastic_solver::internal::Frequency;
use elastic_solver::{Error, Forecast, Options, Solver, Statistics};
use serde_json::Value;

use crate::schedule::{self, Task};
use crate::store::{Entry, Record, Store};
use crate::{Event, Job, Run};

/// A job at work on a list of frequencies.
pub(crate) struct Sweep<'a> {
    pub job: &'a Job,
    pub frequencies: Vec<Frequency>,
    pub folder: &'a Path,
    pub store: Store,
    /// The finished work, once all processes are done.
    pub records: Vec<Record>,
    pub command: &'static str,
    pub run: &'a Run,
    options: Options,
    pub forecasts: Vec<Forecast>,
    pub warnings: Vec<String>,
}

pub(crate) fn entry(frequency: Frequency, source: usize, statistics: Statistics, failure: Option<String>) -> Entry {
    let Statistics { method, iterations, residual, seconds, .. } = statistics;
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
pub(crate) type Piece = (Vec<Entry>, Vec<f64>);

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
        elastic_solver::internal::require!(
            !frequencies.is_empty(),
            job.path.display(),
            "survey.frequencies: give at least one, in Hz"
        );
        let mut options = job.options.clone();
        options.memory = options
            .memory
            .or(Some(elastic_solver::internal::machine_gibibytes() / run.team.ranks_per_machine() as f64));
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
            cost: [
                self.forecasts[frequency].cost[0],
                self.forecasts[frequency].cost[1] * solves_per_source(self.command) as f64,
            ],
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
            let size = solver.block().max(least);
            for piece in sources.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(size)) {
                let sources = piece[0]..piece[0] + piece.len();
                let (solves, values) = work(&mut solver, frequency, sources.clone())?;
                let (plan, rank, setup_seconds) =
                    (solver.describe(), self.run.team.rank(), std::mem::take(&mut setup_seconds));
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
}

fn solves_per_source(command: &str) -> usize {
    if command == "gradient" { 2 } else { 1 }
}
