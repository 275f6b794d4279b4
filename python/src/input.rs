//! Inputs that the command reads from memory.

use std::collections::HashMap;

use mixproj::Error;
use mixproj::io::held::{Held, Inputs, Stored};
use pyo3::prelude::*;

use crate::buffer::Array;
use crate::error::guarded;
use crate::frame::{self, Column};

#[pyclass(frozen, module = "mixproj._core")]
pub struct Input(Held);

/// Inputs under the names that stand for them in a command line.
pub type Named<'py> = HashMap<String, Bound<'py, Input>>;

pub fn held(inputs: Named<'_>) -> Inputs {
    inputs.into_iter().map(|(name, input)| (name.into(), input.get().0.clone())).collect()
}

#[pymethods]
impl Input {
    #[staticmethod]
    fn file(content: Array<u8>) -> Self {
        Self(Held::Bytes(content.into_bytes()))
    }

    #[staticmethod]
    fn frame(py: Python<'_>, columns: Vec<(String, Column)>) -> PyResult<Self> {
        let write =
            || frame::write(&columns).map_err(|cause| Error::Invalid(format!("the frame is unreadable: {cause}")));
        Ok(Self(Held::Bytes(py.detach(|| guarded(write))?.into())))
    }

    #[staticmethod]
    fn sparse(
        format: &str,
        shape: (usize, usize),
        outer: Array<u32>,
        inner: Array<u32>,
        values: Array<f64>,
        ids: Option<(Vec<String>, Vec<String>)>,
    ) -> PyResult<Self> {
        guarded(|| {
            let mut matrix = Stored::new(format, shape, [outer.into_bytes(), inner.into_bytes(), values.into_bytes()])?;
            if let Some((rows, columns)) = ids {
                matrix = matrix.named(rows, columns)?;
            }
            Ok(Self(Held::Stored(Box::new(matrix))))
        })
    }
}
