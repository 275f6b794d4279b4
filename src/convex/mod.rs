//! Lower bounds from convex relaxations.

mod enclosure;
pub(crate) mod interior;
pub(crate) mod solved;
pub(crate) mod solver;
pub(crate) mod splitting;
