//! Reading and writing files.
//!
//! [`read`] takes Matrix Market, `.npy`, `.npz`, and tables in long or wide layout as delimited text, `.xlsx` or
//! Parquet, and finds out which from the content. [`read_parts`] takes a long table in several files.
//! [`read_distances`] takes the same formats, and [`read_problem`] takes JSON models, SDPA and QPLIB.

mod archive;
mod atomic;
mod calendar;
mod checkpoint;
mod container;
mod dataset;
mod distances;
mod features;
#[doc(hidden)]
pub mod held;
mod ids;
mod listing;
mod matrix_market;
mod model;
mod npy;
mod npz;
mod options;
mod output;
mod parquet;
mod parsed;
mod parts;
mod problem;
mod report;
mod solution;
mod source;
mod stored;
mod table;
mod target;
#[cfg(test)]
mod team_tests;
mod text;
mod typing;
mod xlsx;

// These serve the command, and are no part of the library's interface.
#[doc(hidden)]
pub use atomic::write_atomically;
pub use checkpoint::fit_with_checkpoint;
#[doc(hidden)]
pub use dataset::read_shared;
pub use dataset::{Dataset, read, read_parts};
pub use distances::file::DistanceFile;
pub use distances::read_distances;
pub use features::FeatureReport;
pub use ids::Ids;
pub use matrix_market::{write_dense_matrix_market, write_matrix_market};
pub use model::npz::write_factors;
pub use model::predictor::{Prediction, Predictor};
pub use model::saved::SavedSolution;
pub use model::stated::Stated;
pub use model::{Model, Score};
pub use options::{Decimal, Layout, ReadOptions};
pub use problem::file::{Problem, ProblemFile};
pub use problem::read_problem;
pub use report::completion::Report;
#[doc(hidden)]
pub use report::{write_map_report, write_report, write_solution_report};
pub use solution::{is_written_as_factor, write_solution};
#[doc(hidden)]
pub use table::layout::has_long_names;
