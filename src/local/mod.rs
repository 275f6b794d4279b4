//! Upper bounds: local solutions, greedy rounding and restarts.

pub(crate) mod descent;
mod projection;
pub(crate) mod restarts;
pub(crate) mod rounding;
