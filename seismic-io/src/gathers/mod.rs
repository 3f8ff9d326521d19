//! Shot gathers from any of the formats.

mod description;

use std::path::Path;

pub(crate) use self::description::{Description, End};
use crate::error::parse_file;
use crate::segy::{self, Traces};
use crate::{Format, Problem, ReadError, seg2};

/// In metres.
pub(crate) const FOOT: f64 = 0.3048;

/// What a trace's header says of its sensor.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum Sensor {
    /// Nothing.
    #[default]
    Unknown,
    /// It records the pressure.
    Hydrophone,
    /// Its [polarity](FieldTrace::polarity) says which way is positive.
    Vertical,
    /// Horizontal, along the line.
    Inline,
    /// Horizontal, across the line.
    Crossline,
    /// Horizontal, away from the source.
    Radial,
    /// Horizontal, at a right angle clockwise from the radial.
    Transverse,
    /// It is no seismic receiver: a time break, a vibrator's own trace, a magnetometer.
    Auxiliary,
}

/// The sign of the samples that an upward motion or a rise in pressure gives.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Polarity {
    /// As the SEG recommends. Motion is then positive downwards.
    Negative,
    /// The reverse.
    Positive,
}

/// What a file's positions come from.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Geometry {
    /// The coordinates of the sources and the receivers.
    Coordinates,
    /// Each receiver is put at its offset from the source, along x.
    Offsets,
    /// Nothing, so they mean nothing.
    Absent,
}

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
    /// What recorded it.
    pub sensor: Sensor,
    /// `"pressure"`, `"displacement"`, `"velocity"` or `"acceleration"`, if its header tells.
    pub quantity: Option<&'static str>,
    /// If its header tells. It is not applied to the samples.
    pub polarity: Option<Polarity>,
    /// With the header's scale applied, and its gain undone.
    pub samples: Vec<f64>,
}

/// The traces of a file of shot records.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gathers {
    /// In the file's order.
    pub traces: Vec<FieldTrace>,
    /// What their positions come from.
    pub geometry: Geometry,
    /// Whether the sources have elevations, and whether the receivers do. If not, z is their depth under the ground.
    pub has_elevations: [bool; 2],
    /// The text header of a SEG-Y file, in lines; empty for the other formats.
    pub text: String,
    /// What was assumed, or may have been misread.
    pub warnings: Vec<String>,
}

impl Gathers {
    /// Reads SEG-Y, Seismic Unix or SEG-2. The contents tell which, whatever the name.
    ///
    /// # Errors
    /// If it is unreadable or truncated, or its headers lack the sample interval.
    pub fn read(path: &Path) -> Result<Self, ReadError> {
        parse_file(path, |bytes| Self::parse(bytes, path))
    }

    /// Reads the contents of the file `path`.
    ///
    /// # Errors
    /// As [`Gathers::read`].
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self, Problem> {
        // The name settles only what the contents leave open, such as whose rules a damaged file breaks.
        let named = Format::named(path);
        match Format::of_traces(bytes, named) {
            None if seg2::is_marked(bytes) => seg2::parse(bytes),
            found if found.or(named) == Some(Format::Su) => Traces::of_su(bytes)?.gathers(),
            _ => Ok(Gathers { text: segy::text_header(bytes), ..Traces::of_segy(bytes, None)?.gathers()? }),
        }
    }
}
