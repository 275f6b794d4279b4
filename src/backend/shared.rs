//! The batched kernels, for a solver whose threads share one device.

use nalgebra::DMatrix;

use super::batch::{self, Decomposer, SWEEPS};
use super::cpu;
use super::cuts::cut_duals;
pub(crate) use super::gpu::projection::{BATCHED_ORDER, WarmStart};
use super::gpu::{self, Gpu};
use super::hardware::Hardware;
use crate::error::Result;
use crate::linalg::dense::{Eigen, Svd, unit_sized};
use crate::linalg::sparse::Sparse;

pub(crate) struct Shared<'a>(&'a Hardware);

impl<'a> Shared<'a> {
    pub fn new(decomposer: &'a Decomposer) -> Self {
        Self(decomposer.hardware())
    }

    pub fn on(hardware: &'a Hardware) -> Self {
        Self(hardware)
    }

    pub fn hardware(&self) -> &'a Hardware {
        self.0
    }

    pub fn is_gpu(&self) -> bool {
        self.0.takes_batches()
    }

    /// The eigendecompositions by the GPU, or `None` if they are the CPU's to do.
    pub fn eigen(&self, matrices: impl FnOnce() -> Vec<DMatrix<f64>>) -> Result<Option<Vec<Eigen>>> {
        self.on_gpu(|gpu| batch::eigen(Some(gpu), &matrices(), SWEEPS))
    }

    /// The SVDs, likewise.
    pub fn svd(&self, matrices: impl FnOnce() -> Vec<DMatrix<f64>>) -> Result<Option<Vec<Svd>>> {
        self.on_gpu(|gpu| batch::svd(Some(gpu), &matrices(), SWEEPS))
    }

    /// The projection of a large symmetric matrix onto the semidefinite cone, likewise.
    pub fn positive_part(
        &self,
        matrix: impl FnOnce() -> DMatrix<f64>,
        warm: &mut WarmStart,
    ) -> Result<Option<DMatrix<f64>>> {
        let found = self.on_gpu(|gpu| {
            let (unit, scaled) = unit_sized(&matrix())?;
            let norm = scaled.norm().max(f64::EPSILON);
            Ok(gpu::projection::positive_part(gpu, &(scaled / norm), warm)?.map(|part| part * norm * unit))
        })?;
        Ok(found.flatten().filter(|part| part.iter().all(|entry| entry.is_finite())))
    }

    /// See [`cut_duals`]. The flag is whether the GPU found them.
    pub fn cut_duals(&self, cells: &Sparse, kernels: &[DMatrix<f64>]) -> Result<(Vec<Vec<f64>>, bool)> {
        let found =
            if gpu::cuts::fits(cells) { self.on_gpu(|gpu| cut_duals(Some(gpu), cells, kernels))? } else { None };
        // Each cell meets the kernel's column of every cell in its line.
        let products = kernels.len() * (0..cells.lines()).map(|line| cells.span(line).len().pow(2)).sum::<usize>();
        match found.filter(|duals| duals.iter().flatten().all(|value| value.is_finite())) {
            Some(duals) => {
                self.0.tally().on_gpu(products);
                Ok((duals, true))
            }
            None => {
                self.0.tally().on_cpu(products);
                Ok((cpu::cuts::duals(cells, kernels), false))
            }
        }
    }

    fn on_gpu<T>(&self, job: impl FnOnce(&mut Gpu) -> Result<T>) -> Result<Option<T>> {
        if self.is_gpu() { self.0.or_cpu(self.0.on_gpu(|device| job(&mut device.gpu))) } else { Ok(None) }
    }
}
