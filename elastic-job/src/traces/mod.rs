//! Time traces from a sweep of frequencies.

mod command;
mod seismogram;
mod wavelet;

pub use self::command::Gather;
pub(crate) use self::command::Recording;
pub use self::seismogram::{Seismogram, Traces};
pub use self::wavelet::Wavelet;
