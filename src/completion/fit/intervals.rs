//! Intervals for fills: the model's own spread for each hole, times the quantile that covers the held-out cells.

use super::Fit;
use super::fills::Fills;
use super::held_out::{HeldOut, Spread};
use super::values::Values;
use crate::error::{Error, Result};
use crate::linalg::scalar::root_mean_square;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// A column's error is drawn towards that of all columns as if by this many more held-out cells.
const COLUMN_PRIOR: f64 = 10.0;
/// With this many cells in the holes' own pattern, the scattered ones are left out, as they are easier to fill.
const ENOUGH_COPIED: usize = 50;
/// Fewer equal values than this do not show that a column is constant.
const CONSTANT: usize = 3;

/// An interval for each cell. They are calibrated on held-out cells, and are no proof: they hold on average over holes that
/// are like those cells.
///
/// ```
/// let instance = mixproj::Generator::new(80, 20, 2).fraction(0.7).noise(0.1).generate()?;
/// let (observed, settings) = (&instance.observed, mixproj::Settings::new());
/// let fit = mixproj::fit(observed, &Default::default(), &settings)?;
/// let intervals = fit.intervals(observed, &fit.held_out(observed, &Default::default(), &settings)?, 0.9)?;
/// let column = (0..20).find(|&column| observed.get(0, column).is_none()).unwrap();
/// let (low, high) = intervals.get(0, column);
/// assert!((0.2..0.8).contains(&(high - low)));
/// # Ok::<(), mixproj::Error>(())
/// ```
pub struct Intervals<'a> {
    fit: &'a Fit,
    observed: &'a Observations,
    fills: Fills<'a>,
    spread: Spread,
    /// For each column, the factor on the spread that gives half the width.
    factors: Vec<f64>,
    /// The further factor in a line with no cell, which has only the means.
    unseen: f64,
    /// The range of all the values, which is all that is known of a column with no scale.
    range: (f64, f64),
}

impl Fit {
    /// Intervals that cover the share `level` of the held-out cells.
    pub fn intervals<'a>(
        &'a self,
        observed: &'a Observations,
        held_out: &HeldOut,
        level: f64,
    ) -> Result<Intervals<'a>> {
        Intervals::check_level(level).and(self.check_shape(observed))?;
        let (spread, columns) = (Spread::of(self, observed)?, observed.columns());
        let has_pattern = held_out.cells.iter().filter(|cell| cell.is_copied).count() >= ENOUGH_COPIED;
        let like_holes = || held_out.cells.iter().filter(|cell| cell.is_copied || !has_pattern);
        let scored = || like_holes().filter_map(|cell| Some((cell.column.min(columns - 1), cell.scores?)));
        let [overall, of_means] = [0, 1].map(|at| {
            root_mean_square(scored().map(|(_, scores)| scores[at]).filter(|score| score.is_finite()))
                .max(f64::MIN_POSITIVE)
        });
        // The covariance model knows each column's spread. Any other fit takes it from the held-out cells.
        let by_column = matches!(spread, Spread::ByRow(_));
        let counts =
            |score: f64| if by_column && score.is_finite() { ((score / overall).powi(2), 1.0) } else { (0.0, 0.0) };
        let mut sums = vec![(COLUMN_PRIOR, COLUMN_PRIOR); columns];
        for (column, [score, _]) in scored() {
            let (square, count) = counts(score);
            sums[column] = (sums[column].0 + square, sums[column].1 + count);
        }
        // A cell is scored without its own part in its column's spread.
        let left_out = |(column, [score, _]): (usize, [f64; 2])| {
            let (square, count) = counts(score);
            score / ((sums[column].0 - square) / (sums[column].1 - count)).sqrt()
        };
        let quantile = conformal_quantile(scored().map(left_out).collect(), level);
        let ((least, most), unit) = (Values::all(observed.lines(Side::Rows)).extremes(), observed.units().value);
        Ok(Intervals {
            fit: self,
            observed,
            fills: self.fills(),
            spread,
            factors: sums.iter().map(|(squares, count)| quantile * (squares / count).sqrt()).collect(),
            unseen: if by_column { (of_means / overall).max(1.0) } else { 1.0 },
            range: (least * unit, most * unit),
        })
    }
}

/// The score that one more cell stays within with the chance `level`, or the largest finite one if there are too few.
fn conformal_quantile(mut scores: Vec<f64>, level: f64) -> f64 {
    let place = ((scores.len() + 1) as f64 * level).ceil() as usize;
    scores.retain(|score| score.is_finite());
    scores.sort_by(f64::total_cmp);
    scores.get(place.saturating_sub(1)).or(scores.last()).copied().unwrap_or(0.0)
}

impl<'a> Intervals<'a> {
    /// The same intervals, widened where they would not hold these fills, such as rounded ones.
    #[must_use]
    pub fn around(self, fills: Fills<'a>) -> Self {
        Self { fills, ..self }
    }

    /// Refuses a level that is not between 0 and 1, so that a caller can ask before solving.
    pub fn check_level(level: f64) -> Result<()> {
        if level > 0.0 && level < 1.0 {
            Ok(())
        } else {
            Err(Error::Invalid(format!("an interval's level must be between 0 and 1, such as 0.9, and not {level}")))
        }
    }

    /// The low and the high end for a cell, counted from 0. An observed cell is its own interval.
    pub fn get(&self, row: usize, column: usize) -> (f64, f64) {
        if let Some(value) = self.observed.get(row, column) {
            return (value, value);
        }
        let (fill, transform) = (self.fills.get(row, column), &self.fit.transform);
        let [in_row, in_column] = [(Side::Rows, row), (Side::Columns, column)].map(|(side, line)| {
            let cells = self.observed.lines(side);
            if line < cells.lines() { cells.span(line).len() } else { 0 }
        });
        let is_unknown = in_column < CONSTANT && transform.lists.column_scales.get(column) == Some(&0.0);
        let (low, high) = match self.factors.get(column) {
            Some(factor) if !is_unknown => {
                let half =
                    factor * self.spread.get(row, column) * if in_row.min(in_column) == 0 { self.unseen } else { 1.0 };
                let centre = transform.standardise(column, self.fills.unrounded(row, column));
                (transform.restore(column, centre - half), transform.restore(column, centre + half))
            }
            _ => self.range,
        };
        (transform.clip(column, low).min(fill), transform.clip(column, high).max(fill))
    }
}
