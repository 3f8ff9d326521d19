//! Sources, receivers and shots.

use std::sync::Arc;

use elastic_helmholtz::{self as core, C64};
use pyo3::prelude::*;

use crate::errors::raise;

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Source(pub core::Source);

#[pymethods]
impl Source {
    #[staticmethod]
    fn force(position: Vec<f64>, force: Vec<f64>) -> Self {
        Self(core::Source::force(position, force))
    }

    #[staticmethod]
    fn moment_tensor(position: Vec<f64>, components: Vec<f64>) -> Self {
        Self(core::Source::moment_tensor(position, components))
    }

    #[staticmethod]
    fn explosion(position: Vec<f64>, moment: f64) -> Self {
        Self(core::Source::explosion(position, moment))
    }

    #[staticmethod]
    fn array(members: Vec<Self>) -> Self {
        Self(core::Source::array(unwrapped(members)))
    }

    fn timed(&self, amplitude: C64, onset: f64, spectrum: Option<Vec<(f64, C64)>>) -> Self {
        Self(
            spectrum
                .into_iter()
                .fold(self.0.clone().with_amplitude(amplitude).with_onset(onset), core::Source::with_spectrum),
        )
    }
}

pub(crate) fn unwrapped(sources: Vec<Source>) -> Vec<core::Source> {
    sources.into_iter().map(|source| source.0).collect()
}

/// A position, a quantity, a direction and a gauge length.
pub(crate) type Channel = (Vec<f64>, String, Vec<f64>, f64);

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Receivers(pub Arc<[core::Receiver]>);

#[pymethods]
impl Receivers {
    #[new]
    fn new(channels: Vec<Channel>) -> PyResult<Self> {
        let receiver = |(position, quantity, direction, gauge): Channel| {
            Ok(core::Receiver::new(position, quantity.parse()?).along(direction).gauge_length(gauge))
        };
        channels.into_iter().map(receiver).collect::<Result<_, _>>().map(Self).map_err(raise)
    }
}

pub(crate) type Shots = Vec<(Source, Receivers)>;

pub(crate) fn shots(shots: Shots) -> Vec<core::Shot> {
    shots.into_iter().map(|(source, receivers)| core::Shot::new(source.0, receivers.0)).collect()
}
