//! Lower bounds from convex relaxations.

pub(crate) mod completion;
mod schedule;
