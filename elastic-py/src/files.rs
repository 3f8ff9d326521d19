//! Model files and shot gathers.

use std::path::PathBuf;

use elastic_helmholtz::job::{FieldData, Observed, Processing};
use elastic_helmholtz::{C64, Error, Receiver};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use seismic_io::{Gathers, ReadOptions, Volume};

use crate::errors::{InputError, raise};
use crate::model::Model;
use crate::solver::Out;
use crate::survey::Channel;
use crate::worker::Worker;

fn refused(error: impl ToString) -> PyErr {
    InputError::new_err(error.to_string())
}

/// Gives the values, their shape, and warnings.
#[pyfunction]
pub(crate) fn read_array(
    py: Python<'_>,
    path: PathBuf,
    shape: Option<Vec<usize>>,
    dtype: Option<String>,
    format: Option<String>,
) -> PyResult<(Out<'_, f64>, Vec<usize>, Vec<String>)> {
    let mut options = ReadOptions::default();
    options.shape = shape;
    options.dtype = dtype;
    options.format = format.map(|name| name.parse()).transpose().map_err(refused)?;
    let Volume { shape, values, mut header, .. } = py.detach(|| Volume::read(&path, &options)).map_err(refused)?;
    header.warnings.extend(header.prestack.map(|why| format!("it holds gathers, not a model: {why}")));
    header.warnings.extend(
        header.in_feet.then(|| "its header says that lengths are in feet; the values are not converted".into()),
    );
    let is_reversed = header.axes.iter().any(|axis| axis.step.is_some_and(|step| step < 0.0));
    header
        .warnings
        .extend(is_reversed.then(|| "a step in its header is negative; the values are in the file's order".into()));
    Ok((values.into_pyarray(py), shape, header.warnings))
}

/// The record, the source, the receiver, the interval, the start, whether it is dead, and the samples.
type Trace<'py> = (i64, [f64; 3], [f64; 3], f64, f64, bool, Out<'py, f64>);

#[pyfunction]
pub(crate) fn read_traces(py: Python<'_>, path: PathBuf) -> PyResult<(Vec<Trace<'_>>, Vec<String>)> {
    let Gathers { traces, warnings, .. } = py.detach(|| Gathers::read(&path)).map_err(refused)?;
    let traces = traces.into_iter().map(|own| {
        (own.record, own.source, own.receiver, own.interval, own.start, own.dead, own.samples.into_pyarray(py))
    });
    Ok((traces.collect(), warnings))
}

/// The keywords of `read_gathers`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Keywords {
    frequencies: Vec<f64>,
    decay: f64,
    gauge_length: f64,
    window: Option<[f64; 2]>,
    window_speed: Option<f64>,
    taper: Option<f64>,
    line_source: Option<f64>,
    reflections: bool,
    offsets: Option<[f64; 2]>,
    dead: Vec<(usize, Option<usize>)>,
    line: Option<[[f64; 2]; 2]>,
}

/// A path, a component and a quantity.
type File = (PathBuf, Option<String>, Option<String>);
/// Each shot's position and channels, the spectra, the weights, and warnings.
type Data<'py> = (Vec<(Vec<f64>, Vec<Channel>)>, Out<'py, C64>, Out<'py, f64>, Vec<String>);

fn observed((path, component, quantity): File) -> Result<Observed, Error> {
    let file =
        component.map(|name| name.parse()).transpose()?.into_iter().fold(Observed::new(path), Observed::component);
    Ok(quantity.map(|name| name.parse()).transpose()?.into_iter().fold(file, Observed::quantity))
}

#[pyfunction]
pub(crate) fn read_gathers<'py>(
    py: Python<'py>,
    files: Vec<File>,
    model: &Model,
    given: Keywords,
) -> PyResult<Data<'py>> {
    let files = files.into_iter().map(observed).collect::<Result<Vec<_>, _>>().map_err(raise)?;
    let model = model.0.clone();
    let mut processing = Processing::default();
    processing.window = given.window;
    processing.window_speed = given.window_speed;
    processing.taper = given.taper;
    processing.line_source = given.line_source;
    processing.reflections = given.reflections;
    processing.line = given.line;
    processing.offsets = given.offsets;
    processing.dead = given.dead;
    let read =
        move || FieldData::read(&files, &model, None, given.gauge_length, &processing, &given.frequencies, given.decay);
    let data = Worker::new(0)?.run(py, move |pool, _| pool.install(read))?;
    let channel = |own: &Receiver| {
        (
            own.position().to_vec(),
            own.quantity().name().to_owned(),
            own.direction().unwrap_or_default().to_vec(),
            own.gauge(),
        )
    };
    let shots =
        data.shots.iter().map(|shot| (shot.source.position().to_vec(), shot.receivers.iter().map(channel).collect()));
    Ok((shots.collect(), data.spectra.concat().into_pyarray(py), data.weights.into_pyarray(py), data.warnings))
}
