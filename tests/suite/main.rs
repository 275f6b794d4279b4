//! Tests of the public library and the command, in one binary to keep linking short.

mod bounds;
mod command;
mod decompositions;
mod edge_cases;
mod exact;
mod fitting;
mod matrix_market;
mod models;
mod predicting;
mod reference;
mod support;
mod tables;
