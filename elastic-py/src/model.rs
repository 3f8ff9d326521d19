//! Models.

use std::collections::HashMap;

use elastic_helmholtz as core;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::errors::raise;
use crate::survey::Source;
use crate::worker::on_threads;

pub(crate) type Reals<'py> = PyReadonlyArray1<'py, f64>;

/// A property in the precision that it was given in, or one number for all cells.
#[derive(FromPyObject)]
enum Property<'py> {
    Double(Reals<'py>),
    Single(PyReadonlyArray1<'py, f32>),
    Constant(f64),
}

impl Property<'_> {
    fn copied(&self, cells: usize) -> core::CellArray {
        match self {
            Self::Double(values) => values.as_array().to_vec().into(),
            Self::Single(values) => values.as_array().to_vec().into(),
            Self::Constant(value) => core::CellArray::repeated(vec![*value], cells),
        }
    }
}

#[pyclass(frozen)]
pub(crate) struct Model(pub core::Model);

#[pymethods]
impl Model {
    /// `fields` holds the arrays by their names in a job file.
    #[new]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn new(
        py: Python<'_>,
        shape: Vec<usize>,
        spacing: Vec<f64>,
        origin: Vec<f64>,
        fields: HashMap<String, Property<'_>>,
        damping: f64,
        reference_frequency: Option<f64>,
        keep_air: bool,
        waves: &str,
    ) -> PyResult<Self> {
        let cells = shape.iter().fold(1, |cells: usize, &count| cells.saturating_mul(count));
        let mut fields: HashMap<_, _> = fields.into_iter().map(|(name, field)| (name, field.copied(cells))).collect();
        let stiffnesses: Vec<String> = fields.keys().filter(|name| name.starts_with('c')).cloned().collect();
        let build = || {
            let [surface, sea_bed, gamma, vp] = ["surface", "sea_bed", "gamma", "vp"].map(|name| fields.remove(name));
            let mut needed = |name: &str| fields.remove(name).unwrap_or_default();
            let grid = core::Grid::new(&shape, &spacing)?.with_origin(&origin)?;
            let is_sh = waves.parse::<core::Waves>()? == core::Waves::Sh;
            let mut model = if is_sh {
                core::Model::from_shear_speeds(grid, needed("vs"), needed("rho"))?
            } else if let Some(vp) = vp {
                core::Model::from_speed_arrays(grid, vp, needed("vs"), needed("rho"))?
            } else {
                let all = stiffnesses
                    .iter()
                    .fold(core::Stiffnesses::default(), |all, name| all.with_array(name, needed(name)));
                core::Model::from_stiffness_arrays(grid, all, needed("rho"))?
            };
            // SH waves do not enter the water, so their ground is the sea bed.
            if let Some(z) = surface.filter(|_| !is_sh || sea_bed.is_none()) {
                model = model.with_surface(z.iter().collect())?;
            }
            if keep_air {
                model = model.keeping_air()?;
            }
            if let Some(z) = sea_bed {
                model = model.with_sea_bed(z.iter().collect())?;
            }
            let constant = |value: f64| core::CellArray::repeated(vec![value], cells);
            if let Some(gamma) = gamma {
                let [epsilon, delta] =
                    ["epsilon", "delta"].map(|name| if is_sh { constant(0.0) } else { needed(name) });
                model = model.with_thomsen_arrays(epsilon, delta, gamma)?;
            }
            if let Some(reference) = reference_frequency {
                let qp = if is_sh { constant(f64::INFINITY) } else { needed("qp") };
                model = model.with_quality_arrays(qp, needed("qs"), reference)?;
            }
            model.with_damping(damping)
        };
        on_threads(py, build).map(Self)
    }

    fn warnings(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        on_threads(py, || Ok(self.0.warnings()))
    }

    fn air(&self) -> Vec<bool> {
        (0..self.0.grid().cells().cell_count()).map(|place| self.0.is_air(place)).collect()
    }

    fn voids(&self) -> Vec<bool> {
        (0..self.0.grid().cells().cell_count()).map(|place| self.0.is_void(place)).collect()
    }

    fn channel_names(&self, quantity: &str) -> PyResult<Vec<String>> {
        Ok(self.0.channel_names(quantity.parse().map_err(raise)?))
    }

    fn bedrock_warning(&self, py: Python<'_>) -> PyResult<Option<String>> {
        on_threads(py, || Ok(self.0.bedrock_warning()))
    }

    /// `frequency` is in Hz, with the decay.
    fn outcrop(
        &self,
        py: Python<'_>,
        source: Source,
        frequency: (f64, f64),
        points: Vec<Vec<f64>>,
    ) -> PyResult<Vec<core::C64>> {
        on_threads(py, || self.0.outcrop(&source.0, core::Frequency::real(frequency.0).decaying(frequency.1), &points))
    }

    /// Each of the `points` ends with its depth.
    fn below(&self, py: Python<'_>, sea_bed: bool, points: Vec<Vec<f64>>) -> PyResult<Vec<Vec<f64>>> {
        let datum = if sea_bed { core::Datum::SeaBed } else { core::Datum::Surface };
        let placed = |(&depth, horizontal): (&f64, &[f64])| self.0.below(datum, horizontal, depth);
        on_threads(py, || points.iter().filter_map(|point| point.split_last()).map(placed).collect())
    }
}
