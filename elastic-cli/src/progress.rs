//! Shows a run's events: as a bar on a terminal, and as log lines elsewhere.

use std::io::{self, IsTerminal};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use elastic_helmholtz::job::{Event, Job};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::picture;

/// A log says this often that a long solve is alive.
const HEARTBEAT: Duration = Duration::from_secs(10);

/// `rank` is this process's number if there are several.
pub(crate) fn observer(job: &Job, rank: Option<usize>) -> impl Fn(Event<'_>) -> io::Result<()> + Send + Sync + use<> {
    let (terminal, bar) = (rank.is_none() && io::stderr().is_terminal(), ProgressBar::hidden());
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} solves, {elapsed}  {wide_msg}");
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let (prefix, last_line) = (rank.map_or(String::new(), |rank| format!("rank {rank}: ")), Mutex::new(Instant::now()));
    let scene = picture::Scene::new(job);
    move |event| {
        let log = |line: String| {
            bar.suspend(|| crate::note!("{prefix}{line}"));
            last_line.lock().into_iter().for_each(|mut last| *last = Instant::now());
        };
        let status = |line: String| if terminal { bar.set_message(line) } else { log(line) };
        match event {
            Event::Warning(warning) => log(format!("warning: {warning}")),
            Event::Started { total, resumed, own, .. } => {
                if resumed > 0 {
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
            Event::Iterated(progress) if terminal || last_line.lock().is_ok_and(|last| last.elapsed() > HEARTBEAT) => {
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
            Event::WavefieldPicture { field, frequency, path, .. } => scene.draw(path, field, frequency)?,
            Event::GatherPicture { gather, path, .. } => picture::gather(path, gather)?,
            _ => {}
        }
        Ok(())
    }
}
