//! The solver and its fields.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError};

use elastic_helmholtz::{self as core, C64, Error, Hertz, Parameters};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::{InputError, raise};
use crate::model::{Model, Reals, Source};
use crate::worker::Worker;

type Complexes<'py> = PyReadonlyArray1<'py, C64>;
type Out<'py, T> = Bound<'py, PyArray1<T>>;
type Points = Vec<Vec<f64>>;

fn unwrapped(sources: Vec<Source>) -> Vec<core::Source> {
    sources.into_iter().map(|source| source.0).collect()
}

type Named<'py> = Vec<(String, Out<'py, f64>)>;

fn arrays<'py>(py: Python<'py>, parameters: &Parameters) -> Named<'py> {
    parameters.all().map(|(name, values)| (name.to_owned(), PyArray1::from_slice(py, values))).collect()
}

#[pyclass(frozen)]
pub(crate) struct Solver {
    /// Calls take turns, also with an interrupted one that is winding down.
    solver: Arc<Mutex<core::Solver>>,
    worker: Worker,
    #[pyo3(get)]
    unknowns: usize,
    #[pyo3(get)]
    symmetric: bool,
    #[pyo3(get)]
    warnings: Vec<String>,
    builder: core::SolverBuilder,
}

impl Solver {
    fn call<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut core::Solver) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let solver = self.solver.clone();
        self.worker.run(py, move |pool, stop| {
            // The lock is taken outside the pool, where a waiting task could be stolen by the one that it waits for.
            let solver = &mut *solver.lock().unwrap_or_else(PoisonError::into_inner);
            solver.set_monitor(move |_| {
                if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            pool.install(|| work(solver))
        })
    }

    fn values<'py>(
        &self,
        py: Python<'py>,
        work: impl FnOnce(&mut core::Solver) -> Result<Vec<C64>, Error> + Send + 'static,
    ) -> PyResult<Out<'py, C64>> {
        Ok(self.call(py, work)?.into_pyarray(py))
    }
}

#[pymethods]
impl Solver {
    #[new]
    fn new(
        py: Python<'_>,
        model: &Model,
        frequency: (f64, f64),
        top: &str,
        solves: usize,
        threads: usize,
        options: &str,
    ) -> PyResult<Self> {
        let options: core::Options =
            serde_json::from_str(options).map_err(|error| InputError::new_err(format!("options: {error}")))?;
        let (symmetric, worker) = (options.scheme == core::Scheme::Stress, Worker::new(threads)?);
        let builder =
            core::Solver::builder(&model.0, Hertz(frequency.0)).decay(frequency.1).top(top.parse().map_err(raise)?);
        let builder = builder.options(options).expected_solves(solves);
        let settings = builder.clone();
        let solver = worker.run(py, move |pool, _| pool.install(|| settings.build()))?;
        Ok(Self {
            unknowns: solver.unknowns(),
            warnings: solver.warnings(),
            builder,
            solver: Arc::new(Mutex::new(solver)),
            symmetric,
            worker,
        })
    }

    fn solve(&self, py: Python<'_>, source: Source) -> PyResult<Wavefield> {
        let field = self.call(py, move |solver| solver.solve(&source.0))?;
        let core::Statistics { iterations, residual, .. } = field.statistics();
        Ok(Wavefield { field: Arc::new(field), worker: self.worker.clone(), iterations, residual })
    }

    fn refinement(
        &self,
        py: Python<'_>,
        factor: f64,
        source: Source,
        receivers: Points,
    ) -> PyResult<(f64, f64, Vec<f64>)> {
        let builder = self.builder.clone();
        let change =
            self.worker.run(py, move |pool, _| pool.install(|| builder.refinement(factor, &source.0, &receivers)))?;
        Ok((change.displacement, change.pressure, change.by_receiver))
    }

    fn forward<'py>(&self, py: Python<'py>, sources: Vec<Source>, receivers: Points) -> PyResult<Out<'py, C64>> {
        self.values(py, move |solver| solver.forward(&unwrapped(sources), &receivers))
    }

    fn misfit<'py>(
        &self,
        py: Python<'py>,
        sources: Vec<Source>,
        receivers: Points,
        observed: Complexes<'py>,
    ) -> PyResult<(f64, Named<'py>)> {
        let observed = observed.as_array().to_vec();
        let misfit = self.call(py, move |solver| solver.misfit(&unwrapped(sources), &receivers, &observed))?;
        Ok((misfit.value, arrays(py, &misfit.gradient)))
    }

    fn jacobian<'py>(
        &self,
        py: Python<'py>,
        sources: Vec<Source>,
        receivers: Points,
        change: Vec<(String, Reals<'py>)>,
    ) -> PyResult<Out<'py, C64>> {
        let none = Parameters::new(Vec::new(), Vec::new(), Vec::new());
        let change = change.iter().fold(none, |all, (name, field)| all.with(name, field.as_array().to_vec()));
        self.values(py, move |solver| solver.jacobian(&unwrapped(sources), &receivers, &change))
    }

    fn jacobian_adjoint<'py>(
        &self,
        py: Python<'py>,
        sources: Vec<Source>,
        receivers: Points,
        data: Complexes<'py>,
    ) -> PyResult<Named<'py>> {
        let data = data.as_array().to_vec();
        Ok(arrays(py, &self.call(py, move |solver| solver.jacobian_adjoint(&unwrapped(sources), &receivers, &data))?))
    }

    fn right_hand_side<'py>(&self, py: Python<'py>, source: Source) -> PyResult<Out<'py, C64>> {
        self.values(py, move |solver| solver.right_hand_side(&source.0))
    }

    fn apply_operator<'py>(&self, py: Python<'py>, x: Complexes<'py>) -> PyResult<Out<'py, C64>> {
        let x = x.as_array().to_vec();
        self.values(py, move |solver| solver.apply_operator(&x))
    }

    fn apply_preconditioner<'py>(&self, py: Python<'py>, rhs: Complexes<'py>) -> PyResult<Out<'py, C64>> {
        let rhs = rhs.as_array().to_vec();
        self.values(py, move |solver| solver.apply_preconditioner(&rhs))
    }

    fn sample<'py>(&self, py: Python<'py>, x: Complexes<'py>, receivers: Points) -> PyResult<Out<'py, C64>> {
        let x = x.as_array().to_vec();
        self.values(py, move |solver| solver.sample(&x, &receivers))
    }
}

#[pyclass(frozen)]
pub(crate) struct Wavefield {
    field: Arc<core::Wavefield>,
    worker: Worker,
    #[pyo3(get)]
    iterations: usize,
    #[pyo3(get)]
    residual: f64,
}

#[pymethods]
impl Wavefield {
    fn sample<'py>(&self, py: Python<'py>, receivers: Points, quantity: &str) -> PyResult<Out<'py, C64>> {
        let read = match quantity {
            "displacement" => core::Wavefield::sample,
            "velocity" => core::Wavefield::sample_velocity,
            "pressure" => core::Wavefield::sample_pressure,
            _ => {
                return Err(InputError::new_err(format!(
                    "quantity: {quantity:?} is not displacement, velocity or pressure"
                )));
            }
        };
        Ok(py.detach(|| read(&self.field, &receivers)).map_err(raise)?.into_pyarray(py))
    }

    fn displacement<'py>(&self, py: Python<'py>) -> PyResult<Out<'py, C64>> {
        let field = self.field.clone();
        Ok(self.worker.run(py, move |pool, _| Ok(pool.install(|| field.displacement())))?.into_pyarray(py))
    }
}
