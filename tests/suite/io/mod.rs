//! Reading and writing files.

mod archives;
pub mod binary;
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
mod tables;
mod text;
mod workbooks;
