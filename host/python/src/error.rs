//! How a refusal reaches Python.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pyo3::create_exception!(
    lensfold,
    Error,
    PyValueError,
    "Input that lensfold refuses, with the place and the cause."
);

pub(crate) type Result<T> = std::result::Result<T, Failure>;

/// An exception to raise. The library's errors become [`Error`].
pub(crate) struct Failure(PyErr);

pub(crate) fn refuse(cause: impl std::fmt::Display) -> Failure {
    Failure(Error::new_err(cause.to_string()))
}

impl From<lensfold::Error> for Failure {
    fn from(cause: lensfold::Error) -> Self {
        refuse(cause)
    }
}

impl From<lensfold::kernel::Error> for Failure {
    fn from(cause: lensfold::kernel::Error) -> Self {
        refuse(cause)
    }
}

impl From<PyErr> for Failure {
    fn from(exception: PyErr) -> Self {
        Self(exception)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}
