//! Reads and checks Fortran's arguments, which all come by pointer.

use std::ffi::{c_char, c_int};

use faer::{MatMut, MatRef};

/// A character argument, in upper case.
pub(super) unsafe fn letter(argument: *const c_char) -> u8 {
    unsafe { argument.cast::<u8>().read().to_ascii_uppercase() }
}

/// A size argument. A negative one counts as zero.
pub(super) unsafe fn size(argument: *const c_int) -> usize {
    unsafe { (*argument).max(0) as usize }
}

/// A column-major array argument.
pub(super) unsafe fn array<'a, T>(data: *const T, rows: usize, columns: usize, leading: *const c_int) -> MatRef<'a, T> {
    // A caller may pass null for an array that is not read.
    let data = if rows * columns == 0 || data.is_null() { std::ptr::dangling() } else { data };
    unsafe { MatRef::from_raw_parts(data, rows, columns, 1, *leading as isize) }
}

pub(super) unsafe fn array_mut<'a, T>(
    data: *mut T,
    rows: usize,
    columns: usize,
    leading: *const c_int,
) -> MatMut<'a, T> {
    let data = if rows * columns == 0 { std::ptr::dangling_mut() } else { data };
    unsafe { MatMut::from_raw_parts_mut(data, rows, columns, 1, *leading as isize) }
}

/// A vector argument, as one column. A negative increment takes the same entries from the last to the first.
pub(super) unsafe fn vector<'a, T>(data: *const T, length: usize, increment: *const c_int) -> MatRef<'a, T> {
    unsafe {
        let column = array(data, 1, length, &(*increment).abs()).transpose();
        if *increment < 0 { column.reverse_rows() } else { column }
    }
}

pub(super) unsafe fn vector_mut<'a, T>(data: *mut T, length: usize, increment: *const c_int) -> MatMut<'a, T> {
    unsafe {
        let column = array_mut(data, 1, length, &(*increment).abs()).transpose_mut();
        if *increment < 0 { column.reverse_rows_mut() } else { column }
    }
}

/// The matrix whose lower triangle is the triangle of `matrix` that `uplo` names.
pub(super) fn as_lower<T>(matrix: MatRef<'_, T>, uplo: u8) -> MatRef<'_, T> {
    if uplo == b'U' { matrix.transpose() } else { matrix }
}

pub(super) fn as_lower_mut<T>(matrix: MatMut<'_, T>, uplo: u8) -> MatMut<'_, T> {
    if uplo == b'U' { matrix.transpose_mut() } else { matrix }
}

/// `info` for the first argument, counted from 1, whose test fails; 0 if none does.
pub(super) fn first_bad<const N: usize>(tests: [(c_int, bool); N]) -> c_int {
    tests.into_iter().find(|(_, good)| !good).map_or(0, |(argument, _)| -argument)
}
