//! Models.

use std::collections::HashMap;

use elastic_helmholtz as core;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::errors::raise;

pub(crate) type Reals<'py> = PyReadonlyArray1<'py, f64>;

#[pyclass(frozen)]
pub(crate) struct Model(pub core::Model);

#[pymethods]
impl Model {
    /// `fields` holds the arrays by their names in a job file.
    #[new]
    fn new(
        shape: Vec<usize>,
        spacing: Vec<f64>,
        origin: Vec<f64>,
        fields: HashMap<String, Reals<'_>>,
        damping: f64,
        reference_frequency: Option<f64>,
        keep_air: bool,
    ) -> PyResult<Self> {
        let array = |name: &str| fields.get(name).map(|field| field.as_array().to_vec());
        let needed = |name: &str| array(name).unwrap_or_default();
        let build = || {
            let grid = core::Grid::new(&shape, &spacing)?.with_origin(&origin)?;
            let mut model = if fields.contains_key("vp") {
                core::Model::from_speeds(grid, needed("vp"), needed("vs"), needed("rho"))?
            } else {
                let names = fields.keys().filter(|name| name.starts_with('c'));
                let all = names.fold(core::Stiffnesses::default(), |all, name| all.with(name, needed(name)));
                core::Model::from_stiffnesses(grid, all, needed("rho"))?
            };
            if let Some(z) = array("surface") {
                model = model.with_surface(z)?;
            }
            if keep_air {
                model = model.keeping_air()?;
            }
            if let Some(z) = array("sea_bed") {
                model = model.with_sea_bed(z)?;
            }
            if let Some(epsilon) = array("epsilon") {
                model = model.with_thomsen(epsilon, needed("delta"), needed("gamma"))?;
            }
            if let Some(reference) = reference_frequency {
                model = model.with_quality(needed("qp"), needed("qs"), reference)?;
            }
            model.with_damping(damping)
        };
        build().map(Self).map_err(raise)
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    fn air(&self) -> Vec<bool> {
        (0..self.0.rho().len()).map(|place| self.0.is_air(place)).collect()
    }

    fn below(&self, sea_bed: bool, horizontal: Vec<f64>, depth: f64) -> PyResult<Vec<f64>> {
        self.0
            .below(if sea_bed { core::Datum::SeaBed } else { core::Datum::Surface }, &horizontal, depth)
            .map_err(raise)
    }
}
