//! The conic solvers: Clarabel's interior-point method and a first-order one. Each returns a point and a checked bound.

mod enclosure;
pub(crate) mod interior;
pub(crate) mod solved;
pub(crate) mod solver;
pub(crate) mod splitting;
mod termination;
