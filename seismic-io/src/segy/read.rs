//! Reads traces as an array: (trace, sample), or (inline, crossline, sample) if the headers describe a volume.

use std::collections::BTreeSet;

use super::{FILE_HEADER, FORMAT, SAMPLES, TEXT_HEADER, TRACE_HEADER, TRACE_SAMPLES};
use crate::error::refuse;
use crate::sample::{Kind, Sample};
use crate::{Problem, Volume};

const EXTENDED_SAMPLES: usize = 3268;
const REVISION: usize = 3500;
const EXTENDED_HEADERS: usize = 3504;
const INLINE: usize = 188;
const CROSSLINE: usize = 192;

fn field(bytes: &[u8], at: usize, kind: Kind, size: usize, big_endian: bool) -> i64 {
    bytes.get(at..at + size).map_or(0, |bytes| Sample { kind, size, big_endian }.value(bytes) as i64)
}

fn sample_format(code: i64, big_endian: bool) -> Option<Sample> {
    let (kind, size) = match code {
        1 => (Kind::Ibm, 4),
        2 => (Kind::Signed, 4),
        3 => (Kind::Signed, 2),
        5 => (Kind::Float, 4),
        6 => (Kind::Float, 8),
        7 => (Kind::Signed, 3),
        8 => (Kind::Signed, 1),
        9 => (Kind::Signed, 8),
        10 => (Kind::Unsigned, 4),
        11 => (Kind::Unsigned, 2),
        12 => (Kind::Unsigned, 8),
        15 => (Kind::Unsigned, 3),
        16 => (Kind::Unsigned, 1),
        _ => return None,
    };
    Some(Sample { kind, size, big_endian })
}

/// The number of extended text headers up to and including the one with the closing stanza, in ASCII or EBCDIC.
fn count_stanzas(bytes: &[u8]) -> Option<usize> {
    let marks = [b"EndText".to_vec(), b"EndText".map(super::write::ebcdic).to_vec()];
    let closes =
        |block: &[u8]| block.windows(7).any(|window| marks.iter().any(|mark| mark.eq_ignore_ascii_case(window)));
    bytes[FILE_HEADER..].chunks(TEXT_HEADER).position(closes).map(|last| last + 1)
}

pub(crate) fn parse_segy(bytes: &[u8]) -> Result<Volume, Problem> {
    if bytes.len() < FILE_HEADER + TRACE_HEADER {
        refuse!("is truncated: {} bytes cannot hold SEG-Y's headers and a trace", bytes.len());
    }
    let code = |big_endian| field(bytes, FORMAT, Kind::Unsigned, 2, big_endian);
    let Some(sample) = [true, false].into_iter().find_map(|big_endian| sample_format(code(big_endian), big_endian))
    else {
        refuse!(
            "has the sample format code {} in bytes 3225-3226, which is not SEG-Y's in either byte order",
            code(true)
        );
    };
    let read = |at, kind, size| field(bytes, at, kind, size, sample.big_endian);
    let extended = match read(EXTENDED_HEADERS, Kind::Signed, 2) {
        -1 => count_stanzas(bytes),
        count => usize::try_from(count).ok(),
    };
    // Revision 0 leaves that field unassigned, so it may hold anything.
    let unassigned = read(REVISION, Kind::Unsigned, 2) == 0;
    let mut first_problem = None;
    for headers in extended.into_iter().chain(unassigned.then_some(0)) {
        let start = FILE_HEADER + headers * TEXT_HEADER;
        // The binary header comes first: trace headers often keep the count from before a file was cropped.
        let long = if bytes[REVISION] == 2 { read(EXTENDED_SAMPLES, Kind::Unsigned, 4) } else { 0 };
        let counts = [long, read(SAMPLES, Kind::Unsigned, 2), read(start + TRACE_SAMPLES, Kind::Unsigned, 2)];
        let count = counts.into_iter().find(|&count| count > 0).unwrap_or(0) as usize;
        match traces(bytes.get(start..).unwrap_or_default(), sample, count) {
            Ok(volume) => return Ok(volume),
            Err(problem) => first_problem = first_problem.or(Some(problem)),
        }
    }
    Err(first_problem.unwrap_or(Problem::Content("its extended text headers never end".into())))
}

pub(crate) fn parse_su(bytes: &[u8]) -> Result<Volume, Problem> {
    // No field marks the byte order. The right one gives every trace the same length, and sensible samples.
    let [best, other] = [false, true].map(|big_endian| {
        let sample = Sample { kind: Kind::Float, size: 4, big_endian };
        let count = field(bytes, TRACE_SAMPLES, Kind::Unsigned, 2, big_endian);
        let all = bytes.chunks(TRACE_HEADER + 4 * count as usize);
        let unequal = all.clone().any(|trace| field(trace, TRACE_SAMPLES, Kind::Unsigned, 2, big_endian) != count);
        let ragged = !bytes.len().is_multiple_of(TRACE_HEADER + 4 * count as usize);
        let noise: usize = all.map(|trace| sample.implausible(trace.get(TRACE_HEADER..).unwrap_or_default())).sum();
        ((ragged, unequal, noise), sample, count as usize)
    });
    let (_, sample, count) = if other.0 < best.0 { other } else { best };
    traces(bytes, sample, count)
}

fn traces(bytes: &[u8], sample: Sample, count: usize) -> Result<Volume, Problem> {
    let length = TRACE_HEADER + count * sample.size;
    if count == 0 {
        refuse!("its headers give no samples in a trace");
    }
    if bytes.is_empty() || !bytes.len().is_multiple_of(length) {
        refuse!(
            "is truncated, or its headers are wrong: traces of {count} samples take {length} bytes each, and the file \
             holds {} of them and {} bytes more",
            bytes.len() / length,
            bytes.len() % length
        );
    }
    let line = |trace: &[u8], at| field(trace, at, Kind::Signed, 4, sample.big_endian);
    let mut order: Vec<_> =
        bytes.chunks(length).map(|trace| ([INLINE, CROSSLINE].map(|at| line(trace, at)), trace)).collect();
    let [inlines, crosslines] = [0, 1].map(|k| order.iter().map(|trace| trace.0[k]).collect::<BTreeSet<_>>().len());
    let distinct = order.iter().map(|trace| trace.0).collect::<BTreeSet<_>>().len() == order.len();
    let mut shape = vec![order.len(), count];
    // A crooked 2D line also crosses many inlines and crosslines, but fills few of their crossings.
    if distinct && inlines > 1 && crosslines > 1 && order.len() >= inlines + crosslines {
        if order.len() != inlines * crosslines {
            refuse!("has {} traces on {inlines} inlines and {crosslines} crosslines; some are missing", order.len());
        }
        order.sort_by_key(|trace| trace.0);
        shape = vec![inlines, crosslines, count];
    }
    Ok(Volume::new(shape, order.iter().flat_map(|trace| sample.values(&trace.1[TRACE_HEADER..])).collect()))
}
