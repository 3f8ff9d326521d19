//! Writes revision 1 SEG-Y: big-endian, with IEEE samples.

use std::io;
use std::path::Path;

use thiserror::Error;

use super::{FILE_HEADER, TEXT_HEADER, TRACE_HEADER, UNITS, file, trace};
use crate::write_atomically;

/// The codes of the sample format, the sorting, the unit of length and the kind of trace.
const IEEE: i16 = 5;
const BY_SOURCE: i16 = 5;
const METRES: i16 = 1;
const SEISMIC: i16 = 1;

/// A sampling that SEG-Y's two-byte fields cannot hold.
#[derive(Clone, Copy, Debug, Error, PartialEq)]
#[non_exhaustive]
pub enum TimingError {
    /// The sample interval.
    #[error("SEG-Y holds the sample interval in whole microseconds from 1 to 32767, and {0} s is not one")]
    Interval(f64),
    /// The sample count.
    #[error("SEG-Y holds from 1 to 32767 samples in a trace, not {0}")]
    Samples(usize),
}

/// A sample interval and count that fit the headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    microseconds: i16,
    samples: i16,
}

impl Timing {
    /// `samples` samples, `interval` seconds apart.
    ///
    /// # Errors
    /// If either would overflow its field, or be rounded.
    pub fn new(interval: f64, samples: usize) -> Result<Self, TimingError> {
        let microseconds = (interval * 1e6).round();
        if !((1.0..=32767.0).contains(&microseconds) && (interval * 1e6 - microseconds).abs() < 1e-6 * microseconds) {
            return Err(TimingError::Interval(interval));
        }
        let count = i16::try_from(samples).ok().filter(|&count| count > 0).ok_or(TimingError::Samples(samples))?;
        Ok(Self { microseconds: microseconds as i16, samples: count })
    }
}

/// One trace. Positions are `[x, y, depth]` in metres.
#[derive(Clone, Copy, Debug)]
pub struct Trace<'a> {
    /// The number of its source, from 1.
    pub record: i32,
    /// The number of its receiver, from 1.
    pub channel: i32,
    /// Where the source is.
    pub source: [f64; 3],
    /// Where the receiver is.
    pub receiver: [f64; 3],
    /// The samples.
    pub samples: &'a [f64],
}

/// Code page 037 for the characters that all EBCDIC code pages share; anything else becomes a question mark.
pub(super) fn ebcdic(ascii: u8) -> u8 {
    const PUNCTUATION: [(&[u8], u8); 7] = [
        (b" ", 0x40),
        (b".<(+", 0x4b),
        (b"&", 0x50),
        (b"*);", 0x5c),
        (b"-/", 0x60),
        (b",%_>?", 0x6b),
        (b":#@'=\"", 0x7a),
    ];
    match ascii {
        b'0'..=b'9' => 0xf0 + (ascii - b'0'),
        b'A'..=b'I' => 0xc1 + (ascii - b'A'),
        b'J'..=b'R' => 0xd1 + (ascii - b'J'),
        b'S'..=b'Z' => 0xe2 + (ascii - b'S'),
        b'a'..=b'z' => ebcdic(ascii.to_ascii_uppercase()) - 0x40,
        _ => {
            let find = |&(run, first): &(&[u8], u8)| run.iter().position(|&c| c == ascii).map(|k| first + k as u8);
            PUNCTUATION.iter().find_map(find).unwrap_or(0x6f)
        }
    }
}

fn file_header(description: &[&str], timing: Timing, ensemble: i16) -> [u8; FILE_HEADER] {
    let mut header = [0; FILE_HEADER];
    for (number, card) in (1..).zip(header[..TEXT_HEADER].chunks_mut(80)) {
        let text = match number {
            39 => "SEG Y REV1",
            40 => "END TEXTUAL HEADER",
            _ => description.get(number - 1).unwrap_or(&""),
        };
        let line = format!("C{number:2} {text:76}");
        card.iter_mut().zip(line.chars()).for_each(|(byte, c)| *byte = ebcdic(u8::try_from(c).unwrap_or(b'?')));
    }
    let fields = [
        (file::TRACES_IN_ENSEMBLE, ensemble),
        (file::INTERVAL, timing.microseconds),
        (file::SAMPLES, timing.samples),
        (file::FORMAT, IEEE),
        (file::FOLD, ensemble),
        (file::SORTING, BY_SOURCE),
        (file::LENGTH_UNIT, METRES),
        (file::REVISION, 0x0100),
        (file::FIXED_LENGTH, 1),
    ];
    fields.iter().for_each(|&(at, value)| header[at..at + 2].copy_from_slice(&value.to_be_bytes()));
    header
}

/// The ground at a point, as depths in metres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Ground {
    /// The z of the ground, or of the sea surface.
    pub surface: f64,
    /// The depth of the water; zero on land.
    pub water: f64,
}

impl Ground {
    /// From the z of the surface, and the depth of the water under it.
    pub fn new(surface: f64, water: f64) -> Self {
        Self { surface, water }
    }
}

/// The divisor that keeps lengths in whole numbers.
#[derive(Clone, Copy)]
struct Scale(i16);

impl Scale {
    /// Centimetres, or what keeps more of the `lengths`, or what holds them at all. Also gives the worst rounding.
    fn new(lengths: &[f64]) -> io::Result<(Self, f64)> {
        let fits = |scale: &Self| lengths.iter().all(|x| x.abs() * f64::from(scale.0) < f64::from(i32::MAX));
        let rounding = |scale: Self| {
            lengths.iter().map(|&x| (f64::from(scale.of(x)) / f64::from(scale.0) - x).abs()).fold(0.0, f64::max)
        };
        let exact = [100, 1000].map(Self).into_iter().filter(fits).find(|&scale| rounding(scale) < 1e-7);
        let finest = exact.or([10_000, 1000, 100, 10, 1].map(Self).into_iter().find(fits));
        finest.map(|scale| (scale, rounding(scale))).ok_or_else(|| io::Error::other("a coordinate overflows SEG-Y"))
    }

    fn of(self, length: f64) -> i32 {
        (length * f64::from(self.0)).round() as i32
    }
}

/// Shot gathers to be written, with what their headers say beside each [`Trace`].
#[must_use]
pub struct Survey<'a> {
    timing: Timing,
    description: &'a [&'a str],
    ground: &'a dyn Fn([f64; 3]) -> Ground,
    unit: i16,
}

impl<'a> Survey<'a> {
    /// On land whose surface lies at z = 0, with no description and no unit.
    pub fn new(timing: Timing) -> Self {
        Self { timing, description: &[], ground: &|_| Ground::default(), unit: 0 }
    }

    /// Sets up to 38 lines for the text header.
    pub fn description(self, description: &'a [&'a str]) -> Self {
        Self { description, ..self }
    }

    /// Sets the ground over or under each position.
    pub fn ground(self, ground: &'a dyn Fn([f64; 3]) -> Ground) -> Self {
        Self { ground, ..self }
    }

    /// Sets the unit of the samples. The standard has codes for `Pa`, `m`, `m/s` and `m/s2`.
    pub fn unit(self, unit: &str) -> Self {
        Self { unit: UNITS.iter().find(|known| known.symbol == unit).map_or(0, |known| known.code), ..self }
    }

    fn elevations(&self, one: &Trace<'_>) -> [(usize, f64); 5] {
        let [at_source, at_receiver] = [one.source, one.receiver].map(self.ground);
        [
            (trace::RECEIVER_ELEVATION, -one.receiver[2]),
            (trace::SURFACE_ELEVATION, -at_source.surface),
            (trace::SOURCE_DEPTH, one.source[2] - at_source.surface),
            (trace::SOURCE_WATER_DEPTH, at_source.water),
            (trace::RECEIVER_WATER_DEPTH, at_receiver.water),
        ]
    }

    fn trace_header(&self, number: i32, one: &Trace<'_>, [across, down]: [Scale; 2]) -> [u8; TRACE_HEADER] {
        let [sx, sy, _] = one.source;
        let [rx, ry, _] = one.receiver;
        let mut header = [0; TRACE_HEADER];
        let numbers = [
            (trace::NUMBER_IN_LINE, number),
            (trace::NUMBER_IN_FILE, number),
            (trace::RECORD, one.record),
            (trace::CHANNEL, one.channel),
            (trace::SOURCE_POINT, one.record),
            (trace::ENSEMBLE, one.record),
            (trace::NUMBER_IN_ENSEMBLE, one.channel),
            (trace::OFFSET, (rx - sx).hypot(ry - sy).copysign(rx - sx).round() as i32),
        ];
        let points = [
            (trace::SOURCE_X, [sx, sy]),
            (trace::RECEIVER_X, [rx, ry]),
            (trace::MIDPOINT_X, [(sx + rx) / 2.0, (sy + ry) / 2.0]),
        ];
        let coordinates = points.into_iter().flat_map(|(at, [x, y])| [(at, across.of(x)), (at + 4, across.of(y))]);
        for (at, value) in
            numbers.into_iter().chain(coordinates).chain(self.elevations(one).map(|(at, z)| (at, down.of(z))))
        {
            header[at..at + 4].copy_from_slice(&value.to_be_bytes());
        }
        let short = [
            (trace::KIND, SEISMIC),
            (trace::ELEVATION_SCALAR, -down.0),
            (trace::COORDINATE_SCALAR, -across.0),
            (trace::COORDINATE_UNIT, METRES),
            (trace::SAMPLES, self.timing.samples),
            (trace::INTERVAL, self.timing.microseconds),
            (trace::VALUE_UNIT, self.unit),
        ];
        short.iter().for_each(|&(at, value)| header[at..at + 2].copy_from_slice(&value.to_be_bytes()));
        header
    }

    /// Writes `traces`, which are sorted by their source. Returns the most that a position was rounded by, in metres.
    ///
    /// # Errors
    /// If the system fails, a trace's length is not the timing's, or a coordinate overflows its field.
    pub fn write(&self, path: &Path, traces: &[Trace<'_>]) -> io::Result<f64> {
        let coordinates: Vec<f64> =
            traces.iter().flat_map(|one| [&one.source[..2], &one.receiver[..2]]).flatten().copied().collect();
        let elevations: Vec<f64> = traces.iter().flat_map(|one| self.elevations(one).map(|field| field.1)).collect();
        let across = Scale::new(&coordinates)?;
        let down = Scale::new(&elevations)?;
        let ensemble = traces.chunk_by(|a, b| a.record == b.record).map(<[_]>::len).max().unwrap_or(0);
        write_atomically(path, |out| {
            // Zero says that the count is not given.
            out.write_all(&file_header(self.description, self.timing, ensemble.try_into().unwrap_or(0)))?;
            for (number, one) in (1..).zip(traces) {
                if one.samples.len() != self.timing.samples as usize {
                    return Err(io::Error::other("a trace's length differs from the header's"));
                }
                out.write_all(&self.trace_header(number, one, [across.0, down.0]))?;
                one.samples.iter().try_for_each(|&value| out.write_all(&(value as f32).to_be_bytes()))?;
            }
            Ok(())
        })?;
        Ok(across.1.max(down.1))
    }
}

/// Writes `traces` as a plain [`Survey`], with up to 38 lines of `description` in the text header.
///
/// # Errors
/// As [`Survey::write`].
pub fn write<'a>(
    path: &Path,
    description: &[&str],
    timing: Timing,
    traces: impl Iterator<Item = Trace<'a>>,
) -> io::Result<()> {
    Survey::new(timing).description(description).write(path, &traces.collect::<Vec<_>>()).map(drop)
}
