//! Problems, settings and solutions: data, with no algorithms.

pub(crate) mod affine;
pub(crate) mod blocks;
pub(crate) mod checks;
pub(crate) mod completion;
mod cone_violation;
pub(crate) mod conic;
pub(crate) mod factors;
pub mod figures;
pub(crate) mod fingerprint;
pub(crate) mod maps;
pub(crate) mod penalty;
pub(crate) mod phi;
pub(crate) mod programs;
pub(crate) mod progress;
pub(crate) mod quadratic;
pub(crate) mod settings;
pub(crate) mod side;
pub(crate) mod solution;
pub(crate) mod tolerance;
pub(crate) mod units;
pub(crate) mod witness;
