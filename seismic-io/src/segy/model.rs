//! Reads traces as an array: (trace, sample), or (inline, crossline, sample) if the headers describe a volume.

use std::collections::BTreeSet;

use super::layout::{RawTrace, Traces};
use super::trace;
use crate::error::refuse;
use crate::header::even_step;
use crate::sample::{Kind, Sample};
use crate::{Axis, Header, Problem, ReadOptions, Values, Volume};

pub(crate) fn parse_segy(bytes: &[u8], options: &ReadOptions) -> Result<Volume<Values>, Problem> {
    let mut traces = Traces::of_segy(bytes, options.dtype.as_deref())?;
    if options.dtype.is_none() {
        traces.warnings.extend(mislabelled_floats(&traces));
    }
    volume(traces, options)
}

pub(crate) fn parse_su(bytes: &[u8], options: &ReadOptions) -> Result<Volume<Values>, Problem> {
    volume(Traces::of_su(bytes)?, options)
}

fn distinct<K: Ord>(traces: &[RawTrace<'_>], key: impl Fn(&RawTrace<'_>) -> K) -> Vec<K> {
    traces.iter().map(key).collect::<BTreeSet<_>>().into_iter().collect()
}

fn volume(traces: Traces<'_>, options: &ReadOptions) -> Result<Volume<Values>, Problem> {
    let mut order: Vec<RawTrace<'_>> = traces.iter().collect();
    let lines = |one: &RawTrace<'_>| [trace::INLINE, trace::CROSSLINE].map(|at| one.long(at));
    let [inlines, crosslines] = [0, 1].map(|k| distinct(&order, |one| lines(one)[k]));
    let mut header = Header {
        in_feet: traces.in_feet,
        prestack: prestack(&order),
        warnings: traces.warnings.clone(),
        ..Header::default()
    };
    let mut shape = vec![order.len()];
    // A crooked 2D line also crosses many inlines and crosslines, but fills few of their crossings.
    if distinct(&order, lines).len() == order.len()
        && inlines.len().min(crosslines.len()) > 1
        && order.len() >= inlines.len() + crosslines.len()
    {
        shape = vec![inlines.len(), crosslines.len()];
        if order.len() != shape[0] * shape[1] {
            refuse!("has {} traces on {} inlines and {} crosslines; some are missing", order.len(), shape[0], shape[1]);
        }
        if let Some(gap) = gap("inline", &inlines).or_else(|| gap("crossline", &crosslines)) {
            refuse!("{gap}; fill it, or renumber the lines if they are evenly spaced");
        }
        order.sort_by_key(lines);
    } else if header.prestack.is_none() && options.shape.as_ref().is_none_or(|shape| shape.len() < 3) {
        header.warnings.extend(doubtful_line(&order, traces.revision.is_some()));
    }
    let strides = if shape.len() == 2 { vec![shape[1], 1] } else { vec![1] };
    let horizontal = |(&count, stride): (&usize, usize)| {
        let step = spacing(&order.iter().step_by(stride).take(count).collect::<Vec<_>>(), traces.revision.is_some());
        Axis { step, unit: Some(if traces.in_feet { "ft" } else { "m" }.into()), ..Axis::default() }
    };
    header.axes = shape.iter().zip(strides).map(horizontal).collect();
    header.axes.push(Axis {
        step: traces.interval(order[0]),
        origin: Some(traces.delay(order[0])),
        label: None,
        unit: Some("us".into()),
    });
    shape.push(traces.count);
    let values = order.iter().flat_map(|one| traces.sample.values(one.data));
    let values = Values::collect(values, shape.iter().product(), traces.sample.size);
    Ok(Volume { header, ..Volume::new(shape, values) })
}

/// The first gap in rising line numbers. Steps that differ by rounding, as 2 and 3 do, are none.
fn gap(name: &str, numbers: &[i64]) -> Option<String> {
    let step = numbers.array_windows().map(|[a, b]| b - a).min()?;
    let [before, after] = numbers.array_windows().find(|[a, b]| b - a >= 2 * step)?;
    Some(format!("{name} {} is missing: the numbers step by {step}, but jump from {before} to {after}", before + step))
}

/// Says so if each place has traces at several offsets.
fn prestack(traces: &[RawTrace<'_>]) -> Option<String> {
    let offsets = distinct(traces, |one| one.long(trace::OFFSET)).len();
    let keys: [&[usize]; 3] = [&[trace::INLINE, trace::CROSSLINE], &[trace::ENSEMBLE], &[trace::RECORD]];
    // The first of these numberings that is in use tells the places apart.
    let mut counts = keys
        .iter()
        .map(|key| (key, distinct(traces, |one| key.iter().map(|&at| one.long(at)).collect::<Vec<_>>()).len()));
    let (key, places) = counts.find(|&(_, places)| places > 1)?;
    let pairs =
        distinct(traces, |one| key.iter().chain([&trace::OFFSET]).map(|&at| one.long(at)).collect::<Vec<_>>()).len();
    (pairs > places).then(|| {
        format!(
            "its {} traces are {places} gathers with {offsets} different offsets: prestack data, and no model",
            traces.len()
        )
    })
}

/// Why traces that are taken as one evenly spaced line may be none.
fn doubtful_line(traces: &[RawTrace<'_>], is_segy: bool) -> Option<String> {
    let midpoints = is_segy.then_some([trace::MIDPOINT_X, trace::MIDPOINT_X + 4]);
    let pairs = [
        [trace::RECORD, trace::ENSEMBLE],
        [trace::RECORD, trace::CHANNEL],
        [trace::SOURCE_X, trace::SOURCE_X + 4],
        [trace::RECEIVER_X, trace::RECEIVER_X + 4],
    ];
    for pair in pairs.into_iter().chain(midpoints) {
        let [a, b] = pair.map(|at| distinct(traces, |one| one.long(at)).len());
        if a.min(b) > 1 && a * b == traces.len() && distinct(traces, |one| pair.map(|at| one.long(at))).len() == a * b {
            let [first, second] = pair.map(|at| at + 1);
            return Some(format!(
                "is read as one line, but bytes {first} and {second} of its traces describe {a} x {b} of them; for a volume, give its shape"
            ));
        }
    }
    let numberings = [("inline", trace::INLINE), ("crossline", trace::CROSSLINE), ("CDP", trace::ENSEMBLE)];
    let numbers = |at: usize| traces.iter().map(|one| one.long(at)).collect::<Vec<_>>();
    let mut varying = numberings[2 * usize::from(!is_segy)..]
        .iter()
        .filter(|&&(_, at)| distinct(traces, |one| one.long(at)).len() > 1);
    // Along a crooked line, only the CDP numbers are even.
    let &(name, at) = varying
        .clone()
        .find(|numbering| numbering.0 == "CDP")
        .or_else(|| varying.next().filter(|_| varying.next().is_none()))?;
    let mut numbers = numbers(at);
    if !numbers.is_sorted_by(|a, b| a < b) {
        numbers.reverse();
        return Some(match numbers.is_sorted_by(|a, b| a < b) {
            true => format!("its {name} numbers fall, and its first trace is taken as the least x"),
            false => format!("its {name} numbers repeat or are out of order, and its traces are taken as they come"),
        });
    }
    gap(name, &numbers).map(|gap| format!("{gap}, and its traces are taken as evenly spaced"))
}

/// The distance between neighbouring traces, if their coordinates give an even one.
fn spacing(line: &[&RawTrace<'_>], is_segy: bool) -> Option<f64> {
    let along = |at: usize| {
        let first = line[0].position(at);
        even_step(
            &line
                .iter()
                .map(|one| one.position(at))
                .map(|[x, y]| (x - first[0]).hypot(y - first[1]))
                .collect::<Vec<_>>(),
        )
    };
    [trace::MIDPOINT_X, trace::RECEIVER_X, trace::SOURCE_X][usize::from(!is_segy)..].iter().find_map(|&at| along(at))
}

/// Four bytes are a number in both of the float formats, so only their habits tell them apart.
fn mislabelled_floats(traces: &Traces<'_>) -> Option<String> {
    let read = |kind: Kind| traces.iter().flat_map(move |one| Sample { kind, ..traces.sample }.values(one.data));
    let is_whole = |kind: Kind| read(kind).all(|value| value.fract() == 0.0 && value.abs() < 2e4);
    // The fraction of an IBM float does not start with a hexadecimal zero.
    let unnormalised =
        || read(Kind::Unsigned).map(|word| word as u32).filter(|word| word << 1 != 0 && word & 0xf0_0000 == 0).count();
    match (traces.sample.kind, traces.sample.size) {
        (Kind::Ibm, _) if 100 * unnormalised() > traces.iter().len() * traces.count => Some(
            "its header says IBM floats, but many are not normalised, as if they were IEEE; if so, set dtype = \"f4\""
                .into(),
        ),
        (Kind::Float, 4) if unnormalised() == 0 && !is_whole(Kind::Float) && is_whole(Kind::Ibm) => Some(
            "its header says IEEE floats, but they would all be whole numbers as IBM ones; if so, set dtype = \"ibm\""
                .into(),
        ),
        _ => None,
    }
}
