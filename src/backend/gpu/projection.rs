//! The projection of a large symmetric matrix onto the semidefinite cone. The matrix goes up and its projection comes down;
//! the eigenvectors stay on the device, where they start the next projection.

use nalgebra::DMatrix;
use wgpu::Buffer;

use super::cost::Cost;
use super::device::Gpu;
use super::jacobi::{Blocks, SMALL_ORDER, Stacks};
use super::kernels::{self, Square};
use super::panels::padded_rows;
use crate::error::Result;

/// Matrices up to this order go in batches, a workgroup each.
pub(crate) const BATCHED_ORDER: usize = SMALL_ORDER;
/// The sweeps that a matrix with no warm start is expected to take.
const COLD_SWEEPS: usize = 12;

/// What one cone keeps from each projection for the next.
#[derive(Default)]
pub(crate) struct WarmStart(Option<(Buffer, usize)>);

/// Takes a matrix of norm 1. `None` if it does not converge.
pub(crate) fn positive_part(
    gpu: &mut Gpu,
    matrix: &DMatrix<f64>,
    warm: &mut WarmStart,
) -> Result<Option<DMatrix<f64>>> {
    let (order, pitch) = (matrix.nrows(), Blocks::new(matrix.nrows()).pitch());
    let plain = Square { length: pitch as u32 / 4, factor: 1.0, ..Default::default() };
    let multiply = |gpu: &mut Gpu, how: Square, left: &Buffer, right: &Buffer| {
        let (product, cost) = (gpu.zeros(4 * pitch * pitch)?, Cost::dense(pitch.pow(3), 12 * pitch * pitch));
        gpu.run(kernels::MULTIPLY, how, &[left, right, &product], pitch * pitch / 16, cost).map(|()| product)
    };
    let mut turned = gpu.upload(&padded_rows(matrix, 0..pitch, pitch))?;
    let (mut start, mut sweeps) = (None, COLD_SWEEPS);
    if let Some((vectors, expected)) = warm.0.take() {
        // A Newton-Schulz step, V (3 I - V'V) / 2, keeps rounding errors from adding up over the projections.
        let inner = Square { left_transposed: 1, ..plain };
        let correction = multiply(gpu, Square { factor: -0.5, identity: 1.5, ..inner }, &vectors, &vectors)?;
        let vectors = multiply(gpu, plain, &vectors, &correction)?;
        let image = multiply(gpu, plain, &turned, &vectors)?;
        turned = multiply(gpu, inner, &vectors, &image)?;
        (start, sweeps) = (Some(vectors), expected);
    }
    let mut stacks = Stacks::of_one(gpu, (&turned, pitch / 4), start.as_ref(), order, Stacks::UNIT_NEGLIGIBLE)?;
    let (vectors, roots) = (gpu.zeros(4 * pitch * pitch)?, gpu.zeros(4 * pitch * pitch)?);
    let (contents, converged) = stacks.converge(gpu, &mut sweeps, |gpu, stack| {
        let cost = Cost::dense(3 * pitch * pitch, 16 * pitch * pitch);
        gpu.run(kernels::SPLIT, plain, &[stack, &vectors, &roots], pitch / 4, cost)?;
        Ok(vec![multiply(gpu, Square { right_transposed: 1, ..plain }, &roots, &roots)?])
    })?;
    warm.0 = converged.then_some((vectors, sweeps));
    Ok(converged.then(|| DMatrix::from_fn(order, order, |row, column| f64::from(contents[0][column * pitch + row]))))
}
