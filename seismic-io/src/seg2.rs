//! SEG-2 (Pullan, 1990), the format of engineering seismographs: a block for the file and one for each trace, each with
//! fixed fields and then strings such as `DELAY -0.5`.

use std::collections::HashMap;

use crate::error::refuse;
use crate::gathers::FOOT;
use crate::sample::{Kind, Sample};
use crate::{FieldTrace, Gathers, Problem};

const FILE_MARK: u16 = 0x3a55;
const TRACE_MARK: usize = 0x4422;
/// The length of a block's fixed fields.
const FIXED: usize = 32;

type Strings = HashMap<String, String>;

pub(crate) fn is_marked(bytes: &[u8]) -> bool {
    bytes.starts_with(&FILE_MARK.to_le_bytes()) || bytes.starts_with(&FILE_MARK.to_be_bytes())
}

struct File<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl File<'_> {
    fn slice(&self, at: usize, length: usize) -> Result<&[u8], Problem> {
        match self.bytes.get(at..).and_then(|rest| rest.get(..length)) {
            Some(bytes) => Ok(bytes),
            None => refuse!("is truncated: a SEG-2 block runs past its {} bytes", self.bytes.len()),
        }
    }

    fn number(&self, at: usize, size: usize) -> Result<usize, Problem> {
        Ok(Sample { kind: Kind::Unsigned, size, big_endian: self.big_endian }.value(self.slice(at, size)?) as usize)
    }

    /// Adds the strings from `at` to `end`. Each starts with the distance to the next.
    fn strings(&self, mut at: usize, end: usize, all: &mut Strings) -> Result<(), Problem> {
        while at + 2 < end
            && let length @ 3.. = self.number(at, 2)?
        {
            let text = String::from_utf8_lossy(self.slice(at + 2, length.min(end - at) - 2)?);
            if let Some((key, value)) =
                text.trim_matches(|c: char| c.is_control() || c == ' ').split_once(char::is_whitespace)
            {
                all.insert(key.to_uppercase(), value.trim().to_owned());
            }
            at += length;
        }
        Ok(())
    }

    /// The samples at `at`, and the bytes that they take.
    fn samples(&self, at: usize, count: usize, code: usize) -> Result<(Vec<f64>, usize), Problem> {
        let (kind, size) = match code {
            1 | 3 => (Kind::Signed, 2),
            2 => (Kind::Signed, 4),
            4 => (Kind::Float, 4),
            5 => (Kind::Float, 8),
            _ => refuse!("has the sample format code {code}, which is not SEG-2's"),
        };
        let length = if code == 3 { count.div_ceil(4) * 10 } else { count * size };
        let values: Vec<f64> =
            Sample { kind, size, big_endian: self.big_endian }.values(self.slice(at, length)?).collect();
        if code != 3 {
            return Ok((values, length));
        }
        // SEG-D's 20 bits: a word of four exponents, then four mantissas in one's complement.
        let group = |words: &[f64]| -> [f64; 4] {
            std::array::from_fn(|k| {
                (words[k + 1] + f64::from(words[k + 1] < 0.0)) * f64::from(1 << (words[0] as i32 >> (4 * k) & 0xf))
            })
        };
        Ok((values.chunks(5).flat_map(group).take(count).collect(), length))
    }
}

fn numbers(strings: &Strings, key: &str) -> Result<Vec<f64>, Problem> {
    let Some(text) = strings.get(key) else { return Ok(Vec::new()) };
    match text
        .split_whitespace()
        .map(|word| word.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite()))
        .collect()
    {
        Some(values) => Ok(values),
        None => refuse!("has {key} {text:?}, which is not a number"),
    }
}

fn field_trace(strings: &Strings, mut samples: Vec<f64>) -> Result<FieldTrace, Problem> {
    let unit = match strings.get("UNITS").map(|unit| unit.to_uppercase()).as_deref() {
        None | Some("METERS" | "METRES" | "METER" | "NONE") => 1.0,
        Some("FEET") => FOOT,
        Some("INCHES") => FOOT / 12.0,
        Some("CENTIMETERS") => 0.01,
        Some(other) => refuse!("has the unknown UNITS {other:?}"),
    };
    let position = |key: &str| match numbers(strings, key)?[..] {
        [x] => Ok([unit * x, 0.0, 0.0]),
        [x, y] => Ok([unit * x, unit * y, 0.0]),
        [x, y, elevation] => Ok([unit * x, unit * y, 0.0 - unit * elevation]),
        _ => refuse!("a trace has no {key} with one to three numbers"),
    };
    let first = |key: &str| numbers(strings, key).map(|values| values.first().copied());
    let Some(interval) = first("SAMPLE_INTERVAL")?.filter(|&interval| interval > 0.0) else {
        refuse!("a trace has no positive SAMPLE_INTERVAL")
    };
    let scale = first("DESCALING_FACTOR")?.filter(|&factor| factor != 0.0).unwrap_or(1.0)
        / first("STACK")?.unwrap_or(1.0).max(1.0);
    samples.iter_mut().for_each(|value| *value *= scale);
    Ok(FieldTrace {
        record: first("SHOT_SEQUENCE_NUMBER")?.unwrap_or(0.0) as i64,
        source: position("SOURCE_LOCATION")?,
        receiver: position("RECEIVER_LOCATION")?,
        interval,
        start: first("DELAY")?.unwrap_or(0.0),
        dead: strings.get("TRACE_TYPE").is_some_and(|kind| !kind.eq_ignore_ascii_case("SEISMIC_DATA")),
        samples,
    })
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Gathers, Problem> {
    let file = File { bytes, big_endian: bytes.starts_with(&FILE_MARK.to_be_bytes()) };
    let (table, count) = (file.number(4, 2)?, file.number(6, 2)?);
    let pointers = (0..count).map(|k| file.number(FIXED + 4 * k, 4)).collect::<Result<Vec<_>, _>>()?;
    let Some(&first) = pointers.iter().min() else { refuse!("holds no traces") };
    let (mut common, mut traces, mut used) = (Strings::new(), Vec::new(), 0);
    file.strings(FIXED + table, first, &mut common)?;
    common.retain(|key, _| key == "UNITS");
    for at in pointers {
        if file.number(at, 2)? != TRACE_MARK {
            refuse!("is damaged: there is no SEG-2 trace at byte {at}, where its table points");
        }
        let (length, mut strings) = (file.number(at + 2, 2)?, common.clone());
        file.strings(at + FIXED, at + length, &mut strings)?;
        let (samples, data) = file.samples(at + length, file.number(at + 8, 4)?, file.number(at + 12, 1)?)?;
        used += length + data;
        if used > bytes.len() {
            refuse!("is damaged: its traces overlap");
        }
        traces.push(field_trace(&strings, samples)?);
    }
    Ok(Gathers { text: String::new(), traces, warnings: Vec::new() })
}
