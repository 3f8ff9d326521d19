//! What a file says about its own values.

use std::path::PathBuf;

/// What a file says about one axis of its array.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    /// The distance between samples, in `unit`. SEG-Y has microseconds here, which depth models use for other things.
    pub step: Option<f64>,
    /// The position of the first sample, in `unit`.
    pub origin: Option<f64>,
    /// Its name, in lower case.
    pub label: Option<String>,
    /// In lower case.
    pub unit: Option<String>,
}

/// What a file says beside its values. Nothing here changes them: it is for the caller to use or to check.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Header {
    /// In the order of the array's axes; empty if the file says nothing, or the array was reshaped.
    pub axes: Vec<Axis>,
    /// The unit of the values, in lower case.
    pub unit: Option<String>,
    /// Whether it declares its lengths to be in feet.
    pub in_feet: bool,
    /// Why its traces are gathers, and no model, if so.
    pub prestack: Option<String>,
    /// The file that held the values, if that is another.
    pub data_file: Option<PathBuf>,
    /// What was left out, or may have been misread.
    pub warnings: Vec<String>,
}

/// The common step of a list, if it has one to within a hundredth, and that is not zero.
pub(crate) fn even_step(values: &[f64]) -> Option<f64> {
    let step = (values.last()? - values[0]) / (values.len() - 1) as f64;
    let even =
        values.iter().enumerate().all(|(k, value)| (value - values[0] - k as f64 * step).abs() <= 0.01 * step.abs());
    (even && step.is_normal()).then_some(step)
}
