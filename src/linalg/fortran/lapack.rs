//! `dpotrf`, `dpotrs`, `dsyevr`, `dgesdd` and `dgesvd`. They take their own workspace, so a query gets 1.

use std::ffi::{c_char, c_int};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::prelude::default;
use faer::{MatRef, Par};
use nalgebra::DMatrix;

use super::{array, array_mut, as_lower, letter, size};
use crate::linalg::dense::{self, Svd, view};

/// `info` for the first argument, counted from 1, whose test fails; 0 if none does.
fn first_bad<const N: usize>(tests: [(c_int, bool); N]) -> c_int {
    tests.into_iter().find(|(_, good)| !good).map_or(0, |(argument, _)| -argument)
}

fn owned(matrix: MatRef<'_, f64>) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |row, column| matrix[(row, column)])
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dpotrf_(
    uplo: *const c_char,
    n: *const c_int,
    a: *mut f64,
    lda: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        *info = first_bad([(1, b"UL".contains(&letter(uplo))), (2, *n >= 0), (4, *lda >= (*n).max(1))]);
        if *info == 0 {
            let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(size(n), Par::Seq, default()));
            // faer may overwrite the other triangle, which must stay as it is.
            let mut lower = as_lower(array_mut(a, size(n), size(n), lda), letter(uplo));
            let mut copy = faer::Mat::zeros(size(n), size(n));
            copy.copy_from_triangular_lower(&lower);
            match cholesky_in_place(copy.as_mut(), default(), Par::Seq, MemStack::new(&mut memory), default()) {
                Ok(_) => lower.copy_from_triangular_lower(&copy),
                Err(LltError::NonPositivePivot { index }) => *info = index as c_int + 1,
            }
        }
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dpotrs_(
    uplo: *const c_char,
    n: *const c_int,
    nrhs: *const c_int,
    a: *const f64,
    lda: *const c_int,
    b: *mut f64,
    ldb: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        *info = first_bad([
            (1, b"UL".contains(&letter(uplo))),
            (2, *n >= 0),
            (3, *nrhs >= 0),
            (5, *lda >= (*n).max(1)),
            (7, *ldb >= (*n).max(1)),
        ]);
        if *info == 0 {
            let (factor, mut right) = (array(a, size(n), size(n), lda), array_mut(b, size(n), size(nrhs), ldb));
            let lower = if letter(uplo) == b'U' { factor.transpose() } else { factor };
            solve_lower_triangular_in_place(lower, right.as_mut(), Par::Seq);
            solve_upper_triangular_in_place(lower.transpose(), right, Par::Seq);
        }
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dsyevr_(
    jobz: *const c_char,
    range: *const c_char,
    uplo: *const c_char,
    n: *const c_int,
    a: *mut f64,
    lda: *const c_int,
    vl: *const f64,
    vu: *const f64,
    il: *const c_int,
    iu: *const c_int,
    _abstol: *const f64,
    m: *mut c_int,
    w: *mut f64,
    z: *mut f64,
    ldz: *const c_int,
    isuppz: *mut c_int,
    work: *mut f64,
    lwork: *const c_int,
    iwork: *mut c_int,
    liwork: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        let (order, vectors, range) = (size(n), letter(jobz) == b'V', letter(range));
        *info = first_bad([
            (1, b"NV".contains(&letter(jobz))),
            (2, b"AVI".contains(&range)),
            (3, b"UL".contains(&letter(uplo))),
            (4, *n >= 0),
            (6, *lda >= (*n).max(1)),
            (8, range != b'V' || *n == 0 || *vl < *vu),
            (9, range != b'I' || (1..=(*n).max(1)).contains(&*il)),
            (10, range != b'I' || ((*n).min(*il)..=*n).contains(&*iu)),
            (15, *ldz >= if vectors { (*n).max(1) } else { 1 }),
        ]);
        if *info != 0 {
            return;
        }
        (*work, *iwork) = (1.0, 1);
        if *lwork == -1 || *liwork == -1 {
            return;
        }
        let lower = as_lower(array_mut(a, order, order, lda), letter(uplo));
        let matrix = DMatrix::from_fn(order, order, |row, column| lower[(row.max(column), row.min(column))]);
        let found = if vectors {
            dense::eigen(&matrix).map(|eigen| (eigen.values, eigen.vectors))
        } else {
            dense::eigenvalues(&matrix).map(|values| (values, matrix))
        };
        let Ok((values, basis)) = found else { return *info = 1 };
        let wanted = |&index: &usize| match range {
            b'V' => *vl < values[index] && values[index] <= *vu,
            b'I' => (size(il)..=size(iu)).contains(&(order - index)),
            _ => true,
        };
        *m = 0;
        for (place, index) in (0..order).rev().filter(wanted).enumerate() {
            (*w.add(place), *m) = (values[index], *m + 1);
            if vectors {
                array_mut(z, order, place + 1, ldz).col_mut(place).copy_from(view(&basis).col(index));
                (*isuppz.add(2 * place), *isuppz.add(2 * place + 1)) = (1, *n);
            }
        }
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dgesdd_(
    jobz: *const c_char,
    m: *const c_int,
    n: *const c_int,
    a: *mut f64,
    lda: *const c_int,
    s: *mut f64,
    u: *mut f64,
    ldu: *const c_int,
    vt: *mut f64,
    ldvt: *const c_int,
    work: *mut f64,
    lwork: *const c_int,
    _iwork: *mut c_int,
    info: *mut c_int,
) {
    unsafe {
        // With `O`, the longer side's vectors replace `a` and the shorter side's are returned in full.
        let jobs = match letter(jobz) {
            b'O' if *m >= *n => *b"OA",
            b'O' => *b"AO",
            job => [job; 2],
        };
        dgesvd_(jobs.as_ptr().cast(), jobs[1..].as_ptr().cast(), m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork, info);
        if *info < -1 {
            *info += 1;
        }
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dgesvd_(
    jobu: *const c_char,
    jobvt: *const c_char,
    m: *const c_int,
    n: *const c_int,
    a: *mut f64,
    lda: *const c_int,
    s: *mut f64,
    u: *mut f64,
    ldu: *const c_int,
    vt: *mut f64,
    ldvt: *const c_int,
    work: *mut f64,
    lwork: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        let (jobu, jobvt) = (letter(jobu), letter(jobvt));
        let vt_rows = if jobvt == b'A' {
            *n
        } else if jobvt == b'S' {
            (*m).min(*n)
        } else {
            1
        };
        *info = first_bad([
            (1, b"ASON".contains(&jobu)),
            (2, b"ASON".contains(&jobvt) && [jobu, jobvt] != *b"OO"),
            (3, *m >= 0),
            (4, *n >= 0),
            (6, *lda >= (*m).max(1)),
            (9, *ldu >= if b"AS".contains(&jobu) { (*m).max(1) } else { 1 }),
            (11, *ldvt >= vt_rows.max(1)),
        ]);
        if *info != 0 {
            return;
        }
        *work = 1.0;
        if *lwork == -1 || *m == 0 || *n == 0 {
            return;
        }
        let Ok(Svd { u: left, s: values, v: right }) = dense::svd(&owned(array(a, size(m), size(n), lda))) else {
            return *info = 1;
        };
        s.copy_from_nonoverlapping(values.as_ptr(), values.len());
        for (job, vectors, target, leading, transposed) in [(jobu, left, u, ldu, false), (jobvt, right, vt, ldvt, true)]
        {
            let vectors = if job == b'A' { completed(vectors) } else { vectors };
            let source = if transposed { view(&vectors).transpose() } else { view(&vectors) };
            let (target, leading) = if job == b'O' { (a, lda) } else { (target, leading) };
            if job != b'N' {
                array_mut(target, source.nrows(), source.ncols(), leading).copy_from(source);
            }
        }
    }
}

/// Orthonormal columns followed by enough others to make a square.
fn completed(basis: DMatrix<f64>) -> DMatrix<f64> {
    let (order, width) = basis.shape();
    let mut square = basis.clone().resize_horizontally(order, 0.0).qr().q();
    square.columns_mut(0, width).copy_from(&basis);
    square
}
