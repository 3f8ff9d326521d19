//! Time traces.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering;

use elastic_helmholtz::job::{Seismogram, Wavelet};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::errors::raise;
use crate::solver::{Out, Settings};
use crate::survey::{self, Shots};

#[derive(FromPyObject)]
pub(crate) enum Shape {
    /// The peak frequency and the delay.
    Ricker(f64, Option<f64>),
    /// The values, their interval and their start.
    Sampled(Vec<f64>, f64, f64),
}

/// `timing` is the duration, the interval and the highest frequency. Gives the traces, their length, and warnings.
#[pyfunction]
pub(crate) fn seismogram<'py>(
    py: Python<'py>,
    settings: &Settings,
    shots: Shots,
    timing: (f64, f64, Option<f64>),
    wavelet: Shape,
) -> PyResult<(Out<'py, f64>, usize, Vec<String>)> {
    let wavelet = match wavelet {
        Shape::Ricker(frequency, delay) => Wavelet::ricker(frequency, delay),
        Shape::Sampled(values, interval, start) => Wavelet::sampled(values, interval, start),
    };
    let plain = wavelet.and_then(|wavelet| Seismogram::new(timing.0, timing.1, wavelet)).map_err(raise)?;
    let seismogram = timing.2.into_iter().fold(plain, Seismogram::max_frequency);
    let builder = settings.builder.clone();
    let shots = survey::shots(shots);
    let traces = settings.worker.run(py, move |pool, stop| {
        let progress =
            |_, _| if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        pool.install(|| seismogram.record(&builder, &shots, progress))
    })?;
    Ok((traces.values.into_pyarray(py), traces.samples, traces.warnings))
}
