//! A fit with the ids of its rows and columns, which can be saved, checked and asked for predictions.

mod check;
mod file;
mod metric;
mod new_table;
pub(super) mod npz;
pub(super) mod predictor;
mod restating;
pub(super) mod saved;
pub(super) mod stated;

use std::path::Path;

use nalgebra::DMatrix;
use serde::Serialize;

use super::dataset::{Dataset, read_like};
use super::ids::Ids;
use super::options::{Layout, ReadOptions};
use crate::completion::fit::Fit;
use crate::error::Result;
use crate::linalg::dense::scale_columns;
use crate::problem::completion::metric::Metric;
use crate::problem::completion::observations::{MAX_CELLS, Observations};
use crate::problem::factors::Factors;
use crate::problem::side::Side;
use crate::team::Team;

/// A solved completion, with what is needed to use it and to check it again.
///
/// ```
/// let observed = mixproj::Observations::from_cells(2, 2, [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 3.0)])?;
/// let (folder, penalty) = (tempfile::tempdir()?, mixproj::Penalty::new().rank(1).gamma(100.0));
/// let solution = mixproj::complete(&observed, &penalty, &mixproj::Settings::new())?;
/// let model = mixproj::io::Model::new(&observed, mixproj::Fit::of_solution(&observed, &penalty, solution));
/// model.save(folder.path().join("model.npz"))?;
/// let loaded = mixproj::io::Model::load(folder.path().join("model.npz"))?;
/// loaded.verify(&observed)?;
/// assert_eq!(loaded.fit.predict(Some(1), Some(1)), model.fit.predict(Some(1), Some(1)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Model {
    /// The fit. A model file does not keep its solution's `history`.
    pub fit: Fit,
    /// The rows' ids.
    pub row_ids: Ids,
    /// The columns' ids.
    pub column_ids: Ids,
    /// The options that the data was read with.
    pub read_options: ReadOptions,
    layout: Layout,
    seen: Seen,
    data_hash: String,
    metric_hash: Option<String>,
    fitted_hash: Option<String>,
}

/// Which cells were observed: row `i` has the columns `starts[i]..starts[i + 1]`, ascending.
#[derive(Clone, Debug)]
struct Seen {
    starts: Vec<u32>,
    /// Of this process's rows, where several hold the cells.
    columns: Vec<u32>,
    holders: Team,
    /// The number of cells, if they are too many to be listed.
    unlisted: Option<usize>,
}

impl Seen {
    fn of(observed: &Observations) -> Self {
        let (cells, holders) = (observed.lines(Side::Rows), observed.team().clone());
        // No one process could read more cells, to check the model against them.
        if cells.total() > MAX_CELLS {
            return Self {
                starts: vec![0; observed.rows() + 1],
                columns: Vec::new(),
                holders,
                unlisted: Some(cells.total()),
            };
        }
        let starts = cells.all_starts().iter().map(|&start| start as u32).collect();
        Self { starts, columns: cells.indices.to_vec(), holders, unlisted: None }
    }

    fn listed(&self) -> usize {
        self.starts.last().map_or(0, |&end| end as usize)
    }
}

/// A fit's error on some cells.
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
    /// The model of a matrix whose rows and columns are numbered.
    pub fn new(observed: &Observations, fit: Fit) -> Self {
        Self {
            metric_hash: fit.solution.metric.as_ref().map(Metric::fingerprint),
            fitted_hash: fit.fitted_hash(),
            fit,
            row_ids: Ids::numbered(observed.rows()),
            column_ids: Ids::numbered(observed.columns()),
            read_options: ReadOptions::default(),
            layout: Layout::Long,
            seen: Seen::of(observed),
            data_hash: observed.fingerprint(),
        }
    }

    /// The model of a matrix from a file, with its ids.
    pub fn of_dataset(dataset: &Dataset, fit: Fit) -> Self {
        let (row_ids, column_ids, read_options) =
            (dataset.row_ids.clone(), dataset.column_ids.clone(), dataset.options.clone());
        Self { row_ids, column_ids, read_options, layout: dataset.layout, ..Self::new(&dataset.observed, fit) }
    }

    /// Whether its data listed cells or rows.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The number of cells that it was fitted to.
    pub fn observed_count(&self) -> usize {
        self.seen.unlisted.unwrap_or(self.seen.listed())
    }

    /// As [`Dataset::read_companion`], for the file that the model was fitted to.
    pub fn read_companion(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        read_like(path.as_ref(), &self.read_options, self.layout, &Team::default()).map(as_entries)
    }

    /// The model's factors on the rows and columns of `dataset`, matched by id, for
    /// [`Settings::warm_start`](crate::Settings::warm_start). New rows and columns start at zero.
    pub fn factors_for(&self, dataset: &Dataset) -> Result<Factors> {
        let Factors { u, s, v } = &self.fit.solution.factors;
        let moved = |basis: &DMatrix<f64>, places: Vec<Option<usize>>| {
            DMatrix::from_fn(places.len(), s.len(), |line, index| {
                places[line].and_then(|place| basis.get((place, index)).copied()).unwrap_or(0.0)
            })
        };
        let left = scale_columns(moved(u, dataset.row_ids.positions_in(&self.row_ids)), s.iter().copied());
        Factors::from_product(&left, &moved(v, dataset.column_ids.positions_in(&self.column_ids)))
    }
}

/// A long table lists only some of the model's cells, so it lacks others even if it fills its own rows and columns.
fn as_entries(mut rows: Dataset) -> Dataset {
    if rows.layout == Layout::Long {
        rows.warnings.retain(|warning| !warning.starts_with(super::table::values::NONE_MISSING));
    }
    rows
}

impl Dataset {
    /// Scores a fit of this data on the observed cells of `held_out`, matched by id.
    pub fn score(&self, fit: &Fit, held_out: &Dataset) -> Score {
        let (rows, columns) =
            (held_out.row_ids.positions_in(&self.row_ids), held_out.column_ids.positions_in(&self.column_ids));
        let cells = || held_out.observed.cells().map(|(row, column, value)| (rows[row], columns[column], value));
        let team = held_out.observed.team();
        let unseen = team.total(cells().filter(|(row, column, _)| row.and(*column).is_none()).count());
        Score { rmse: fit.rmse(team, cells()), count: held_out.observed.count(), unseen }
    }
}
