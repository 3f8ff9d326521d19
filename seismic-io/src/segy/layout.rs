//! Finds the traces in a file.

use super::{FILE_HEADER, TEXT_HEADER, TRACE_HEADER, extension, file, trace};
use crate::error::refuse;
use crate::sample::{Kind, Sample};
use crate::{Polarity, Problem};

/// Revision 2 allows a tape label before the text header.
const TAPE_LABEL: usize = 128;

/// Traces of one length, back to back.
pub(crate) struct Traces<'a> {
    bytes: &'a [u8],
    pub sample: Sample,
    /// The samples in each.
    pub count: usize,
    /// The length of each one's header, with its extensions.
    header: usize,
    /// From the binary header, in microseconds.
    interval: f64,
    /// `None` for Seismic Unix, which uses the last 60 bytes of a header for its own ends.
    pub revision: Option<u8>,
    pub in_feet: bool,
    pub polarity: Option<Polarity>,
    /// Whether a gain that varies with time was applied.
    pub is_amplified: bool,
    pub warnings: Vec<String>,
}

/// One trace, with its header.
#[derive(Clone, Copy)]
pub(crate) struct RawTrace<'a> {
    bytes: &'a [u8],
    big_endian: bool,
    pub data: &'a [u8],
}

impl RawTrace<'_> {
    pub fn short(&self, at: usize) -> i64 {
        field(self.bytes, at, Kind::Signed, 2, self.big_endian)
    }

    pub fn long(&self, at: usize) -> i64 {
        field(self.bytes, at, Kind::Signed, 4, self.big_endian)
    }

    /// The standard's first extension of the header, if it has that. Some writers leave it unnamed.
    fn extension(&self) -> Option<&[u8]> {
        const NAME: &[u8; 8] = b"SEG00001";
        let block = self.bytes[TRACE_HEADER..self.bytes.len() - self.data.len()].get(..TRACE_HEADER)?;
        let name = &block[extension::NAME..];
        (name == NAME || name == NAME.map(super::write::ebcdic) || name == [0; 8]).then_some(block)
    }

    /// A double of the extension. It overrides the standard header unless it is zero.
    pub fn extended(&self, at: usize) -> Option<f64> {
        let double = Sample { kind: Kind::Float, size: 8, big_endian: self.big_endian };
        Some(double.value(&self.extension()?[at..])).filter(|value| value.is_normal())
    }

    pub fn extended_record(&self) -> Option<i64> {
        Some(field(self.extension()?, extension::RECORD, Kind::Signed, 8, self.big_endian))
            .filter(|&record| record != 0)
    }

    /// The factor that the scalar at `at` stands for: itself, or if it is negative, a divisor.
    pub fn scaled(&self, value: i64, at: usize) -> f64 {
        match self.short(at) {
            scalar if scalar < 0 => value as f64 / -scalar as f64,
            scalar => value as f64 * scalar.max(1) as f64,
        }
    }

    /// The x at `at` and the y after it.
    pub fn position(&self, at: usize) -> [f64; 2] {
        [at, at + 4].map(|at| self.scaled(self.long(at), trace::COORDINATE_SCALAR))
    }
}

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

/// Whether a block could be an extended text header or a trailer: zeros may pad it, but a trace's lie all through it.
fn is_text(block: &[u8]) -> bool {
    let lines =
        block.chunks(80).map(|line| &line[..line.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]);
    let (zeros, filled) = lines.fold((0, 0), |(zeros, filled), line| {
        (zeros + line.iter().filter(|&&byte| byte == 0).count(), filled + line.len())
    });
    50 * zeros <= filled
}

/// The binary header.
struct Binary<'a> {
    bytes: &'a [u8],
    big_endian: bool,
    revision: u8,
}

impl Binary<'_> {
    fn get(&self, at: usize, kind: Kind, size: usize) -> i64 {
        field(self.bytes, at, kind, size, self.big_endian)
    }

    /// A field that revisions before the second leave unassigned.
    fn new_in_2(&self, at: usize, kind: Kind, size: usize) -> i64 {
        if self.revision == 2 { self.get(at, kind, size) } else { 0 }
    }

    /// Where the traces may start, the likeliest place first.
    fn starts(&self) -> Result<Vec<usize>, Problem> {
        match usize::try_from(self.new_in_2(file::FIRST_TRACE, Kind::Unsigned, 8)) {
            Ok(0) => {}
            Ok(start) if (FILE_HEADER..self.bytes.len()).contains(&start) => return Ok(vec![start]),
            _ => refuse!("is truncated, or the offset of its first trace in bytes 3521-3528 is wrong"),
        }
        let declared = match self.get(file::TEXT_HEADERS, Kind::Signed, 2) {
            -1 => count_stanzas(self.bytes),
            count => usize::try_from(count).ok(),
        };
        let end = declared.map(|count| FILE_HEADER + count * TEXT_HEADER);
        let texts = end
            .and_then(|end| self.bytes.get(FILE_HEADER..end))
            .is_some_and(|all| all.chunks(TEXT_HEADER).all(is_text));
        // Revision 0 leaves the count unassigned, so it is believed only where there is text.
        Ok(match (self.revision, end) {
            (0, Some(end)) if texts => vec![end, FILE_HEADER],
            (0, _) => vec![FILE_HEADER],
            (_, Some(end)) if texts => vec![end],
            (_, Some(end)) => vec![FILE_HEADER, end],
            (_, None) => refuse!("its extended text headers never end"),
        })
    }

    /// The 240-byte blocks after each trace's header. Revision 2.0 gives their number four bytes, and 2.1 two.
    fn extensions(&self) -> usize {
        let short = self.new_in_2(file::TRACE_EXTENSIONS, Kind::Unsigned, 2);
        let minor = self.bytes[file::REVISION + 1];
        (if short > 0 || minor == 1 { short } else { self.new_in_2(file::TRACE_EXTENSIONS, Kind::Unsigned, 4) })
            as usize
    }

    /// `body` without the trailers after its last trace, each of which is `length` long.
    fn without_trailers<'a>(&self, body: &'a [u8], length: usize) -> Result<&'a [u8], Problem> {
        let traces = self.new_in_2(file::TRACES, Kind::Unsigned, 8) as usize;
        let trailers = self.new_in_2(file::TRAILERS, Kind::Signed, 4);
        let mut end = body.len().saturating_sub(trailers.max(0) as usize * TEXT_HEADER);
        if traces > 0 {
            end = traces.saturating_mul(length);
            let rest = body
                .get(end..)
                .filter(|rest| rest.len().is_multiple_of(TEXT_HEADER) && rest.chunks(TEXT_HEADER).all(is_text));
            if rest.is_none() {
                refuse!(
                    "is truncated, or its headers are wrong: bytes 3513-3520 give {traces} traces, and there is room for {}",
                    body.len() / length
                );
            }
        } else if trailers < 0 {
            let ends = std::iter::successors(Some(end), |&end| {
                end.checked_sub(TEXT_HEADER).filter(|&start| is_text(&body[start..end]))
            });
            end = ends.filter(|end| end.is_multiple_of(length)).last().unwrap_or(end);
        }
        Ok(&body[..end])
    }
}

impl<'a> Traces<'a> {
    /// `dtype` overrides the header's format of the samples.
    pub fn of_segy(bytes: &'a [u8], dtype: Option<&str>) -> Result<Self, Problem> {
        let labelled =
            bytes.len() > TAPE_LABEL && bytes[4..6] == *b"SY" && bytes[6].is_ascii_digit() && bytes[7] == b'.';
        let bytes = &bytes[if labelled { TAPE_LABEL } else { 0 }..];
        if bytes.len() < FILE_HEADER + TRACE_HEADER {
            refuse!("is truncated: {} bytes cannot hold SEG-Y's headers and a trace", bytes.len());
        }
        if bytes[file::BYTE_ORDER..][..4] == [2, 1, 4, 3] {
            refuse!("has its bytes swapped in pairs, as bytes 3297-3300 say; convert it to big-endian");
        }
        let code = |big_endian| field(bytes, file::FORMAT, Kind::Unsigned, 2, big_endian);
        let Some(declared) =
            [true, false].into_iter().find_map(|big_endian| sample_format(code(big_endian), big_endian))
        else {
            refuse!(
                "has the sample format code {} in bytes 3225-3226, which is not SEG-Y's in either byte order",
                code(true)
            );
        };
        // Writers put the revision in either byte.
        let revision = bytes[file::REVISION..][..2].iter().copied().find(|&byte| byte != 0).filter(|&byte| byte <= 2);
        let binary = Binary { bytes, big_endian: declared.big_endian, revision: revision.unwrap_or(0) };
        let (sample, warnings) = overridden(declared, dtype)?;
        let long_interval = Sample { kind: Kind::Float, size: 8, ..declared }.value(&bytes[file::LONG_INTERVAL..]);
        let interval = match binary.revision == 2 && long_interval.is_normal() {
            true => long_interval,
            false => binary.get(file::INTERVAL, Kind::Unsigned, 2) as f64,
        };
        let from = |start: usize| {
            // The binary header comes first: trace headers often keep the count from before a file was cropped.
            let counts = [
                binary.new_in_2(file::LONG_SAMPLES, Kind::Unsigned, 4),
                binary.get(file::SAMPLES, Kind::Unsigned, 2),
                binary.get(start + trace::SAMPLES, Kind::Unsigned, 2),
            ];
            let count = counts.into_iter().find(|&count| count > 0).unwrap_or(0) as usize;
            let header = TRACE_HEADER * (1 + binary.extensions());
            let bytes =
                binary.without_trailers(bytes.get(start..).unwrap_or_default(), header + count * sample.size)?;
            let in_feet = binary.get(file::LENGTH_UNIT, Kind::Unsigned, 2) == 2;
            Self {
                bytes,
                sample,
                count,
                header,
                interval,
                revision: Some(binary.revision),
                in_feet,
                polarity: match binary.get(file::POLARITY, Kind::Signed, 2) {
                    1 => Some(Polarity::Negative),
                    2 => Some(Polarity::Positive),
                    _ => None,
                },
                is_amplified: (2..=4).contains(&binary.get(file::AMPLITUDE_RECOVERY, Kind::Signed, 2)),
                warnings: warnings.clone(),
            }
            .checked()
        };
        let mut attempts = binary.starts()?.into_iter().map(from);
        let first = attempts.next().unwrap_or_else(|| from(FILE_HEADER));
        first.or_else(|problem| attempts.find_map(Result::ok).ok_or(problem))
    }

    pub fn of_su(bytes: &'a [u8]) -> Result<Self, Problem> {
        // No field marks the byte order. The right one gives every trace the same length, and sensible samples.
        let [best, other] = [false, true].map(|big_endian| {
            let sample = Sample { kind: Kind::Float, size: 4, big_endian };
            let count = field(bytes, trace::SAMPLES, Kind::Unsigned, 2, big_endian);
            let all = bytes.chunks(TRACE_HEADER + 4 * count as usize);
            let unequal = all.clone().any(|one| field(one, trace::SAMPLES, Kind::Unsigned, 2, big_endian) != count);
            let ragged = !bytes.len().is_multiple_of(TRACE_HEADER + 4 * count as usize);
            let noise: usize = all.map(|one| sample.implausible(one.get(TRACE_HEADER..).unwrap_or_default())).sum();
            ((ragged, unequal, noise), sample, count as usize)
        });
        let (_, sample, count) = if other.0 < best.0 { other } else { best };
        Self {
            bytes,
            sample,
            count,
            header: TRACE_HEADER,
            interval: 0.0,
            revision: None,
            in_feet: false,
            polarity: None,
            is_amplified: false,
            warnings: Vec::new(),
        }
        .checked()
    }

    fn length(&self) -> usize {
        self.header + self.count * self.sample.size
    }

    fn checked(self) -> Result<Self, Problem> {
        let bytes = self.bytes;
        let count = self.count;
        let length = self.length();
        if count == 0 {
            refuse!("its headers give no samples in a trace");
        }
        if let Some((first, other)) = self.unequal_lengths() {
            refuse!("its traces differ in length, with {first} and {other} samples; pad them to one length");
        }
        if bytes.is_empty() || !bytes.len().is_multiple_of(length) {
            refuse!(
                "is truncated, or its headers are wrong: traces of {count} samples take {length} bytes each, and the file \
                 holds {} of them and {} bytes more",
                bytes.len() / length,
                bytes.len() % length
            );
        }
        Ok(self)
    }

    /// Two of the lengths, if the traces' own counts differ and lead exactly to the end of the file.
    fn unequal_lengths(&self) -> Option<(usize, usize)> {
        let count =
            |at: usize| field(self.bytes, at + trace::SAMPLES, Kind::Unsigned, 2, self.sample.big_endian) as usize;
        let mut at = 0;
        let mut other = None;
        while at < self.bytes.len() && count(at) > 0 {
            other = other.or(Some(count(at)).filter(|&own| own != count(0)));
            at += self.header + count(at) * self.sample.size;
        }
        other.filter(|_| at == self.bytes.len()).map(|other| (count(0), other))
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = RawTrace<'a>> + Clone + use<'a> {
        let header = self.header;
        let big_endian = self.sample.big_endian;
        self.bytes.chunks(self.length()).map(move |bytes| RawTrace { bytes, big_endian, data: &bytes[header..] })
    }

    /// A trace's sample interval in microseconds, if a header gives one.
    pub fn interval(&self, one: RawTrace<'_>) -> Option<f64> {
        self.file_interval().or(self.own_interval(one))
    }

    pub fn file_interval(&self) -> Option<f64> {
        Some(self.interval).filter(|&interval| interval > 0.0)
    }

    /// Seismic Unix has a second field, for intervals that whole microseconds cannot hold.
    pub fn own_interval(&self, one: RawTrace<'_>) -> Option<f64> {
        let second = self.revision.is_none().then(|| 1e6 * self.sample.value(&one.bytes[trace::SU_INTERVAL..]));
        let first = f64::from(one.short(trace::INTERVAL) as u16);
        [first].into_iter().chain(second).find(|&interval| interval > 0.0 && interval.is_finite())
    }

    /// Whether every trace gives the count of samples that the file is cut by. Other bytes hardly do so by chance.
    pub fn repeat_their_count(&self) -> bool {
        self.iter().all(|one| usize::from(one.short(trace::SAMPLES) as u16) == self.count)
    }

    /// The time of a trace's first sample, in microseconds.
    pub fn delay(&self, one: RawTrace<'_>) -> f64 {
        let milliseconds = one.short(trace::DELAY);
        1e3 * if self.revision > Some(0) { one.scaled(milliseconds, trace::TIME_SCALAR) } else { milliseconds as f64 }
    }
}

fn name(sample: Sample) -> String {
    match sample.kind {
        Kind::Ibm => "IBM floats".into(),
        Kind::Float => format!("{}-byte IEEE floats", sample.size),
        _ => format!("{}-byte integers", sample.size),
    }
}

/// The samples' format, with a warning if the caller's is not the header's. The byte order is always the header's.
fn overridden(declared: Sample, dtype: Option<&str>) -> Result<(Sample, Vec<String>), Problem> {
    let sample = match dtype {
        None => declared,
        Some(dtype) if dtype.eq_ignore_ascii_case("ibm") => Sample { kind: Kind::Ibm, size: 4, ..declared },
        Some(dtype) => Sample { big_endian: declared.big_endian, ..Sample::parse(dtype)? },
    };
    let [said, read] = [declared, sample].map(name);
    if sample.size != declared.size {
        refuse!("its header says {said}, but dtype says {read}; leave dtype out");
    }
    let warning =
        (sample != declared).then(|| format!("its header says {said}, but it is read as {read}, as dtype says"));
    Ok((sample, warning.into_iter().collect()))
}
