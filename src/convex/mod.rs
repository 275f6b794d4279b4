//! The conic solvers. Each returns a point and a checked bound.
//!
//! | Program | Solvers | Chosen by |
//! |---|---|---|
//! | Any conic one | Clarabel in [`interior`], and [`splitting`] | [`solver`] |
//! | A semidefinite one in block form | [`schur`] and [`factored`], which report to a [`tally`] | [`choice`] |

pub(crate) mod choice;
mod enclosure;
pub(crate) mod factored;
pub(crate) mod interior;
pub(crate) mod schur;
pub(crate) mod solved;
pub(crate) mod solver;
pub(crate) mod splitting;
pub(crate) mod tally;
mod termination;
