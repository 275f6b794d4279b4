//! `mixproj._core`: runs the command within the interpreter, and hands its outcome to the package in `python/mixproj`.
//!
//! `python/mixproj/_core.pyi` describes each item as Python sees it.

mod buffer;
mod completion;
mod error;
mod frame;
mod input;
mod job;
mod solution;
mod table;
mod threads;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use mixproj::command;
use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: command::Reporting = command::Reporting;

#[pyfunction]
fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    // SAFETY: only the package's entry point calls this, before anything starts a thread.
    let code = py.detach(|| unsafe { command::main(words) });
    let _ = std::io::stdout().flush();
    (0..=u8::MAX).find(|&number| ExitCode::from(number) == code).unwrap_or(1)
}

#[pyfunction]
fn options(command: &str) -> String {
    command::options(command).to_string()
}

#[pyfunction]
fn has_long_names(names: Vec<String>) -> bool {
    mixproj::io::has_long_names(&names)
}

#[pyfunction]
fn check_level(level: f64) -> PyResult<()> {
    mixproj::Intervals::check_level(level).map_err(error::to_python)
}

#[pyfunction]
fn write_text(py: Python<'_>, path: PathBuf, text: &str) -> PyResult<()> {
    py.detach(|| error::guarded(|| mixproj::io::write_atomically(&path, |file| file.write_all(text.as_bytes()))))
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("VerificationError", module.py().get_type::<error::VerificationError>())?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(options, module)?)?;
    module.add_function(wrap_pyfunction!(has_long_names, module)?)?;
    module.add_function(wrap_pyfunction!(check_level, module)?)?;
    module.add_function(wrap_pyfunction!(write_text, module)?)?;
    module.add_class::<completion::Completion>()?;
    module.add_class::<input::Input>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<solution::Solved>()?;
    module.add_class::<table::Table>()
}
