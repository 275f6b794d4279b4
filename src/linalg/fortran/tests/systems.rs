use nalgebra::{DMatrix, dmatrix};

use super::{LD, Real, assert_close, corner, flag, padded, random, triangle};
use crate::linalg::fortran::systems::{gesv, potrf, potrs};

in_both_precisions!(
    cholesky_solves,
    cholesky_reports_an_indefinite_matrix_and_a_bad_argument,
    elimination_solves_and_returns_its_factors,
    elimination_reports_a_singular_matrix_and_a_bad_argument
);

fn cholesky_solves<T: Real>() {
    let (matrix, right) = (random(5, 7, 0) * random(5, 7, 0).transpose(), random(5, 2, 1));
    let lower = matrix.clone().cholesky().unwrap().l();
    for (uplo, factor) in [(b'U', lower.transpose()), (b'L', lower)] {
        let (mut a, mut b, mut info) = (padded::<T>(&triangle(&matrix, uplo, 7.0)), padded(&right), [1; 2]);
        unsafe {
            potrf(flag(&uplo), &5, a.as_mut_ptr(), LD, &mut info[0]);
            potrs(flag(&uplo), &5, &2, a.as_ptr(), LD, b.as_mut_ptr(), LD, &mut info[1]);
        }
        assert_eq!(info, [0; 2]);
        assert_close::<T>(corner(&a, 5, 5), triangle(&factor, uplo, 7.0));
        assert_close::<T>(&matrix * corner(&b, 5, 2), right.clone());
    }
}

fn cholesky_reports_an_indefinite_matrix_and_a_bad_argument<T: Real>() {
    let mut a = padded::<T>(&dmatrix![1.0, 0.0, 0.0; 0.0, 2.0, 0.0; 0.0, 0.0, -1.0]);
    for (uplo, lda, expected) in [(b'U', LD, 3), (b'L', LD, 3), (b'X', LD, -1), (b'U', &2, -4)] {
        let mut info = 0;
        unsafe { potrf(flag(&uplo), &3, a.as_mut_ptr(), lda, &mut info) };
        assert_eq!(info, expected);
    }
}

fn elimination_solves_and_returns_its_factors<T: Real>() {
    let (matrix, right) = (random(6, 6, 0), random(6, 2, 1));
    let (mut a, mut b, mut pivots, mut info) = (padded::<T>(&matrix), padded(&right), [0; 6], 1);
    unsafe { gesv(&6, &2, a.as_mut_ptr(), LD, pivots.as_mut_ptr(), b.as_mut_ptr(), LD, &mut info) };
    assert_eq!(info, 0);
    assert_close::<T>(&matrix * corner(&b, 6, 2), right);

    let (factors, mut swapped) = (corner(&a, 6, 6), matrix.clone());
    for (step, pivot) in pivots.into_iter().enumerate() {
        swapped.swap_rows(step, pivot as usize - 1);
    }
    let mut lower = factors.lower_triangle();
    lower.fill_diagonal(1.0);
    assert_ne!(swapped, matrix);
    assert_eq!(lower.amax(), 1.0, "partial pivoting keeps every multiplier within 1");
    assert_close::<T>(lower * factors.upper_triangle(), swapped);
}

fn elimination_reports_a_singular_matrix_and_a_bad_argument<T: Real>() {
    let right = DMatrix::repeat(3, 1, 7.0);
    let mut a = padded::<T>(&dmatrix![1.0, 2.0, 3.0; 2.0, 4.0, 2.0; -2.0, -4.0, 1.0]);
    let (mut b, mut pivots) = (padded(&right), [0; 3]);
    for (ldb, expected) in [(&2, -7), (LD, 2)] {
        let mut info = 0;
        unsafe { gesv(&3, &1, a.as_mut_ptr(), LD, pivots.as_mut_ptr(), b.as_mut_ptr(), ldb, &mut info) };
        assert_eq!(info, expected);
    }
    assert_eq!((pivots, corner(&b, 3, 1)), ([2, 2, 3], right));
    assert_eq!(corner(&a, 3, 3), dmatrix![2.0, 4.0, 2.0; 0.5, 0.0, 2.0; -1.0, 0.0, 3.0]);
}
