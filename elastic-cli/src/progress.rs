//! Shows a run's events: as a bar on a terminal, and as log lines elsewhere.

use std::io::{self, IsTerminal};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use elastic_helmholtz::checks::rounded;
use elastic_helmholtz::job::{Event, Job};
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::picture;

/// A log says this often that a long solve is alive.
const HEARTBEAT: Duration = Duration::from_secs(10);

/// `rank` is this process's number if there are several.
pub(crate) fn observer(job: &Job, rank: Option<usize>) -> impl Fn(Event<'_>) -> io::Result<()> + Send + Sync + use<> {
    let terminal = rank.is_none() && io::stderr().is_terminal();
    let bar = ProgressBar::hidden();
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} solves, {elapsed}, {eta} left  {wide_msg}");
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let prefix = rank.map_or(String::new(), |rank| format!("rank {rank}: "));
    let last_line = Mutex::new(Instant::now());
    let scene = picture::Scene::new(job);
    let is_sweep = AtomicBool::new(false);
    move |event| {
        let log = |line: String| {
            bar.suspend(|| crate::note!("{prefix}{line}"));
            last_line.lock().into_iter().for_each(|mut last| *last = Instant::now());
        };
        let is_overdue = || last_line.lock().is_ok_and(|last| last.elapsed() > HEARTBEAT);
        // A sweep's log has one line a frequency.
        let status = |line: String| match terminal {
            true => bar.set_message(line),
            false if !is_sweep.load(Ordering::Relaxed) || is_overdue() => log(line),
            false => {}
        };
        match event {
            Event::Warning(warning) => log(format!("warning: {warning}")),
            Event::Planning { frequencies, .. } => log(format!("planning {frequencies} frequencies")),
            Event::Swept { forecast, number, count, seconds, seconds_left, .. } if count > 1 && !terminal => {
                let cells = crate::inspect::joined(&forecast.padded_shape);
                let method = format!("{:?}", forecast.method).to_lowercase();
                let left = HumanDuration(Duration::try_from_secs_f64(seconds_left).unwrap_or_default());
                log(format!(
                    "{number}/{count}: {:.3} Hz, {cells} cells, {method}, {seconds:.2} s; {left} left",
                    forecast.frequency
                ));
            }
            Event::Started { total, resumed, own, frequencies, .. } => {
                is_sweep.store(frequencies > 1, Ordering::Relaxed);
                if resumed > 0 && rank.unwrap_or(0) == 0 {
                    log(format!("resuming: {resumed} of {total} solves are already done"));
                }
                bar.set_length(own as u64);
                if terminal && own > 0 {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    bar.enable_steady_tick(Duration::from_millis(200));
                }
            }
            Event::SetUp(forecast) => {
                status(format!(
                    "{:.3} Hz: {} cells; {}",
                    forecast.frequency,
                    crate::inspect::joined(&forecast.padded_shape),
                    forecast.reason
                ));
            }
            Event::Iterated(progress) if terminal || is_overdue() => {
                status(format!("cycle {}, residual {:.1e}", progress.iterations, progress.residual));
            }
            Event::Solved { frequency, source, iterations, seconds, failure, .. } => {
                match failure {
                    Some(failure) => log(format!("{frequency:.3} Hz, source {source}: not converged: {failure}")),
                    None => {
                        status(format!("{frequency:.3} Hz, source {source}: {iterations} iterations in {seconds:.2} s"))
                    }
                }
                bar.inc(1);
                if bar.length() == Some(bar.position()) {
                    bar.finish();
                }
            }
            Event::SolvedFromReceiver { frequency, number, count, iterations, seconds, .. } => {
                let channel = format!("from receiver channel {} of {count}", number + 1);
                status(format!("{frequency:.3} Hz, {channel}: {iterations} iterations in {seconds:.2} s"));
            }
            Event::Resumed { groups: [finished, all], .. } => {
                log(format!("resuming: {finished} of {all} groups are already done"))
            }
            Event::Stepped { group, frequencies, iteration, misfit, .. } => {
                let hertz = frequencies.iter().map(|&own| rounded(own)).collect::<Vec<_>>().join(", ");
                log(format!("group {group} ({hertz} Hz), iteration {iteration}: relative misfit {}", rounded(misfit)));
            }
            Event::WavefieldPicture { field, frequency, source, path, .. } => {
                scene.draw_field(path, field, frequency, source)?
            }
            Event::ModelPicture { panels, path, .. } => scene.draw_panels(path, panels)?,
            Event::MapPicture { map, path, .. } => picture::map(path, map)?,
            Event::GatherPicture { gather, path, .. } => picture::gather(path, gather)?,
            _ => {}
        }
        Ok(())
    }
}
