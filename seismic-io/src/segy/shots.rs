//! Reads traces with their geometry and timing.

use super::layout::{RawTrace, Traces};
use super::trace;
use crate::error::refuse;
use crate::gathers::FOOT;
use crate::{FieldTrace, Gathers, Problem};

/// The trace identification codes of dead and dummy traces, and of auxiliary ones such as a time break or a sweep.
const NOT_SEISMIC: std::ops::RangeInclusive<i64> = 2..=10;

impl Traces<'_> {
    pub(crate) fn gathers(mut self) -> Result<Gathers, Problem> {
        if self.iter().any(|one| (2..=4).contains(&one.short(trace::COORDINATE_UNIT))) {
            refuse!("its coordinates are angles, as bytes 89-90 say; project them to metres");
        }
        let placed =
            self.iter().any(|one| [one.position(trace::SOURCE_X), one.position(trace::RECEIVER_X)] != [[0.0; 2]; 2]);
        if !placed {
            if self.iter().all(|one| one.long(trace::OFFSET) == 0) {
                refuse!("its traces have neither coordinates (bytes 73-88) nor offsets (bytes 37-40)");
            }
            self.warnings.push(
                "its traces have no coordinates, so each source is put at x = 0 and each receiver at its offset".into(),
            );
        }
        let traces = self.iter().map(|one| self.field_trace(one, placed)).collect::<Result<_, _>>()?;
        Ok(Gathers { traces, text: String::new(), warnings: self.warnings })
    }

    fn field_trace(&self, one: RawTrace<'_>, placed: bool) -> Result<FieldTrace, Problem> {
        let Some(interval) = self.interval(one) else { refuse!("its headers give no sample interval") };
        let height = |at: usize| one.scaled(one.long(at), trace::ELEVATION_SCALAR);
        let ([sx, sy], [rx, ry]) = (one.position(trace::SOURCE_X), one.position(trace::RECEIVER_X));
        let source = [sx, sy, height(trace::SOURCE_DEPTH) - height(trace::SURFACE_ELEVATION)];
        let receiver =
            [if placed { rx } else { one.long(trace::OFFSET) as f64 }, ry, -height(trace::RECEIVER_ELEVATION)];
        let [source, receiver] =
            [source, receiver].map(|point| point.map(|x| x * if self.in_feet { FOOT } else { 1.0 } + 0.0));
        let weight = 2_f64.powi(-one.short(trace::WEIGHTING) as i32);
        Ok(FieldTrace {
            record: one.long(trace::RECORD),
            source,
            receiver,
            interval: interval / 1e6,
            start: self.delay(one) / 1e6,
            dead: NOT_SEISMIC.contains(&one.short(trace::KIND)),
            samples: self.sample.values(one.data).map(|value| weight * value).collect(),
        })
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
