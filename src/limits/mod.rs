//! What a solve may use: the clock, cancellation and memory.

pub(crate) mod memory;
pub(crate) mod monitor;
pub(crate) mod watchdog;
