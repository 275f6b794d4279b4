//! NumPy's arrays as slices, with no copy.

use bytemuck::Pod;
use bytes::Bytes;
use mixproj::nalgebra::DMatrix;
use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// An array in C's order. Python cannot free or resize it while this lives.
pub struct Array<T>(PyBuffer<T>);

/// An array that the package made for one call to write to.
pub struct Output<T>(Array<T>);

/// A matrix's rows, its columns, and its entries column by column.
pub type Matrix<'py> = (usize, usize, Bound<'py, PyBytes>);

pub fn matrix<'py>(py: Python<'py>, matrix: &DMatrix<f64>) -> Matrix<'py> {
    (matrix.nrows(), matrix.ncols(), PyBytes::new(py, bytemuck::cast_slice(matrix.as_slice())))
}

impl<T: Element> FromPyObject<'_, '_> for Array<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let buffer = PyBuffer::get(&object)?;
        if buffer.is_c_contiguous() { Ok(Self(buffer)) } else { Err(PyValueError::new_err("the array has gaps")) }
    }
}

impl<T: Element> FromPyObject<'_, '_> for Output<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let array = Array::extract(object)?;
        if array.0.readonly() { Err(PyValueError::new_err("the array is read-only")) } else { Ok(Self(array)) }
    }
}

impl<T: Element + Pod + Send + Sync> Array<T> {
    pub fn values(&self) -> &[T] {
        match self.0.item_count() {
            0 => &[],
            // SAFETY: PyO3 checked the type and the alignment, and `extract` that there are no gaps. As with NumPy's own
            // routines, it is the user's part not to write to an array from another thread during a call.
            count => unsafe { std::slice::from_raw_parts(self.0.buf_ptr().cast(), count) },
        }
    }

    pub fn into_bytes(self) -> Bytes {
        Bytes::from_owner(self)
    }
}

impl<T: Element + Pod + Send + Sync> AsRef<[u8]> for Array<T> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(self.values())
    }
}

impl<T: Element> Output<T> {
    /// Its entries, of which there must be `count`.
    pub fn values(&mut self, count: usize) -> PyResult<&mut [T]> {
        match self.0.0.item_count() {
            found if found != count => Err(PyValueError::new_err(format!("expected {count} entries, not {found}"))),
            0 => Ok(&mut []),
            // SAFETY: as for `Array::values`; it is writable, and nothing else has it yet.
            _ => Ok(unsafe { std::slice::from_raw_parts_mut(self.0.0.buf_ptr().cast(), count) }),
        }
    }
}
