//! The relaxation of a quadratic program.

pub(crate) mod moments;
