//! Filling in matrices.

pub mod bounds;
mod checkpoints;
mod edge_cases;
mod exact;
mod fills;
pub mod fitting;
pub mod metrics;
mod outer;
mod predicting;
pub mod ratings;
pub mod reference;
pub mod tables;
