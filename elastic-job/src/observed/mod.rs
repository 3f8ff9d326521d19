//! Observed data: arrays of spectra, and shot gathers.

mod comparing;
mod gathers;
mod geometry;
mod kinds;
mod processing;
mod spectra;
mod timing;

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use elastic_solver::checks::require;
use elastic_solver::{Error, Model, Quantity, Receiver, Shot, Source, Waves};
use stencil_core::C64;

pub(crate) use self::comparing::Comparing;
pub use self::gathers::FieldData;
pub use self::processing::Processing;
pub(crate) use self::processing::{offset, transform};

/// Which way the channels of a file point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Component {
    /// Along x.
    X,
    /// Along y.
    Y,
    /// Down.
    Z,
    /// Up, as many geophones count.
    Up,
    /// Horizontally away from the source.
    Radial,
    /// Along the direction that the job gives each receiver, or else along the line of receivers.
    Along,
    /// Along this vector.
    Vector(Vec<f64>),
    /// Horizontally, at a right angle from the radial. If that is x, this is y.
    Transverse,
}

impl FromStr for Component {
    type Err = Error;

    /// From `x`, `y`, `z` or `vertical`, `up`, `radial`, `transverse`, `along`, or a vector such as `1:0:1`.
    fn from_str(name: &str) -> Result<Self, Error> {
        let unknown = |_| {
            Error::input(
                "component",
                format!("{name:?} is not x, y, z, up, radial, transverse, along, or a vector such as 1:0:1"),
            )
        };
        Ok(match &*name.to_lowercase() {
            "x" => Self::X,
            "y" => Self::Y,
            "z" | "vertical" | "down" => Self::Z,
            "up" => Self::Up,
            "radial" => Self::Radial,
            "transverse" => Self::Transverse,
            "along" => Self::Along,
            vector => Self::Vector(vector.split(':').map(str::parse).collect::<Result<_, _>>().map_err(unknown)?),
        })
    }
}

impl Component {
    /// Whether it points out of the plane of a 2D model.
    fn is_across(&self) -> bool {
        matches!(self, Self::Y | Self::Transverse)
    }

    fn is_in_plane(&self) -> bool {
        matches!(self, Self::X | Self::Z | Self::Up | Self::Radial)
    }

    /// `None` for [`Along`](Self::Along), which only the line of receivers settles.
    fn direction(&self, model: &Model, source: &[f64], receiver: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        let grid = model.grid();
        let is_sh = model.waves() == Waves::Sh;
        require!(
            !self.is_across() || grid.dimension() == 3 || is_sh,
            "component",
            "a 2D model has no y, unless waves = \"sh\""
        );
        require!(!self.is_in_plane() || !is_sh, "component", "SH waves move only along y");
        let away = |axis: usize| if axis + 1 < receiver.len() { receiver[axis] - source[axis] } else { 0.0 };
        Ok(Some(match self {
            Self::Radial if away(0) != 0.0 || away(1) != 0.0 => (0..receiver.len()).map(away).collect(),
            Self::X | Self::Radial => grid.contract([1.0, 0.0, 0.0]),
            Self::Transverse if away(0) != 0.0 || away(1) != 0.0 => vec![-away(1), away(0), 0.0],
            Self::Y | Self::Transverse => vec![0.0, 1.0, 0.0],
            Self::Z => grid.contract([0.0, 0.0, 1.0]),
            Self::Up => grid.contract([0.0, 0.0, -1.0]),
            Self::Vector(vector) => vector.clone(),
            Self::Along => return Ok(None),
        }))
    }
}

/// A file of observed data: complex spectra in NumPy's format, or shot gathers in SEG-Y, SU or SEG-2.
#[derive(Clone, Debug)]
#[must_use]
pub struct Observed {
    path: PathBuf,
    component: Option<Component>,
    quantity: Option<Quantity>,
}

impl Observed {
    /// A result of a run is known by its name, and traces by their headers. Any other spectra are displacements, and any
    /// other traces vertical velocities.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), component: None, quantity: None }
    }

    /// Says which way its channels point.
    pub fn component(self, component: Component) -> Self {
        Self { component: Some(component), ..self }
    }

    /// Says what it holds.
    pub fn quantity(self, quantity: Quantity) -> Self {
        Self { quantity: Some(quantity), ..self }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn is_spectra(&self) -> bool {
        let mut head = [0; 6];
        let read = std::fs::File::open(&self.path).and_then(|mut file| std::io::Read::read_exact(&mut file, &mut head));
        (read.is_ok() && head == *b"\x93NUMPY") || self.path.extension().is_some_and(|own| own == "npy" || own == "npz")
    }
}

/// The doubt about a file that seems to hold its `own` quantity, and not the one that the caller has `given`.
fn contradiction(given: Option<Quantity>, own: Option<Quantity>) -> Option<String> {
    let (given, own) = given.zip(own).filter(|(given, own)| given != own)?;
    Some(format!("it seems to hold the {}, but is taken as the {}", own.name(), given.name()))
}

/// Shots with their data at some frequencies, from any kind of file.
pub(crate) struct Data {
    pub shots: Vec<Shot>,
    /// By frequency, and then in the order of the shots' receivers.
    pub values: Vec<Vec<C64>>,
    /// For each datum of one frequency: its shot's number, its station's within that, and its file's or component's.
    pub places: Vec<[usize; 3]>,
    /// Zero for dead and muted traces, and otherwise one.
    pub weights: Vec<f64>,
    pub warnings: Vec<String>,
}

impl Data {
    fn new(frequencies: usize, warnings: Vec<String>) -> Self {
        Self {
            shots: Vec::new(),
            values: vec![Vec::new(); frequencies],
            places: Vec::new(),
            weights: Vec::new(),
            warnings,
        }
    }

    /// It shares the last shot's receivers if they are the same.
    fn push_shot(&mut self, source: Source, receivers: Arc<[Receiver]>) {
        let same = self.shots.last().map(|last| last.receivers.clone()).filter(|last| *last == receivers);
        self.shots.push(Shot::new(source, same.unwrap_or(receivers)));
    }
}
