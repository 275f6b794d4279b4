//! Eigenvalues and singular values: `syevr`, `gesdd` and `gesvd`. They take their own workspace, so a query gets 1.

use std::ffi::{c_char, c_int};

use nalgebra::DMatrix;

use super::arguments::{array, array_mut, as_lower, first_bad, letter, size};
use super::real::{Part, Real, load, store};
use crate::linalg::dense::{self, Svd, view};

/// The eigenvalues that `range` selects, smallest first, and their vectors if `jobz` asks.
pub(super) unsafe fn syevr<T: Real>(
    jobz: *const c_char,
    range: *const c_char,
    uplo: *const c_char,
    n: *const c_int,
    a: *mut T,
    lda: *const c_int,
    vl: *const T,
    vu: *const T,
    il: *const c_int,
    iu: *const c_int,
    _abstol: *const T,
    m: *mut c_int,
    w: *mut T,
    z: *mut T,
    ldz: *const c_int,
    isuppz: *mut c_int,
    work: *mut T,
    lwork: *const c_int,
    iwork: *mut c_int,
    liwork: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        let (order, vectors, range) = (size(n), letter(jobz) == b'V', letter(range));
        let query = *lwork == -1 || *liwork == -1;
        *info = first_bad([
            (1, b"NV".contains(&letter(jobz))),
            (2, b"AVI".contains(&range)),
            (3, b"UL".contains(&letter(uplo))),
            (4, *n >= 0),
            (6, *lda >= (*n).max(1)),
            (8, range != b'V' || *n == 0 || (*vl).widen() < (*vu).widen()),
            (9, range != b'I' || (1..=(*n).max(1)).contains(&*il)),
            (10, range != b'I' || ((*n).min(*il)..=*n).contains(&*iu)),
            (15, *ldz >= if vectors { (*n).max(1) } else { 1 }),
            (18, *lwork >= 1 || query),
            (20, *liwork >= 1 || query),
        ]);
        if *info != 0 {
            return;
        }
        (*work, *iwork) = (T::narrow(1.0), 1);
        if query {
            return;
        }
        let lower = as_lower(array(a, order, order, lda), letter(uplo));
        let matrix = DMatrix::from_fn(order, order, |row, column| lower[(row.max(column), row.min(column))].widen());
        let found = if vectors {
            dense::eigen(&matrix).map(|eigen| (eigen.values, eigen.vectors))
        } else {
            dense::eigenvalues(&matrix).map(|values| (values, matrix))
        };
        let Ok((values, basis)) = found else { return *info = 1 };
        let wanted = |&index: &usize| match range {
            b'V' => {
                // Rounded first, so that every value returned lies in the interval.
                let value = T::narrow(values[index]).widen();
                (*vl).widen() < value && value <= (*vu).widen()
            }
            b'I' => (size(il)..=size(iu)).contains(&(order - index)),
            _ => true,
        };
        *m = 0;
        for (place, index) in (0..order).rev().filter(wanted).enumerate() {
            (*w.add(place), *m) = (T::narrow(values[index]), *m + 1);
            if vectors {
                let target = array_mut(z, order, place + 1, ldz).subcols_mut(place, 1);
                store(target, Part::Whole, view(&basis).subcols(index, 1));
                (*isuppz.add(2 * place), *isuppz.add(2 * place + 1)) = (1, *n);
            }
        }
    }
}

/// [`gesvd`] with one job for both sides.
pub(super) unsafe fn gesdd<T: Real>(
    jobz: *const c_char,
    m: *const c_int,
    n: *const c_int,
    a: *mut T,
    lda: *const c_int,
    s: *mut T,
    u: *mut T,
    ldu: *const c_int,
    vt: *mut T,
    ldvt: *const c_int,
    work: *mut T,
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
        gesvd(jobs.as_ptr().cast(), jobs[1..].as_ptr().cast(), m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork, info);
        // Every argument after the job comes one place earlier here.
        if *info < -1 {
            *info += 1;
        }
    }
}

/// The singular values, largest first, and the vectors that `jobu` and `jobvt` ask for.
pub(super) unsafe fn gesvd<T: Real>(
    jobu: *const c_char,
    jobvt: *const c_char,
    m: *const c_int,
    n: *const c_int,
    a: *mut T,
    lda: *const c_int,
    s: *mut T,
    u: *mut T,
    ldu: *const c_int,
    vt: *mut T,
    ldvt: *const c_int,
    work: *mut T,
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
            (13, *lwork >= 1 || *lwork == -1),
        ]);
        if *info != 0 {
            return;
        }
        *work = T::narrow(1.0);
        if *lwork == -1 || *m == 0 || *n == 0 {
            return;
        }
        let matrix = load(array(a, size(m), size(n), lda), Part::Whole);
        let Ok(Svd { u: left, s: values, v: right }) = dense::svd(&matrix) else {
            return *info = 1;
        };
        for (place, &value) in values.iter().enumerate() {
            *s.add(place) = T::narrow(value);
        }
        for (job, vectors, target, leading, transposed) in [(jobu, left, u, ldu, false), (jobvt, right, vt, ldvt, true)]
        {
            let vectors = if job == b'A' { completed(vectors) } else { vectors };
            let source = if transposed { view(&vectors).transpose() } else { view(&vectors) };
            let (target, leading) = if job == b'O' { (a, lda) } else { (target, leading) };
            if job != b'N' {
                store(array_mut(target, source.nrows(), source.ncols(), leading), Part::Whole, source);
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
