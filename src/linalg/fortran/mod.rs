//! The BLAS and LAPACK routines that Clarabel refers to, in both precisions, so that no system library
//! is needed. The `builtin-lapack` feature supplies them, and `symbols` gives them their Fortran names.
//!
//! # Safety
//!
//! Each routine has the reference routine's contract: every pointer is valid for the sizes that the
//! other arguments give, and outputs overlap nothing. What a LAPACK routine cannot do, it refuses through `info`.
//! A BLAS routine has no `info`, so on a bad argument it returns with its output untouched.

#![allow(clippy::too_many_arguments, reason = "the signatures are Fortran's")]

mod arguments;
mod blas;
mod real;
mod spectra;
mod symbols;
mod systems;
#[cfg(test)]
mod tests;
