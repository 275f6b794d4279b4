//! Deterministic upper bounds on the residual's spectrum, from its Gram matrix on the shorter side.

use std::ops::Range;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Par};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::dual::eigenvalue_margin;
use crate::error::{Error, Result};
use crate::limits::monitor::Monitor;
use crate::limits::watchdog::unless_overdue;
use crate::linalg::dense::{eigenvalues, has_cholesky, inner, view, view_mut, zeros};
use crate::problem::completion::loss::{Border, Residual};

/// The seconds that a core takes for a product of two cells when they are paired one by one, and in dense blocks.
const PAIR_SECONDS: f64 = 1e-9;
const DENSE_PAIR_SECONDS: f64 = PAIR_SECONDS / 16.0;
/// The seconds that the eigenvalues take, and a Cholesky factorisation, over the cube of the order.
const EIGENVALUE_SECONDS: f64 = 1.2e-10;
const CHOLESKY_SECONDS: f64 = 1.5e-11;
/// A decomposition that is expected to take longer is watched, so that a cancellation need not wait for it.
const WATCHED_SECONDS: f64 = 0.1;
/// The lines in one dense product, and between two looks at the clock.
const BLOCK: usize = 256;
/// The most parts above this side, where each one's matrix takes much memory, and up to it.
const LARGE_SIDE: usize = 1000;
const PARTS: (usize, usize) = (2, 8);

/// About the memory that a certificate of this order takes: the matrix, a part of it or a scaled copy, and a workspace.
pub(super) fn bytes(order: usize) -> f64 {
    24.0 * (order * order) as f64
}

/// The products of two cells of a line, and of a cell with the border, that make up the Gram matrix.
pub(super) fn products(residual: &Residual) -> usize {
    let Residual { pattern, border, .. } = residual;
    let pairs: usize = (0..pattern.all_lines()).map(|line| pattern.length(line).pow(2)).sum();
    (pairs + pattern.total()) / 2 + pattern.total() * border.beside.ncols()
}

/// Upper bounds on all eigenvalues, largest first; `None` if there is not the time.
pub(super) fn eigenvalue_bounds(residual: &Residual, monitor: &Monitor) -> Result<Option<Vec<f64>>> {
    let Some(values) = decompose(residual, EIGENVALUE_SECONDS, monitor, |gram| eigenvalues(&gram)).transpose()? else {
        return Ok(None);
    };
    let margin = eigenvalue_margin(residual);
    if (values.sum() - residual.sums.energy).abs() > 4.0 * margin * (values.len() as f64).sqrt() {
        return Err(Error::Numerical("the certificate's eigenvalues do not add up to the trace".into()));
    }
    Ok(Some(values.iter().map(|value| value + margin).collect()))
}

/// An upper bound on every eigenvalue that is just above `guess`; `None` if the guess is too low, or there is not the time.
///
/// If the Cholesky factorisation of a matrix of order `n` runs to its end, no eigenvalue is below about
/// `-(n + 1) * eps` times the trace. Here that matrix is `guess * I - gram`, whose trace is at most `n * guess`.
pub(super) fn prove_above(residual: &Residual, guess: f64, monitor: &Monitor) -> Option<f64> {
    let order = residual.order();
    let is_above = move |mut slack: DMatrix<f64>| {
        slack.as_mut_slice().par_chunks_exact_mut(order).enumerate().for_each(|(at, column)| {
            column[at..].iter_mut().for_each(|entry| *entry = -*entry);
            column[at] += guess;
        });
        has_cholesky(slack)
    };
    let factoring = 4.0 * ((order + 1) * order) as f64 * f64::EPSILON * guess;
    // Twice the margin leaves room for a check that computes the eigenvalues, and adds it once.
    decompose(residual, CHOLESKY_SECONDS, monitor, is_above)?
        .then(|| guess + factoring + 2.0 * eigenvalue_margin(residual))
}

/// Runs a `job` that takes `rate` seconds times the order's cube on the lower triangle of `alpha' * alpha`, with the
/// border of a metric. `None` if there is not the time.
fn decompose<T: Send + 'static>(
    residual: &Residual,
    rate: f64,
    monitor: &Monitor,
    job: impl FnOnce(DMatrix<f64>) -> T + Send + 'static,
) -> Option<T> {
    let pattern = residual.pattern;
    let side = pattern.width;
    let pairs: f64 = (0..pattern.lines()).map(|line| (pattern.span(line).len() as f64).powi(2)).sum();
    let (by_pairs, by_blocks) =
        (PAIR_SECONDS * pairs, DENSE_PAIR_SECONDS * pattern.lines() as f64 * (side * side) as f64);
    let seconds = rate * (residual.order() as f64).powi(3);
    if !monitor.has_time_for(0.5 * pattern.team().most(by_pairs.min(by_blocks)) + seconds) {
        return None;
    }
    // Each part fills a matrix of its own, which must not cost more than its pairs do.
    let most = if pairs < 4.0 * (side * side) as f64 {
        1
    } else if side > LARGE_SIDE {
        PARTS.0
    } else {
        PARTS.1
    };
    let parts = pattern.parts((pairs as usize / pattern.count().max(1)) / 16 + 1, most);
    let add_lines = if by_pairs > by_blocks { dense_lines } else { sparse_lines };
    let grams: Option<Vec<DMatrix<f64>>> =
        parts.into_par_iter().map(|lines| add_lines(residual, lines, monitor)).collect();
    if pattern.team().any(grams.is_none()) {
        return None;
    }
    let mut lower = grams?.into_iter().reduce(|total, part| total + part).unwrap_or_default();

    let Border { beside, below, .. } = &residual.border;
    let count = beside.ncols();
    if count > 0 {
        let across = pattern.transpose_times(|at| residual.alpha[at], beside);
        lower.view_mut((side, 0), (count, side)).copy_from(&across.transpose());
        lower.view_mut((side, side), (count, count)).copy_from(&inner(beside, beside));
    }
    pattern.team().sum(lower.as_mut_slice());
    add_outer_product(&mut lower, below);
    if seconds > WATCHED_SECONDS { unless_overdue(monitor, move || job(lower)) } else { Some(job(lower)) }
}

/// Adds `block * block'` to a lower triangle.
fn add_outer_product(gram: &mut DMatrix<f64>, block: &DMatrix<f64>) {
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    matmul(view_mut(gram), lower, Accum::Add, view(block), full, view(block).transpose(), full, 1.0, Par::Seq);
}

/// The lower triangle of the lines' Gram matrix, pair by pair.
fn sparse_lines(residual: &Residual, lines: Range<usize>, monitor: &Monitor) -> Option<DMatrix<f64>> {
    let side = residual.order();
    let mut gram = zeros(side, side);
    for line in lines {
        if line.is_multiple_of(BLOCK) && monitor.overdue() {
            return None;
        }
        let (indices, alpha) = (residual.pattern.line(line).indices, &residual.alpha[residual.pattern.span(line)]);
        for at in 0..indices.len() {
            let column = &mut gram.as_mut_slice()[indices[at] as usize * side..][..side];
            for (&index, &value) in indices[at..].iter().zip(&alpha[at..]) {
                column[index as usize] += alpha[at] * value;
            }
        }
    }
    Some(gram)
}

/// The lower triangle of the lines' Gram matrix, by dense products on a block of lines at a time.
fn dense_lines(residual: &Residual, lines: Range<usize>, monitor: &Monitor) -> Option<DMatrix<f64>> {
    let side = residual.order();
    let size = lines.len().clamp(1, BLOCK);
    let (mut gram, mut block) = (DMatrix::zeros(side, side), DMatrix::zeros(side, size));
    for first in lines.clone().step_by(size) {
        if monitor.overdue() {
            return None;
        }
        block.fill(0.0);
        for line in first..lines.end.min(first + size) {
            for at in residual.pattern.span(line) {
                block[(residual.pattern.indices[at] as usize, line - first)] = residual.alpha[at];
            }
        }
        add_outer_product(&mut gram, &block);
    }
    Some(gram)
}
