use std::ffi::c_int;

use nalgebra::{DMatrix, DVector, dvector};

use super::{LD, Real, assert_close, corner, flag, padded, random, triangle};
use crate::linalg::fortran::spectra::{gesdd, gesvd, syevr};

in_both_precisions!(eigenvalues_by_each_range, singular_vectors_by_each_job, queries_and_bad_arguments_compute_nothing);

fn poisoned<T: Real>() -> Vec<T> {
    padded(&DMatrix::repeat(9, 9, f64::NAN))
}

fn diagonal<T: Real>(values: &[T]) -> DMatrix<f64> {
    DMatrix::from_diagonal(&DVector::from_fn(values.len(), |index, _| values[index].widen()))
}

fn eigenvalues_by_each_range<T: Real>() {
    let basis = random(5, 5, 0).qr().q();
    let matrix = &basis * DMatrix::from_diagonal(&dvector![3.0, -1.0, 5.0, 0.5, 2.0]) * basis.transpose();
    let all = &[-1.0, 0.5, 2.0, 3.0, 5.0][..];
    for (letters, expected) in [(b"VAU", all), (b"VVL", &all[2..4]), (b"VIU", &all[1..4]), (b"NAL", all)] {
        let (mut a, mut w, mut z) = (padded(&triangle(&matrix, letters[2], f64::NAN)), poisoned(), poisoned());
        let (mut support, mut m, mut info) = ([0; 10], 0, 1);
        let [jobz, range, uplo] = letters.each_ref().map(flag);
        let [vl, vu, abstol, mut work] = [1.0, 4.0, 0.0, 0.0].map(T::narrow);
        unsafe {
            let (a, w, z, support) = (a.as_mut_ptr(), w.as_mut_ptr(), z.as_mut_ptr(), support.as_mut_ptr());
            syevr(
                jobz, range, uplo, &5, a, LD, &vl, &vu, &2, &4, &abstol, &mut m, w, z, LD, support, &mut work, &1,
                &mut 0, &1, &mut info,
            );
        }
        let count = expected.len();
        assert_eq!((info, m as usize), (0, count));
        assert_close::<T>(diagonal(&w[..count]), diagonal(expected));
        if letters[0] == b'V' {
            let vectors = corner(&z, 5, count);
            assert_close::<T>(&matrix * &vectors, &vectors * diagonal(expected));
            assert_close::<T>(vectors.tr_mul(&vectors), DMatrix::identity(count, count));
        }
    }
}

/// What a singular value routine left in its arguments.
struct Singular<T> {
    a: Vec<T>,
    s: Vec<T>,
    u: Vec<T>,
    vt: Vec<T>,
    work: T,
    info: c_int,
}

/// Calls `gesdd` given one job, and `gesvd` given two.
fn singular<T: Real>(matrix: &DMatrix<f64>, jobs: &str, ldu: &c_int, lwork: &c_int) -> Singular<T> {
    let (mut a, mut s, mut u, mut vt) = (padded(matrix), poisoned(), poisoned(), poisoned());
    let (m, n, mut work, mut info) = (&(matrix.nrows() as c_int), &(matrix.ncols() as c_int), T::narrow(0.0), 1);
    unsafe {
        let (a, s, u, vt) = (a.as_mut_ptr(), s.as_mut_ptr(), u.as_mut_ptr(), vt.as_mut_ptr());
        match jobs.as_bytes() {
            [job] => gesdd(flag(job), m, n, a, LD, s, u, ldu, vt, LD, &mut work, lwork, &mut 0, &mut info),
            jobs => gesvd(flag(&jobs[0]), flag(&jobs[1]), m, n, a, LD, s, u, ldu, vt, LD, &mut work, lwork, &mut info),
        }
    }
    Singular { a, s, u, vt, work, info }
}

fn singular_vectors_by_each_job<T: Real>() {
    for (rows, columns) in [(6, 4), (3, 5)] {
        let (matrix, terms) = (random(rows, columns, 0), rows.min(columns));
        for jobs in ["N", "S", "A", "O", "NN", "SS", "AA", "OS", "SO"] {
            let Singular { a, s, u, vt, info, .. } = singular::<T>(&matrix, jobs, LD, &1);
            assert_eq!(info, 0);
            assert_close::<T>(diagonal(&s[..terms]), DMatrix::from_diagonal(&matrix.singular_values()));
            let (left, right) = match jobs {
                "N" | "NN" => continue,
                "O" if rows >= columns => (&a, &vt),
                "OS" => (&a, &vt),
                "O" | "SO" => (&u, &a),
                _ => (&u, &vt),
            };
            let product = corner(left, rows, terms) * diagonal(&s[..terms]) * corner(right, terms, columns);
            assert_close::<T>(product, matrix.clone());
            if jobs.starts_with('A') {
                for square in [corner(&u, rows, rows), corner(&vt, columns, columns)] {
                    assert_close::<T>(square.tr_mul(&square), DMatrix::identity(square.nrows(), square.nrows()));
                }
            }
        }
    }
}

fn queries_and_bad_arguments_compute_nothing<T: Real>() {
    let matrix = random(6, 4, 0);
    assert_eq!(singular::<T>(&matrix, "S", LD, &-1).work.widen(), 1.0);
    for (jobs, ldu, lwork, expected) in
        [("S", 9, -1, 0), ("X", 9, 1, -1), ("OO", 9, 1, -2), ("S", 5, 1, -8), ("SS", 5, 1, -9), ("S", 9, 0, -12)]
    {
        let found = singular::<T>(&matrix, jobs, &ldu, &lwork);
        assert_eq!(found.info, expected);
        assert!(found.s[0].widen().is_nan());
    }
}
