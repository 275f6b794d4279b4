//! The pipelines: start, certify, relax, round, refine.

mod completion;
mod embed;
#[cfg(test)]
mod fallback_tests;
mod finish;
mod ledger;
mod program;
mod quadratic;
mod quick;
mod stages;
mod standing;

pub(crate) use completion::complete_owned;
pub use completion::{complete, complete_in_metric};
pub use embed::embed;
pub use program::solve;
pub use quadratic::solve_quadratic;
pub(crate) use quick::quick_fit;
