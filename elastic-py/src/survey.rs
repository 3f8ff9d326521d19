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

    /// `size` is its magnitude if `by_magnitude`, and otherwise its moment.
    #[staticmethod]
    fn fault(position: Vec<f64>, angles: [f64; 3], size: f64, by_magnitude: bool) -> PyResult<Self> {
        let [strike, dip, rake] = angles;
        let fault = match by_magnitude {
            true => core::Fault::of_magnitude(strike, dip, rake, size).map_err(raise)?,
            false => core::Fault::new(strike, dip, rake, size),
        };
        Ok(Self(core::Source::fault(position, fault)))
    }

    #[staticmethod]
    fn plane_wave(position: Vec<f64>, kind: &str, angle: f64, azimuth: f64) -> PyResult<Self> {
        let wave = core::PlaneWave::new(kind.parse().map_err(raise)?).at_angle(angle).towards(azimuth);
        Ok(Self(core::Source::plane_wave(position, wave)))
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
    /// Each comes with the normal of its plane, if it is a stress that has one.
    #[new]
    fn new(channels: Vec<(Channel, Option<Vec<f64>>)>) -> PyResult<Self> {
        let receiver = |((position, quantity, direction, gauge), normal): (Channel, Option<Vec<f64>>)| {
            let plain = core::Receiver::new(position, quantity.parse()?).along(direction).gauge_length(gauge);
            Ok(normal.into_iter().fold(plain, core::Receiver::on_plane))
        };
        channels.into_iter().map(receiver).collect::<Result<_, _>>().map(Self).map_err(raise)
    }
}

pub(crate) type Shots = Vec<(Source, Receivers)>;

pub(crate) fn shots(shots: Shots) -> Vec<core::Shot> {
    shots.into_iter().map(|(source, receivers)| core::Shot::new(source.0, receivers.0)).collect()
}

/// `values` go with the `offsets`.
#[pyfunction]
pub(crate) fn dispersion(values: Vec<C64>, offsets: Vec<f64>, frequency: f64, speeds: Vec<f64>) -> Vec<f64> {
    core::job::site::dispersion(&offsets.into_iter().zip(values).collect::<Vec<_>>(), core::Hertz(frequency), &speeds)
}
