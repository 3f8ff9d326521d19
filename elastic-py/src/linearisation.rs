//! Objectives, and derivatives that keep the forward fields.

use std::sync::Arc;

use elastic_helmholtz::{self as core, C64, Error, Parameters};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::errors::raise;
use crate::model::Reals;
use crate::solver::{Complexes, Out, Solver};
use crate::survey::{self, Shots};

pub(crate) type Named<'py> = Vec<(String, Out<'py, f64>)>;
pub(crate) type Change<'py> = Vec<(String, Reals<'py>)>;
/// The value, the gradient, the energy, the source factors, and warnings.
pub(crate) type Misfit<'py> = (f64, Named<'py>, f64, Out<'py, C64>, Vec<String>);
/// The traces, those that count, each quantity with its count and its share, and warnings.
type Review = (usize, usize, Vec<(&'static str, usize, f64)>, Vec<String>);

pub(crate) fn arrays<'py>(py: Python<'py>, parameters: &Parameters) -> Named<'py> {
    parameters.all().map(|(name, values)| (name.to_owned(), PyArray1::from_slice(py, values))).collect()
}

pub(crate) fn parameters(change: Change<'_>) -> Parameters {
    let none = Parameters::new(Vec::new(), Vec::new(), Vec::new());
    change.iter().fold(none, |all, (name, field)| all.with(name, field.as_array().to_vec()))
}

pub(crate) fn misfit(py: Python<'_>, misfit: core::Misfit) -> Misfit<'_> {
    (
        misfit.value,
        arrays(py, &misfit.gradient),
        misfit.energy,
        misfit.source_factors.into_pyarray(py),
        misfit.review.warnings,
    )
}

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Objective(pub Arc<core::Objective>);

#[pymethods]
impl Objective {
    #[new]
    fn new(
        observed: Complexes<'_>,
        weights: Option<Reals<'_>>,
        normalise: &str,
        estimate_source: bool,
    ) -> PyResult<Self> {
        let plain = core::Objective::new(observed.as_array().to_vec()).normalise(normalise.parse().map_err(raise)?);
        let weighted = weights.into_iter().fold(plain, |plain, weights| plain.weights(weights.as_array().to_vec()));
        Ok(Self(Arc::new(weighted.estimate_source(estimate_source))))
    }

    fn balanced(&self, shots: Shots) -> PyResult<Self> {
        Ok(Self(Arc::new((*self.0).clone().balanced(&survey::shots(shots)).map_err(raise)?)))
    }

    fn review(&self, shots: Shots) -> PyResult<Review> {
        let core::Review { traces, counted, kinds, warnings, .. } =
            self.0.review(&survey::shots(shots)).map_err(raise)?;
        Ok((
            traces,
            counted,
            kinds.iter().map(|kind| (kind.quantity.name(), kind.counted, kind.share)).collect(),
            warnings,
        ))
    }
}

#[pyclass(frozen)]
pub(crate) struct Linearisation {
    pub kept: Arc<core::Linearisation>,
    pub solver: Py<Solver>,
}

impl Linearisation {
    fn call<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&core::Linearisation, &mut core::Solver) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let kept = self.kept.clone();
        self.solver.get().call(py, move |solver| work(&kept, solver))
    }
}

#[pymethods]
impl Linearisation {
    fn data<'py>(&self, py: Python<'py>) -> Out<'py, C64> {
        PyArray1::from_slice(py, self.kept.data())
    }

    fn iterations(&self) -> Vec<usize> {
        self.kept.fields().iter().map(|field| field.statistics().iterations).collect()
    }

    fn pushforward<'py>(&self, py: Python<'py>, change: Change<'py>) -> PyResult<Out<'py, C64>> {
        let change = parameters(change);
        Ok(self.call(py, move |kept, solver| kept.pushforward(solver, &change))?.into_pyarray(py))
    }

    fn pullback<'py>(&self, py: Python<'py>, slopes: Complexes<'py>) -> PyResult<Named<'py>> {
        let slopes = slopes.as_array().to_vec();
        Ok(arrays(py, &self.call(py, move |kept, solver| kept.pullback(solver, &slopes))?))
    }

    fn misfit<'py>(&self, py: Python<'py>, objective: Objective) -> PyResult<Misfit<'py>> {
        Ok(misfit(py, self.call(py, move |kept, solver| kept.misfit(solver, &objective.0))?))
    }

    fn gauss_newton<'py>(&self, py: Python<'py>, objective: Objective, change: Change<'py>) -> PyResult<Named<'py>> {
        let change = parameters(change);
        Ok(arrays(py, &self.call(py, move |kept, solver| kept.gauss_newton(solver, &objective.0, &change))?))
    }

    fn illumination<'py>(&self, py: Python<'py>) -> PyResult<Out<'py, f64>> {
        Ok(self.call(py, |kept, _| Ok(kept.illumination()))?.into_pyarray(py))
    }

    fn hessian_diagonal<'py>(
        &self,
        py: Python<'py>,
        weights: Option<Reals<'py>>,
        probes: usize,
    ) -> PyResult<Named<'py>> {
        let weights = weights.map(|weights| weights.as_array().to_vec());
        Ok(arrays(py, &self.call(py, move |kept, solver| kept.hessian_diagonal(solver, weights.as_deref(), probes))?))
    }
}
