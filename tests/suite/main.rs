//! Tests of the public library and the command, in one binary to keep linking short.

mod bounds;
mod command;
mod decompositions;
mod distance_files;
mod edge_cases;
mod embedding;
mod exact;
mod feature_files;
mod fitting;
mod fuzzing;
mod matrix_market;
mod metrics;
mod models;
mod mutation;
mod predicting;
mod problem_files;
mod programs;
mod quadratics;
mod ratings;
mod reference;
mod released;
mod support;
mod tables;
