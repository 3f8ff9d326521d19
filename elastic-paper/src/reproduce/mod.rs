//! The tables and figures of Yovel and Treister, "LFA-tuned matrix-free multigrid method for the elastic Helmholtz
//! equation", recomputed with the paper's settings.

mod cycles;
mod dispersion;
mod fourier;
mod media;

use std::path::Path;

use serde::Serialize;

use elastic_solver::Error;

/// The names that [`run`] takes.
pub const NAMES: [&str; 7] = ["lfa", "tuning", "dispersion", "homogeneous", "linear", "marmousi", "overthrust"];

/// One number of a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// What it is.
    pub label: String,
    /// The paper's value, if it prints one.
    pub published: Option<f64>,
    /// Ours. It is infinite if the solve did not converge.
    pub measured: f64,
}

/// Curves on one pair of axes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// A name fit for a file.
    pub name: String,
    /// The heading.
    pub title: String,
    /// The labels of the horizontal and the vertical axis.
    pub axes: [String; 2],
    /// Each curve's label and points.
    pub curves: Vec<(String, Vec<(f64, f64)>)>,
}

impl Figure {
    /// A figure with no curves yet.
    pub fn new(name: &str, title: &str, axes: [&str; 2]) -> Self {
        Self { name: name.into(), title: title.into(), axes: axes.map(Into::into), curves: Vec::new() }
    }
}

/// Hands out rows as they are computed.
struct Rows<'a>(&'a mut dyn FnMut(Row));

impl Rows<'_> {
    fn push(&mut self, label: String, published: impl Into<Option<f64>>, measured: f64) {
        (self.0)(Row { label, published: published.into(), measured });
    }
}

fn beta_name(beta: f64) -> String {
    if beta == 2.0 / 3.0 { "beta 2/3".into() } else { format!("beta {beta}") }
}

/// Runs one experiment, passing each row to `receive`, and returns its figures.
///
/// `sizes` limits a table to its first grids; 1 also shrinks the other experiments. `data` is the folder that holds
/// `marmousi2/` and `overthrust/`.
///
/// # Errors
/// If the name is unknown, or a model's files are needed and missing.
pub fn run(name: &str, sizes: usize, data: Option<&Path>, receive: &mut dyn FnMut(Row)) -> Result<Vec<Figure>, Error> {
    let rows = &mut Rows(receive);
    match name {
        "lfa" => fourier::table(sizes == 1, rows),
        "tuning" => fourier::tuning(sizes == 1, rows),
        "dispersion" => dispersion::sections(sizes == 1, rows),
        _ if NAMES.contains(&name) => cycles::table(name, sizes, data, rows),
        _ => Err(Error::input(name, format!("is not one of {}", NAMES.join(", ")))),
    }
}
