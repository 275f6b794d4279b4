//! The batched kernels, for threads that share one engine.

use std::sync::{Mutex, PoisonError};

use nalgebra::DMatrix;

use super::batch::{self, SWEEPS};
use super::engine::{Engine, Tier};
use super::gpu::{self, Gpu};
use super::{cpu, cut_duals};
use crate::error::{Error, Result};
use crate::linalg::dense::Eigen;
use crate::linalg::sparse::Sparse;

pub(crate) struct Shared<'e, 'a>(Option<Mutex<&'e mut Engine<'a>>>);

impl<'e, 'a> Shared<'e, 'a> {
    pub fn new(engine: &'e mut Engine<'a>) -> Self {
        Self(engine.gpu().is_some().then(|| Mutex::new(engine)))
    }

    /// The eigendecompositions by the GPU, or `None` if they are the CPU's to do.
    pub fn eigen(&self, matrices: impl FnOnce() -> Vec<DMatrix<f64>>) -> Result<Option<Vec<Eigen>>> {
        self.on_gpu(|gpu| batch::eigen(Some(gpu), &matrices(), SWEEPS))
    }

    /// See [`cut_duals`].
    pub fn cut_duals(&self, cells: &Sparse, kernels: &[DMatrix<f64>]) -> Result<Vec<Vec<f64>>> {
        let found =
            if gpu::cuts::fits(cells) { self.on_gpu(|gpu| cut_duals(Some(gpu), cells, kernels))? } else { None };
        let finite = |duals: &Vec<Vec<f64>>| duals.iter().flatten().all(|value| value.is_finite());
        Ok(found.filter(finite).unwrap_or_else(|| cpu::cuts::duals(cells, kernels)))
    }

    /// `job` must not use rayon: a thread that waits there takes other work, which may want this lock.
    fn on_gpu<T>(&self, job: impl FnOnce(&mut Gpu) -> Result<T>) -> Result<Option<T>> {
        let Some(engine) = &self.0 else { return Ok(None) };
        let mut engine = engine.lock().unwrap_or_else(PoisonError::into_inner);
        match engine.gpu().map(job).transpose() {
            Err(error @ Error::Device(_)) => engine.recover(Tier::Gpu, error).map(|_| None),
            outcome => outcome,
        }
    }
}
