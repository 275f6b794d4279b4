//! The Gram matrix of a basis. The twin of `shaders/gram.wgsl`.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use nalgebra::DMatrix;

use crate::linalg::simd::Real;

/// Rows summed in the working precision before the sum moves to `f64`.
const BLOCK: usize = 1024;

/// The lower triangle of `B' * B`, for rows of `B` that lie `stride` values apart.
pub(super) fn lower_triangle<T: Real>(rows: &[T], width: usize, stride: usize) -> DMatrix<f64> {
    let (mut total, mut partial) = (DMatrix::zeros(width, width), Mat::<T>::zeros(stride, width));
    for block in rows.chunks(BLOCK * stride) {
        let block = MatRef::from_column_major_slice(block, stride, block.len() / stride);
        matmul(&mut partial, Accum::Replace, block, block.subrows(0, width).transpose(), T::narrow(1.0), Par::Seq);
        for column in 0..width {
            (column..width).for_each(|row| total[(row, column)] += partial[(row, column)].widen());
        }
    }
    total
}
