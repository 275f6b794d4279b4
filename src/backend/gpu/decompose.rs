//! Batched eigendecompositions and SVDs on the GPU, by Jacobi's method.
//!
//! Each call takes matrices of one shape with Frobenius norm at most 1, and gives `None` for one that
//! did not converge in the sweeps allowed.

use nalgebra::{DMatrix, DVector};
use wgpu::Buffer;

use super::device::{Gpu, padded_rows};
use super::kernels::{self, BlockJacobi, Jacobi, Status, WORKGROUP};
use crate::error::Result;
use crate::linalg::dense::{Eigen, Svd};

/// The largest order that one workgroup holds.
pub(super) const SMALL_ORDER: usize = 32;
/// The most sweeps in one dispatch, which keeps its loops under the limit of Mesa's drivers.
const SMALL_SWEEPS: u32 = 40;
/// The cosine between columns that counts as orthogonal. It is above the Gram kernel's rounding error.
const COSINE: f32 = 1e-6;
/// Shorter columns of a converged SVD are rounding error, and point nowhere in particular.
const NOISE: f64 = 1e-6;

/// The outputs of `shaders/jacobi.wgsl`.
struct Small {
    vectors: Buffer,
    values: Buffer,
    status: Buffer,
}

impl Small {
    fn new(gpu: &mut Gpu, count: usize, order: usize) -> Result<Self> {
        let (vectors, values) = (gpu.zeros(4 * count * order * order)?, gpu.zeros(4 * count * order)?);
        Ok(Self { vectors, values, status: gpu.zeros(count * size_of::<Status>())? })
    }

    fn run(&self, gpu: &mut Gpu, matrices: &Buffer, parameters: Jacobi) -> Result<()> {
        let buffers = [matrices, &self.vectors, &self.values, &self.status];
        gpu.run(kernels::JACOBI, parameters, &buffers, parameters.matrices as usize * WORKGROUP)
    }
}

/// Decomposes the leading `order` rows and columns of a matrix that is on the device, and returns the
/// buffer's contents too.
pub(super) fn resident_eigen(
    gpu: &mut Gpu,
    matrix: &Buffer,
    order: usize,
    padded: usize,
) -> Result<(Option<Eigen>, Vec<f32>)> {
    let small = Small::new(gpu, 1, padded)?;
    let parameters =
        Jacobi { matrices: 1, order: padded as u32, sweeps: SMALL_SWEEPS, tolerance: 1e-7, negligible: 1e-30 };
    small.run(gpu, matrix, parameters)?;
    let [vectors, values, status, contents] = gpu.read([&small.vectors, &small.values, &small.status, matrix])?;
    Ok((unpack_small([&vectors, &values, &status], 0, order, padded), contents))
}

pub(crate) fn eigen(gpu: &mut Gpu, matrices: &[DMatrix<f64>], sweeps: u32) -> Result<Vec<Option<Eigen>>> {
    let order = matrices[0].nrows();
    if order > SMALL_ORDER {
        return shifted_eigen(gpu, matrices, sweeps);
    }
    let padded = order.next_multiple_of(2);
    let mut results = Vec::new();
    for group in matrices.chunks((gpu.binding_limit / (4 * padded * padded)).clamp(1, 1 << 16)) {
        let input =
            gpu.upload(&group.iter().flat_map(|matrix| padded_rows(matrix, 0..padded, padded)).collect::<Vec<_>>())?;
        let small = Small::new(gpu, group.len(), padded)?;
        let sweeps = sweeps.min(SMALL_SWEEPS);
        let parameters =
            Jacobi { matrices: group.len() as u32, order: padded as u32, sweeps, tolerance: 1e-7, negligible: 1e-12 };
        small.run(gpu, &input, parameters)?;
        let [vectors, values, status] = gpu.read([&small.vectors, &small.values, &small.status])?;
        results.extend((0..group.len()).map(|item| unpack_small([&vectors, &values, &status], item, order, padded)));
    }
    Ok(results)
}

/// Zero padding is never rotated, so it is still in the last rows and columns.
fn unpack_small([vectors, values, status]: [&[f32]; 3], item: usize, order: usize, padded: usize) -> Option<Eigen> {
    let values = DVector::from_fn(order, |index, _| f64::from(values[item * padded + index]));
    let vectors =
        DMatrix::from_fn(order, order, |row, column| f64::from(vectors[(item * padded + row) * padded + column]));
    (bytemuck::cast_slice::<f32, Status>(status)[item].unfinished == 0).then(|| sorted(&values, &vectors))
}

/// A symmetric matrix plus a large enough multiple of the identity has its eigenvectors as singular vectors.
fn shifted_eigen(gpu: &mut Gpu, matrices: &[DMatrix<f64>], sweeps: u32) -> Result<Vec<Option<Eigen>>> {
    let order = matrices[0].nrows();
    let shift = |matrix: &DMatrix<f64>| {
        1.1 * matrix.column_iter().map(|column| column.lp_norm(1)).fold(0.0, f64::max).min(matrix.norm())
    };
    let shifted: Vec<_> =
        matrices.iter().map(|matrix| matrix + DMatrix::from_diagonal_element(order, order, shift(matrix))).collect();
    let finish = |(result, matrix): (Option<[DMatrix<f64>; 2]>, &DMatrix<f64>)| {
        let [image, mut vectors] = result?;
        // A Rayleigh quotient cancels the drift in the columns' lengths.
        let quotient =
            |index: usize, _| image.column(index).dot(&vectors.column(index)) / vectors.column(index).norm_squared();
        let values = DVector::from_fn(order, quotient).add_scalar(-shift(matrix));
        vectors.column_iter_mut().for_each(|mut column| _ = column.normalize_mut());
        Some(sorted(&values, &vectors))
    };
    Ok(orthogonalise(gpu, &shifted, sweeps)?.into_iter().zip(matrices).map(finish).collect())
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
    let pairs = columns.div_ceil(SMALL_ORDER);
    let order = columns.div_ceil(pairs).next_multiple_of(8);
    let (pitch, all_rows) = (pairs * order, rows + columns);
    let identity = padded_rows(&DMatrix::identity(columns, columns), 0..columns, pitch);
    let mut results = Vec::new();
    for group in matrices.chunks((gpu.binding_limit / (4 * pitch * all_rows.max(order))).clamp(1, 1 << 16)) {
        let stacked = |matrix: &DMatrix<f64>| [padded_rows(matrix, 0..rows, pitch), identity.clone()].concat();
        let mut source = gpu.upload(&group.iter().flat_map(stacked).collect::<Vec<_>>())?;
        let mut spare = gpu.zeros(source.size() as usize)?;
        let count = group.len() * pairs;
        let (grams, mut small) = (gpu.zeros(4 * count * order * order)?, Small::new(gpu, count, order)?);
        // With many blocks, diagonalising a pair fully is wasted: later rounds disturb it again.
        let inner_sweeps = if pairs == 1 { 12 } else { 2 };
        let inner = Jacobi {
            matrices: count as u32,
            order: order as u32,
            sweeps: inner_sweeps,
            tolerance: COSINE,
            negligible: 1e-18,
        };
        let [items, rows, all_rows, blocks, block_length] =
            [group.len(), rows, all_rows, 2 * pairs, order / 8].map(|size| size as u32);
        let mut busy = vec![true; group.len()];
        for _ in 0..sweeps {
            small.status = gpu.zeros(count * size_of::<Status>())?;
            for round in 0..blocks - 1 {
                let parameters = BlockJacobi { items, rows, all_rows, blocks, block_length, round };
                gpu.run(kernels::PAIR_GRAM, parameters, &[&source, &grams], count * order * order / 16)?;
                small.run(gpu, &grams, inner)?;
                gpu.run(
                    kernels::PAIR_TURN,
                    parameters,
                    &[&source, &small.vectors, &spare],
                    count * all_rows as usize * order / 4,
                )?;
                std::mem::swap(&mut source, &mut spare);
            }
            let [status] = gpu.read([&small.status])?;
            let status = bytemuck::cast_slice::<f32, Status>(&status)[..count].chunks(pairs);
            busy = status.map(|item| item.iter().any(|pair| pair.busy_sweeps > 0)).collect();
            if !busy.contains(&true) {
                break;
            }
        }
        let [values] = gpu.read([&source])?;
        for (item, busy) in values.chunks_exact(pitch * all_rows as usize).zip(busy) {
            let part = |first: usize, height: usize| {
                DMatrix::from_fn(height, columns, |row, column| f64::from(item[(first + row) * pitch + column]))
            };
            results.push((!busy).then(|| [part(0, rows as usize), part(rows as usize, columns)]));
        }
    }
    Ok(results)
}

/// The values in descending order, with their columns.
fn sorted(values: &DVector<f64>, vectors: &DMatrix<f64>) -> Eigen {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    Eigen { values: values.select_rows(&order), vectors: vectors.select_columns(&order) }
}
