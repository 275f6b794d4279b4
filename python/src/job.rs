//! Long work on a thread of its own, while Python's thread shows its progress and answers Ctrl-C.

use std::ffi::OsString;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use mixproj::Result;
use mixproj::command::{self, Host, Outcome, Summary};
use mixproj::io::held;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::completion::Completion;
use crate::error::to_python;
use crate::input::{self, Named};
use crate::solution::{Found, Solved};
use crate::table::Table;
use crate::threads::on_pool;

#[derive(IntoPyObject)]
#[allow(clippy::large_enum_variant, reason = "a job makes one, and Python boxes it")]
enum Product {
    Completion(Completion),
    Solved(Solved),
    Table(Table),
}

/// What the work made, and the error that it then ended with.
type Ending = (Option<Product>, Option<PyErr>);

#[pyclass(frozen, module = "mixproj._core")]
pub struct Job {
    host: Arc<Host>,
    ending: Arc<(Mutex<Option<Ending>>, Condvar)>,
}

impl Job {
    fn start(host: Host, threads: usize, work: impl FnOnce() -> Result<Ending> + Send + 'static) -> PyResult<Self> {
        let job = Self { host: Arc::new(host), ending: Arc::default() };
        let (host, shared) = (job.host.clone(), job.ending.clone());
        std::thread::Builder::new().name("mixproj".into()).spawn(move || {
            let ending = on_pool(threads, || host.run(work)).unwrap_or_else(|error| (None, Some(error)));
            *shared.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(ending);
            shared.1.notify_all();
        })?;
        Ok(job)
    }
}

fn product((outcome, summary): (Outcome, Summary)) -> Product {
    match outcome {
        Outcome::Completion(parts) => Product::Completion(Completion::new(*parts, summary)),
        Outcome::Map(map) => Product::Solved(Solved(Found::Map(map), summary)),
        Outcome::Solution(solution) => Product::Solved(Solved(Found::Program(solution), summary)),
    }
}

#[pymethods]
impl Job {
    #[staticmethod]
    fn run(words: Vec<OsString>, inputs: Named<'_>, threads: usize, wants_intervals: bool) -> PyResult<Self> {
        let inputs = input::held(inputs);
        Self::start(Host::new(wants_intervals), threads, move || {
            let (outcome, ended) = held::with(inputs, || command::run_hosted(&words));
            Ok((outcome.map(product), ended.err().map(to_python)))
        })
    }

    #[staticmethod]
    fn read(words: Vec<OsString>, inputs: Named<'_>, threads: usize) -> PyResult<Self> {
        let inputs = input::held(inputs);
        Self::start(Host::default(), threads, move || {
            let dataset = held::with(inputs, || command::read_input(&words))?;
            Ok((Some(Product::Table(Table(Arc::new(dataset)))), None))
        })
    }

    #[staticmethod]
    fn measure(completion: Py<Completion>, threads: usize) -> PyResult<Self> {
        Self::start(Host::default(), threads, move || completion.get().measure().map(|()| (None, None)))
    }

    fn wait(&self, py: Python<'_>, seconds: f64) -> bool {
        let (ending, changed) = &*self.ending;
        py.detach(|| {
            let ending = ending.lock().unwrap_or_else(PoisonError::into_inner);
            let patience = Duration::try_from_secs_f64(seconds).unwrap_or_default();
            let waited = changed.wait_timeout_while(ending, patience, |ending| ending.is_none());
            waited.unwrap_or_else(PoisonError::into_inner).0.is_some()
        })
    }

    fn cancel(&self) {
        self.host.cancel();
    }

    fn abandon(&self) {
        self.host.abandon();
    }

    #[getter]
    fn is_solving(&self) -> bool {
        self.host.is_solving()
    }

    fn progress(&self, cancelled: bool) -> Option<String> {
        let progress = self.host.heard().progress;
        progress.map(|progress| command::progress_line(&progress, cancelled))
    }

    fn take_said(&self) -> Vec<String> {
        std::mem::take(&mut self.host.heard().said)
    }

    fn take_printed(&self) -> Vec<String> {
        std::mem::take(&mut self.host.heard().printed)
    }

    fn take_ending(&self) -> PyResult<Ending> {
        let ending = self.ending.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        ending.ok_or_else(|| PyRuntimeError::new_err("the job has not ended"))
    }
}
