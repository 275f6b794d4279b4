//! A table as the covariance model takes it: standardised and dense, with the prior that keeps its relations.

use std::borrow::Cow;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::estimator::Prior;
use super::relations;
use crate::backend::run::Run;
use crate::completion::fit::logs::NOT_LOGGED;
use crate::completion::fit::transform::Transform;
use crate::completion::fit::values::Values;
use crate::error::Result;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// The ladder is walked on at most this many rows, or this many for each column if that is more.
const SAMPLE_ROWS: usize = 2500;
const SAMPLE_PER_COLUMN: usize = 12;

pub(super) fn sample_rows(observed: &Observations) -> usize {
    SAMPLE_ROWS.max(SAMPLE_PER_COLUMN * observed.columns()).min(observed.rows())
}

/// Rows from all over a large table, with every column. The golden ratio's multiples follow no period that the rows may have.
pub(in crate::completion::fit) fn sample(observed: &Observations) -> Cow<'_, Observations> {
    let share = sample_rows(observed) as f64 / observed.rows() as f64;
    if share == 1.0 {
        return Cow::Borrowed(observed);
    }
    let golden = (5_f64.sqrt() - 1.0) / 2.0;
    Cow::Owned(
        observed
            .select_rows(&Vec::from_iter((0..observed.rows()).filter(|&row| (row as f64 * golden).fract() < share))),
    )
}

/// The prepared values with one column a row, and NaN for holes.
pub(in crate::completion::fit) fn dense(observed: &Observations, transform: &Transform) -> DMatrix<f64> {
    let (cells, unit) = (observed.lines(Side::Rows), observed.units().value);
    let mut table = DMatrix::from_element(observed.columns(), observed.rows(), f64::NAN);
    table.as_mut_slice().par_chunks_exact_mut(observed.columns()).enumerate().with_min_len(64).for_each(
        |(row, values)| {
            for at in cells.span(row) {
                let column = cells.indices[at] as usize;
                values[column] = transform.standardise(column, cells.values[at] * unit);
            }
        },
    );
    table
}

/// The prior of a table, and the number of its exact relations.
pub(super) fn prior(observed: &Observations, transform: &Transform, run: &Run) -> Result<(Prior, usize)> {
    let (cells, unit) = (observed.lines(Side::Columns), observed.units().value);
    let step = |(column, &scale): (usize, &f64)| {
        let is_linear = scale > 0.0 && transform.log_shift(column) == NOT_LOGGED;
        Values::of(cells.line(column).values)
            .decimal_factor(unit)
            .filter(|_| is_linear)
            .map_or(0.0, |factor| factor.recip() / scale)
    };
    let steps: Vec<f64> = transform.lists.column_scales.iter().enumerate().map(step).collect();
    relations::prior(&dense(observed, transform), &steps, run)
}
