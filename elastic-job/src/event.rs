//! What a run tells its observer.

use std::path::Path;

use elastic_solver::{Forecast, Progress, Wavefield};

use crate::Gather;

/// Something that happened in a run.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Input that is allowed but doubtful.
    Warning(&'a str),
    /// Many frequencies are about to be planned, which takes a while.
    #[non_exhaustive]
    Planning {
        /// How many.
        frequencies: usize,
    },
    /// The work is known.
    #[non_exhaustive]
    Started {
        /// Pairs of a frequency and a source in the job.
        total: usize,
        /// Those that an earlier run finished.
        resumed: usize,
        /// Those that this process will solve.
        own: usize,
        /// The frequencies that they belong to.
        frequencies: usize,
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
    /// This process has finished a frequency.
    #[non_exhaustive]
    Swept {
        /// Its plan.
        forecast: &'a Forecast,
        /// How many it has finished.
        number: usize,
        /// How many it has in all.
        count: usize,
        /// The time of this one.
        seconds: f64,
        /// An estimate for the rest.
        seconds_left: f64,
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
