//! What any format's headers say of a trace, and the checks of that which all formats share.

use std::collections::HashSet;

use super::{FieldTrace, Gathers, Geometry, Polarity, Sensor};
use crate::Problem;
use crate::error::refuse;

/// Two sample intervals agree within this many seconds, to which SEG-Y rounds them.
const INTERVAL_ROUNDING: f64 = 1e-6;
/// An offset agrees with the coordinates within so many metres, and this share of itself.
const OFFSET_SLACK: [f64; 2] = [1.5, 0.05];
/// Writers scale offsets as they do coordinates, although no header says so.
const OFFSET_SCALES: [f64; 5] = [1.0, 0.1, 0.01, 1e-3, 1e-4];

/// A source or a receiver, in metres. Headers have zeros for what is not known.
#[derive(Clone, Copy, Default)]
pub(crate) struct End {
    /// `None` where the format can tell that it is absent.
    pub horizontal: Option<[f64; 2]>,
    pub elevation: f64,
    /// Below that elevation.
    pub depth: f64,
}

impl End {
    fn position(&self) -> [f64; 3] {
        let [x, y] = self.horizontal.unwrap_or_default();
        // Adding zero turns a negative zero into the positive one.
        [x, y, self.depth - self.elevation].map(|value| value + 0.0)
    }

    fn is_at_origin(&self) -> bool {
        self.horizontal.unwrap_or_default() == [0.0; 2]
    }
}

#[derive(Default)]
pub(crate) struct Description {
    pub record: i64,
    pub source: End,
    pub receiver: End,
    /// In metres, or zero.
    pub offset: f64,
    /// In seconds: what the file says of all traces, and what this one says.
    pub file_interval: Option<f64>,
    pub own_interval: Option<f64>,
    pub start: f64,
    pub dead: bool,
    pub sensor: Sensor,
    pub quantity: Option<&'static str>,
    pub polarity: Option<Polarity>,
    /// The samples are multiplied by this, and lowered by so many decibels.
    pub scale: f64,
    pub gain: f64,
    /// What its header says that cannot be followed. Each completes "some of its traces".
    pub doubts: Vec<&'static str>,
    pub samples: Vec<f64>,
}

impl Description {
    fn is_live(&self) -> bool {
        !self.dead && self.sensor != Sensor::Auxiliary
    }

    fn fits_offset(&self, scale: f64) -> bool {
        let [source, receiver] = [self.source, self.receiver].map(|end| end.position());
        let horizontal = (receiver[0] - source[0]).hypot(receiver[1] - source[1]);
        let offset = scale * self.offset.abs();
        let fits = |distance: f64| (distance - offset).abs() <= OFFSET_SLACK[0] + OFFSET_SLACK[1] * offset;
        offset == 0.0 || fits(horizontal) || fits(horizontal.hypot(receiver[2] - source[2]))
    }

    fn into_trace(self, interval: f64, geometry: Geometry) -> FieldTrace {
        let source = self.source.position();
        let mut receiver = self.receiver.position();
        if geometry == Geometry::Offsets {
            receiver = [source[0] + self.offset, source[1], receiver[2]];
        }
        let dead = !self.is_live();
        let factor = self.scale * 10_f64.powf(-self.gain / 20.0);
        let Self { record, start, sensor, quantity, polarity, mut samples, .. } = self;
        samples.iter_mut().for_each(|value| *value *= factor);
        let quantity = if sensor == Sensor::Hydrophone { Some("pressure") } else { quantity };
        FieldTrace { record, source, receiver, interval, start, dead, sensor, quantity, polarity, samples }
    }
}

/// Whether two traces of one shot have the same receiver and sensor.
fn has_repeats(live: &[&Description]) -> bool {
    let bits = |end: End| end.position().map(f64::to_bits);
    let mut seen = HashSet::new();
    !live.iter().all(|own| seen.insert((own.record, bits(own.source), bits(own.receiver), own.sensor, own.quantity)))
}

fn geometry(live: &[&Description], warnings: &mut Vec<String>) -> Geometry {
    let has_offsets = live.iter().any(|own| own.offset != 0.0);
    let repeats = has_repeats(live);
    // One receiver at x = 0, or a well there, has zeros too.
    let are_zeros = live.iter().all(|own| own.receiver.is_at_origin())
        && (repeats
            || live.iter().all(|own| own.source.is_at_origin() && (has_offsets || own.receiver.position()[2] == 0.0)));
    if are_zeros && has_offsets {
        warnings
            .push("its receivers have no coordinates, so each is put at its offset from the source, along x".into());
        return Geometry::Offsets;
    }
    if !live.is_empty()
        && (are_zeros || live.iter().any(|own| own.source.horizontal.and(own.receiver.horizontal).is_none()))
    {
        warnings.push("its headers do not place its sources and receivers".into());
        return Geometry::Absent;
    }
    let misfits = |scale: &f64| live.iter().filter(|own| !own.fits_offset(*scale)).count();
    if let Some(count @ 1..) = OFFSET_SCALES.iter().map(misfits).min() {
        warnings.push(format!("the offsets of {count} traces disagree with their coordinates, which are used"));
    }
    if repeats {
        let doubt = "traces of one shot share a receiver and are taken as one component; if they are several, give each its \
                     own file, or its code in the headers";
        warnings.push(doubt.into());
    }
    Geometry::Coordinates
}

/// Whether the file's sample interval holds for all traces. It comes first, since traces often keep theirs from before
/// the file was resampled, unless theirs differ.
fn takes_file_interval(live: &[&Description], warnings: &mut Vec<String>) -> bool {
    let mut own = live.iter().filter_map(|trace| trace.own_interval);
    let Some(first) = own.next() else { return true };
    let are_alike = own.all(|interval| interval == first);
    let pairs = live.iter().filter_map(|trace| trace.file_interval.zip(trace.own_interval));
    let Some((file, own)) = pairs.into_iter().find(|(file, own)| (file - own).abs() >= INTERVAL_ROUNDING) else {
        return true;
    };
    let used = if are_alike { "the file's" } else { "each trace's own" };
    warnings
        .push(format!("its sample interval is {file} s by the file's header and {own} s by a trace's; {used} is used"));
    are_alike
}

impl Gathers {
    pub(crate) fn checked(all: Vec<Description>, mut warnings: Vec<String>) -> Result<Self, Problem> {
        let live: Vec<&Description> = all.iter().filter(|own| own.is_live()).collect();
        if live.iter().any(|own| [own.source, own.receiver].iter().flat_map(End::position).any(|x| !x.is_finite())) {
            refuse!("a trace's coordinates are not finite");
        }
        let geometry = geometry(&live, &mut warnings);
        let takes_file_interval = takes_file_interval(&live, &mut warnings);
        let has_elevations =
            [live.iter().any(|own| own.source.elevation != 0.0), live.iter().any(|own| own.receiver.elevation != 0.0)];
        for doubt in live.iter().flat_map(|own| &own.doubts) {
            let doubt = format!("some of its traces {doubt}");
            warnings.extend((!warnings.contains(&doubt)).then_some(doubt));
        }
        // A dead trace's header may be blank.
        let usual = all.iter().find_map(|own| own.own_interval);
        let trace = |own: Description| {
            let interval = own.file_interval.filter(|_| takes_file_interval).or(own.own_interval).or(own.file_interval);
            match interval.or(usual.filter(|_| !own.is_live())) {
                Some(interval) => Ok(own.into_trace(interval, geometry)),
                None => refuse!("its headers give no positive sample interval"),
            }
        };
        let traces = all.into_iter().map(trace).collect::<Result<_, _>>()?;
        Ok(Self { traces, geometry, has_elevations, text: String::new(), warnings })
    }
}
