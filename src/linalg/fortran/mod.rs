//! The eight BLAS and LAPACK routines that Clarabel's semidefinite cones link, supplied from faer so
//! that no system library is needed. The `builtin-lapack` feature turns them off.
//!
//! # Safety
//!
//! Each routine has the reference routine's contract: every pointer is valid for the sizes that the
//! other arguments give, and outputs overlap nothing. What a LAPACK routine cannot do, it refuses through `info`.

#![allow(clippy::too_many_arguments, reason = "the signatures are Fortran's")]

mod blas;
mod lapack;
#[cfg(test)]
mod tests;

use std::ffi::{c_char, c_int};

use faer::{MatMut, MatRef};

/// A character argument, in upper case.
unsafe fn letter(argument: *const c_char) -> u8 {
    unsafe { (*argument as u8).to_ascii_uppercase() }
}

/// A size argument. A negative one counts as zero.
unsafe fn size(argument: *const c_int) -> usize {
    unsafe { (*argument).max(0) as usize }
}

/// A column-major array argument.
unsafe fn array<'a>(data: *const f64, rows: usize, columns: usize, leading: *const c_int) -> MatRef<'a, f64> {
    let data = if rows * columns == 0 { std::ptr::dangling() } else { data };
    unsafe { MatRef::from_raw_parts(data, rows, columns, 1, *leading as isize) }
}

unsafe fn array_mut<'a>(data: *mut f64, rows: usize, columns: usize, leading: *const c_int) -> MatMut<'a, f64> {
    let data = if rows * columns == 0 { std::ptr::dangling_mut() } else { data };
    unsafe { MatMut::from_raw_parts_mut(data, rows, columns, 1, *leading as isize) }
}

/// The matrix whose lower triangle is the triangle of `matrix` that `uplo` names.
fn as_lower(matrix: MatMut<'_, f64>, uplo: u8) -> MatMut<'_, f64> {
    if uplo == b'U' { matrix.transpose_mut() } else { matrix }
}
