//! Dense and sparse helpers.

pub(crate) mod dense;
pub(crate) mod random;
pub(crate) mod scalar;
pub(crate) mod simd;
pub(crate) mod sparse;
pub(crate) mod table;
