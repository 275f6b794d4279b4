//! Problems, settings and solutions: data, with no algorithms.

pub(crate) mod cells;
pub(crate) mod conic;
pub(crate) mod distances;
pub(crate) mod factors;
pub(crate) mod generate;
pub(crate) mod lift;
pub(crate) mod loss;
pub(crate) mod metric;
pub(crate) mod network;
pub(crate) mod observations;
pub(crate) mod penalty;
pub(crate) mod phi;
pub(crate) mod program;
pub(crate) mod progress;
pub(crate) mod quadratic;
pub(crate) mod roots;
pub(crate) mod scaled_quadratic;
pub(crate) mod settings;
pub(crate) mod solution;
pub(crate) mod standard;
mod tolerance;
pub(crate) mod work;
