//! Gives the routines their Fortran names.
//!
//! rustc exports every `#[no_mangle]` function from a `cdylib`, and stable Rust cannot make one weak or hidden.
//! So each name is a jump written in assembly, which rustc does not know of and whose linkage we choose.

use std::ffi::c_void;

use super::{blas, spectra, systems};

/// Linkers such as GNU ld search an archive once, and reach ours before Clarabel's asks for these names.
/// rustc makes the linker load any object with a `#[used]` static, and a module's items share one object.
#[used]
static ANCHOR: u8 = 0;

cfg_select! {
    any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64") => {
        /// Defines the symbol `$name` as a jump to the Rust function of that name.
        macro_rules! export {
            ($name:ident, $function:item) => {
                $function
                std::arch::global_asm!(stub!(stringify!($name)), sym $name);
            };
        }

        cfg_select! {
            target_arch = "aarch64" => {
                macro_rules! jump { () => { "b {}\n" }; }
            }
            _ => {
                macro_rules! jump { () => { "jmp {}\n" }; }
            }
        }

        cfg_select! {
            // Mach-O: weak, so that another definition wins, and private to the image.
            target_vendor = "apple" => {
                macro_rules! stub {
                    ($name:expr) => { concat!(
                        ".text\n",
                        ".globl _", $name, "\n",
                        ".weak_definition _", $name, "\n",
                        ".private_extern _", $name, "\n",
                        ".p2align 2\n",
                        "_", $name, ":\n",
                        jump!(),
                    ) };
                }
            }
            // COFF: a DLL exports only what is listed, and linkers disagree about weak definitions.
            any(windows, target_os = "cygwin") => {
                cfg_select! {
                    target_arch = "x86" => {
                        macro_rules! decorated { ($name:expr) => { concat!("_", $name) }; }
                    }
                    _ => {
                        macro_rules! decorated { ($name:expr) => { $name }; }
                    }
                }
                macro_rules! stub {
                    ($name:expr) => { concat!(
                        ".text\n",
                        ".globl ", decorated!($name), "\n",
                        ".p2align 2\n",
                        decorated!($name), ":\n",
                        jump!(),
                    ) };
                }
            }
            // ELF: weak and hidden, likewise. A section each lets the linker drop the routines that nothing calls.
            _ => {
                macro_rules! stub {
                    ($name:expr) => { concat!(
                        ".pushsection .text.", $name, ",\"ax\",@progbits\n",
                        ".weak ", $name, "\n",
                        ".hidden ", $name, "\n",
                        ".type ", $name, ",@function\n",
                        ".p2align 2\n",
                        $name, ":\n",
                        jump!(),
                        ".size ", $name, ",.-", $name, "\n",
                        ".popsection\n",
                    ) };
                }
            }
        }
    }
    _ => {
        /// With no jump for this architecture, `$name` is an ordinary global symbol.
        macro_rules! export {
            ($name:ident, $function:item) => {
                #[unsafe(no_mangle)]
                $function
            };
        }
    }
}

/// Exports a generic routine under its single and double precision names. Every Fortran argument is a pointer.
macro_rules! routine {
    ($single:ident, $double:ident = $module:ident::$routine:ident $arguments:tt) => {
        routine!($single = $module::$routine::<f32>, $arguments);
        routine!($double = $module::$routine::<f64>, $arguments);
    };
    ($name:ident = $routine:expr, ($($argument:ident),*)) => {
        export!($name, unsafe extern "C" fn $name($($argument: *mut c_void),*) {
            unsafe { $routine($($argument.cast()),*) }
        });
    };
}

routine! { sgemm_, dgemm_ = blas::gemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc) }
routine! { ssyrk_, dsyrk_ = blas::syrk(uplo, trans, n, k, alpha, a, lda, beta, c, ldc) }
routine! { ssyr2k_, dsyr2k_ = blas::syr2k(uplo, trans, n, k, alpha, a, lda, b, ldb, beta, c, ldc) }
routine! { sgemv_, dgemv_ = blas::gemv(trans, m, n, alpha, a, lda, x, incx, beta, y, incy) }
routine! { ssymv_, dsymv_ = blas::symv(uplo, n, alpha, a, lda, x, incx, beta, y, incy) }
routine! { spotrf_, dpotrf_ = systems::potrf(uplo, n, a, lda, info) }
routine! { spotrs_, dpotrs_ = systems::potrs(uplo, n, nrhs, a, lda, b, ldb, info) }
routine! { sgesv_, dgesv_ = systems::gesv(n, nrhs, a, lda, ipiv, b, ldb, info) }
routine! { sgesdd_, dgesdd_ = spectra::gesdd(jobz, m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork, iwork, info) }
routine! { sgesvd_, dgesvd_ = spectra::gesvd(jobu, jobvt, m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork, info) }
routine! {
    ssyevr_, dsyevr_ = spectra::syevr(
        jobz, range, uplo, n, a, lda, vl, vu, il, iu, abstol, m, w, z, ldz, isuppz, work, lwork, iwork, liwork, info
    )
}
