//! Ranges of numbers, and lines and grids of points: `{ from = ..., to = ..., count = ... }`.

use elastic_solver::Error;
use elastic_solver::checks::{is_positive, require, rounded};
use serde::Deserialize;
use toml::Value;

use super::section::Section;

/// A range gives at most so many numbers or points.
const MOST: f64 = 1e7;
/// A `step` fits if it misses the end by under this share of itself.
const FITS: f64 = 1e-6;

#[derive(Clone, Copy, Default, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
enum Scale {
    #[default]
    #[serde(alias = "lin")]
    Linear,
    #[serde(alias = "logarithmic")]
    Log,
}

/// How finely a range is cut: along its one way, or along each axis of a grid.
enum Cut {
    Count(Vec<f64>),
    Step(Vec<f64>),
}

impl Cut {
    fn read(section: &mut Section<'_>) -> Result<Self, Error> {
        match (section.list("count")?, section.list("step")?) {
            (Some(count), None) => Ok(Self::Count(count)),
            (None, Some(step)) => Ok(Self::Step(step)),
            _ => Err(Error::input(section.name(), "give either a count or a step")),
        }
    }

    fn len(&self) -> usize {
        let (Self::Count(values) | Self::Step(values)) = self;
        values.len()
    }

    /// The shares of a way of this `length` at which its entry number `k` cuts it, from 0 to 1.
    fn shares(&self, section: &Section<'_>, k: usize, length: f64) -> Result<Vec<f64>, Error> {
        let (key, pieces) = match self {
            Self::Count(counts) => {
                let count = counts[k];
                let subject = section.key("count");
                require!(count >= 1.0 && count.fract() == 0.0, subject, "{count} is not a whole number from 1 on");
                require!(count > 1.0 || length == 0.0, subject, "both ends are included, so give at least 2");
                require!(count == 1.0 || length > 0.0, subject, "is {count}, but `from` and `to` are the same");
                ("count", count - 1.0)
            }
            Self::Step(steps) => {
                require!(is_positive(steps[k]), section.key("step"), "{} is not positive", steps[k]);
                let pieces = length / steps[k];
                let problem = "is longer than the whole range; check its unit";
                require!(length == 0.0 || pieces > 1.0 - FITS, section.key("step"), "{} {problem}", steps[k]);
                if (pieces - pieces.round()).abs() < FITS {
                    ("step", pieces.round())
                } else {
                    let last = rounded(pieces.fract() * steps[k]);
                    section
                        .reading
                        .warn(section.key("step"), format!("it does not fit the range, so the last step is {last}"));
                    ("step", pieces)
                }
            }
        };
        require!(
            pieces < MOST,
            section.key(key),
            "it gives {} values, past the limit of {MOST:e}",
            rounded(pieces + 1.0)
        );
        Ok((0..pieces.ceil() as usize).map(|piece| piece as f64 / pieces).chain([1.0]).collect())
    }
}

/// Without the last digits that rounding leaves, so that 0.1 and 0.2 make 0.3.
fn between(from: f64, to: f64, share: f64) -> f64 {
    tidy(from * (1.0 - share) + to * share, from.abs().max(to.abs()))
}

fn tidy(value: f64, size: f64) -> f64 {
    let decimals = (13.0 - size.log10()).clamp(0.0, 300.0) as usize;
    format!("{value:.decimals$}").parse().unwrap_or(value)
}

/// One value or a list of them, with the name of each.
fn items(name: String, value: Value) -> Vec<(String, Value)> {
    match value {
        Value::Array(list) => list.into_iter().enumerate().map(|(k, item)| (format!("{name}[{k}]"), item)).collect(),
        one => vec![(name, one)],
    }
}

/// The positive numbers under a key: one, a range, or a list of both. `unit` is theirs.
pub(crate) fn numbers(parent: &Section<'_>, key: &str, value: Value, unit: &str) -> Result<Vec<f64>, Error> {
    let mut all = Vec::new();
    for (name, item) in items(parent.key(key), value) {
        if !item.is_table() {
            let number: f64 = parent.convert(key, item)?;
            require!(is_positive(number), parent.key(key), "{number} {unit} is not positive");
            all.push(number);
            continue;
        }
        let mut section = parent.child(name, item, &["from", "to", "count", "step", "scale"])?;
        let from: f64 = section.required("from", "1.0")?;
        let to: f64 = section.required("to", "10.0")?;
        require!(is_positive(from), section.key("from"), "{from} {unit} is not positive");
        require!(
            is_positive(to) && to >= from,
            section.key("to"),
            "{to} {unit} is not a number from {from} on; a range rises"
        );
        let is_log = section.choice("scale")? == Some(Scale::Log);
        let cut = Cut::read(&mut section)?;
        require!(cut.len() == 1, section.name(), "give one number as its count or step");
        require!(
            !is_log || matches!(cut, Cut::Count(_)),
            section.key("step"),
            "a log scale has no even step; give a count"
        );
        let at =
            |share: f64| if is_log { tidy(from * (to / from).powf(share), from) } else { between(from, to, share) };
        all.extend(cut.shares(&section, 0, to - from)?.into_iter().map(at));
    }
    Ok(all)
}

/// The points of a line, or those of a grid with its last axis fastest.
pub(super) fn line_or_grid(parent: &Section<'_>, name: String, table: Value) -> Result<Vec<Vec<f64>>, Error> {
    let mut section = parent.child(name, table, &["from", "to", "count", "step"])?;
    let from: Vec<f64> = section.required("from", "[0.0, 0.0]")?;
    let to: Vec<f64> = section.required("to", "[900.0, 0.0]")?;
    let are_points =
        (2..=3).contains(&from.len()) && from.len() == to.len() && from.iter().chain(&to).all(|x| x.is_finite());
    require!(are_points, section.name(), "give two positions as `from` and `to`, not {from:?} and {to:?}");
    let cut = Cut::read(&mut section)?;
    if cut.len() == 1 {
        let length = from.iter().zip(&to).fold(0.0, |sum: f64, (a, b)| sum.hypot(b - a));
        let at = |share: f64| from.iter().zip(&to).map(|(&from, &to)| between(from, to, share)).collect();
        return Ok(cut.shares(&section, 0, length)?.into_iter().map(at).collect());
    }
    require!(
        cut.len() == from.len() || (cut.len() == 2 && from[2] == to[2]),
        section.name(),
        "a grid needs a count or a step for each of the {} axes, or for x and y if it is level",
        from.len()
    );
    let mut points = vec![from.clone()];
    for axis in 0..cut.len() {
        let shares = cut.shares(&section, axis, (to[axis] - from[axis]).abs())?;
        require!((points.len() as f64) * (shares.len() as f64) <= MOST, section.name(), "it has over {MOST:e} points");
        let along: Vec<f64> = shares.into_iter().map(|share| between(from[axis], to[axis], share)).collect();
        let moved = |point: &[f64], x: f64| [&point[..axis], &[x], &point[axis + 1..]].concat();
        points = points.iter().flat_map(|point| along.iter().map(|&x| moved(point, x))).collect();
    }
    Ok(points)
}

/// The positions under a key, each with its name for messages: a line, a grid, or a list of those and of points.
pub(super) fn points(parent: &Section<'_>, key: &str, value: Value) -> Result<Vec<(String, Vec<f64>)>, Error> {
    let mut all = Vec::new();
    for (name, item) in items(parent.key(key), value) {
        if item.is_table() {
            let own = line_or_grid(parent, name.clone(), item)?;
            all.extend(own.into_iter().enumerate().map(|(k, point)| (format!("{name}, point {k}"), point)));
        } else {
            all.push((name, parent.convert(key, item)?));
        }
    }
    Ok(all)
}
