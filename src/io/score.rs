//! Scores a model on held-out cells, matched by id.

use serde::Serialize;

use super::dataset::Dataset;
use super::model::Model;

/// A model's error on some cells.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The root mean square error over all the cells.
    pub rmse: f64,
    /// The number of cells.
    pub count: usize,
    /// The cells with an unknown row or column, which were scored with the fallback.
    pub unseen: usize,
}

impl Model {
    /// Scores the observed cells of `held_out`.
    pub fn score(&self, held_out: &Dataset) -> Score {
        let (rows, columns) =
            (held_out.row_ids.positions_in(&self.row_ids), held_out.column_ids.positions_in(&self.column_ids));
        let (unit, count) = (held_out.observed.units().value, held_out.observed.count());
        let (mut squares, mut unseen) = (0.0, 0);
        for (row, column, value) in held_out.observed.cells() {
            let known = rows[row].zip(columns[column]).and_then(|(row, column)| self.solution.factors.get(row, column));
            squares += ((known.unwrap_or(self.fallback) - value) / unit).powi(2);
            unseen += usize::from(known.is_none());
        }
        Score { rmse: (squares / count.max(1) as f64).sqrt() * unit, count, unseen }
    }
}
