//! The error of fits on held-out cells.

use serde::{Deserialize, Serialize};

use super::transform::Transform;
use super::validation::{Fold, HeldCell, Trial, Validation, column_moments};
use super::values::Values;
use crate::backend::hardware::Hardware;
use crate::error::Result;
use crate::linalg::scalar::shared_root_mean_square;
use crate::linalg::sparse::Sparse;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::side::Side;
use crate::team::Team;

/// Held-out cells seldom show what clipping costs where the true values have no limit, so it must then gain this much.
const UNBOUNDED_CLIP_MARGIN: f64 = 0.98;
/// Values pile up if more than a few, and one in this many, are at an end. Chance puts only two there.
const PILE: (usize, usize) = (4, 200);
/// A row counts as at most this many times the typical row's size, so that a few large ones do not decide for all.
const LARGE_ROW: f64 = 4.0;
/// Positive rows whose ninth decile of size is this many times the first, such as countries' populations, are wrong by
/// factors. All but the smallest tenth then count alike.
const UNLIKE_ROWS: f64 = 100.0;

pub(super) struct Judge {
    /// Each process has its own held-out cells.
    team: Team,
    /// What each row's errors are multiplied by.
    row_weights: Vec<f64>,
    /// What each column's errors are divided by; empty for 1.
    units: Vec<f64>,
    /// The settings of clipping to try.
    clips: Vec<bool>,
    /// The factor on the error that a later setting of clipping must beat.
    clip_margin: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Verdict {
    /// The error that choices are made on.
    pub error: f64,
    /// In the data's units.
    pub rmse: f64,
    pub clip: bool,
}

impl Verdict {
    pub fn relative_to(self, other: Self) -> Option<f64> {
        Some(self.error / other.error).filter(|ratio| ratio.is_finite())
    }
}

impl Judge {
    pub fn new(observed: &Observations, units: Vec<f64>, clip: Option<bool>) -> Self {
        let clip_margin = if is_bounded(observed) { 1.0 } else { UNBOUNDED_CLIP_MARGIN };
        Self {
            team: observed.team().clone(),
            row_weights: row_weights(observed),
            units,
            clips: clip.map_or(vec![false, true], |clip| vec![clip]),
            clip_margin,
        }
    }

    /// The error of some fits, each on its own cells, under the better setting of clipping. The transforms know the
    /// columns' ranges.
    pub fn verdict<'a>(
        &self,
        fits: impl Iterator<Item = (&'a Transform, &'a Factors, &'a [HeldCell], &'a Sparse)>,
        hardware: &Hardware,
    ) -> Result<Verdict> {
        // Each cell's place, and its error without and with clipping.
        let mut errors: Vec<(usize, usize, [f64; 2])> = Vec::new();
        for (transform, factors, held, places) in fits {
            errors.extend(held.iter().zip(hardware.entries(places, factors)?).map(
                |(&(row, column, value), low_rank)| {
                    let estimate = transform.restore_cell(row, column, low_rank);
                    (row, column, [estimate - value, transform.clip(column, estimate) - value])
                },
            ));
        }
        let with_clip = |&clip: &bool| {
            let own = errors.iter().map(move |&(row, column, errors)| (row, column, errors[usize::from(clip)]));
            Verdict { clip, ..self.of_errors(own) }
        };
        let better =
            |kept: Verdict, next: Verdict| if next.error < self.clip_margin * kept.error { next } else { kept };
        Ok(self.clips.iter().map(with_clip).reduce(better).unwrap_or_default())
    }

    /// The verdict on some `(row, column, error)` cells.
    pub fn of_errors(&self, errors: impl Iterator<Item = (usize, usize, f64)> + Clone) -> Verdict {
        let weighted = |(row, column, error): (usize, usize, f64)| {
            let in_units = self.units.get(column).map_or(error, |&unit| if unit > 0.0 { error / unit } else { 0.0 });
            self.row_weights[row] * in_units
        };
        let error = shared_root_mean_square(&self.team, errors.clone().map(weighted));
        Verdict { error, rmse: shared_root_mean_square(&self.team, errors.map(|(.., error)| error)), clip: false }
    }

    /// The record of a validation on these folds that ended with `best`.
    pub fn record(&self, best: Verdict, folds: &[Fold], trials: Vec<Trial>) -> Validation {
        let mut errors = Vec::new();
        for fold in folds {
            let means = column_moments(&fold.train);
            errors.extend(
                fold.held.iter().map(|&(row, column, value)| (row, column, means.restore(column, 0.0) - value)),
            );
        }
        let means = self.of_errors(errors.iter().copied());
        Validation {
            rmse: best.rmse,
            baseline_rmse: means.rmse,
            relative_error: best.relative_to(means),
            count: self.team.total(errors.len()),
            patterned: folds.iter().any(|fold| !fold.is_copied.is_empty()),
            standardised: !self.units.is_empty(),
            trials,
            sampled: Vec::new(),
        }
    }

    /// The verdict on the columns' unweighted means, for cells that are still part of `observed`.
    pub fn of_hidden_means(&self, observed: &Observations, hidden: &[HeldCell]) -> Verdict {
        let (cells, unit) = (observed.lines(Side::Columns), observed.units().value);
        let mut sums = cells.line_sums(|_, at| cells.values[at] * unit);
        let (mut hidden_sums, mut counts) = (vec![0.0; sums.len()], vec![0; sums.len()]);
        for &(_, column, value) in hidden {
            hidden_sums[column] += value;
            counts[column] += 1;
        }
        self.team.sum(&mut hidden_sums);
        self.team.sum(&mut counts);
        for (column, (sum, count)) in sums.iter_mut().zip(&mut counts).enumerate() {
            (*sum, *count) = (*sum - hidden_sums[column], cells.length(column) - *count);
        }
        let overall = sums.iter().sum::<f64>() / counts.iter().sum::<usize>().max(1) as f64;
        let mean = |column: usize| if counts[column] > 0 { sums[column] / counts[column] as f64 } else { overall };
        self.of_errors(hidden.iter().map(|&(row, column, value)| (row, column, mean(column) - value)))
    }
}

/// 1, but for rows whose values are far larger than is usual in their columns.
fn row_weights(observed: &Observations) -> Vec<f64> {
    let (rows, columns) = (observed.lines(Side::Rows), observed.lines(Side::Columns));
    let mut usual = columns.line_sums(|_, at| columns.values[at].abs());
    for (column, sum) in usual.iter_mut().enumerate() {
        *sum = (*sum / columns.length(column) as f64).max(f64::MIN_POSITIVE);
    }
    let sizes =
        rows.line_sums(|row, at| rows.values[at].abs() / usual[rows.indices[at] as usize] / rows.length(row) as f64);
    let mut sorted: Vec<f64> = sizes.iter().copied().filter(|&size| size > 0.0).collect();
    sorted.sort_by(f64::total_cmp);
    let decile = |number: usize| sorted.get(sorted.len() * number / 10).copied().unwrap_or(1.0);
    let by_factors = decile(9) > UNLIKE_ROWS * decile(1) && !Values::all(rows).any(|value| value <= 0.0);
    let most = if by_factors { decile(1) } else { LARGE_ROW * decile(5) };
    sizes.iter().map(|&size| if size > most { most / size } else { 1.0 }).collect()
}

/// Whether the values pile up at an end of their range, as on a rating scale.
fn is_bounded(observed: &Observations) -> bool {
    let values = Values::all(observed.lines(Side::Rows));
    let (least, most) = values.extremes();
    values.count_of(|value| value == least || value == most) > PILE.0 + values.count / PILE.1
}
