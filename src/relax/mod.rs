//! Lower bounds from convex relaxations.

pub(crate) mod budget;
pub(crate) mod completion;
pub(crate) mod conic;
mod enclosure;
pub(crate) mod interior;
mod schedule;
pub(crate) mod separation;
pub(crate) mod splitting;
