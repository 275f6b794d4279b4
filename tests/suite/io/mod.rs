//! Reading and writing files.

mod dense_and_graph_files;
pub mod distance_files;
mod feature_files;
mod fuzzing;
mod matrix_market;
pub mod models;
pub mod mutation;
pub mod problem_files;
mod reports;
mod tables;
mod triangle_files;
