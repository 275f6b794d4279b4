//! A completion: from a solve, with its data, or from a model file.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use mixproj::command::{self, Solving, Summary};
use mixproj::io::{self, Dataset, Model, Predictor, Report, held};
use mixproj::{Error, Fills, Fit, HeldOut, Result};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rayon::prelude::*;

use crate::buffer::{Array, Matrix, Output};
use crate::error::to_python;
use crate::input::{self, Named};
use crate::solution::factors;
use crate::table::{Listed, Table};
use crate::threads::compute;

#[pyclass(frozen, module = "mixproj._core")]
pub struct Completion {
    fit: Fit,
    summary: Summary,
    dataset: Option<Arc<Dataset>>,
    /// The options of the solve, if it ran in this process.
    solving: Option<Solving>,
    /// Made when it is first needed, as hashing the data takes a good part of a quick solve's time.
    model: OnceLock<Model>,
    held_out: OnceLock<HeldOut>,
}

impl Completion {
    pub fn new((dataset, fit, held_out, solving): (Dataset, Fit, Option<HeldOut>, Solving), summary: Summary) -> Self {
        let (dataset, held_out) = (Some(Arc::new(dataset)), held_out.map_or_else(OnceLock::new, OnceLock::from));
        Self { fit, summary, dataset, solving: Some(solving), model: OnceLock::new(), held_out }
    }

    pub fn measure(&self) -> Result<()> {
        let refuse = || Error::Invalid("intervals need a refit, which an unpickled fit cannot make".into());
        let (dataset, solving) = self.dataset.as_ref().zip(self.solving.as_ref()).ok_or_else(refuse)?;
        let _ = self.held_out.set(command::measure(dataset, &self.fit, solving)?);
        Ok(())
    }

    fn dataset(&self) -> Result<&Dataset> {
        self.dataset.as_deref().ok_or_else(|| Error::Invalid("a model file does not hold its data".into()))
    }

    fn model(&self) -> Result<&Model> {
        match self.model.get() {
            Some(model) => Ok(model),
            None => self.dataset().map(|data| self.model.get_or_init(|| Model::of_dataset(data, self.fit.clone()))),
        }
    }

    fn fills(&self, round: bool) -> Result<Fills<'_>> {
        Ok(if round { self.fit.fills().rounded(&self.dataset()?.observed) } else { self.fit.fills() })
    }

    fn columns(&self) -> usize {
        self.fit.solution.factors.v.nrows()
    }

    fn cells(&self) -> usize {
        self.fit.solution.factors.u.nrows() * self.columns()
    }
}

fn finite(value: f64) -> Result<f64> {
    if value.is_finite() { Ok(value) } else { Err(Error::Numerical("a prediction overflows".into())) }
}

/// Puts the observed cells into a matrix that is laid out row by row.
fn put_observed(dataset: &Dataset, output: &mut [f64]) {
    let columns = dataset.observed.columns();
    dataset.observed.cells().for_each(|(row, column, value)| output[row * columns + column] = value);
}

#[pymethods]
impl Completion {
    #[staticmethod]
    fn load(
        py: Python<'_>,
        path: PathBuf,
        cells: Option<(PathBuf, String)>,
        inputs: Named<'_>,
    ) -> PyResult<(Self, String)> {
        let inputs = input::held(inputs);
        let load = || {
            let (model, mut dataset) = (Model::load(path)?, None);
            if let Some((path, description)) = cells {
                let mut read = io::read(path, &Default::default())?;
                (read.row_ids, read.column_ids) = (model.row_ids.clone(), model.column_ids.clone());
                read.description = description;
                dataset = Some(Arc::new(read));
            }
            let ((result, summary), fit) = (command::describe(&model), model.fit.clone());
            let loaded = Self { fit, summary, dataset, solving: None, model: model.into(), held_out: OnceLock::new() };
            Ok((loaded, result.to_string()))
        };
        compute(py, 1, || held::with(inputs, load))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        compute(py, 1, || self.model()?.save(path))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &compute(py, 1, || self.model()?.to_bytes())?))
    }

    #[getter]
    fn summary(&self) -> String {
        self.summary.to_string()
    }

    #[getter]
    fn table(&self) -> Option<Table> {
        self.dataset.clone().map(Table)
    }

    #[getter]
    fn is_measured(&self) -> bool {
        self.held_out.get().is_some()
    }

    fn reading(&self) -> PyResult<String> {
        let (options, layout) = match (self.model.get(), &self.dataset) {
            (None, Some(dataset)) => (&dataset.options, dataset.layout()),
            _ => self.model().map(|model| (&model.read_options, model.layout())).map_err(to_python)?,
        };
        let mut reading = serde_json::json!(options);
        reading["layout"] = serde_json::json!(layout);
        Ok(reading.to_string())
    }

    fn ids(&self) -> PyResult<(Listed, Listed)> {
        let (rows, columns) = match &self.dataset {
            Some(dataset) => (&dataset.row_ids, &dataset.column_ids),
            None => self.model().map(|model| (&model.row_ids, &model.column_ids)).map_err(to_python)?,
        };
        Ok((rows.into(), columns.into()))
    }

    fn factors<'py>(&self, py: Python<'py>) -> [Matrix<'py>; 3] {
        factors(py, &self.fit.solution.factors)
    }

    fn predict(
        &self,
        py: Python<'_>,
        rows: Array<i64>,
        columns: Array<i64>,
        mut output: Output<f64>,
        threads: usize,
    ) -> PyResult<()> {
        let (rows, columns) = (rows.values(), columns.values());
        let output = output.values(rows.len().min(columns.len()))?;
        compute(py, threads, || {
            (output, rows, columns).into_par_iter().try_for_each(|(output, &row, &column)| {
                *output = finite(self.fit.predict(row.try_into().ok(), column.try_into().ok()))?;
                Ok(())
            })
        })
    }

    fn top(&self, py: Python<'_>, row: &str, count: usize) -> PyResult<Vec<(usize, f64)>> {
        compute(py, 1, || {
            let model = self.model()?;
            let best = Predictor::new(model).top(row, count)?;
            Ok(best
                .iter()
                .filter_map(|cell| Some((model.column_ids.position(&cell.column)?, cell.prediction)))
                .collect())
        })
    }

    fn fill(&self, py: Python<'_>, mut output: Output<f64>, round: bool, threads: usize) -> PyResult<()> {
        let output = output.values(self.cells())?;
        compute(py, threads, || {
            let fills = self.fills(round)?;
            output.par_chunks_mut(self.columns()).enumerate().for_each(|(row, line)| {
                line.iter_mut().enumerate().for_each(|(column, value)| *value = fills.get(row, column));
            });
            self.dataset().map(|dataset| put_observed(dataset, output))
        })
    }

    fn intervals(
        &self,
        py: Python<'_>,
        ends: (Output<f64>, Output<f64>),
        level: f64,
        round: bool,
        threads: usize,
    ) -> PyResult<()> {
        let (mut low, mut high) = ends;
        let (low, high) = (low.values(self.cells())?, high.values(self.cells())?);
        compute(py, threads, || {
            let held_out = self.held_out.get().ok_or_else(|| Error::Invalid("no held-out cell is measured".into()))?;
            let intervals = self.fit.intervals(&self.dataset()?.observed, held_out, level)?.around(self.fills(round)?);
            (low, high).into_par_iter().enumerate().for_each(|(at, (low, high))| {
                (*low, *high) = intervals.get(at / self.columns(), at % self.columns());
            });
            Ok(())
        })
    }

    fn fill_rows(&self, py: Python<'_>, mut rows: Output<f64>, count: usize, threads: usize) -> PyResult<()> {
        let rows = rows.values(count * self.columns())?;
        let fill = |row: &mut [f64]| {
            let entries = Vec::from_iter(row.iter().copied().enumerate().filter(|(_, value)| !value.is_nan()));
            if entries.len() < row.len() {
                let predictions = self.fit.predict_new_row(&entries)?;
                for (hole, prediction) in row.iter_mut().zip(predictions).filter(|(value, _)| value.is_nan()) {
                    *hole = finite(prediction)?;
                }
            }
            Ok(())
        };
        compute(py, threads, || rows.par_chunks_mut(self.columns()).try_for_each(fill))
    }

    fn read_new_rows(&self, py: Python<'_>, path: PathBuf, inputs: Named<'_>, threads: usize) -> PyResult<Table> {
        let inputs = input::held(inputs);
        compute(py, threads, || held::with(inputs, || Ok(Table(Arc::new(self.model()?.read_new_rows(path)?)))))
    }

    fn fill_table(&self, py: Python<'_>, table: &Table, mut output: Output<f64>, threads: usize) -> PyResult<()> {
        let (rows, columns) = (&*table.0, table.0.observed.columns());
        let output = output.values(rows.observed.rows() * columns)?;
        compute(py, threads, || {
            let predictions = self.model()?.predict_rows(rows)?;
            output.chunks_mut(columns).zip(predictions).for_each(|(line, row)| line.copy_from_slice(&row));
            put_observed(rows, output);
            Ok(())
        })
    }

    fn report(&self, py: Python<'_>, title: &str, round: bool, threads: usize) -> PyResult<String> {
        compute(py, threads, || {
            let page = Report::of_dataset(self.dataset()?, &self.fit).fills(self.fills(round)?).title(title);
            page.held_out(self.held_out.get()).summary(&self.summary.verdict, &self.summary.facts).to_html()
        })
    }
}
