//! The batched kernels, for threads that share one device.

use std::sync::{Mutex, PoisonError};

use nalgebra::DMatrix;

use super::batch::{self, SWEEPS};
use super::cpu;
use super::cuts::cut_duals;
use super::engine::{Engine, Tier};
use super::gpu::{self, Gpu};
use super::host::Host;
use crate::error::{Error, Result};
use crate::linalg::dense::Eigen;
use crate::linalg::sparse::Sparse;

impl Host for Engine<'_> {
    fn gpu(&mut self) -> Option<&mut Gpu> {
        Engine::gpu(self)
    }

    fn give_up(&mut self, error: Error) -> Result<()> {
        self.recover(Tier::Gpu, error).map(drop)
    }
}

pub(crate) struct Shared<'a>(Option<Mutex<&'a mut dyn Host>>);

impl<'a> Shared<'a> {
    pub fn new(host: &'a mut dyn Host) -> Self {
        Self(host.gpu().is_some().then(|| Mutex::new(host)))
    }

    pub fn is_gpu(&self) -> bool {
        self.0.is_some()
    }

    /// The eigendecompositions by the GPU, or `None` if they are the CPU's to do.
    pub fn eigen(&self, matrices: impl FnOnce() -> Vec<DMatrix<f64>>) -> Result<Option<Vec<Eigen>>> {
        self.on_gpu(|gpu| batch::eigen(Some(gpu), &matrices(), SWEEPS))
    }

    /// See [`cut_duals`]. The flag is whether the GPU found them.
    pub fn cut_duals(&self, cells: &Sparse, kernels: &[DMatrix<f64>]) -> Result<(Vec<Vec<f64>>, bool)> {
        let found =
            if gpu::cuts::fits(cells) { self.on_gpu(|gpu| cut_duals(Some(gpu), cells, kernels))? } else { None };
        let finite = |duals: &Vec<Vec<f64>>| duals.iter().flatten().all(|value| value.is_finite());
        Ok(found.filter(finite).map_or_else(|| (cpu::cuts::duals(cells, kernels), false), |duals| (duals, true)))
    }

    /// `job` must not use rayon: a thread that waits there takes other work, which may want this lock.
    fn on_gpu<T>(&self, job: impl FnOnce(&mut Gpu) -> Result<T>) -> Result<Option<T>> {
        let Some(host) = &self.0 else { return Ok(None) };
        let mut host = host.lock().unwrap_or_else(PoisonError::into_inner);
        match host.gpu().map(job).transpose() {
            Err(error @ Error::Device(_)) => host.give_up(error).map(|()| None),
            outcome => outcome,
        }
    }
}
