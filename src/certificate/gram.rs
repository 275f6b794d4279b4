//! Deterministic upper bounds on the residual's spectrum, from its Gram matrix on the shorter side.

use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Par};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::dual::eigenvalue_margin;
use crate::error::{Error, Result};
use crate::linalg::dense::{eigenvalues, view, view_mut};
use crate::problem::loss::Residual;

/// Upper bounds on all eigenvalues of `alpha' * alpha`, largest first.
pub(super) fn eigenvalue_bounds(residual: &Residual) -> Result<Vec<f64>> {
    let pattern = residual.pattern;
    let side = pattern.width;
    let pairs: f64 = (0..pattern.lines()).map(|line| (pattern.span(line).len() as f64).powi(2)).sum();
    let dense = pairs * 16.0 > pattern.lines() as f64 * (side * side) as f64;
    let parts = pattern.parts((pairs as usize / pattern.count().max(1)) / 16 + 1, if side > 1000 { 2 } else { 8 });
    let add_lines = if dense { dense_lines } else { sparse_lines };
    let grams: Vec<DMatrix<f64>> = parts.into_par_iter().map(|lines| add_lines(residual, lines)).collect();
    let gram = grams.into_iter().reduce(|total, part| total + part).unwrap_or_default();
    let values = eigenvalues(&gram)?;
    let margin = eigenvalue_margin(residual);
    if (values.sum() - residual.sums.energy).abs() > 4.0 * margin * (side as f64).sqrt() {
        return Err(Error::Numerical("the certificate's eigenvalues do not add up to the trace".into()));
    }
    Ok(values.iter().map(|value| value + margin).collect())
}

/// The lower triangle of the lines' Gram matrix, pair by pair.
fn sparse_lines(residual: &Residual, lines: Range<usize>) -> DMatrix<f64> {
    let side = residual.pattern.width;
    let mut gram = DMatrix::zeros(side, side);
    for line in lines {
        let (indices, alpha) = (residual.pattern.line(line).indices, &residual.alpha[residual.pattern.span(line)]);
        for at in 0..indices.len() {
            let column = &mut gram.as_mut_slice()[indices[at] as usize * side..][..side];
            for (&index, &value) in indices[at..].iter().zip(&alpha[at..]) {
                column[index as usize] += alpha[at] * value;
            }
        }
    }
    gram
}

/// The lower triangle of the lines' Gram matrix, by dense products on a block of lines at a time.
fn dense_lines(residual: &Residual, lines: Range<usize>) -> DMatrix<f64> {
    let side = residual.pattern.width;
    let size = lines.len().clamp(1, 256);
    let (mut gram, mut block) = (DMatrix::zeros(side, side), DMatrix::zeros(side, size));
    for first in lines.clone().step_by(size) {
        block.fill(0.0);
        for line in first..lines.end.min(first + size) {
            for at in residual.pattern.span(line) {
                block[(residual.pattern.indices[at] as usize, line - first)] = residual.alpha[at];
            }
        }
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        matmul(
            view_mut(&mut gram),
            lower,
            Accum::Add,
            view(&block),
            full,
            view(&block).transpose(),
            full,
            1.0,
            Par::Seq,
        );
    }
    gram
}
