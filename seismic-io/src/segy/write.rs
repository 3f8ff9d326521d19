//! Writes revision 1 SEG-Y: big-endian, with IEEE samples.

use std::io;
use std::path::Path;

use thiserror::Error;

use super::{FILE_HEADER, FORMAT, INTERVAL, SAMPLES, TEXT_HEADER, TRACE_HEADER, TRACE_SAMPLES};
use crate::write_atomically;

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

fn file_header(description: &[&str], timing: Timing) -> [u8; FILE_HEADER] {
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
    // Then: metres, revision 1.0, and traces of one length.
    let fields =
        [(INTERVAL, timing.microseconds), (SAMPLES, timing.samples), (FORMAT, 5), (3254, 1), (3500, 256), (3502, 1)];
    fields.iter().for_each(|&(at, value)| header[at..at + 2].copy_from_slice(&value.to_be_bytes()));
    header
}

fn trace_header(number: i32, trace: &Trace<'_>, timing: Timing) -> io::Result<[u8; TRACE_HEADER]> {
    let ([sx, sy, sz], [rx, ry, rz]) = (trace.source, trace.receiver);
    let fits = |scale: &i16| [sx, sy, sz, rx, ry, rz].iter().all(|x| x.abs() * f64::from(*scale) < f64::from(i32::MAX));
    let scale = [100, 10, 1].into_iter().find(fits).ok_or_else(|| io::Error::other("a coordinate overflows SEG-Y"))?;
    let scaled = |x: f64| (x * f64::from(scale)).round() as i32;
    let offset = (rx - sx).hypot(ry - sy).copysign(rx - sx).round() as i32;
    let mut header = [0; TRACE_HEADER];
    let numbers = [(0, number), (4, number), (8, trace.record), (12, trace.channel), (36, offset)];
    let places = [(40, -rz), (48, sz), (72, sx), (76, sy), (80, rx), (84, ry)].map(|(at, x)| (at, scaled(x)));
    numbers.iter().chain(&places).for_each(|&(at, value)| header[at..at + 4].copy_from_slice(&value.to_be_bytes()));
    // Seismic data; the scalars of depths and of coordinates; coordinates are lengths.
    let short =
        [(28, 1), (68, -scale), (70, -scale), (88, 1), (TRACE_SAMPLES, timing.samples), (116, timing.microseconds)];
    short.iter().for_each(|&(at, value)| header[at..at + 2].copy_from_slice(&value.to_be_bytes()));
    Ok(header)
}

/// Writes `traces`, with up to 38 lines of `description` in the text header.
///
/// # Errors
/// If the system fails, a trace's length is not the timing's, or a coordinate overflows its field.
pub fn write<'a>(
    path: &Path,
    description: &[&str],
    timing: Timing,
    traces: impl Iterator<Item = Trace<'a>>,
) -> io::Result<()> {
    write_atomically(path, |out| {
        out.write_all(&file_header(description, timing))?;
        for (number, trace) in (1..).zip(traces) {
            if trace.samples.len() != timing.samples as usize {
                return Err(io::Error::other("a trace's length differs from the header's"));
            }
            out.write_all(&trace_header(number, &trace, timing)?)?;
            trace.samples.iter().try_for_each(|&value| out.write_all(&(value as f32).to_be_bytes()))?;
        }
        Ok(())
    })
}
