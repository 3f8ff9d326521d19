//! SEG-2 (Pullan, 1990), the format of engineering seismographs: a block for the file and one for each trace, each with
//! fixed fields and then strings such as `DELAY -0.5`.

use std::collections::HashMap;

use crate::error::refuse;
use crate::gathers::{Description, End, FOOT};
use crate::sample::{Kind, Sample};
use crate::{Gathers, Problem, Sensor};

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

/// A trace's strings, and the file's, which hold for all traces that lack their own.
struct Keywords<'a>([&'a Strings; 2]);

impl Keywords<'_> {
    fn text(&self, key: &str) -> Option<&str> {
        self.0.iter().find_map(|strings| strings.get(key)).map(String::as_str)
    }

    /// The first word, in capitals.
    fn word(&self, key: &str) -> Option<String> {
        Some(self.text(key)?.split_whitespace().next()?.to_uppercase())
    }

    fn numbers(&self, key: &str) -> Result<Vec<f64>, Problem> {
        let text = self.text(key).unwrap_or("");
        let number = |word: &str| word.replace(',', ".").parse().ok().filter(|value: &f64| value.is_finite());
        match text.to_uppercase().trim_end_matches("DB").split_whitespace().map(number).collect() {
            Some(values) => Ok(values),
            None => refuse!("has {key} {text:?}, which is not a number"),
        }
    }

    fn number(&self, key: &str) -> Result<Option<f64>, Problem> {
        Ok(self.numbers(key)?.first().copied())
    }

    fn end(&self, key: &str) -> Result<End, Problem> {
        let unit = match self.word("UNITS").as_deref() {
            None | Some("METERS" | "METRES" | "METER" | "METRE" | "M" | "NONE") => 1.0,
            Some("FEET" | "FT") => FOOT,
            Some("INCHES") => FOOT / 12.0,
            Some("CENTIMETERS" | "CENTIMETRES") => 0.01,
            Some(other) => refuse!("has the unknown UNITS {other:?}"),
        };
        let (x, y, elevation) = match self.numbers(key)?[..] {
            [] => return Ok(End::default()),
            [x] => (x, 0.0, 0.0),
            [x, y] => (x, y, 0.0),
            [x, y, height] => (x, y, height + self.number("DATUM")?.unwrap_or(0.0)),
            _ => refuse!("a trace's {key} has over three numbers"),
        };
        Ok(End { horizontal: Some([unit * x, unit * y]), elevation: unit * elevation, depth: 0.0 })
    }

    fn sensor(&self) -> (Sensor, Option<&'static str>) {
        let kind = self.word("RECEIVER").unwrap_or_default();
        let sensor = match (&*kind, self.word("REGISTRATION_DIRECTION").as_deref()) {
            ("HYDROPHONE", _) => Sensor::Hydrophone,
            (_, Some("X")) | ("SV_HORIZONTAL_GEOPHONE", None) => Sensor::Inline,
            (_, Some("Y")) | ("SH_HORIZONTAL_GEOPHONE", None) => Sensor::Crossline,
            (_, Some("Z")) | ("VERTICAL_GEOPHONE", None) => Sensor::Vertical,
            _ => Sensor::Unknown,
        };
        let quantities = [("GEOPHONE", "velocity"), ("ACCELEROMETER", "acceleration")];
        (sensor, quantities.iter().find(|known| kind.contains(known.0)).map(|known| known.1))
    }

    fn description(&self, samples: Vec<f64>) -> Result<Description, Problem> {
        let kind = self.word("TRACE_TYPE");
        let (sensor, quantity) = match kind.as_deref() {
            None | Some("SEISMIC_DATA" | "SEISMIC" | "DEAD") => self.sensor(),
            _ => (Sensor::Auxiliary, None),
        };
        // The descaling factor leads back to the instrument's input, past its gain.
        let descaling = self.number("DESCALING_FACTOR")?.filter(|&factor| factor != 0.0);
        let gain = if descaling.is_some() { Ok(None) } else { self.number("FIXED_GAIN") };
        let sign = self.number("POLARITY").ok().flatten().filter(|&sign| sign < 0.0).map_or(1.0, |_| -1.0);
        let is_shifted =
            self.numbers("STATIC_CORRECTIONS").is_ok_and(|all| all.get(2).is_some_and(|&total| total != 0.0));
        let is_horizontal = self.word("RECEIVER").is_some_and(|kind| kind.contains("HORIZONTAL"));
        let doubts = [
            (gain.is_err(), "have a FIXED_GAIN that is no number of decibels, and is not undone"),
            (sign < 0.0, "have the POLARITY -1, so their sign is reversed"),
            (is_shifted, "were shifted by STATIC_CORRECTIONS, which stay"),
            (
                self.word("AMPLITUDE_RECOVERY").is_some_and(|method| method != "NONE"),
                "had an AMPLITUDE_RECOVERY, which is not undone",
            ),
            (is_horizontal && sensor == Sensor::Unknown, "are of a horizontal component that they do not name"),
        ];
        Ok(Description {
            record: self.number("SHOT_SEQUENCE_NUMBER")?.unwrap_or(0.0) as i64,
            source: self.end("SOURCE_LOCATION")?,
            receiver: self.end("RECEIVER_LOCATION")?,
            own_interval: self.number("SAMPLE_INTERVAL")?.filter(|&interval| interval > 0.0),
            start: self.number("DELAY")?.unwrap_or(0.0),
            dead: kind.as_deref() == Some("DEAD"),
            sensor,
            quantity,
            scale: sign * descaling.unwrap_or(1.0) / self.number("STACK")?.unwrap_or(1.0).max(1.0),
            gain: gain.ok().flatten().unwrap_or(0.0),
            doubts: doubts.iter().filter(|doubt| doubt.0).map(|doubt| doubt.1).collect(),
            samples,
            ..Description::default()
        })
    }
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Gathers, Problem> {
    let file = File { bytes, big_endian: bytes.starts_with(&FILE_MARK.to_be_bytes()) };
    let table = file.number(4, 2)?;
    let count = file.number(6, 2)?;
    let pointers = (0..count).map(|k| file.number(FIXED + 4 * k, 4)).collect::<Result<Vec<_>, _>>()?;
    let Some(&first) = pointers.iter().min() else { refuse!("holds no traces") };
    let mut common = Strings::new();
    let mut traces = Vec::new();
    let mut used = 0;
    file.strings(FIXED + table, first, &mut common)?;
    for at in pointers {
        if file.number(at, 2)? != TRACE_MARK {
            refuse!("is damaged: there is no SEG-2 trace at byte {at}, where its table points");
        }
        let length = file.number(at + 2, 2)?;
        let mut strings = Strings::new();
        file.strings(at + FIXED, at + length, &mut strings)?;
        let (samples, data) = file.samples(at + length, file.number(at + 8, 4)?, file.number(at + 12, 1)?)?;
        used += length + data;
        if used > bytes.len() {
            refuse!("is damaged: its traces overlap");
        }
        traces.push(Keywords([&strings, &common]).description(samples)?);
    }
    Gathers::checked(traces, Vec::new())
}
