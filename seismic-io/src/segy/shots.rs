//! Reads traces with their geometry and timing.

use super::layout::{RawTrace, Traces};
use super::{UNITS, extension, trace};
use crate::error::refuse;
use crate::gathers::{Description, End, FOOT};
use crate::{Gathers, Problem, Sensor};

/// Revision 2 adds this to the identification code of a trace that was interpolated.
const INTERPOLATED: i64 = 1 << 14;
/// The identification codes of dead and of dummy traces.
const DEAD: [i64; 2] = [2, 3];
/// The last code that the standard defines.
const LAST_CODE: i64 = 41;
/// No instrument has a larger gain, in decibels, or a transduction constant with a larger exponent.
const MOST_GAIN: i64 = 200;
const MOST_EXPONENT: i64 = 30;

fn sensor(code: i64) -> Sensor {
    match code {
        11 => Sensor::Hydrophone,
        12 | 15 => Sensor::Vertical,
        13 => Sensor::Crossline,
        14 => Sensor::Inline,
        16 => Sensor::Transverse,
        17 => Sensor::Radial,
        4..=LAST_CODE => Sensor::Auxiliary,
        _ => Sensor::Unknown,
    }
}

fn code(one: RawTrace<'_>) -> i64 {
    one.short(trace::KIND) % INTERPOLATED
}

impl Traces<'_> {
    pub(crate) fn gathers(self) -> Result<Gathers, Problem> {
        let all: Vec<Description> = self.iter().map(|one| self.description(one)).collect();
        let has_angles = |(one, own): (RawTrace<'_>, &Description)| {
            let is_placed = [own.source, own.receiver].iter().any(|end| end.horizontal != Some([0.0; 2]));
            is_placed && (2..=4).contains(&one.short(trace::COORDINATE_UNIT))
        };
        if self.iter().zip(&all).any(has_angles) {
            refuse!("its coordinates are angles, as bytes 89-90 say; project them to metres");
        }
        Gathers::checked(all, self.warnings)
    }

    fn description(&self, one: RawTrace<'_>) -> Description {
        let metres = if self.in_feet { FOOT } else { 1.0 };
        let exact = |at: usize, rounded: f64| metres * one.extended(at).unwrap_or(rounded);
        let height = |at: usize, standard: usize| exact(at, one.scaled(one.long(standard), trace::ELEVATION_SCALAR));
        let horizontal = |at: usize, standard: usize| {
            let [x, y] = one.position(standard);
            Some([exact(at, x), exact(at + 8, y)])
        };
        let elevation = height(extension::RECEIVER_ELEVATION, trace::RECEIVER_ELEVATION);
        let exact_interval = one.extended(extension::INTERVAL).filter(|&interval| interval > 0.0);
        let mut own = Description {
            record: one.extended_record().unwrap_or(one.long(trace::RECORD)),
            source: End {
                horizontal: horizontal(extension::SOURCE_X, trace::SOURCE_X),
                elevation: height(extension::SURFACE_ELEVATION, trace::SURFACE_ELEVATION),
                depth: height(extension::SOURCE_DEPTH, trace::SOURCE_DEPTH),
            },
            receiver: End {
                horizontal: horizontal(extension::RECEIVER_X, trace::RECEIVER_X),
                elevation,
                // That elevation is the receiver's own, and not the ground's.
                depth: if elevation == 0.0 { exact(extension::RECEIVER_DEPTH, 0.0) } else { 0.0 },
            },
            offset: exact(extension::OFFSET, one.long(trace::OFFSET) as f64),
            file_interval: self.file_interval().filter(|_| exact_interval.is_none()).map(|interval| interval / 1e6),
            own_interval: exact_interval.or(self.own_interval(one)).map(|interval| interval / 1e6),
            start: self.delay(one) / 1e6,
            dead: DEAD.contains(&code(one)),
            sensor: sensor(code(one)),
            polarity: self.polarity,
            scale: 2_f64.powi(-one.short(trace::WEIGHTING) as i32),
            samples: self.sample.values(one.data).collect(),
            ..Description::default()
        };
        self.calibrate(one, &mut own);
        let doubts = [
            (code(one) > LAST_CODE, "have an unknown code in bytes 29-30, and are taken as seismic"),
            (one.short(trace::STATIC_APPLIED) != 0, "were shifted by a static correction (bytes 103-104), which stays"),
            (self.is_amplified, "had their amplitudes recovered (bytes 3253-3254), which is not undone"),
        ];
        own.doubts.extend(doubts.iter().filter(|doubt| doubt.0).map(|doubt| doubt.1));
        own
    }

    /// Samples in a physical unit, or with a constant that leads to one, have the instrument's gain behind them.
    fn calibrate(&self, one: RawTrace<'_>, own: &mut Description) {
        if self.revision > Some(0) {
            let quantity =
                |at: usize| UNITS.iter().find(|unit| i64::from(unit.code) == one.short(at)).map(|unit| unit.quantity);
            let mantissa = one.long(trace::TRANSDUCTION);
            let exponent = one.short(trace::TRANSDUCTION + 4);
            own.quantity = quantity(trace::VALUE_UNIT);
            if own.quantity.is_none() && mantissa != 0 && exponent.abs() <= MOST_EXPONENT {
                own.scale *= mantissa as f64 * 10_f64.powi(exponent as i32);
                own.quantity = quantity(trace::TRANSDUCTION_UNIT);
            }
        }
        match one.short(trace::GAIN) {
            gain if gain == 0 || own.quantity.is_some() => {}
            gain if (1..=3).contains(&one.short(trace::GAIN_TYPE)) && gain.abs() <= MOST_GAIN => own.gain = gain as f64,
            _ => own.doubts.push("have a gain of no known type (bytes 119-122), which is not undone"),
        }
    }
}

/// The forty cards at the start of a file, from EBCDIC or ASCII.
pub(crate) fn text_header(bytes: &[u8]) -> String {
    let header = &bytes[..bytes.len().min(super::TEXT_HEADER)];
    let mut ascii = [b'?'; 256];
    (b' '..=b'~').filter(|&c| c != b'?').for_each(|c| ascii[usize::from(super::write::ebcdic(c))] = c);
    ascii[usize::from(super::write::ebcdic(b'?'))] = b'?';
    let is_ebcdic = !header.is_ascii();
    let card = |card: &[u8]| {
        card.iter().map(|&byte| char::from(if is_ebcdic { ascii[usize::from(byte)] } else { byte })).collect::<String>()
    };
    header.chunks(80).map(|own| card(own).trim_end_matches([' ', '\0']).to_owned() + "\n").collect()
}
