//! Upper bounds: local solutions, greedy rounding and restarts.

pub(crate) mod descent;
pub(crate) mod guarantee;
mod projection;
pub(crate) mod restarts;
pub(crate) mod rounding;
