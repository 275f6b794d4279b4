//! A program that defines `dpotrf_` itself, and prints whose routine the solver reached.

mod semidefinite;

use std::sync::atomic::{AtomicBool, Ordering};

static CALLED: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    /// LAPACK's recursive Cholesky factorisation, which takes the same arguments.
    fn dpotrf2_(uplo: *const u8, n: *const i32, a: *mut f64, lda: *const i32, info: *mut i32);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dpotrf_(uplo: *const u8, n: *const i32, a: *mut f64, lda: *const i32, info: *mut i32) {
    CALLED.store(true, Ordering::Relaxed);
    unsafe { dpotrf2_(uplo, n, a, lda, info) }
}

fn main() {
    semidefinite::solve();
    println!("{}", if CALLED.load(Ordering::Relaxed) { "own" } else { "builtin" });
}
