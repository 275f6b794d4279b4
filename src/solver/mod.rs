//! The pipelines: start, certify, relax, round, refine.

mod completion;
#[cfg(test)]
mod fallback_tests;
mod finish;
mod quick;
mod stages;

pub use completion::complete;
pub(crate) use quick::quick_fit;
