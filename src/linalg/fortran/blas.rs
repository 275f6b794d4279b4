//! Products: `gemm`, `syrk`, `syr2k`, `gemv` and `symv`. A factor of zero means that its operand is not read.

use std::ffi::{c_char, c_int};

use faer::{MatMut, MatRef};

use super::arguments::{array, array_mut, as_lower, as_lower_mut, letter, size, vector, vector_mut};
use super::real::{Part, Real};

/// Whether these arguments describe an array that is `rows` by `columns` after the transposition `trans`.
fn is_operand(trans: u8, rows: c_int, columns: c_int, leading: c_int) -> bool {
    let stored_rows = if trans == b'N' { rows } else { columns };
    b"NTC".contains(&trans) && rows >= 0 && columns >= 0 && leading >= stored_rows.max(1)
}

/// Whether these arguments describe a triangle of a square array.
fn is_triangle(uplo: u8, order: c_int, leading: c_int) -> bool {
    b"UL".contains(&uplo) && is_operand(b'N', order, order, leading)
}

/// An argument that is `rows` by `columns` after the transposition `trans`.
unsafe fn operand<'a, T>(
    trans: u8,
    data: *const T,
    rows: usize,
    columns: usize,
    leading: *const c_int,
) -> MatRef<'a, T> {
    unsafe {
        if trans == b'N' {
            array(data, rows, columns, leading)
        } else {
            array(data, columns, rows, leading).transpose()
        }
    }
}

/// `target *= beta`, on `part` of `target`.
fn scale<T: Real>(mut target: MatMut<'_, T>, part: Part, beta: f64) {
    for column in 0..target.ncols() {
        for row in part.first_row(column)..target.nrows() {
            target[(row, column)] = T::narrow(if beta == 0.0 { 0.0 } else { beta * target[(row, column)].widen() });
        }
    }
}

/// `target = beta * target + alpha * sum left * right`, on `part` of `target`.
fn update<T: Real>(mut target: MatMut<'_, T>, part: Part, alpha: T, beta: T, products: &[[MatRef<'_, T>; 2]]) {
    scale(target.as_mut(), part, beta.widen());
    if alpha.widen() != 0.0 {
        for &[left, right] in products {
            T::add_product(target.as_mut(), part, alpha.widen(), left, right);
        }
    }
}

/// `c = alpha * a * b + beta * c`, where `a` and `b` may be stored transposed.
pub(super) unsafe fn gemm<T: Real>(
    transa: *const c_char,
    transb: *const c_char,
    m: *const c_int,
    n: *const c_int,
    k: *const c_int,
    alpha: *const T,
    a: *const T,
    lda: *const c_int,
    b: *const T,
    ldb: *const c_int,
    beta: *const T,
    c: *mut T,
    ldc: *const c_int,
) {
    unsafe {
        let (transa, transb) = (letter(transa), letter(transb));
        if is_operand(transa, *m, *k, *lda) && is_operand(transb, *k, *n, *ldb) && is_operand(b'N', *m, *n, *ldc) {
            let (a, b) = (operand(transa, a, size(m), size(k), lda), operand(transb, b, size(k), size(n), ldb));
            update(array_mut(c, size(m), size(n), ldc), Part::Whole, *alpha, *beta, &[[a, b]]);
        }
    }
}

/// `c = alpha * a * a' + beta * c`, on one triangle.
pub(super) unsafe fn syrk<T: Real>(
    uplo: *const c_char,
    trans: *const c_char,
    n: *const c_int,
    k: *const c_int,
    alpha: *const T,
    a: *const T,
    lda: *const c_int,
    beta: *const T,
    c: *mut T,
    ldc: *const c_int,
) {
    unsafe {
        let (uplo, trans) = (letter(uplo), letter(trans));
        if is_triangle(uplo, *n, *ldc) && is_operand(trans, *n, *k, *lda) {
            let a = operand(trans, a, size(n), size(k), lda);
            let c = as_lower_mut(array_mut(c, size(n), size(n), ldc), uplo);
            update(c, Part::Lower, *alpha, *beta, &[[a, a.transpose()]]);
        }
    }
}

/// `c = alpha * (a * b' + b * a') + beta * c`, on one triangle.
pub(super) unsafe fn syr2k<T: Real>(
    uplo: *const c_char,
    trans: *const c_char,
    n: *const c_int,
    k: *const c_int,
    alpha: *const T,
    a: *const T,
    lda: *const c_int,
    b: *const T,
    ldb: *const c_int,
    beta: *const T,
    c: *mut T,
    ldc: *const c_int,
) {
    unsafe {
        let (uplo, trans) = (letter(uplo), letter(trans));
        if is_triangle(uplo, *n, *ldc) && is_operand(trans, *n, *k, *lda) && is_operand(trans, *n, *k, *ldb) {
            let (a, b) = (operand(trans, a, size(n), size(k), lda), operand(trans, b, size(n), size(k), ldb));
            let c = as_lower_mut(array_mut(c, size(n), size(n), ldc), uplo);
            update(c, Part::Lower, *alpha, *beta, &[[a, b.transpose()], [b, a.transpose()]]);
        }
    }
}

/// `y = alpha * a * x + beta * y`, or the same with `a'`. Here `m` by `n` is the shape of `a` as stored.
pub(super) unsafe fn gemv<T: Real>(
    trans: *const c_char,
    m: *const c_int,
    n: *const c_int,
    alpha: *const T,
    a: *const T,
    lda: *const c_int,
    x: *const T,
    incx: *const c_int,
    beta: *const T,
    y: *mut T,
    incy: *const c_int,
) {
    unsafe {
        let trans = letter(trans);
        let (rows, columns) = if trans == b'N' { (m, n) } else { (n, m) };
        // Unlike `gemm`, the reference routine does not scale its output when the sum is empty.
        if is_operand(trans, *rows, *columns, *lda) && *incx != 0 && *incy != 0 && *columns > 0 {
            let (a, x) = (operand(trans, a, size(rows), size(columns), lda), vector(x, size(columns), incx));
            update(vector_mut(y, size(rows), incy), Part::Whole, *alpha, *beta, &[[a, x]]);
        }
    }
}

/// `y = alpha * a * x + beta * y`, reading one triangle of the symmetric `a`.
pub(super) unsafe fn symv<T: Real>(
    uplo: *const c_char,
    n: *const c_int,
    alpha: *const T,
    a: *const T,
    lda: *const c_int,
    x: *const T,
    incx: *const c_int,
    beta: *const T,
    y: *mut T,
    incy: *const c_int,
) {
    unsafe {
        if !is_triangle(letter(uplo), *n, *lda) || *incx == 0 || *incy == 0 {
            return;
        }
        let (order, alpha) = (size(n), (*alpha).widen());
        let mut y = vector_mut(y, order, incy);
        scale(y.as_mut(), Part::Whole, (*beta).widen());
        if alpha == 0.0 {
            return;
        }
        let (lower, x) = (as_lower(array(a, order, order, lda), letter(uplo)), vector(x, order, incx));
        for row in 0..order {
            let term = |column: usize| lower[(row.max(column), row.min(column))].widen() * x[(column, 0)].widen();
            y[(row, 0)] = T::narrow(y[(row, 0)].widen() + alpha * (0..order).map(term).sum::<f64>());
        }
    }
}
