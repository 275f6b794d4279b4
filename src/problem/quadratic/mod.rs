//! A quadratic program, as stated and in solver units.

pub(crate) mod cuts;
pub(crate) mod program;
pub(crate) mod scaled;
