//! Errors as Python exceptions.

use elastic_helmholtz::Error;
use elastic_helmholtz::checks::explained;
use pyo3::PyErr;
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError};

pyo3::import_exception!(elastic_helmholtz._errors, InputError);
pyo3::import_exception!(elastic_helmholtz._errors, ConvergenceError);

pub(crate) fn raise(error: Error) -> PyErr {
    raise_with(error, None)
}

/// With a solver's `diagnosis` of its last stall.
pub(crate) fn raise_with(error: Error, diagnosis: Option<&str>) -> PyErr {
    match error {
        Error::Input { .. } => InputError::new_err(error.to_string()),
        Error::NotConverged(_) | Error::Singular => ConvergenceError::new_err(explained(error, diagnosis)),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        _ => PyOSError::new_err(error.to_string()),
    }
}
