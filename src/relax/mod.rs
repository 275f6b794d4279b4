//! Lower bounds from convex relaxations.

pub(crate) mod completion;
pub(crate) mod interior;
mod schedule;
pub(crate) mod splitting;
