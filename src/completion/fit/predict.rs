//! Predictions in the data's own units.

use std::sync::OnceLock;

use super::logs::inverse;
use super::new_rows::{NewRow, RowSystem};
use super::transform::{Center, Transform};
use super::{Fit, covariance};
use crate::error::{Error, Result};
use crate::linalg::scalar::shared_root_mean_square;
use crate::problem::completion::observations::{Observations, check_value};
use crate::problem::factors::Factors;
use crate::problem::side::Side;
use crate::team::Team;

impl Transform {
    /// The prediction before clipping. `None` is a row or column that the data did not have.
    pub fn estimate_cell(&self, factors: &Factors, row: Option<usize>, column: Option<usize>) -> f64 {
        let (offset, scale) = self.of_row(row);
        match (
            row.zip(column).and_then(|(row, column)| factors.get(row, column)),
            column.filter(|&column| column < factors.v.nrows()),
        ) {
            (Some(low_rank), Some(column)) => self.restore(column, offset + scale * low_rank),
            (None, Some(column)) if self.preparation.center != Center::None => self.restore(column, 0.0),
            _ if !self.lists.column_scales.is_empty() => self.mean,
            // Columns that are not scaled share their logarithm.
            _ if self.preparation.center != Center::None => inverse(self.log_shift(0), self.mean + offset),
            _ => inverse(self.log_shift(0), self.mean),
        }
    }
}

impl Fit {
    /// The prediction for a cell, counted from 0.
    ///
    /// For an unknown row or column, give `None`. That gets the fallback: the mean of the data, plus
    /// the known side's effect if there is one.
    pub fn predict(&self, row: Option<usize>, column: Option<usize>) -> f64 {
        let value = self.transform.estimate_cell(&self.solution.factors, row, column);
        let columns = self.solution.factors.v.nrows();
        if let Some(column) = column.filter(|&column| column < columns) {
            return self.transform.limit(row, column, value);
        }
        // An unknown column may have the range of any other.
        let mut allowed = (0..columns).map(|column| self.transform.clip(column, value));
        if allowed.clone().any(|allowed| allowed == value) {
            return value;
        }
        let first = allowed.next().unwrap_or(value);
        allowed.fold(first, |nearest, next| if (next - value).abs() < (nearest - value).abs() { next } else { nearest })
    }

    /// The predictions for every column of a new row, from some of its `(column, value)` entries, with no refit.
    ///
    /// It solves the ridge system that each of the data's own rows solves at the optimum.
    pub fn predict_new_row(&self, entries: &[(usize, f64)]) -> Result<Vec<f64>> {
        Ok(self
            .estimate_new_row(entries, None)?
            .into_iter()
            .enumerate()
            .map(|(column, value)| self.transform.clip(column, value))
            .collect())
    }

    /// [`Self::predict_new_row`] before clipping. The row has the given features of the fit's row `like`.
    pub(crate) fn estimate_new_row(&self, entries: &[(usize, f64)], like: Option<usize>) -> Result<Vec<f64>> {
        let (columns, transform) = (self.solution.factors.v.nrows(), &self.transform);
        for &(column, value) in entries {
            let inside = if column < columns { Ok(()) } else { Err(format!("there are only {columns} columns")) };
            inside
                .and(check_value(value))
                .map_err(|cause| Error::Invalid(format!("the entry for column {column}: {cause}")))?;
        }
        // A value that has no logarithm says nothing on the fit's scale.
        let has_place = |&(column, value): &(usize, f64)| transform.standardise(column, value).is_finite();
        let entries: &[(usize, f64)] = &Vec::from_iter(entries.iter().copied().filter(has_place));
        if entries.is_empty() {
            let featured = like.filter(|_| self.solution.metric.is_some() && self.covariance.is_none());
            return Ok((0..columns)
                .map(|column| transform.estimate_cell(&self.solution.factors, featured, Some(column)))
                .collect());
        }
        if let Some(model) = self.covariance_model()? {
            return Ok(model.estimate(entries, transform));
        }
        let system =
            made_once(&self.row_system, || RowSystem::new(&self.solution, &self.penalty, self.learnt.as_ref()))?;
        system.estimate(&NewRow { entries, like }, transform, self.solution.metric.as_ref(), self.learnt.as_ref())
    }

    /// The covariance model, if the problem is its own.
    pub(super) fn covariance_model(&self) -> Result<Option<&covariance::Model>> {
        let (Some(_), Some(metric), Some(gamma)) = (self.covariance, &self.solution.metric, self.penalty.gamma) else {
            return Ok(None);
        };
        made_once(&self.covariance_model, || covariance::Model::new(&metric.columns, gamma)).map(Some)
    }

    /// The root mean square error of the predictions for the fit's own cells.
    pub(super) fn train_rmse(&self, observed: &Observations) -> f64 {
        let (cells, unit) = (observed.lines(Side::Rows), observed.units().value);
        let (low_rank, transform) = (self.solution.factors.by_rows(), &self.transform);
        let squared_error = |row: usize, at: usize| {
            let column = cells.indices[at] as usize;
            let estimate =
                transform.limit(Some(row), column, transform.restore_cell(row, column, low_rank.get(row, column)));
            (estimate / unit - cells.values[at]).powi(2)
        };
        (cells.line_sums(squared_error).iter().sum::<f64>() / cells.total().max(1) as f64).sqrt() * unit
    }

    /// The root mean square error of the predictions for some `(row, column, value)` cells.
    pub(crate) fn rmse(
        &self,
        team: &Team,
        cells: impl IntoIterator<Item = (Option<usize>, Option<usize>, f64)>,
    ) -> f64 {
        shared_root_mean_square(team, cells.into_iter().map(|(row, column, value)| self.predict(row, column) - value))
    }
}

fn made_once<T>(place: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match place.get() {
        Some(made) => Ok(made),
        None => make().map(|made| place.get_or_init(|| made)),
    }
}
