//! A completion: its cells, loss and metric.

pub(crate) mod cells;
pub(crate) mod generate;
pub(crate) mod lift;
pub(crate) mod loss;
pub(crate) mod metric;
pub(crate) mod observations;
pub(crate) mod roots;
pub(crate) mod work;
