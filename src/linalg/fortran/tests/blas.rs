use std::ffi::c_int;
use std::ptr::null;

use nalgebra::DMatrix;

use super::{LD, Real, assert_close, corner, flag, padded, random, triangle};
use crate::linalg::fortran::blas::{gemm, gemv, symv, syr2k, syrk};

in_both_precisions!(
    general_products,
    symmetric_products,
    vector_products_by_each_increment,
    a_zero_factor_leaves_its_operand_unread,
    bad_or_empty_arguments_leave_the_output_untouched
);

/// The array that holds `matrix` under the transposition `trans`.
fn stored<T: Real>(matrix: &DMatrix<f64>, trans: u8) -> Vec<T> {
    padded(&if trans == b'N' { matrix.clone() } else { matrix.transpose() })
}

/// A column laid out at an increment, with 7 in the gaps.
fn spread<T: Real>(column: &DMatrix<f64>, increment: c_int) -> Vec<T> {
    let step = increment.unsigned_abs() as usize;
    let mut entries = vec![T::narrow(7.0); (column.len() - 1) * step + 1];
    for (index, &entry) in column.iter().enumerate() {
        entries[index * step] = T::narrow(entry);
    }
    if increment < 0 {
        entries.reverse();
    }
    entries
}

fn assert_spread<T: Real>(found: &[T], expected: &DMatrix<f64>, increment: c_int) {
    let column = |entries: &[T]| DMatrix::from_fn(entries.len(), 1, |row, _| entries[row].widen());
    assert_close::<T>(column(found), column(&spread(expected, increment)));
}

fn general_products<T: Real>() {
    let (left, right, start) = (random(5, 3, 0), random(3, 4, 1), random(5, 4, 2));
    let (alpha, beta) = (&T::narrow(2.0), &T::narrow(0.5));
    for (transa, transb) in [(b'N', b'N'), (b'N', b'T'), (b't', b'N'), (b'C', b'c')] {
        let (a, b, mut c) = (stored(&left, transa), stored(&right, transb), padded(&start));
        let (transa, transb) = (flag(&transa), flag(&transb));
        unsafe { gemm(transa, transb, &5, &4, &3, alpha, a.as_ptr(), LD, b.as_ptr(), LD, beta, c.as_mut_ptr(), LD) };
        assert_close::<T>(corner(&c, 5, 4), &left * &right * 2.0 + &start * 0.5);
    }
}

fn symmetric_products<T: Real>() {
    let (left, right, start) = (random(5, 3, 0), random(5, 3, 1), random(5, 5, 2));
    let (alpha, beta) = (&T::narrow(2.0), &T::narrow(0.5));
    for (trans, uplo) in [(b'N', b'U'), (b'N', b'L'), (b't', b'U'), (b'T', b'L')] {
        let expected = |product: DMatrix<f64>| triangle(&(product * 2.0 + &start * 0.5), uplo, 7.0);
        let (a, b) = (stored(&left, trans), stored(&right, trans));
        let mut c = padded(&triangle(&start, uplo, 7.0));
        unsafe { syrk(flag(&uplo), flag(&trans), &5, &3, alpha, a.as_ptr(), LD, beta, c.as_mut_ptr(), LD) };
        assert_close::<T>(corner(&c, 5, 5), expected(&left * left.transpose()));

        let mut c = padded(&triangle(&start, uplo, 7.0));
        let (a, b) = (a.as_ptr(), b.as_ptr());
        unsafe { syr2k(flag(&uplo), flag(&trans), &5, &3, alpha, a, LD, b, LD, beta, c.as_mut_ptr(), LD) };
        assert_close::<T>(corner(&c, 5, 5), expected(&left * right.transpose() + &right * left.transpose()));
    }
}

fn vector_products_by_each_increment<T: Real>() {
    let (general, symmetric) = (random(5, 3, 0), random(5, 5, 1) + random(5, 5, 1).transpose());
    let (short, long, start) = (random(3, 1, 2), random(5, 1, 3), random(5, 1, 4));
    let (alpha, beta) = (&T::narrow(2.0), &T::narrow(0.5));
    for (incx, incy) in [(1, 1), (2, 3), (-1, 1), (1, -1), (-3, -2)] {
        for (trans, m, n) in [(b'N', 5, 3), (b'T', 3, 5)] {
            let (a, x, mut y) = (stored(&general, trans), spread(&short, incx), spread(&start, incy));
            unsafe {
                gemv(flag(&trans), &m, &n, alpha, a.as_ptr(), LD, x.as_ptr(), &incx, beta, y.as_mut_ptr(), &incy)
            };
            assert_spread(&y, &(&general * &short * 2.0 + &start * 0.5), incy);
        }
        for uplo in *b"UL" {
            let a = padded(&triangle(&symmetric, uplo, f64::NAN));
            let (x, mut y) = (spread(&long, incx), spread(&start, incy));
            unsafe { symv(flag(&uplo), &5, alpha, a.as_ptr(), LD, x.as_ptr(), &incx, beta, y.as_mut_ptr(), &incy) };
            assert_spread(&y, &(&symmetric * &long * 2.0 + &start * 0.5), incy);
        }
    }
}

fn a_zero_factor_leaves_its_operand_unread<T: Real>() {
    let [zero, two, three, poison] = [0.0, 2.0, 3.0, f64::NAN].map(T::narrow);
    let (plain, upper) = (flag(&b'N'), flag(&b'U'));
    for (alpha, operand, beta, start, expected) in
        [(two, &raw const three, zero, poison, 18.0), (zero, null(), two, three, 6.0)]
    {
        let mut found = [start; 4];
        unsafe {
            gemm(plain, plain, &1, &1, &1, &alpha, operand, &1, operand, &1, &beta, &mut found[0], &1);
            syrk(upper, plain, &1, &1, &alpha, operand, &1, &beta, &mut found[1], &1);
            gemv(plain, &1, &1, &alpha, operand, &1, operand, &1, &beta, &mut found[2], &1);
            symv(upper, &1, &alpha, operand, &1, operand, &1, &beta, &mut found[3], &1);
        }
        assert_eq!(found.map(T::widen), [expected; 4]);
    }
}

fn bad_or_empty_arguments_leave_the_output_untouched<T: Real>() {
    let (two, plain, upper, unknown) = (&T::narrow(2.0), flag(&b'N'), flag(&b'U'), flag(&b'X'));
    let mut found = [T::narrow(7.0); 6];
    unsafe {
        gemm(plain, unknown, &1, &1, &1, two, two, &1, two, &1, two, &mut found[0], &1);
        syrk(upper, plain, &1, &-1, two, two, &1, two, &mut found[1], &1);
        syr2k(upper, plain, &1, &1, two, two, &1, two, &0, two, &mut found[2], &1);
        gemv(plain, &1, &1, two, two, &1, two, &0, two, &mut found[3], &1);
        gemv(plain, &1, &0, two, two, &1, two, &1, two, &mut found[4], &1);
        symv(unknown, &1, two, two, &1, two, &1, two, &mut found[5], &1);
    }
    assert_eq!(found.map(T::widen), [7.0; 6]);
}
