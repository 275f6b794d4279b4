//! The error of fits on held-out cells.

use super::transform::Transform;
use super::validation::{Fold, HeldCell, column_moments};
use crate::linalg::scalar::root_mean_square;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::side::Side;

/// Held-out cells seldom show what clipping costs where the true values have no limit, so it must then gain this much.
const UNBOUNDED_CLIP_MARGIN: f64 = 0.98;
/// Values pile up if more than a few, and one in this many, are at an end. Chance puts only two there.
const PILE: (usize, usize) = (4, 200);

pub(super) struct Judge {
    /// What each column's errors are divided by; empty for 1.
    units: Vec<f64>,
    /// The settings of clipping to try.
    clips: Vec<bool>,
    /// The factor on the error that a later setting of clipping must beat.
    clip_margin: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Verdict {
    /// The error that choices are made on.
    pub error: f64,
    /// In the data's units.
    pub rmse: f64,
    pub clip: bool,
}

impl Judge {
    pub fn new(observed: &Observations, units: Vec<f64>, clip: Option<bool>) -> Self {
        let clip_margin = if is_bounded(observed) { 1.0 } else { UNBOUNDED_CLIP_MARGIN };
        Self { units, clips: clip.map_or(vec![false, true], |clip| vec![clip]), clip_margin }
    }

    /// The error of some fits, each on its own cells, under the better setting of clipping. The transforms know the
    /// columns' ranges.
    pub fn verdict<'a>(&self, fits: impl Iterator<Item = (&'a Transform, &'a Factors, &'a [HeldCell])>) -> Verdict {
        // Each cell's column, and its error without and with clipping.
        let mut errors: Vec<(usize, [f64; 2])> = Vec::new();
        for (transform, factors, held) in fits {
            let low_rank = factors.by_rows();
            errors.extend(held.iter().map(|&(row, column, value)| {
                let estimate = transform.restore_cell(row, column, low_rank.get(row, column));
                (column, [estimate - value, transform.clip(column, estimate) - value])
            }));
        }
        let in_units = |column: usize, error: f64| {
            self.units.get(column).map_or(error, |&unit| if unit > 0.0 { error / unit } else { 0.0 })
        };
        let with_clip = |&clip: &bool| {
            let errors = || errors.iter().map(|(column, errors)| (*column, errors[usize::from(clip)]));
            let rmse = root_mean_square(errors().map(|(_, error)| error));
            let standardised = || root_mean_square(errors().map(|(column, error)| in_units(column, error)));
            Verdict { error: if self.units.is_empty() { rmse } else { standardised() }, rmse, clip }
        };
        let better =
            |kept: Verdict, next: Verdict| if next.error < self.clip_margin * kept.error { next } else { kept };
        self.clips.iter().map(with_clip).reduce(better).unwrap_or_default()
    }
}

/// The error of filling each held-out cell with its column's mean in the training cells.
pub(super) fn baseline_rmse(folds: &[Fold]) -> f64 {
    root_mean_square(folds.iter().flat_map(|fold| {
        let means = column_moments(&fold.train);
        fold.held.iter().map(move |&(_, column, value)| means.restore(column, 0.0) - value)
    }))
}

/// The same, unweighted, for cells that are still part of `observed`.
pub(super) fn hidden_baseline_rmse(observed: &Observations, hidden: &[HeldCell]) -> f64 {
    let (cells, unit) = (observed.lines(Side::Columns), observed.units().value);
    let mut sums = cells.line_sums(|_, at| cells.values[at] * unit);
    let mut counts: Vec<usize> = (0..cells.lines()).map(|column| cells.span(column).len()).collect();
    for &(_, column, value) in hidden {
        sums[column] -= value;
        counts[column] -= 1;
    }
    let overall = sums.iter().sum::<f64>() / counts.iter().sum::<usize>().max(1) as f64;
    let mean = |column: usize| if counts[column] > 0 { sums[column] / counts[column] as f64 } else { overall };
    root_mean_square(hidden.iter().map(|&(_, column, value)| mean(column) - value))
}

/// Whether the values pile up at an end of their range, as on a rating scale.
fn is_bounded(observed: &Observations) -> bool {
    let values = &observed.lines(Side::Rows).values;
    let ends = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick));
    values.iter().filter(|&&value| ends.contains(&Some(value))).count() > PILE.0 + values.len() / PILE.1
}
