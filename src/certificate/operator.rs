//! Products with `B = alpha' * alpha` on the shorter side, in one pass over the cells.

use std::ops::Range;

use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::linalg::simd::{Real, prefetch};
use crate::linalg::table::Table;
use crate::problem::loss::Residual;

/// `B * block`.
pub(super) fn apply(residual: &Residual, block: &DMatrix<f64>) -> DMatrix<f64> {
    // Each part keeps a whole result, so there are few, and fewer when the result is large.
    let most = (residual.alpha.len() / (20 * block.len()).max(1)).clamp(2, 16);
    let parts = residual.pattern.parts(block.ncols() + 1, most & !1);
    let results: Vec<DMatrix<f64>> = if block.ncols() == 1 {
        parts.into_par_iter().map(|lines| one_vector(residual, lines, block.as_slice())).collect()
    } else {
        let block = &Table::from_matrix(block);
        parts.into_par_iter().map(|lines| pulp::Arch::new().dispatch(ManyVectors { residual, lines, block })).collect()
    };
    results.into_iter().reduce(|total, part| total + part).unwrap_or_default()
}

fn one_vector(residual: &Residual, lines: Range<usize>, vector: &[f64]) -> DMatrix<f64> {
    let mut result = vec![0.0; vector.len()];
    for line in lines {
        let (indices, alpha) = (residual.pattern.line(line).indices, &residual.alpha[residual.pattern.span(line)]);
        let ((index_groups, index_tail), (groups, tail)) = (indices.as_chunks::<4>(), alpha.as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (indices, alpha) in index_groups.iter().zip(groups) {
            (0..4).for_each(|lane| sums[lane] += alpha[lane] * vector[indices[lane] as usize]);
        }
        let rest: f64 = index_tail.iter().zip(tail).map(|(&index, alpha)| alpha * vector[index as usize]).sum();
        let weight = sums.iter().sum::<f64>() + rest;
        indices.iter().zip(alpha).for_each(|(&index, alpha)| result[index as usize] += weight * alpha);
    }
    DMatrix::from_vec(vector.len(), 1, result)
}

struct ManyVectors<'a> {
    residual: &'a Residual<'a>,
    lines: Range<usize>,
    block: &'a Table<f64>,
}

impl WithSimd for ManyVectors<'_> {
    type Output = DMatrix<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> DMatrix<f64> {
        let (pattern, length) = (self.residual.pattern, self.block.stride / S::F64_LANES);
        let mut result = Table::<f64>::zeros(self.block.rows, self.block.width);
        let source: &[S::f64s] = bytemuck::cast_slice(self.block.values());
        let target: &mut [S::f64s] = bytemuck::cast_slice_mut(result.values_mut());
        let mut sum = vec![simd.splat_f64s(0.0); length];
        for line in self.lines {
            let (indices, alpha) = (pattern.line(line).indices, &self.residual.alpha[pattern.span(line)]);
            sum.fill(simd.splat_f64s(0.0));
            for (&index, &alpha) in indices.iter().zip(alpha) {
                prefetch(target, index as usize * length, length);
                f64::add_scaled(simd, &mut sum, alpha, &source[index as usize * length..][..length]);
            }
            for (&index, &alpha) in indices.iter().zip(alpha) {
                f64::add_scaled(simd, &mut target[index as usize * length..][..length], alpha, &sum);
            }
        }
        result.to_matrix()
    }
}
