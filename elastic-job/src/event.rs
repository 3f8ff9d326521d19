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
    /// A solve from a receiver is finished, and stored. The sources are [`Solved`](Event::Solved) after a frequency's last.
    #[non_exhaustive]
    SolvedFromReceiver {
        /// In Hz.
        frequency: f64,
        /// Its number among the distinct channels, of which each station has several.
        number: usize,
        /// How many those are.
        count: usize,
        /// Its cycles.
        iterations: usize,
        /// Its time.
        seconds: f64,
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
    /// The job asks for a picture of a field. All the [ranks that share it](Wavefield::ranks) are told, and must make the same
    /// calls on it. The first of them writes the picture.
    #[non_exhaustive]
    WavefieldPicture {
        /// The field.
        field: &'a Wavefield,
        /// In Hz.
        frequency: f64,
        /// The number of its source.
        source: usize,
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
    /// The job asks for a picture of an amplification, a ratio or a dispersion image.
    #[non_exhaustive]
    MapPicture {
        /// The values.
        map: Map<'a>,
        /// Where to write it.
        path: &'a Path,
    },
    /// The job asks for a picture of some arrays in the model's cells.
    #[non_exhaustive]
    ModelPicture {
        /// The arrays.
        panels: &'a [Panel<'a>],
        /// Where to write it.
        path: &'a Path,
    },
    /// An inversion goes on from an earlier run.
    #[non_exhaustive]
    Resumed {
        /// The steps that are stored, with the start of each group.
        steps: usize,
        /// The groups of frequencies that have ended, and all of them.
        groups: [usize; 2],
    },
    /// An inversion has taken a step, and stored it.
    #[non_exhaustive]
    Stepped {
        /// The number of its group of frequencies.
        group: usize,
        /// Those frequencies, in Hz.
        frequencies: &'a [f64],
        /// Its number in that group. Number 0 is the start.
        iteration: usize,
        /// The misfit over that of data which are all zero.
        misfit: f64,
    },
}

/// Values, none negative, at each pair of two coordinates.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Map<'a> {
    /// What it shows.
    pub title: &'a str,
    /// Across, upwards, and of the values.
    pub labels: [&'a str; 3],
    /// Across and upwards, in any order.
    pub coordinates: [&'a [f64]; 2],
    /// With the second coordinate fastest.
    pub values: &'a [f64],
    /// Points to mark.
    pub marks: &'a [[f64; 2]],
}

/// An array with a value for each of a model's cells.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Panel<'a> {
    /// What it shows.
    pub title: String,
    /// That of its values.
    pub label: String,
    /// In C order.
    pub values: &'a [f64],
    /// Whether they lie about zero.
    pub is_signed: bool,
}
