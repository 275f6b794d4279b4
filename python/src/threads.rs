//! Each call has a pool of threads of its own. A lasting pool would hang in a forked process, which has none of its threads.

use mixproj::{Error, Result};
use pyo3::prelude::*;

use crate::error::guarded;

/// That of a process's first thread, on which the command reads its input.
const STACK_BYTES: usize = 8 << 20;

/// Runs `job` on a new pool. With 0 threads it takes every core.
pub fn on_pool<T: Send>(threads: usize, job: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    guarded(|| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
        pool.map_err(|cause| Error::Invalid(format!("cannot start the threads: {cause}")))?.install(job)
    })
}

/// The same, with the interpreter's lock released.
pub fn compute<T: Send>(py: Python<'_>, threads: usize, job: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    py.detach(|| on_pool(threads, job))
}
