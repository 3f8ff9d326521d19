//! The native half of the Python package `elastic_helmholtz`. It passes flat arrays; the Python half gives them shapes.
#![cfg(feature = "python")]

mod errors;
mod files;
mod linearisation;
mod model;
mod seismogram;
mod solver;
mod survey;
mod worker;

use pyo3::prelude::*;

/// Runs the `elastic` command, and returns its exit status.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| elastic_cli::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::Model>()?;
    module.add_class::<survey::Source>()?;
    module.add_class::<survey::Receivers>()?;
    module.add_class::<linearisation::Objective>()?;
    module.add_class::<linearisation::Linearisation>()?;
    module.add_class::<solver::Settings>()?;
    module.add_function(wrap_pyfunction!(files::read_array, module)?)?;
    module.add_function(wrap_pyfunction!(files::read_traces, module)?)?;
    module.add_function(wrap_pyfunction!(files::read_gathers, module)?)?;
    module.add_function(wrap_pyfunction!(seismogram::seismogram, module)?)?;
    module.add_function(wrap_pyfunction!(survey::dispersion, module)?)?;
    module.add_class::<solver::Solver>()?;
    module.add_class::<solver::Wavefield>()?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
