//! Dense and sparse helpers.

pub(crate) mod chordal;
pub(crate) mod cones;
mod dealt;
pub(crate) mod dense;
pub(crate) mod fill;
#[cfg(feature = "builtin-lapack")]
mod fortran;
pub(crate) mod lanczos;
pub(crate) mod packed;
pub(crate) mod portable;
mod products;
pub(crate) mod random;
pub(crate) mod scalar;
pub(crate) mod simd;
pub(crate) mod sparse;
pub(crate) mod sparse_cholesky;
mod symmetric;
pub(crate) mod table;
mod tall;
pub(crate) mod vectors;
