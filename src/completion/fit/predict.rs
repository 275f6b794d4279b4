//! Predictions in the data's own units.

use super::Fit;
use super::new_rows::{NewRow, RowSystem};
use super::transform::{Center, Transform};
use crate::error::{Error, Result};
use crate::linalg::scalar::root_mean_square;
use crate::problem::completion::observations::{Observations, check_value};
use crate::problem::factors::Factors;
use crate::problem::side::Side;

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
            _ if self.lists.column_scales.is_empty() && self.preparation.center != Center::None => self.mean + offset,
            _ => self.mean,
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
        // Unless columns are scaled, every column has the same range.
        let like = column.or(self.transform.lists.column_scales.is_empty().then_some(0));
        like.map_or(value, |column| self.transform.clip(column, value))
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
        if entries.is_empty() {
            let featured = like.filter(|_| self.solution.metric.is_some());
            return Ok((0..columns)
                .map(|column| transform.estimate_cell(&self.solution.factors, featured, Some(column)))
                .collect());
        }
        let system = match self.row_system.get() {
            Some(system) => system,
            None => {
                let system = RowSystem::new(&self.solution, &self.penalty, self.learnt.as_ref())?;
                self.row_system.get_or_init(|| system)
            }
        };
        system.estimate(&NewRow { entries, like }, transform, self.solution.metric.as_ref(), self.learnt.as_ref())
    }

    /// The root mean square error of the predictions for the fit's own cells.
    pub(super) fn train_rmse(&self, observed: &Observations) -> f64 {
        let (cells, unit) = (observed.lines(Side::Rows), observed.units().value);
        let (low_rank, transform) = (self.solution.factors.by_rows(), &self.transform);
        let squared_error = |row: usize, at: usize| {
            let column = cells.indices[at] as usize;
            let estimate = transform.clip(column, transform.restore_cell(row, column, low_rank.get(row, column)));
            (estimate / unit - cells.values[at]).powi(2)
        };
        (cells.line_sums(squared_error).iter().sum::<f64>() / cells.count().max(1) as f64).sqrt() * unit
    }

    /// The root mean square error of the predictions for some `(row, column, value)` cells.
    pub(crate) fn rmse(&self, cells: impl IntoIterator<Item = (Option<usize>, Option<usize>, f64)>) -> f64 {
        root_mean_square(cells.into_iter().map(|(row, column, value)| self.predict(row, column) - value))
    }
}
