//! Reading and writing files.

mod archives;
pub mod binary;
mod dense_and_graph_files;
pub mod distance_files;
mod feature_files;
mod fuzzing;
mod fuzzing_binary;
mod matrix_market;
pub mod models;
pub mod mutation;
pub mod parquet_files;
mod parts;
pub mod problem_files;
mod reports;
mod tables;
mod text;
mod triangle_files;
mod workbooks;
