//! Each routine in both precisions against nalgebra, with padded leading dimensions and poisoned unread entries.

/// Makes a test for each precision from a generic function.
macro_rules! in_both_precisions {
    ($($test:ident),*) => {
        mod single {
            $(#[test] fn $test() { super::$test::<f32>() })*
        }
        mod double {
            $(#[test] fn $test() { super::$test::<f64>() })*
        }
    };
}

mod blas;
mod spectra;
mod systems;

use std::ffi::{c_char, c_int};

use approx::assert_abs_diff_eq;
use nalgebra::DMatrix;

use super::real::Real;
use crate::linalg::random::{Purpose, gaussian, stream};

/// Every array has this leading dimension.
const LD: &c_int = &9;

/// Entries that both precisions hold exactly.
fn random(rows: usize, columns: usize, index: u64) -> DMatrix<f64> {
    gaussian(rows, columns, &mut stream(0, Purpose::Instance, index)).map(|entry| f64::from(entry as f32))
}

/// A matrix as a Fortran array.
fn padded<T: Real>(matrix: &DMatrix<f64>) -> Vec<T> {
    matrix.clone().resize_vertically(*LD as usize, f64::NAN).iter().map(|&entry| T::narrow(entry)).collect()
}

/// The top left corner of a Fortran array.
fn corner<T: Real>(array: &[T], rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |row, column| array[row + column * *LD as usize].widen())
}

/// The triangle that `uplo` names, with `other` in the rest.
fn triangle(matrix: &DMatrix<f64>, uplo: u8, other: f64) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.ncols(), matrix.ncols(), |row, column| {
        if row == column || (row < column) == (uplo == b'U') { matrix[(row, column)] } else { other }
    })
}

fn flag(letter: &u8) -> *const c_char {
    std::ptr::from_ref(letter).cast()
}

#[track_caller]
fn assert_close<T: Real>(found: DMatrix<f64>, expected: DMatrix<f64>) {
    assert_eq!(found.shape(), expected.shape());
    assert_abs_diff_eq!(found, expected, epsilon = if size_of::<T>() == 4 { 2e-5 } else { 1e-12 });
}
