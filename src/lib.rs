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
//! | Either of those with side information | [`Metric`] or [`Features`] | [`complete_in_metric`] or [`fit_with_features`] |
//! | A conic program with a rank limit or price | [`Program`] | [`solve`] |
//! | A quadratic program | [`QuadraticProgram`] | [`solve_quadratic`] |
//! | Points from distances | [`Distances`], [`EmbedOptions`] | [`embed`] |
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

mod alternating;
mod backend;
#[doc(hidden)]
pub mod bench;
mod certificate;
mod error;
mod exact;
mod fit;
pub mod io;
mod linalg;
mod local;
mod panics;
mod problem;
mod relax;
mod solver;

pub use backend::batch::Decomposer;
pub use backend::gpu::{Adapter, adapters};
pub use certificate::verify::{Verification, verify};
pub use error::{Error, Result};
pub use fit::features::{Features, LineFeatures};
pub use fit::options::FitOptions;
pub use fit::parts::MetricParts;
pub use fit::transform::{Center, Preparation, Scale};
pub use fit::validation::{Trial, Validation};
pub use fit::{Fit, fit, fit_with_features};
pub use linalg::dense::{Eigen, Svd};
pub use local::guarantee::Rounding;
pub use nalgebra;
pub use problem::cells::Repeats;
pub use problem::distances::{Distances, EmbedOptions, Embedding};
pub use problem::factors::Factors;
#[doc(hidden)]
pub use problem::figures;
pub use problem::generate::{Generator, Instance};
pub use problem::metric::{LineMetric, Metric};
pub use problem::observations::Observations;
pub use problem::penalty::Penalty;
pub use problem::program::{Linear, Program, Structure};
pub use problem::progress::{Control, Progress, Stage};
pub use problem::quadratic::{Quadratic, QuadraticProgram};
pub use problem::settings::{Device, Method, RootCuts, Settings, StopAfter};
pub use problem::solution::{Certificate, DeviceKind, DeviceReport, Relaxation, Search, Solution, Status};
pub use solver::{complete, complete_in_metric, embed, solve, solve_quadratic};
