//! The pipelines: start, certify, relax, round, refine.

mod completion;
#[cfg(test)]
mod fallback_tests;
mod finish;
mod stages;

pub use completion::complete;
