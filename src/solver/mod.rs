//! The pipelines: start, certify, relax, round, refine.

mod completion;
mod stages;

pub use completion::complete;
