#![doc = include_str!("../README.md")]

mod arguments;
mod demo;
mod failure;
mod fourier;
mod inspect;
mod picture;
mod progress;
mod reproduce;
mod team;

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use clap::Parser;
use elastic_helmholtz::job::{Job, Observed, Run, Summary, Team};

use crate::arguments::{Arguments, Command, Data, Destination};
use crate::failure::Failure;
use crate::team::World;

/// Writes a line to standard error. A closed pipe or a full disk there must not end a run.
macro_rules! note {
    ($($message:tt)*) => {{
        use std::io::Write;
        let _ = std::io::stderr().write_all(format!("{}\n", format_args!($($message)*)).as_bytes());
    }};
}
pub(crate) use note;

/// Runs the command line, whose first item is the program's name, and returns the exit status: 0 if it solved, 2 for
/// bad input, 3 if a solve did not converge, and 1 for anything else.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    let world = match World::join() {
        Ok(world) => world,
        Err(failure) => return failure.report(),
    };
    let threads = arguments.threads.map_or_else(|| world.default_threads(), usize::from);
    let (team, rank) = (world.team(), world.rank());
    let outcome = match rayon::ThreadPoolBuilder::new().num_threads(threads).build() {
        Ok(pool) => pool.install(|| execute(arguments.command, team, rank)),
        Err(error) => Err(std::io::Error::other(error).into()),
    };
    world.leave(outcome)
}

/// Only the commands that solve need the `team`.
fn execute(command: Command, team: Result<Option<Arc<dyn Team>>, Failure>, rank: Option<usize>) -> Result<(), Failure> {
    let start = |path: &Path, destination: &Destination, team: Option<Arc<dyn Team>>| -> Result<(Job, Run), Failure> {
        let run = team.into_iter().fold(Run::default(), Run::team).overwrite(destination.overwrite);
        let job = Job::load_for(path, &destination.out, &run)?;
        let observer = progress::observer(&job, rank);
        Ok((job, run.observer(observer)))
    };
    match command {
        Command::Solve { job, destination } => {
            let (job, run) = start(&job, &destination, team?)?;
            conclude(job.solve(&destination.out, &run)?, &destination)
        }
        Command::Seismogram { job, destination } => {
            let (job, run) = start(&job, &destination, team?)?;
            conclude(job.seismogram(&destination.out, &run)?, &destination)
        }
        Command::Gradient { job, data, destination } => {
            let (job, run) = start(&job, &destination, team?)?;
            conclude(job.gradient_of(&observed(data)?, &destination.out, &run)?, &destination)
        }
        Command::Invert { job, data, destination } => {
            let (job, run) = start(&job, &destination, team?)?;
            conclude(job.invert(&observed(data)?, &destination.out, &run)?, &destination)
        }
        Command::Demo { out } => {
            let team = team?;
            if rank.unwrap_or(0) == 0 {
                demo::write(&out)?;
            }
            team.iter().for_each(|team| team.barrier());
            let destination = Destination { out, overwrite: false };
            let (job, run) = start(&destination.out.join(demo::JOB_FILE), &destination, team)?;
            conclude(job.solve(&destination.out, &run)?, &destination)
        }
        _ if rank > Some(0) => Ok(()),
        Command::Check { job, ranks, json } => inspect::check(&job, ranks.map(usize::from), json),
        Command::Verify(settings) => inspect::verify(&settings),
        Command::Info(file) => inspect::info(file),
        Command::Lfa(settings) => fourier::run(&settings),
        Command::Reproduce(settings) => reproduce::run(&settings),
    }
}

fn observed(Data { observed, more, component, quantity }: Data) -> Result<Vec<Observed>, Failure> {
    let paths = [observed, more].concat();
    for (flag, count) in [("--component", component.len()), ("--quantity", quantity.len())] {
        if count > 1 && count != paths.len() {
            return Err(Failure::Input(format!(
                "{flag} names {count}; give one for all {} files, or one for each",
                paths.len()
            )));
        }
    }
    let file = |(k, path): (usize, &std::path::PathBuf)| {
        let file =
            component.get(k).or(component.first()).cloned().into_iter().fold(Observed::new(path), Observed::component);
        quantity.get(k).or(quantity.first()).copied().into_iter().fold(file, Observed::quantity)
    };
    Ok(paths.iter().enumerate().map(file).collect())
}

fn conclude(summary: Summary, destination: &Destination) -> Result<(), Failure> {
    if summary.failed > 0 {
        return Err(Failure::Unconverged {
            failed: summary.failed,
            solves: summary.solves,
            folder: destination.out.clone(),
        });
    }
    if let Some(misfit) = summary.misfit {
        note!("{} of {} traces count", summary.counted, summary.traces);
        note!("misfit {misfit:e}");
    }
    if summary.solves > 0 || summary.misfit.is_some() {
        note!("results are in {}", destination.out.display());
    }
    Ok(())
}
