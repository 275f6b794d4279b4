//! The values that go into a matrix's holes.

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Fit;
use super::holes::is_table;
use super::values::Values;
use crate::linalg::dense::scale_columns;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// Values are a column's only ones if there are at most this many, and each comes twice on average.
const MOST_POINTS: usize = 25;

/// A fit's predictions for many of its own cells, which may be rounded.
///
/// ```
/// let cells = (0..40).map(|at| (at / 4, at % 4, f64::from((at / 4) as u8 % 2))).skip(1);
/// let observed = mixproj::Observations::from_cells(10, 4, cells)?;
/// let fit = mixproj::fit(&observed, &Default::default(), &Default::default())?;
/// assert_eq!(fit.fills().rounded(&observed).get(0, 0), 0.0);
/// # Ok::<(), mixproj::Error>(())
/// ```
pub struct Fills<'a> {
    fit: &'a Fit,
    /// The factors with one column a line.
    factors: [DMatrix<f64>; 2],
    /// One for each column, or one for all, or none.
    grids: Vec<Grid>,
}

/// The values that a rounded fill may take.
#[derive(Clone, Serialize, Deserialize)]
enum Grid {
    Points(Vec<f64>),
    /// Whole numbers divided by this.
    Decimals(f64),
    Any,
}

impl Fit {
    /// The predictions of [`Self::predict`], ready for many cells.
    pub fn fills(&self) -> Fills<'_> {
        let factors = &self.solution.factors;
        let left = scale_columns(factors.u.clone(), factors.s.iter().copied()).transpose();
        Fills { fit: self, factors: [left, factors.v.transpose()], grids: Vec::new() }
    }
}

impl Fills<'_> {
    /// Makes each fill one of the values that its column takes, if those are few, and otherwise gives it the column's
    /// decimals. The columns of sparse data count as one.
    #[must_use]
    pub fn rounded(self, observed: &Observations) -> Self {
        let (cells, unit) = (observed.lines(Side::Columns), observed.units().value);
        let grid = |values: Values| match values.distinct(MOST_POINTS.min(values.count / 2)) {
            Some(points) if !points.is_empty() => Grid::Points(points.iter().map(|point| point * unit).collect()),
            _ => values.decimal_factor(unit).map_or(Grid::Any, Grid::Decimals),
        };
        if !is_table(observed) {
            return Self { grids: vec![grid(Values::all(cells))], ..self };
        }
        let has_empty = (0..observed.columns()).any(|column| cells.length(column) == 0);
        let of_empty =
            has_empty.then(|| Values::all(cells).decimal_factor(unit)).flatten().map_or(Grid::Any, Grid::Decimals);
        let of_column = |values: &[f64]| if values.is_empty() { of_empty.clone() } else { grid(Values::of(values)) };
        let own = Vec::from_iter((0..cells.lines()).map(|column| of_column(cells.line(column).values)));
        Self { grids: observed.team().each_value(own).concat(), ..self }
    }

    /// The fill of a cell, counted from 0.
    pub fn get(&self, row: usize, column: usize) -> f64 {
        let value = self.unrounded(row, column);
        if self.fit.transform.is_fixed(row) { value } else { self.round(column, value) }
    }

    /// How many of the holes of `observed` have a fill that a limit changed.
    pub fn count_limited(&self, observed: &Observations) -> usize {
        let cells = observed.lines(Side::Rows);
        let in_row = |(line, row): (usize, usize)| {
            let mut known = cells.line(line).indices.iter().peekable();
            let holes = (0..observed.columns()).filter(|&column| known.next_if_eq(&&(column as u32)).is_none());
            holes.filter(|&column| self.limit(row, column).1).count()
        };
        observed.team().total(cells.own().into_par_iter().enumerate().map(in_row).sum())
    }

    pub(super) fn unrounded(&self, row: usize, column: usize) -> f64 {
        self.limit(row, column).0
    }

    /// The prediction, and whether a limit changed it.
    fn limit(&self, row: usize, column: usize) -> (f64, bool) {
        let ([left, right], transform) = (&self.factors, &self.fit.transform);
        if row >= left.ncols() || column >= right.ncols() {
            return (self.fit.predict(Some(row), Some(column)), false);
        }
        let terms = left.as_slice()[row * left.nrows()..].iter().zip(&right.as_slice()[column * right.nrows()..]);
        let low_rank = terms.take(left.nrows()).fold(0.0, |sum, (left, right)| sum + left * right);
        let estimate = transform.restore_cell(row, column, low_rank);
        let limited = transform.limit(Some(row), column, estimate);
        (limited, limited != estimate)
    }

    /// The nearest value of the grid that the column's limits allow, if there is one.
    fn round(&self, column: usize, value: f64) -> f64 {
        let nearest = |choices: &[f64]| {
            let allowed = choices.iter().copied().filter(|&choice| self.fit.transform.clip(column, choice) == choice);
            // Adding zero makes 0 of -0.
            allowed.min_by(|a, b| (a - value).abs().total_cmp(&(b - value).abs())).unwrap_or(value) + 0.0
        };
        match self.grids.get(column).or(self.grids.first()) {
            Some(Grid::Points(points)) => nearest(points),
            Some(Grid::Decimals(factor)) => {
                nearest(&[(value * factor).floor() / factor, (value * factor).ceil() / factor])
            }
            Some(Grid::Any) | None => value,
        }
    }
}
