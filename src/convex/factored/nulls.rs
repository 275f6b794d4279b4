//! Rows that say `v' X v = 0` for a long vector `v`, as a bisection's balance does.
//!
//! Such a row fills the whole matrix, and leaves the program no interior, so its multiplier runs off to infinity. On the factor it is
//! only the linear constraint `R' v = 0`, which costs one pass and has a finite multiplier for each column.

use crate::linalg::table::Table;
use crate::linalg::vectors::{dot, vectorised};
use crate::problem::blocks::Blocks;

/// A shorter vector is left to the penalty, as is one on less than half the lines, whose proof would not be a dense one.
const LEAST_LENGTH: usize = 16;
/// Entries that differ from a product of rank 1 by less than this share are that product, rounded.
const ROUNDING: f64 = 1e-14;

pub(super) struct Null {
    pub row: usize,
    /// Of unit length, with an entry for each line of the blocks.
    pub vector: Vec<f64>,
    /// The row's matrix is this times `v v'`.
    pub scale: f64,
}

impl Null {
    /// `None` if the row is of another kind.
    pub fn of(problem: &Blocks, row: usize) -> Option<Self> {
        let (lines, count) = (problem.scalar_lines().start, problem.row(row).len());
        let length = (2 * count).isqrt();
        if problem.targets[row] != 0.0 || length < LEAST_LENGTH.max(lines / 2) || length * (length + 1) != 2 * count {
            return None;
        }
        let entries = problem.row(row).map(|(place, value)| (problem.ends_of(place), value * problem.share(place)));
        let ([first, _], corner) = entries.clone().next()?;
        let mut vector = vec![0.0; lines];
        for ([_, column], value) in entries.clone().filter(|([row, _], _)| *row == first) {
            *vector.get_mut(column)? = value / corner;
        }
        let is_product = |([row, column], value): ([usize; 2], f64)| {
            column < lines && (corner * vector[row] * vector[column] - value).abs() <= ROUNDING * value.abs()
        };
        if vector.iter().filter(|&&value| value != 0.0).count() != length || !entries.into_iter().all(is_product) {
            return None;
        }
        let square = dot(&vector, &vector);
        vector.iter_mut().for_each(|value| *value /= square.sqrt());
        Some(Self { row, vector, scale: corner * square })
    }

    /// Writes `R' v`.
    pub fn image(&self, factor: &Table<f64>, image: &mut [f64]) {
        image.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for (row, weight) in factor.values().chunks_exact(factor.stride).zip(&self.vector) {
                    image.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
                }
            },
        );
    }

    /// Adds `v pull'`.
    pub fn add_pull(&self, pull: &[f64], gradient: &mut Table<f64>) {
        let stride = gradient.stride;
        vectorised(
            #[inline(always)]
            || {
                for (row, weight) in gradient.values_mut().chunks_exact_mut(stride).zip(&self.vector) {
                    row.iter_mut().zip(pull).for_each(|(slope, pull)| *slope += weight * pull);
                }
            },
        );
    }
}
