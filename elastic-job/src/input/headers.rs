//! Where a model file's header contradicts the job.

use elastic_solver::Grid;
use elastic_solver::checks::rounded;
use seismic_io::{Axis, Header};

use super::units::Measure;

/// Sample intervals, in microseconds, that programs write into a SEG-Y model when they are given none.
const DEFAULT_INTERVALS: [f64; 3] = [1.0, 1000.0, 4000.0];

/// The metres that a unit along `axis` may be. Depth models keep m or mm where SEG-Y has microseconds.
fn scales(axis: &Axis) -> Vec<f64> {
    match axis.unit.as_deref() {
        Some("us") => vec![1e-3, 1.0, 0.3048e-3, 0.3048],
        Some(unit) => Measure::Length.factor(unit).into_iter().collect(),
        None => vec![1.0, 1e3],
    }
}

fn axis_doubts(axis: &Axis, name: &str, [spacing, origin]: [f64; 2], is_3d: bool) -> Vec<String> {
    let label = axis.label.as_deref().unwrap_or("");
    let is_segy = axis.unit.as_deref() == Some("us");
    let mut all = Vec::new();
    let has_word = |words: &[&str]| label.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word));
    let is_time = has_word(&["time", "twt"])
        || (!is_segy && axis.unit.as_ref().is_some_and(|unit| Measure::Time.factor(unit).is_ok()));
    let is_sideways = has_word(&["x", "y", "distance", "lateral", "offset", "inline", "crossline", "midpoint"]);
    if is_time {
        return vec![format!("its header has time on the axis that is taken as {name}, in metres")];
    }
    if if name == "z" { is_sideways } else { has_word(&["z", "depth", "elevation"]) } {
        all.push(format!("its header calls {label:?} the axis that is taken as {name}; check `axes`"));
    }
    if is_3d && name != "z" && has_word(&[if name == "x" { "y" } else { "x" }]) && !has_word(&[name]) {
        all.push(format!("its header calls {label:?} the axis that is taken as {name}; check `axes`, such as \"yxz\""));
    }
    // Without a unit, a step of 1 is what a header has by default.
    let is_default =
        |step: f64| if is_segy { DEFAULT_INTERVALS.contains(&step) } else { step == 1.0 && axis.unit.is_none() };
    let (Some(step), scales) = (axis.step.filter(|&step| !is_default(step)), scales(axis)) else { return all };
    if (step < 0.0) != (name == "z" && has_word(&["elevation"])) {
        let effect = if name == "z" { "upside down" } else { "mirrored" };
        all.push(format!("its step along {name}, {step}, is negative or upwards, but the values are taken in the file's order, so the model may be {effect}; flip the file"));
    }
    match scales.iter().find(|&&scale| (scale * step.abs() - spacing).abs() <= 0.01 * spacing) {
        None if !scales.is_empty() => {
            all.push(format!(
                "its header gives a step of {} m along {name}, but the job's spacing of {spacing} m is used",
                rounded(step.abs() * scales[0])
            ));
        }
        Some(scale)
            if axis.origin.is_some_and(|own| own != 0.0 && step > 0.0 && (scale * own - origin).abs() > spacing) =>
        {
            let own = rounded(scale * axis.origin.unwrap_or_default());
            all.push(format!("its header starts {name} at {own} m, but the job's origin of {origin} m is used"));
        }
        _ => {}
    }
    all
}

/// The doubts about a file of `measure` whose axes are in the grid's order. `unit` is the job's factor to SI, if given.
pub(super) fn doubts(header: &Header, grid: &Grid, measure: Measure, unit: Option<f64>) -> Vec<String> {
    let axes =
        header.axes.iter().zip(grid.contract(["x", "y", "z"])).zip(grid.spacing().into_iter().zip(grid.origin()));
    let mut all: Vec<String> = axes
        .flat_map(|((axis, name), (spacing, origin))| axis_doubts(axis, name, [spacing, origin], grid.dimension() == 3))
        .collect();
    if header.in_feet && unit.is_none() && measure == Measure::Speed {
        all.push("its header says that lengths are in feet, but its values are taken as m/s; set unit = \"ft/s\", or \"m/s\" if that is meant".into());
    }
    if let Some(own) =
        header.unit.as_ref().filter(|own| measure.factor(own).is_ok_and(|own| own != unit.unwrap_or(1.0)))
    {
        all.push(format!("it says that its values are in {own}, but the job does not; set unit = {own:?} if they are"));
    }
    all
}
