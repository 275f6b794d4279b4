//! A conic program with a rank constraint, as stated and in solver units.

pub(crate) mod patterned;
pub(crate) mod program;
pub(crate) mod scaling;
pub(crate) mod standard;
