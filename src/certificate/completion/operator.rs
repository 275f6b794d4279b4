//! Products with `B = alpha' * alpha` on the shorter side, where `alpha` has the border of its metric.

use std::ops::Range;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::dual::rounding;
use crate::error::Result;
use crate::linalg::dense::{inner, stack, times};
use crate::linalg::sparse::split_by;
use crate::problem::completion::loss::{Border, Residual};

/// `B`, for methods that need only its products.
pub(super) trait Operator {
    fn order(&self) -> usize;
    fn trace(&self) -> f64;
    /// A bound on the relative rounding error of a product.
    fn rounding(&self) -> f64;
    /// `B * block`.
    fn apply(&self, block: &DMatrix<f64>) -> Result<DMatrix<f64>>;
}

impl Operator for Residual<'_> {
    fn order(&self) -> usize {
        Residual::order(self)
    }

    fn trace(&self) -> f64 {
        self.sums.energy
    }

    fn rounding(&self) -> f64 {
        rounding(self)
    }

    fn apply(&self, block: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        Ok(apply(self, block))
    }
}

fn apply(residual: &Residual, block: &DMatrix<f64>) -> DMatrix<f64> {
    let (pattern, Border { beside, below, .. }) = (residual.pattern, &residual.border);
    let (side, count) = (pattern.width, beside.ncols());
    // The product with `[alpha beside]`, to which the cells' part is added.
    let mut middle = times(beside, &block.rows(side, count).into());
    let on_cells = if block.ncols() == 1 {
        let parts = pattern.scattering_parts(1);
        let middles = split_by(middle.as_mut_slice(), parts.iter().map(Range::len));
        let of_part = |(lines, middle)| one_vector(residual, lines, &block.as_slice()[..side], middle);
        let results: Vec<DMatrix<f64>> = (parts, middles).into_par_iter().map(of_part).collect();
        results.into_iter().reduce(|total, part| total + part).unwrap_or_default()
    } else {
        middle += pattern.times(|at| residual.alpha[at], &block.rows(0, side).into());
        pattern.transpose_times(|at| residual.alpha[at], &middle)
    };
    pattern.team().summed(stack(on_cells, &inner(beside, &middle))) + times(below, &inner(below, block))
}

/// Both products with one vector in a single pass over the cells.
fn one_vector(residual: &Residual, lines: Range<usize>, vector: &[f64], middle: &mut [f64]) -> DMatrix<f64> {
    let mut result = vec![0.0; vector.len()];
    for (line, middle) in lines.zip(middle) {
        let (indices, alpha) = (residual.pattern.line(line).indices, &residual.alpha[residual.pattern.span(line)]);
        let ((index_groups, index_tail), (groups, tail)) = (indices.as_chunks::<4>(), alpha.as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (indices, alpha) in index_groups.iter().zip(groups) {
            (0..4).for_each(|lane| sums[lane] += alpha[lane] * vector[indices[lane] as usize]);
        }
        let rest: f64 = index_tail.iter().zip(tail).map(|(&index, alpha)| alpha * vector[index as usize]).sum();
        *middle += sums.iter().sum::<f64>() + rest;
        let weight = *middle;
        indices.iter().zip(alpha).for_each(|(&index, alpha)| result[index as usize] += weight * alpha);
    }
    DMatrix::from_vec(vector.len(), 1, result)
}
