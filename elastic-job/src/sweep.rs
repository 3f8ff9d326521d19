//! What all commands share: claim the folder, find the work left, and do this process's share.

use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::time::Instant;

use elastic_solver::checks::require;
use elastic_solver::{Error, Forecast, Frequency, Ranks, Reciprocal, Shot, Solver, Statistics};
use serde_json::{Value, json};

use crate::duties::Duty;
use crate::planning::{Planning, Purpose};
use crate::results::{Claim, Entry, Record, Store};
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
    pub planning: Planning,
    pub folder: &'a Path,
    pub store: Store,
    /// The finished work, once all processes are done.
    pub records: Vec<Record>,
    pub command: Command,
    pub run: &'a Run,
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

/// Gives the entries and the stored values for some sources, from a solver and the number of its frequency.
type Work<'a> = dyn FnMut(&mut Solver, usize, Range<usize>) -> Result<(Vec<Entry>, Vec<f64>), Error> + 'a;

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
        let (rank, ranks) = (run.team.rank(), &run.ranks);
        options.processes = run.team.ranks_per_machine();
        if frequencies.len() > MANY_FREQUENCIES && ranks.rank() == 0 {
            (run.observer)(Event::Planning { frequencies: frequencies.len() }).map_err(Error::output(folder))?;
        }
        let mut reciprocal = Reciprocal::of(&shots, &options).filter(|_| purpose == Purpose::Data);
        if reciprocal.is_some() && !run.overwrite && ranks.decided(|| Ok(Store::has_solves_from_sources(folder)))? {
            // Work that was begun from the sources goes on from them.
            (reciprocal, purpose) = (None, Purpose::Wavefields);
        }
        let bytes = ranks.least(options.memory_budget());
        // An inversion's models are whole on every rank.
        let is_in_parts = job.copies.are_used() && command != Command::Invert;
        let planning = Planning { options, purpose, ranks: ranks.size(), bytes, is_in_parts };
        let (mut warnings, mut fingerprint) = (Vec::new(), String::new());
        let forecasts = Forecast::shared(ranks, || {
            // Hashing the model takes one thread as long as planning takes the others.
            let (planned, hash) = rayon::join(
                || job.forecast(&frequencies, &shots, &planning),
                || if rank == 0 { job.fingerprint(command.name(), &identity) } else { String::new() },
            );
            let forecasts;
            ((forecasts, warnings), fingerprint) = (planned?, hash);
            job.check_reads().map(|()| forecasts)
        })?;
        warnings.extend(own);
        inputs.extend(job.inputs.iter().map(|path| &**path));
        outputs.push("report.json".into());
        let claim = Claim { fingerprint, wavelet, inputs, outputs, overwrite: run.overwrite };
        // All must have looked into the folder before it changes.
        run.team.barrier();
        let claimed = ranks.agree((rank == 0).then(|| Store::claim(folder, &claim)).transpose())?;
        claimed.iter().for_each(|_| job.copies.remove_others(folder));
        run.team.barrier();
        let mut store = claimed.unwrap_or_else(|| Store::join(folder, rank));
        warnings.append(&mut store.warnings);
        let sweep = Self {
            job,
            frequencies,
            shots,
            reciprocal,
            planning,
            folder,
            store,
            records: Vec::new(),
            command,
            run,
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

    /// Runs `work` on each piece that is left, on all ranks of its group, and stores the first one's result. A piece is the
    /// solver's batch of sources, or `least` of them if that is more.
    pub fn work(&self, least: usize, complete: &dyn Fn(&Record) -> bool, work: &mut Work<'_>) -> Result<(), Error> {
        let duties = self.own_duties(complete)?;
        let is_told = |duty: &Duty| duty.group.start == self.run.team.rank();
        let (mut number, count) = (0, duties.iter().filter(|duty| is_told(duty)).count());
        let (mut done, total) = (0.0, duties.iter().map(|duty| duty.task.load()).sum::<f64>());
        let began = Instant::now();
        for duty in &duties {
            let start = Instant::now();
            self.carry_out(duty, least, work)?;
            done += duty.task.load();
            if is_told(duty) {
                number += 1;
                self.tell(Event::Swept {
                    forecast: &self.forecasts[duty.task.frequency],
                    number,
                    count,
                    seconds: start.elapsed().as_secs_f64(),
                    seconds_left: began.elapsed().as_secs_f64() * (total / done - 1.0).max(0.0),
                })?;
            }
        }
        Ok(())
    }

    /// The ranks of a `group` that this process is in.
    pub fn ranks_of(&self, group: Range<usize>) -> Ranks {
        self.run.ranks.part(group).unwrap_or_default()
    }

    fn carry_out(&self, duty: &Duty, least: usize, work: &mut Work<'_>) -> Result<(), Error> {
        let frequency = duty.task.frequency;
        let forecast = &self.forecasts[frequency];
        let ranks = self.ranks_of(duty.group.clone());
        let is_first = ranks.rank() == 0;
        is_first.then(|| self.tell(Event::SetUp(forecast))).transpose()?;
        let start = Instant::now();
        let builder = self.job.builder(&self.job.model, self.frequencies[frequency], &self.shots, &self.planning);
        let mut solver = builder.across(&ranks).following(forecast).build_after(duty.retries)?;
        let mut setup_seconds = start.elapsed().as_secs_f64();
        if is_first {
            let observer = self.run.observer.clone();
            solver.set_monitor(move |progress| {
                observer(Event::Iterated(progress)).map_or(ControlFlow::Break(()), ControlFlow::Continue)
            });
        }
        let reciprocal = self.reciprocal.is_some();
        let mut by_receivers = Vec::new();
        let size = solver.batch().max(least);
        for piece in duty.task.sources.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(size)) {
            let sources = piece[0]..piece[0] + piece.len();
            let (solves, values) = work(&mut solver, frequency, sources.clone())?;
            ranks.agree(self.job.check_reads())?;
            let plan = described(&solver, &solves);
            if is_first {
                let (rank, setup_seconds) = (duty.group.start, std::mem::take(&mut setup_seconds));
                let record =
                    Record { frequency, sources, reciprocal, solves, plan, setup_seconds, rank, values: values.len() };
                self.store.save(&record, &values)?;
                self.tell_solved(&record.solves, reciprocal)?;
                by_receivers.extend(record.solves.into_iter().filter(|_| reciprocal));
            }
        }
        if duty.speaks_for_sources {
            self.tell_solved(&Entry::of_sources(&by_receivers, self.shots.len()), false)?;
        }
        Ok(())
    }
}

/// A solver's plan, with what its ranks sent each other for the last `solves`.
fn described(solver: &Solver, solves: &[Entry]) -> Value {
    let mut plan = solver.describe();
    if solver.ranks().size() > 1 {
        let cycles: usize = solves.iter().map(|entry| entry.iterations).sum();
        plan["traffic"] = json!({ "cycles": cycles, "grids": solver.take_traffic() });
    }
    plan
}
