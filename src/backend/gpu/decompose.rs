//! Batched eigendecompositions and SVDs on the GPU, by Jacobi's method.
//!
//! Each call takes matrices of one shape with Frobenius norm at most 1, and gives `None` for one that
//! did not converge in the sweeps allowed.

use nalgebra::{DMatrix, DVector};

use super::cost::Cost;
use super::device::Gpu;
use super::jacobi::{Blocks, COSINE, SMALL_ORDER, SMALL_SWEEPS, Small, Stacks, sorted};
use super::kernels::{self, Jacobi, Status};
use super::panels::padded_rows;
use crate::error::Result;
use crate::linalg::dense::{Eigen, Svd};

/// Shorter columns of a converged SVD are rounding error, and point nowhere in particular.
const NOISE: f64 = 1e-6;
/// The most matrices that go up together.
const MOST_GROUP: usize = 1 << 16;

pub(crate) fn eigen(gpu: &mut Gpu, matrices: &[DMatrix<f64>], sweeps: u32) -> Result<Vec<Option<Eigen>>> {
    let order = matrices[0].nrows();
    if order > SMALL_ORDER {
        return large_eigen(gpu, matrices, sweeps);
    }
    let padded = order.next_multiple_of(2);
    let mut results = Vec::new();
    for group in matrices.chunks((gpu.binding_limit / (4 * padded * padded)).clamp(1, MOST_GROUP)) {
        let input =
            gpu.upload(&group.iter().flat_map(|matrix| padded_rows(matrix, 0..padded, padded)).collect::<Vec<_>>())?;
        let small = Small::new(gpu, group.len(), padded)?;
        let rule =
            Jacobi { sweeps: sweeps.min(SMALL_SWEEPS), tolerance: 1e-7, negligible: 1e-12, ..Default::default() };
        small.run(gpu, &input, rule)?;
        let [vectors, values, status] = gpu.read([&small.vectors, &small.values, &small.status])?;
        results.extend((0..group.len()).map(|item| small.unpack([&vectors, &values, &status], item, order)));
    }
    Ok(results)
}

fn large_eigen(gpu: &mut Gpu, matrices: &[DMatrix<f64>], sweeps: u32) -> Result<Vec<Option<Eigen>>> {
    let (order, mut results) = (matrices[0].nrows(), Vec::new());
    let pitch = Blocks::new(order).pitch();
    let identity = padded_rows(&DMatrix::identity(pitch, pitch), 0..pitch, pitch);
    for group in matrices.chunks((gpu.binding_limit / (8 * pitch * pitch)).clamp(1, MOST_GROUP)) {
        let stacked = |matrix: &DMatrix<f64>| [padded_rows(matrix, 0..pitch, pitch), identity.clone()].concat();
        let source = gpu.upload(&group.iter().flat_map(stacked).collect::<Vec<_>>())?;
        let mut stacks = Stacks::new(gpu, source, group.len(), order, Stacks::UNIT_NEGLIGIBLE)?;
        let mut busy = vec![true; group.len()];
        for _ in 0..sweeps {
            let status = stacks.sweep(gpu)?;
            let [status] = gpu.read([&status])?;
            busy = stacks.busy(&status);
            if !busy.contains(&true) {
                break;
            }
        }
        let [values] = gpu.read([&stacks.source])?;
        let items = values.chunks_exact(2 * pitch * pitch).zip(busy);
        results.extend(items.map(|(stack, busy)| (!busy).then(|| stacks.unpack(stack))));
    }
    Ok(results)
}

/// The matrices have at least as many rows as columns.
pub(crate) fn svd(gpu: &mut Gpu, matrices: &[DMatrix<f64>], sweeps: u32) -> Result<Vec<Option<Svd>>> {
    let finish = |[image, vectors]: [DMatrix<f64>; 2]| {
        let lengths =
            DVector::from_fn(image.ncols(), |index, _| image.column(index).norm() / vectors.column(index).norm());
        let (Eigen { values: s, vectors: mut u }, mut v) =
            (sorted(&lengths, &image), sorted(&lengths, &vectors).vectors);
        v.column_iter_mut().for_each(|mut column| _ = column.normalize_mut());
        let sound = s.iter().take_while(|&&value| value > NOISE).count();
        u.column_iter_mut().take(sound).for_each(|mut column| _ = column.normalize_mut());
        if sound < s.len() {
            let completed = u.clone().qr().q();
            u.columns_range_mut(sound..).copy_from(&completed.columns_range(sound..));
        }
        Svd { u, s, v }
    };
    Ok(orthogonalise(gpu, matrices, sweeps)?.into_iter().map(|result| result.map(finish)).collect())
}

/// For each `A`, gives `[A * V, V]` with orthogonal columns in both.
fn orthogonalise(gpu: &mut Gpu, matrices: &[DMatrix<f64>], sweeps: u32) -> Result<Vec<Option<[DMatrix<f64>; 2]>>> {
    let (rows, columns) = matrices[0].shape();
    let blocks = Blocks::new(columns);
    let (Blocks { pairs, order }, pitch, all_rows) = (blocks, blocks.pitch(), rows + columns);
    let identity = padded_rows(&DMatrix::identity(columns, columns), 0..columns, pitch);
    let mut results = Vec::new();
    for group in matrices.chunks((gpu.binding_limit / (4 * pitch * all_rows.max(order))).clamp(1, MOST_GROUP)) {
        let stacked = |matrix: &DMatrix<f64>| [padded_rows(matrix, 0..rows, pitch), identity.clone()].concat();
        let mut source = gpu.upload(&group.iter().flat_map(stacked).collect::<Vec<_>>())?;
        let mut spare = gpu.zeros(source.size() as usize)?;
        let count = group.len() * pairs;
        let (grams, mut small) = (gpu.zeros(4 * count * order * order)?, Small::new(gpu, count, order)?);
        let inner =
            Jacobi { sweeps: blocks.inner_sweeps(), tolerance: COSINE, negligible: 1e-18, ..Default::default() };
        let mut busy = vec![true; group.len()];
        for _ in 0..sweeps {
            small.status = gpu.zeros(count * size_of::<Status>())?;
            for round in blocks.rounds(group.len(), rows, all_rows) {
                let cost = Cost::dense(order * order * rows, 4 * order * rows) * count as f64;
                gpu.run(kernels::PAIR_GRAM, round, &[&source, &grams], count * order * order / 16, cost)?;
                small.run(gpu, &grams, inner)?;
                blocks.turn_columns(gpu, round, [&source, &small.vectors, &spare])?;
                std::mem::swap(&mut source, &mut spare);
            }
            let [status] = gpu.read([&small.status])?;
            busy = blocks.busy(&status, group.len());
            if !busy.contains(&true) {
                break;
            }
        }
        let [values] = gpu.read([&source])?;
        for (item, busy) in values.chunks_exact(pitch * all_rows).zip(busy) {
            let part = |first: usize, height: usize| {
                DMatrix::from_fn(height, columns, |row, column| f64::from(item[(first + row) * pitch + column]))
            };
            results.push((!busy).then(|| [part(0, rows), part(rows, columns)]));
        }
    }
    Ok(results)
}
