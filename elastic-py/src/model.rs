//! Models and sources.

use elastic_helmholtz::{self as core, C64};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::errors::raise;

pub(crate) type Reals<'py> = PyReadonlyArray1<'py, f64>;

#[pyclass(frozen)]
pub(crate) struct Model(pub core::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(
        shape: Vec<usize>,
        spacing: Vec<f64>,
        origin: Vec<f64>,
        fields: [Reals<'_>; 3],
        damping: f64,
        quality: Option<(Reals<'_>, Reals<'_>, f64)>,
    ) -> PyResult<Self> {
        let build = || {
            let grid = core::Grid::new(&shape, &spacing)?.with_origin(&origin)?;
            let [vp, vs, rho] = fields.map(|field| field.as_array().to_vec());
            let model = core::Model::from_speeds(grid, vp, vs, rho)?.with_damping(damping)?;
            match quality {
                Some((qp, qs, reference)) => {
                    model.with_quality(qp.as_array().to_vec(), qs.as_array().to_vec(), reference)
                }
                None => Ok(model),
            }
        };
        build().map(Self).map_err(raise)
    }
}

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Source(pub core::Source);

#[pymethods]
impl Source {
    #[staticmethod]
    fn force(position: Vec<f64>, force: Vec<f64>, amplitude: C64) -> Self {
        Self(core::Source::force(position, force).with_amplitude(amplitude))
    }

    #[staticmethod]
    fn moment_tensor(position: Vec<f64>, components: Vec<f64>, amplitude: C64) -> Self {
        Self(core::Source::moment_tensor(position, components).with_amplitude(amplitude))
    }

    #[staticmethod]
    fn explosion(position: Vec<f64>, moment: f64, amplitude: C64) -> Self {
        Self(core::Source::explosion(position, moment).with_amplitude(amplitude))
    }
}
