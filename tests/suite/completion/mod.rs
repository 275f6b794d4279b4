//! Filling in matrices.

pub mod bounds;
mod edge_cases;
mod exact;
pub mod fitting;
pub mod metrics;
mod predicting;
pub mod ratings;
pub mod reference;
