//! Linear systems: `potrf`, `potrs` and `gesv`.

use std::ffi::{c_char, c_int};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::prelude::default;
use faer::{Mat, Par};
use nalgebra::DMatrix;

use super::arguments::{array, array_mut, as_lower, as_lower_mut, first_bad, letter, size};
use super::real::{Part, Real, load, store};
use crate::linalg::dense::view;

/// Replaces one triangle of `a` by its Cholesky factor. A positive `info` is the first pivot that is not positive.
pub(super) unsafe fn potrf<T: Real>(
    uplo: *const c_char,
    n: *const c_int,
    a: *mut T,
    lda: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        *info = first_bad([(1, b"UL".contains(&letter(uplo))), (2, *n >= 0), (4, *lda >= (*n).max(1))]);
        if *info != 0 {
            return;
        }
        let order = size(n);
        let lower = as_lower_mut(array_mut(a, order, order, lda), letter(uplo));
        // faer may overwrite the other triangle, which must stay as it is.
        let mut copy =
            Mat::from_fn(order, order, |row, column| if row >= column { lower[(row, column)].widen() } else { 0.0 });
        let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(order, Par::Seq, default()));
        match cholesky_in_place(copy.as_mut(), default(), Par::Seq, MemStack::new(&mut memory), default()) {
            Ok(_) => store(lower, Part::Lower, copy.as_ref()),
            Err(LltError::NonPositivePivot { index }) => *info = index as c_int + 1,
        }
    }
}

/// Replaces `b` by the solution of the system that [`potrf`] factored.
pub(super) unsafe fn potrs<T: Real>(
    uplo: *const c_char,
    n: *const c_int,
    nrhs: *const c_int,
    a: *const T,
    lda: *const c_int,
    b: *mut T,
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
            let lower = as_lower(array(a, size(n), size(n), lda), letter(uplo));
            T::solve_factored(lower, array_mut(b, size(n), size(nrhs), ldb));
        }
    }
}

/// Replaces `a` by its LU factors and `b` by the solution. Step `i` swapped rows `i` and `ipiv[i]`, counted from 1.
/// A positive `info` is the first pivot that is zero: the factors are then complete, and `b` is untouched.
pub(super) unsafe fn gesv<T: Real>(
    n: *const c_int,
    nrhs: *const c_int,
    a: *mut T,
    lda: *const c_int,
    ipiv: *mut c_int,
    b: *mut T,
    ldb: *const c_int,
    info: *mut c_int,
) {
    unsafe {
        *info = first_bad([(1, *n >= 0), (2, *nrhs >= 0), (4, *lda >= (*n).max(1)), (7, *ldb >= (*n).max(1))]);
        if *info != 0 {
            return;
        }
        let (mut a, b) = (array_mut(a, size(n), size(n), lda), array_mut(b, size(n), size(nrhs), ldb));
        let (mut factors, mut solution) = (load(a.as_ref(), Part::Whole), load(b.as_ref(), Part::Whole));
        for step in 0..size(n) {
            let pivot_row = eliminate(&mut factors, step);
            solution.swap_rows(step, pivot_row);
            *ipiv.add(step) = pivot_row as c_int + 1;
        }
        store(a.as_mut(), Part::Whole, view(&factors));
        // The pivots are tested as the caller sees them, after rounding.
        if let Some(step) = (0..size(n)).find(|&step| a[(step, step)].widen() == 0.0) {
            *info = step as c_int + 1;
            return;
        }
        factors.solve_lower_triangular_with_diag_unchecked_mut(&mut solution, 1.0);
        factors.solve_upper_triangular_unchecked_mut(&mut solution);
        store(b, Part::Whole, view(&solution));
    }
}

/// One step of Gaussian elimination, which leaves its multipliers below the diagonal. Returns the row that it
/// swapped into place: the first whose entry has the largest magnitude.
fn eliminate(factors: &mut DMatrix<f64>, step: usize) -> usize {
    let pivot_row = step + factors.column(step).rows_range(step..).iamax();
    factors.swap_rows(step, pivot_row);
    let pivot = factors[(step, step)];
    if pivot != 0.0 {
        factors.view_range_mut(step + 1.., step).unscale_mut(pivot);
        for column in step + 1..factors.ncols() {
            let above = factors[(step, column)];
            let (multipliers, mut target) = factors.columns_range_pair_mut(step, column);
            target.rows_range_mut(step + 1..).axpy(-above, &multipliers.rows_range(step + 1..), 1.0);
        }
    }
    pivot_row
}
