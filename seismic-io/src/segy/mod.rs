//! SEG-Y and Seismic Unix traces. Byte offsets here count from 0; the standard's count from 1.

mod read;
mod write;

pub(crate) use read::{parse_segy, parse_su};
pub use write::{Timing, TimingError, Trace, write};

const TEXT_HEADER: usize = 3200;
const FILE_HEADER: usize = 3600;
const TRACE_HEADER: usize = 240;

const INTERVAL: usize = 3216;
const SAMPLES: usize = 3220;
const FORMAT: usize = 3224;
const TRACE_SAMPLES: usize = 114;
