//! The solver and its fields.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError};

use elastic_helmholtz::{self as core, C64, Error, Hertz};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::{InputError, raise};
use crate::linearisation::{self, Change, Linearisation, Misfit, Named, Objective, arrays};
use crate::model::Model;
use crate::survey::{self, Receivers, Shots, Source, unwrapped};
use crate::worker::Worker;

pub(crate) type Complexes<'py> = PyReadonlyArray1<'py, C64>;
pub(crate) type Out<'py, T> = Bound<'py, PyArray1<T>>;
type Points = Vec<Vec<f64>>;

/// A solver before it is built, with its threads.
#[pyclass(frozen)]
pub(crate) struct Settings {
    pub builder: core::SolverBuilder,
    pub worker: Worker,
    symmetric: bool,
}

#[pymethods]
impl Settings {
    /// `frequency` is in Hz, with the decay.
    #[new]
    fn new(
        model: &Model,
        frequency: (f64, f64),
        top: &str,
        solves: usize,
        threads: usize,
        options: &str,
        sized_for: Option<&Model>,
    ) -> PyResult<Self> {
        let options: core::Options =
            serde_json::from_str(options).map_err(|error| InputError::new_err(format!("options: {error}")))?;
        let symmetric = options.scheme == core::Scheme::Stress;
        let worker = Worker::new(threads)?;
        let builder =
            core::Solver::builder(&model.0, Hertz(frequency.0)).decay(frequency.1).top(top.parse().map_err(raise)?);
        let builder = sized_for.into_iter().fold(builder, |builder, reference| builder.sized_for(&reference.0));
        Ok(Self { builder: builder.options(options).expected_solves(solves), worker, symmetric })
    }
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
    pub fn call<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut core::Solver) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let solver = self.solver.clone();
        let (outcome, diagnosis) = self.worker.run(py, move |pool, stop| {
            // The lock is taken outside the pool, where a waiting task could be stolen by the one that it waits for.
            let solver = &mut *solver.lock().unwrap_or_else(PoisonError::into_inner);
            solver.set_monitor(move |_| {
                if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            Ok((pool.install(|| work(solver)), solver.diagnosis().map(str::to_owned)))
        })?;
        outcome.map_err(|error| crate::errors::raise_with(error, diagnosis.as_deref()))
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
    fn new(py: Python<'_>, settings: &Settings) -> PyResult<Self> {
        let builder = settings.builder.clone();
        let worker = settings.worker.clone();
        let symmetric = settings.symmetric;
        let settings = builder.clone();
        let build = move || settings.build().map(|solver| (solver.warnings(), solver));
        let (warnings, solver) = worker.run(py, move |pool, _| pool.install(build))?;
        Ok(Self {
            unknowns: solver.unknowns(),
            warnings,
            builder,
            solver: Arc::new(Mutex::new(solver)),
            symmetric,
            worker,
        })
    }

    fn solve(&self, py: Python<'_>, source: Source, start: Option<&Wavefield>) -> PyResult<Wavefield> {
        let start = start.map(|start| start.field.clone());
        let field = self.call(py, move |solver| match start {
            Some(start) => solver.solve_from(&source.0, &start),
            None => solver.solve(&source.0),
        })?;
        let core::Statistics { iterations, residual, .. } = field.statistics();
        Ok(Wavefield {
            field: Arc::new(field),
            model: self.builder.model().clone(),
            worker: self.worker.clone(),
            iterations,
            residual,
        })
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

    fn record<'py>(&self, py: Python<'py>, shots: Shots) -> PyResult<Out<'py, C64>> {
        self.values(py, move |solver| solver.record(&survey::shots(shots)))
    }

    fn evaluate<'py>(&self, py: Python<'py>, shots: Shots, objective: Objective) -> PyResult<Misfit<'py>> {
        Ok(linearisation::misfit(
            py,
            self.call(py, move |solver| solver.evaluate(&survey::shots(shots), &objective.0))?,
        ))
    }

    fn linearise(
        this: Py<Self>,
        py: Python<'_>,
        shots: Shots,
        start: Option<&Linearisation>,
    ) -> PyResult<Linearisation> {
        let start = start.map(|start| start.kept.clone());
        let kept = this.get().call(py, move |solver| solver.linearise(&survey::shots(shots), start.as_deref()))?;
        Ok(Linearisation { kept: Arc::new(kept), solver: this })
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
        change: Change<'py>,
    ) -> PyResult<Out<'py, C64>> {
        let change = linearisation::parameters(change);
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
    model: core::Model,
    worker: Worker,
    #[pyo3(get)]
    iterations: usize,
    #[pyo3(get)]
    residual: f64,
}

#[pymethods]
impl Wavefield {
    fn record<'py>(&self, py: Python<'py>, receivers: Receivers) -> PyResult<Out<'py, C64>> {
        let field = self.field.clone();
        Ok(self.worker.run(py, move |pool, _| pool.install(|| field.record(&receivers.0)))?.into_pyarray(py))
    }

    /// With the number of channels at each receiver.
    fn sample<'py>(&self, py: Python<'py>, receivers: Points, quantity: &str) -> PyResult<(Out<'py, C64>, usize)> {
        let quantity = quantity.parse().map_err(raise)?;
        let field = self.field.clone();
        let values =
            self.worker.run(py, move |pool, _| pool.install(|| field.sample_quantity(&receivers, quantity)))?;
        Ok((values.into_pyarray(py), self.model.channel_names(quantity).len()))
    }

    fn displacement<'py>(&self, py: Python<'py>) -> PyResult<Out<'py, C64>> {
        let field = self.field.clone();
        Ok(self.worker.run(py, move |pool, _| Ok(pool.install(|| field.displacement())))?.into_pyarray(py))
    }
}
