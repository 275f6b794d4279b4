//! Each routine against nalgebra, with padded leading dimensions and poisoned unread entries.

use std::ffi::{c_char, c_int};

use approx::assert_relative_eq;
use nalgebra::{DMatrix, DVector};

use super::blas::{dgemm_, dsyr2k_, dsyrk_};
use super::lapack::{dgesdd_, dpotrf_, dpotrs_, dsyevr_};
use crate::linalg::random::{Purpose, gaussian, stream};

/// Every array has this leading dimension.
const LEADING: c_int = 9;

fn random(rows: usize, columns: usize, index: u64) -> DMatrix<f64> {
    gaussian(rows, columns, &mut stream(0, Purpose::Instance, index))
}

fn padded(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    matrix.clone().resize_vertically(LEADING as usize, f64::NAN)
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

#[test]
fn products() {
    let (a, b, c) = (random(5, 3, 0), random(5, 3, 1), random(5, 5, 2));
    for (trans, uplo) in [(b'N', b'U'), (b't', b'L')] {
        let [left, right] =
            [&a, &b].map(|matrix| padded(&if trans == b'N' { matrix.clone() } else { matrix.transpose() }));
        let (mut general, mut single, mut double) =
            (padded(&(&c * f64::NAN)), padded(&triangle(&c, uplo, 7.0)), padded(&triangle(&c, uplo, 7.0)));
        let (left, right, opposite) = (left.as_ptr(), right.as_ptr(), if trans == b'N' { b'T' } else { b'N' });
        unsafe {
            dgemm_(
                flag(&trans),
                flag(&opposite),
                &5,
                &5,
                &3,
                &2.0,
                left,
                &LEADING,
                right,
                &LEADING,
                &0.0,
                general.as_mut_ptr(),
                &LEADING,
            );
            dsyrk_(flag(&uplo), flag(&trans), &5, &3, &2.0, left, &LEADING, &0.5, single.as_mut_ptr(), &LEADING);
            dsyr2k_(
                flag(&uplo),
                flag(&trans),
                &5,
                &3,
                &2.0,
                left,
                &LEADING,
                right,
                &LEADING,
                &0.5,
                double.as_mut_ptr(),
                &LEADING,
            );
        }
        let expected = [
            &a * b.transpose() * 2.0,
            triangle(&(&a * a.transpose() * 2.0 + &c * 0.5), uplo, 7.0),
            triangle(&((&a * b.transpose() + &b * a.transpose()) * 2.0 + &c * 0.5), uplo, 7.0),
        ];
        for (found, expected) in [general, single, double].iter().zip(expected) {
            assert_relative_eq!(found.rows(0, 5).into_owned(), expected, epsilon = 1e-12);
        }
    }
}

#[test]
fn cholesky_solves_and_reports_an_indefinite_matrix() {
    let (matrix, right) = (random(5, 7, 0) * random(5, 7, 0).transpose(), random(5, 2, 1));
    for uplo in *b"UL" {
        let (mut factor, mut solution, mut info) = (padded(&triangle(&matrix, uplo, 7.0)), padded(&right), 1);
        unsafe { dpotrf_(flag(&uplo), &5, factor.as_mut_ptr(), &LEADING, &mut info) };
        assert_eq!((info, factor.rows(0, 5).into_owned()), (0, triangle(&factor, uplo, 7.0)));
        unsafe { dpotrs_(flag(&uplo), &5, &2, factor.as_ptr(), &LEADING, solution.as_mut_ptr(), &LEADING, &mut info) };
        assert_relative_eq!(&matrix * solution.rows(0, 5), right, epsilon = 1e-10);
        let mut indefinite = DMatrix::from_diagonal(&DVector::from(vec![1.0, 2.0, -1.0]));
        unsafe { dpotrf_(flag(&uplo), &3, indefinite.as_mut_ptr(), &3, &mut info) };
        assert_eq!(info, 3);
        unsafe { dpotrf_(flag(&uplo), &3, indefinite.as_mut_ptr(), &2, &mut info) };
        assert_eq!(info, -4);
    }
}

#[test]
fn eigenvalues_by_each_range() {
    let basis = random(5, 5, 0).qr().q();
    let matrix = &basis * DMatrix::from_diagonal(&DVector::from(vec![3.0, -1.0, 5.0, 0.5, 2.0])) * basis.transpose();
    for (range, uplo, expected) in
        [(b'A', b'U', &[-1.0, 0.5, 2.0, 3.0, 5.0][..]), (b'V', b'L', &[2.0, 3.0]), (b'I', b'U', &[0.5, 2.0, 3.0])]
    {
        let (mut a, mut z) = (padded(&triangle(&matrix, uplo, f64::NAN)), padded(&matrix));
        let (mut w, mut support, mut m, mut info) = ([0.0; 5], [0; 10], 0, 1);
        unsafe {
            dsyevr_(
                flag(&b'V'),
                flag(&range),
                flag(&uplo),
                &5,
                a.as_mut_ptr(),
                &LEADING,
                &1.0,
                &4.0,
                &2,
                &4,
                &0.0,
                &mut m,
                w.as_mut_ptr(),
                z.as_mut_ptr(),
                &LEADING,
                support.as_mut_ptr(),
                &mut 0.0,
                &1,
                &mut 0,
                &1,
                &mut info,
            );
        }
        assert_eq!((info, m as usize), (0, expected.len()));
        assert_relative_eq!(&w[..expected.len()], expected, epsilon = 1e-12);
        (0..expected.len()).for_each(|at| {
            assert_relative_eq!(&matrix * z.view((0, at), (5, 1)), z.view((0, at), (5, 1)) * w[at], epsilon = 1e-12)
        });
    }
}

#[test]
fn singular_values_by_each_job() {
    for (rows, columns, job) in [(6, 4, b'S'), (6, 4, b'A'), (6, 4, b'O'), (3, 5, b'S'), (3, 5, b'A'), (3, 5, b'O')] {
        let (matrix, terms) = (random(rows, columns, 0), rows.min(columns));
        let (mut a, mut s, mut info) = (padded(&matrix), DVector::zeros(terms), 1);
        let (mut u, mut vt) = (DMatrix::zeros(9, 9), DMatrix::zeros(9, 9));
        let (m, n) = (rows as c_int, columns as c_int);
        unsafe {
            dgesdd_(
                flag(&job),
                &m,
                &n,
                a.as_mut_ptr(),
                &LEADING,
                s.as_mut_ptr(),
                u.as_mut_ptr(),
                &LEADING,
                vt.as_mut_ptr(),
                &LEADING,
                &mut 0.0,
                &1,
                &mut 0,
                &mut info,
            )
        };
        let (left, right) = (
            if job == b'O' && rows >= columns { &a } else { &u },
            if job == b'O' && rows < columns { &a } else { &vt },
        );
        assert_eq!(info, 0);
        assert_relative_eq!(
            left.view((0, 0), (rows, terms)) * DMatrix::from_diagonal(&s) * right.view((0, 0), (terms, columns)),
            matrix,
            epsilon = 1e-12
        );
        if job == b'A' {
            assert!(
                u.view((0, 0), (rows, rows)).is_orthogonal(1e-12)
                    && vt.view((0, 0), (columns, columns)).is_orthogonal(1e-12)
            );
        }
    }
}
