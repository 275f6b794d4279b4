//! Bounds.

pub(crate) mod completion;
pub(crate) mod conic;
pub(crate) mod maps;
pub(crate) mod programs;
pub(crate) mod quadratic;
pub(crate) mod verdict;
