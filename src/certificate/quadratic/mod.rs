//! The relaxation of a quadratic program.

pub(crate) mod centred;
pub(crate) mod limits;
pub(crate) mod moments;
