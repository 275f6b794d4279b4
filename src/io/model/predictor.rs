//! Predictions by id: listed cells, a row's best unseen columns, and rows that the model never saw.

use std::path::Path;

use indexmap::IndexMap;
use serde::Serialize;

use super::Model;
use crate::error::{Error, Result};
use crate::io::dataset::Dataset;
use crate::io::table::pairs;

/// Answers questions about a model's cells by id.
///
/// ```
/// use mixproj::io::{Model, Predictor};
///
/// let observed = mixproj::Generator::new(30, 20, 2).fraction(0.6).generate()?.observed;
/// let model = Model::new(&observed, mixproj::fit(&observed, &Default::default(), &Default::default())?);
/// let mut predictor = Predictor::new(&model);
/// assert_eq!(predictor.top("7", 3)?.len(), 3);
/// assert!(predictor.cell("nobody", "1")?.unseen);
/// # Ok::<(), mixproj::Error>(())
/// ```
pub struct Predictor<'a> {
    model: &'a Model,
    /// The `(column, value)` entries of each added row.
    added: IndexMap<String, Vec<(usize, f64)>>,
    /// The added row that was last asked for, with its estimates.
    last: Option<(usize, Vec<f64>)>,
}

/// One predicted cell.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The row's id.
    pub row: String,
    /// The column's id.
    pub column: String,
    /// The value, which is always finite.
    pub prediction: f64,
    /// Whether an id is unknown, so that the value is the fallback.
    pub unseen: bool,
}

impl<'a> Predictor<'a> {
    /// A predictor for the model's own rows.
    pub fn new(model: &'a Model) -> Self {
        Self { model, added: IndexMap::new(), last: None }
    }

    /// Adds rows to predict from their entries, with no refit. They take the place of the model's rows
    /// of the same ids. Returns how many entries were in unknown columns, and are ignored.
    pub fn add_rows(&mut self, rows: &Dataset) -> usize {
        let columns = rows.column_ids.positions_in(&self.model.column_ids);
        let mut entries = vec![Vec::new(); rows.row_ids.len()];
        rows.observed
            .cells()
            .for_each(|(row, column, value)| entries[row].extend(columns[column].map(|column| (column, value))));
        let ignored = rows.observed.count() - entries.iter().map(Vec::len).sum::<usize>();
        self.added.extend(rows.row_ids.iter().map(String::from).zip(entries));
        self.last = None;
        ignored
    }

    /// The prediction for one cell.
    pub fn cell(&mut self, row: &str, column: &str) -> Result<Prediction> {
        let (fit, place) = (&self.model.fit, self.model.column_ids.position(column));
        let known = self.model.row_ids.position(row);
        let added = self
            .estimates_of_added(row)?
            .zip(place)
            .map(|(estimates, place)| fit.transform.clip(place, estimates[place]));
        let unseen = added.is_none() && known.and(place).is_none();
        let prediction = added.unwrap_or_else(|| fit.predict(known, place));
        if !prediction.is_finite() {
            let cause =
                format!("the prediction for row {row:?}, column {column:?} overflows; the model may be damaged");
            return Err(Error::Numerical(cause));
        }
        Ok(Prediction { row: row.into(), column: column.into(), prediction, unseen })
    }

    /// The `count` columns with the highest predictions among those that a row has no value for, best first.
    pub fn top(&mut self, row: &str, count: usize) -> Result<Vec<Prediction>> {
        let Model { fit, row_ids, column_ids, seen, .. } = self.model;
        if let Some(count) = seen.unlisted {
            return Err(Error::Invalid(format!(
                "a model of {count} cells does not list them, so it cannot tell a row's unseen columns"
            )));
        }
        let known = row_ids.position(row);
        // Ranking comes before clipping, which would make ties of the best.
        let own = || {
            (0..column_ids.len())
                .map(|column| fit.transform.estimate_cell(&fit.solution.factors, known, Some(column)))
                .collect()
        };
        let mut estimates: Vec<Option<f64>> =
            self.estimates_of_added(row)?.map_or_else(own, <[f64]>::to_vec).into_iter().map(Some).collect();
        let trained = known
            .and_then(|row| seen.columns.get(*seen.starts.get(row)? as usize..*seen.starts.get(row + 1)? as usize));
        let given = self.added.get(row).into_iter().flatten().map(|&(column, _)| column);
        given
            .chain(trained.into_iter().flatten().map(|&column| column as usize))
            .for_each(|column| estimates[column] = None);
        let mut ranked: Vec<(usize, f64)> =
            estimates.into_iter().enumerate().filter_map(|(column, value)| Some((column, value?))).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked
            .iter()
            .take(count)
            .filter_map(|&(column, _)| column_ids.get(column))
            .map(|column| self.cell(row, &column))
            .collect()
    }

    /// The predictions for the row and column ids in the first two columns of a table, or in the columns
    /// that its header names so, in the file's order. A Matrix Market file lists its entries' cells.
    pub fn listed(&mut self, path: impl AsRef<Path>) -> Result<Vec<Prediction>> {
        let Model { row_ids, column_ids, .. } = self.model;
        let known = |row: &str, column: &str| {
            row_ids.position(row).or(column_ids.position(column)).or(self.added.get_index_of(row)).is_some()
        };
        let pairs = pairs::read(path.as_ref(), self.model.read_options.encoding.as_deref(), known)?;
        pairs.iter().map(|[row, column]| self.cell(row, column)).collect()
    }

    fn estimates_of_added(&mut self, row: &str) -> Result<Option<&[f64]>> {
        let Some((number, _, entries)) = self.added.get_full(row) else { return Ok(None) };
        if self.last.as_ref().is_none_or(|(last, _)| *last != number) {
            self.last = Some((number, self.model.fit.estimate_new_row(entries, self.model.row_ids.position(row))?));
        }
        Ok(self.last.as_ref().map(|(_, estimates)| &estimates[..]))
    }
}
