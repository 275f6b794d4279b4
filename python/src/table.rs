//! A matrix as the command read it.

use std::sync::Arc;

use mixproj::io::{Dataset, Ids, Layout};
use pyo3::prelude::*;

use crate::buffer::Output;
use crate::error::to_python;

#[pyclass(frozen, module = "mixproj._core")]
pub struct Table(pub Arc<Dataset>);

/// The count of ids that are only numbers, or else their texts.
#[derive(IntoPyObject)]
pub enum Listed {
    Count(usize),
    Texts(Vec<String>),
}

impl From<&Ids> for Listed {
    fn from(ids: &Ids) -> Self {
        if ids.are_numbered() { Self::Count(ids.len()) } else { Self::Texts(ids.iter().map(String::from).collect()) }
    }
}

#[pymethods]
impl Table {
    fn ids(&self) -> (Listed, Listed) {
        ((&self.0.row_ids).into(), (&self.0.column_ids).into())
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.0.observed.rows(), self.0.observed.columns())
    }

    #[getter]
    fn count(&self) -> usize {
        self.0.observed.count()
    }

    #[getter]
    fn description(&self) -> &str {
        &self.0.description
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    #[getter]
    fn is_long(&self) -> bool {
        self.0.layout() == Layout::Long
    }

    #[getter]
    fn positions(&self) -> Vec<usize> {
        self.0.positions().to_vec()
    }

    fn check_size(&self) -> PyResult<()> {
        self.0.check_filled_size().map_err(to_python)
    }

    fn cells(
        &self,
        py: Python<'_>,
        mut rows: Output<u32>,
        mut columns: Output<u32>,
        mut values: Output<f64>,
    ) -> PyResult<()> {
        let count = self.count();
        let (rows, columns, values) = (rows.values(count)?, columns.values(count)?, values.values(count)?);
        py.detach(|| {
            for (at, (row, column, value)) in self.0.observed.cells().enumerate() {
                (rows[at], columns[at], values[at]) = (row as u32, column as u32, value);
            }
        });
        Ok(())
    }
}
