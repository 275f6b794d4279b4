//! The dual points behind outer-approximation cuts, on the GPU.

use nalgebra::DMatrix;

use super::cost::Cost;
use super::device::Gpu;
use super::kernels::{CUTS, Cell, Cuts};
use crate::error::Result;
use crate::linalg::sparse::{Entry, Sparse};

/// Whether every line fits in a workgroup.
pub(crate) fn fits(cells: &Sparse) -> bool {
    (0..cells.lines()).all(|line| cells.span(line).len() <= CUTS.threads)
}

/// [`crate::backend::cuts::cut_duals`] by conjugate gradients, for cells that [`fits`] accepts.
pub(crate) fn duals(gpu: &mut Gpu, cells: &Sparse, matrices: &[DMatrix<f64>]) -> Result<Vec<Vec<f64>>> {
    let cell = |Entry { index, value, weight, .. }| Cell {
        index,
        value: if weight > 0.0 { value as f32 } else { 0.0 },
        weight: weight as f32,
    };
    let entries = gpu.upload(&cells.entries().map(cell).collect::<Vec<_>>())?;
    // Conjugate gradients take about as many steps as a line has cells.
    let cubes = (0..cells.lines()).map(|line| cells.span(line).len().pow(3)).sum();
    let starts = gpu.upload(&cells.starts.iter().map(|&start| start as u32).collect::<Vec<_>>())?;
    let (order, count) = (cells.width, cells.count());
    let mut results = Vec::new();
    for group in matrices.chunks((gpu.binding_limit / (4 * count.max(order * order))).max(1)) {
        let input = gpu.upload(&group.iter().flatten().map(|&value| value as f32).collect::<Vec<_>>())?;
        let alpha = gpu.zeros(4 * count * group.len())?;
        let (kernels, lines) = (group.len() as u32, cells.lines() as u32);
        let parameters = Cuts { first: 0, kernels, lines, order: order as u32 };
        let cost = Cost::dense(cubes, 4 * order * order + 16 * count) * group.len() as f64;
        gpu.run_groups(CUTS, parameters, &[&entries, &starts, &input, &alpha], 0..group.len() * cells.lines(), cost)?;
        let [values] = gpu.read([&alpha])?;
        results.extend(
            (0..group.len())
                .map(|item| values[item * count..][..count].iter().map(|&value| f64::from(value)).collect()),
        );
    }
    Ok(results)
}
