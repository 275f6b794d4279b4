//! `dgemm`, `dsyrk` and `dsyr2k`.

use std::ffi::{c_char, c_int};

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

use super::{array, array_mut, as_lower, letter, size};

/// An argument that is `rows` by `columns` after the transposition that `trans` asks for.
unsafe fn operand<'a>(
    trans: *const c_char,
    data: *const f64,
    rows: usize,
    columns: usize,
    leading: *const c_int,
) -> MatRef<'a, f64> {
    unsafe {
        if letter(trans) == b'N' {
            array(data, rows, columns, leading)
        } else {
            array(data, columns, rows, leading).transpose()
        }
    }
}

/// `target = beta * target + alpha * sum left * right`, on all of `target` or on its lower triangle.
/// A factor of zero means that its operand is not read.
fn update(
    mut target: MatMut<'_, f64>,
    lower: bool,
    alpha: f64,
    beta: f64,
    products: &[(MatRef<'_, f64>, MatRef<'_, f64>)],
) {
    for column in 0..target.ncols() {
        for row in if lower { column } else { 0 }..target.nrows() {
            target[(row, column)] = if beta == 0.0 { 0.0 } else { beta * target[(row, column)] };
        }
    }
    let (part, full) = (
        if lower { BlockStructure::TriangularLower } else { BlockStructure::Rectangular },
        BlockStructure::Rectangular,
    );
    for &(left, right) in products.iter().filter(|_| alpha != 0.0) {
        matmul(target.as_mut(), part, Accum::Add, left, full, right, full, alpha, Par::Seq);
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dgemm_(
    transa: *const c_char,
    transb: *const c_char,
    m: *const c_int,
    n: *const c_int,
    k: *const c_int,
    alpha: *const f64,
    a: *const f64,
    lda: *const c_int,
    b: *const f64,
    ldb: *const c_int,
    beta: *const f64,
    c: *mut f64,
    ldc: *const c_int,
) {
    unsafe {
        let (m, n, k) = (size(m), size(n), size(k));
        update(
            array_mut(c, m, n, ldc),
            false,
            *alpha,
            *beta,
            &[(operand(transa, a, m, k, lda), operand(transb, b, k, n, ldb))],
        );
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dsyrk_(
    uplo: *const c_char,
    trans: *const c_char,
    n: *const c_int,
    k: *const c_int,
    alpha: *const f64,
    a: *const f64,
    lda: *const c_int,
    beta: *const f64,
    c: *mut f64,
    ldc: *const c_int,
) {
    unsafe {
        let (a, c) = (operand(trans, a, size(n), size(k), lda), array_mut(c, size(n), size(n), ldc));
        update(as_lower(c, letter(uplo)), true, *alpha, *beta, &[(a, a.transpose())]);
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dsyr2k_(
    uplo: *const c_char,
    trans: *const c_char,
    n: *const c_int,
    k: *const c_int,
    alpha: *const f64,
    a: *const f64,
    lda: *const c_int,
    b: *const f64,
    ldb: *const c_int,
    beta: *const f64,
    c: *mut f64,
    ldc: *const c_int,
) {
    unsafe {
        let (a, b) = (operand(trans, a, size(n), size(k), lda), operand(trans, b, size(n), size(k), ldb));
        let c = as_lower(array_mut(c, size(n), size(n), ldc), letter(uplo));
        update(c, true, *alpha, *beta, &[(a, b.transpose()), (b, a.transpose())]);
    }
}
