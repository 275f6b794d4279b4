//! Certified optimisation under a rank constraint: a low-rank fit, with a proof of how far from
//! optimal it can be.
//!
//! ```
//! use mixproj::{Generator, Penalty, Settings, Status};
//!
//! let observed = Generator::new(200, 200, 5).fraction(0.3).generate()?.observed;
//! let penalty = Penalty::new().rank(5).gamma(50.0);
//! let solution = mixproj::complete(&observed, &penalty, &Settings::new())?;
//! assert_eq!(solution.status, Status::Optimal);
//! mixproj::verify(&observed, &penalty, &solution)?;
//! # Ok::<(), mixproj::Error>(())
//! ```
//!
//! | Problem | State it with | Solve it with |
//! |---|---|---|
//! | Fill in a matrix under a penalty | [`Observations`], [`Penalty`] | [`complete`], and [`verify`] to check |
//! | The same, with the penalty chosen by validation | [`Observations`], [`FitOptions`] | [`fit`] |
//! | Error bars for its fills | [`Fit::held_out`] | [`Fit::intervals`] |
//! | Any of those with side information | [`Metric`] or [`Features`] | [`complete_in_metric`] or [`fit_with_features`] |
//! | A conic program with a rank limit or price | [`Program`] | [`solve`], and [`verify_program`] to check |
//! | A quadratic program | [`QuadraticProgram`] | [`solve_quadratic`] and [`verify_quadratic`] |
//! | Points from distances | [`Distances`], [`EmbedOptions`] | [`embed`] and [`verify_map`] |
//!
//! Each takes [`Settings`] and gives a [`Solution`]. [`io`] reads and writes files.
//!
//! The library prints nothing, and reports bad input as an [`Error`]. Matrices cross it as
//! [`nalgebra`] types.

#![warn(missing_docs)]

/// Runs the README's example as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

// The command names the library as any other program would.
extern crate self as mixproj;

mod backend;
#[doc(hidden)]
pub mod bench;
// Why is a bound true? `certificate/mod.rs` has a table of every claim, with the file that proves it.
mod certificate;
#[doc(hidden)]
pub mod command;
mod completion;
mod convex;
mod descent;
mod error;
pub mod io;
mod journal;
mod limits;
mod linalg;
mod maps;
mod panics;
mod problem;
mod programs;
mod quadratic;
mod search;
mod team;

pub use backend::batch::Decomposer;
pub use backend::gpu::{Adapter, adapters};
pub use certificate::completion::verify::{Verification, verify};
pub use completion::fit::features::{Features, LineFeatures};
pub use completion::fit::fills::Fills;
pub use completion::fit::held_out::{ColumnError, HeldOut};
pub use completion::fit::intervals::Intervals;
pub use completion::fit::logs::Log;
pub use completion::fit::options::FitOptions;
pub use completion::fit::parts::{Covariance, MetricParts};
pub use completion::fit::transform::{Center, Preparation, Scale};
pub use completion::fit::validation::{Trial, Validation};
pub use completion::fit::{Fit, fit, fit_with_features};
pub use completion::local::guarantee::Rounding;
pub use completion::{complete, complete_in_metric};
pub use error::{Error, Result};
pub use linalg::dense::{Eigen, Svd};
pub use maps::embed;
pub use maps::verify::verify_map;
pub use nalgebra;
pub use problem::completion::cells::Repeats;
pub use problem::completion::generate::{Generator, Instance};
pub use problem::completion::metric::{LineMetric, Metric};
pub use problem::completion::observations::Observations;
pub use problem::factors::Factors;
#[doc(hidden)]
pub use problem::figures;
pub use problem::maps::distances::{Distances, EmbedOptions, Embedding};
pub use problem::penalty::Penalty;
pub use problem::programs::program::{Linear, Program, Structure};
pub use problem::progress::{Control, Progress, Stage};
pub use problem::quadratic::program::{Quadratic, QuadraticProgram};
pub use problem::settings::{Device, Method, RootCuts, Settings, StopAfter};
pub use problem::solution::{Certificate, DeviceKind, DeviceReport, Relaxation, Search, Solution, Status};
pub use programs::solve;
pub use programs::verify::verify_program;
pub use quadratic::solve_quadratic;
pub use quadratic::verify::verify_quadratic;
#[doc(hidden)]
pub use team::Team;
