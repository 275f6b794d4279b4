//! Counts work, for budgets and for estimates of the time left. Unlike seconds, a count is the same in every run.
//!
//! The unit is one direction of one cell in a half-sweep, of which a core does a few thousand million a second.

use super::observations::Observations;

/// What a cell costs apart from its directions: its index, value and weight.
const CELL: usize = 20;
/// A line's products with small matrices are dense, and this many of their terms cost as much as one of a cell's.
const DENSE: usize = 4;

/// One half-sweep at a working rank.
pub(crate) fn half_sweep(observed: &Observations, width: usize) -> u64 {
    let lines = observed.rows() + observed.columns();
    (observed.count() + lines * width / DENSE) as u64 * (width + CELL) as u64
}

/// A half-sweep on each side.
pub(crate) fn sweep(observed: &Observations, width: usize) -> u64 {
    2 * half_sweep(observed, width)
}

/// About how many passes with one vector a sweep is worth.
pub(crate) fn passes_in_sweep(width: usize) -> f64 {
    (width + CELL) as f64
}

/// Some passes over the cells with one vector, as in a certificate.
pub(crate) fn passes(observed: &Observations, count: f64) -> u64 {
    const PER_CELL: f64 = 4.0;
    (count * PER_CELL * observed.count() as f64) as u64
}

/// The least that a probabilistic certificate takes: a product with the solution's basis, and the first Lanczos steps.
pub(crate) fn least_certificate(observed: &Observations, width: usize) -> u64 {
    const PASSES: f64 = 40.0;
    sweep(observed, width) + passes(observed, PASSES)
}

/// What follows the decision to stop: the half-sweep under way, the iterate's SVD and objective in `f64`, and a certificate.
pub(crate) fn finishing(observed: &Observations, width: usize) -> u64 {
    2 * sweep(observed, width) + least_certificate(observed, width)
}
