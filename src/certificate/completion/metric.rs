//! The residual in a metric: `N = Lr' alpha Lc`, whose singular values are those of `Kr^(1/2) alpha Kc^(1/2)`.
//!
//! With `X = Lr Z Lc'`, `<alpha, X> = <N, Z>`, so the bound is the plain one with `N` in the penalty's conjugate.
//! `N` is the scaled residual with a dense border from the features. The border is computed once, and what is then
//! bounded is the spectrum of the matrix as stored. By Weyl's inequality that is within `error` of the true one.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::dual::{UNDERFLOW, rounding};
use crate::linalg::dense::{inner, stack};
use crate::linalg::sparse::{Sparse, split_by};
use crate::problem::completion::loss::{Border, Residual};
use crate::problem::completion::observations::Observations;
use crate::problem::completion::roots::Roots;
use crate::problem::side::Side;

/// The vectors that [`apply`] multiplies each cell by.
pub(super) fn products(observed: &Observations) -> usize {
    let features = |roots: &Roots| [Side::Rows, Side::Columns].map(|side| roots.side(side).features.ncols());
    observed.roots().map_or(0, |roots| features(roots).iter().sum())
}

/// Takes a residual into the metric of `observed`, if there is one.
pub(super) fn apply(observed: &Observations, residual: &mut Residual) {
    let Some(roots) = observed.roots() else { return };
    let (pattern, long_side) = (residual.pattern, observed.longer_side());
    let (long, short) = (roots.side(long_side), roots.side(long_side.other()));
    let (team, long_features) = (pattern.team(), pattern.own_rows(&long.features));
    let energy = team.total(scale(pattern, &mut residual.alpha, &long.scales[pattern.own()], &short.scales));
    let alpha = |at: usize| residual.alpha[at];
    let beside = pattern.times(alpha, &short.features);
    let below = team.summed(stack(pattern.transpose_times(alpha, &long_features), &inner(&beside, &long_features)));
    // Each entry of `N` is a sum of sums over a line, so its error is at most `rounding` times that entry of
    // `|Lr|' |alpha| |Lc|`. The constants cover what underflows.
    let error = (rounding(residual) * (energy + UNDERFLOW).sqrt() + 1e-200) * roots.amplification();
    residual.sums.energy = energy + team.total(squares(&beside)) + squares(&below);
    residual.border = Border { beside, below, error };
}

/// Multiplies `alpha` by the scales of its line and its index, and returns the sum of its squares.
fn scale(pattern: &Sparse, alpha: &mut [f64], line_scales: &[f64], index_scales: &[f64]) -> f64 {
    let parts = pattern.parts(4, 64);
    let outputs = split_by(alpha, parts.iter().map(|part| pattern.starts[part.end] - pattern.starts[part.start]));
    let of_part = |(lines, alpha): (std::ops::Range<usize>, &mut [f64])| {
        let (mut entries, mut total) = (alpha.iter_mut(), 0.0);
        for line in lines {
            let mut sum = 0.0;
            for (&index, entry) in pattern.line(line).indices.iter().zip(&mut entries) {
                *entry *= line_scales[line] * index_scales[index as usize];
                sum += *entry * *entry;
            }
            total += sum;
        }
        total
    };
    (parts, outputs).into_par_iter().map(of_part).collect::<Vec<f64>>().iter().sum()
}

/// Column by column, so that no chain of additions is longer than a line.
fn squares(matrix: &DMatrix<f64>) -> f64 {
    matrix.column_iter().map(|column| column.norm_squared()).sum()
}
