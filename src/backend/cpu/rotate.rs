//! A basis times a small square matrix, in place. The twin of `shaders/rotate.wgsl`.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::linalg::simd::Real;
use crate::linalg::table::Table;

/// The values rotated at a time: they and their copy stay in the second-level cache.
const BLOCK: usize = 1 << 14;

pub(super) fn in_place<T: Real>(table: &mut Table<T>, turn: &DMatrix<f64>) {
    let (width, stride) = (table.width, table.stride);
    let turn = Table::<T>::without_subnormals(turn);
    let turn = MatRef::from_column_major_slice(turn.values(), stride, width);
    table.values_mut().par_chunks_mut(BLOCK.div_ceil(stride) * stride).for_each_init(Vec::new, |copy, block| {
        let rows = block.len() / stride;
        copy.clear();
        copy.extend_from_slice(block);
        let source = MatRef::from_column_major_slice(copy, stride, rows).subrows(0, width);
        let target = MatMut::from_column_major_slice_mut(block, stride, rows);
        matmul(target, Accum::Replace, turn, source, T::narrow(1.0), Par::Seq);
    });
}
