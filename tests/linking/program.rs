//! A program that solves, calls LAPACK itself, and prints whose routine it reached.

mod semidefinite;

use std::ffi::c_void;

unsafe extern "C" {
    fn dgesvd_(
        jobu: &u8,
        jobvt: &u8,
        m: &i32,
        n: &i32,
        a: *mut c_void,
        lda: &i32,
        s: *mut c_void,
        u: *mut c_void,
        ldu: &i32,
        vt: *mut c_void,
        ldvt: &i32,
        work: &mut f64,
        lwork: &i32,
        info: &mut i32,
    );
}

fn main() {
    semidefinite::solve();

    // A workspace query reads no array. Ours answers 1, and LAPACK's at least five times the order.
    let (mut work, mut info, none) = (0.0, 1, std::ptr::null_mut());
    unsafe { dgesvd_(&b'N', &b'N', &2, &2, none, &2, none, none, &2, none, &2, &mut work, &-1, &mut info) };
    assert_eq!(info, 0);
    println!("{}", if work == 1.0 { "builtin" } else { "own" });
}
