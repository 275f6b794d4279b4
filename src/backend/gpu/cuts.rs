//! The dual points behind outer-approximation cuts, on the GPU.

use nalgebra::DMatrix;

use super::device::Gpu;
use super::kernels::{self, Cuts, WORKGROUP};
use super::tiles::cell;
use crate::error::Result;
use crate::linalg::sparse::Sparse;

/// Whether every line fits in a workgroup.
pub(crate) fn fits(cells: &Sparse) -> bool {
    (0..cells.lines()).all(|line| cells.span(line).len() <= WORKGROUP)
}

/// [`crate::backend::cuts::cut_duals`] by conjugate gradients, for cells that [`fits`] accepts.
pub(crate) fn duals(gpu: &mut Gpu, cells: &Sparse, matrices: &[DMatrix<f64>]) -> Result<Vec<Vec<f64>>> {
    let entries = gpu.upload(&cells.entries().map(|entry| cell(entry, usize::MAX)).collect::<Vec<_>>())?;
    let starts = gpu.upload(&cells.starts.iter().map(|&start| start as u32).collect::<Vec<_>>())?;
    let (order, count) = (cells.width, cells.count());
    let mut results = Vec::new();
    for group in matrices.chunks((gpu.binding_limit / (4 * count.max(order * order))).max(1)) {
        let input = gpu.upload(&group.iter().flatten().map(|&value| value as f32).collect::<Vec<_>>())?;
        let alpha = gpu.zeros(4 * count * group.len())?;
        let parameters = Cuts { kernels: group.len() as u32, lines: cells.lines() as u32, order: order as u32 };
        gpu.run(
            kernels::CUTS,
            parameters,
            &[&entries, &starts, &input, &alpha],
            group.len() * cells.lines() * WORKGROUP,
        )?;
        let [values] = gpu.read([&alpha])?;
        results.extend(
            (0..group.len())
                .map(|item| values[item * count..][..count].iter().map(|&value| f64::from(value)).collect()),
        );
    }
    Ok(results)
}
