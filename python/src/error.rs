//! The library's errors, and any panic, as Python's exceptions.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use mixproj::{Error, Result};
use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(mixproj, VerificationError, PyValueError, "A model's claims do not hold for the data.");

pub fn to_python(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Invalid(_) | Error::Input { .. } => PyValueError::new_err(message),
        Error::Output { .. } => PyOSError::new_err(message),
        Error::Memory(_) => PyMemoryError::new_err(message),
        Error::Rejected(_) => VerificationError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}

/// Runs `job`. PyO3 would raise its panic as an exception that `except Exception` does not catch.
pub fn guarded<T>(job: impl FnOnce() -> Result<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(job)).map_err(of_panic)?.map_err(to_python)
}

fn of_panic(panic: Box<dyn Any + Send>) -> PyErr {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    PyRuntimeError::new_err(format!("this is a bug in mixproj: {}", text.unwrap_or("it panicked")))
}
