//! What `solve` and `embed` found.

use std::path::PathBuf;

use mixproj::command::Summary;
use mixproj::io::{DistanceFile, write_map_report, write_solution_report};
use mixproj::nalgebra::DMatrix;
use mixproj::{Embedding, Factors, Solution};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::buffer::{Matrix, matrix};
use crate::table::Listed;
use crate::threads::compute;

pub enum Found {
    Program(Box<Solution>),
    Map(Box<(DistanceFile, Embedding)>),
}

#[pyclass(frozen, module = "mixproj._core")]
pub struct Solved(pub Found, pub Summary);

/// `u`, `s` as one column, and `v`.
pub fn factors<'py>(py: Python<'py>, Factors { u, s, v, .. }: &Factors) -> [Matrix<'py>; 3] {
    [u, &DMatrix::from_column_slice(s.len(), 1, s.as_slice()), v].map(|factor| matrix(py, factor))
}

#[pymethods]
impl Solved {
    #[getter]
    fn summary(&self) -> String {
        self.1.to_string()
    }

    fn factors<'py>(&self, py: Python<'py>) -> [Matrix<'py>; 3] {
        match &self.0 {
            Found::Program(solution) => factors(py, &solution.factors),
            Found::Map(map) => factors(py, &map.1.solution.factors),
        }
    }

    fn points<'py>(&self, py: Python<'py>) -> PyResult<(Listed, Matrix<'py>)> {
        let Found::Map(map) = &self.0 else { return Err(PyTypeError::new_err("only a map has points")) };
        Ok(((&map.0.ids).into(), matrix(py, &map.1.coordinates)))
    }

    fn write_report(&self, py: Python<'_>, path: PathBuf, title: &str) -> PyResult<()> {
        let Summary { verdict, facts } = &self.1;
        compute(py, 1, || match &self.0 {
            Found::Program(solution) => write_solution_report(path, title, verdict, facts, solution),
            Found::Map(map) => write_map_report(path, title, verdict, facts, &map.0, &map.1),
        })
    }
}
