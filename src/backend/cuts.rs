//! The dual points of outer approximation's cuts, on either back end.

use nalgebra::DMatrix;

use super::{cpu, gpu};
use crate::error::Result;
use crate::linalg::sparse::Sparse;

/// For each positive semidefinite kernel `K`, and each line with cells `c`, solves
/// `(1 / w + K[c, c]) * alpha = a`. With `K = gamma * Y`, that is the paper's optimal `alpha` at `Y`.
pub(crate) fn cut_duals(gpu: Option<&mut gpu::Gpu>, cells: &Sparse, kernels: &[DMatrix<f64>]) -> Result<Vec<Vec<f64>>> {
    match gpu {
        Some(gpu) if gpu::cuts::fits(cells) => gpu::cuts::duals(gpu, cells, kernels),
        _ => Ok(cpu::cuts::duals(cells, kernels)),
    }
}
