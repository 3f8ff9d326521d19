//! Shot gathers from any of the formats.

use std::path::Path;

use crate::error::parse_file;
use crate::segy::{self, Traces};
use crate::{Format, Problem, ReadError, seg2};

/// In metres.
pub(crate) const FOOT: f64 = 0.3048;

/// One recorded trace. Positions are `[x, y, z]` in metres, where z is minus the elevation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldTrace {
    /// The number of its shot, or 0 if the file has none.
    pub record: i64,
    /// Where the source is.
    pub source: [f64; 3],
    /// Where the receiver is.
    pub receiver: [f64; 3],
    /// The time between samples, in seconds.
    pub interval: f64,
    /// The time of the first sample after the shot, in seconds.
    pub start: f64,
    /// Whether its header marks it as dead, or as no seismic trace.
    pub dead: bool,
    /// With the header's scale applied.
    pub samples: Vec<f64>,
}

/// The traces of a file of shot records.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gathers {
    /// In the file's order.
    pub traces: Vec<FieldTrace>,
    /// The text header of a SEG-Y file, in lines; empty for the other formats.
    pub text: String,
    /// What was assumed, or may have been misread.
    pub warnings: Vec<String>,
}

impl Gathers {
    /// Reads SEG-2, which its first bytes mark; Seismic Unix, if the name ends in `.su`; or else SEG-Y.
    ///
    /// # Errors
    /// If it is unreadable or truncated, or its headers lack the geometry or the sample interval.
    pub fn read(path: &Path) -> Result<Self, ReadError> {
        parse_file(path, |bytes| Self::parse(bytes, path))
    }

    /// Reads the contents of the file `path`.
    ///
    /// # Errors
    /// As [`Gathers::read`].
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self, Problem> {
        match path.extension().and_then(|extension| extension.to_str()?.parse().ok()) {
            Some(Format::Su) => Traces::of_su(bytes)?.gathers(),
            _ if seg2::is_marked(bytes) => seg2::parse(bytes),
            _ => Ok(Gathers { text: segy::text_header(bytes), ..Traces::of_segy(bytes, None)?.gathers()? }),
        }
    }
}
