//! What the stages that state a problem pass down to their many fits: the clock and the hardware.

use std::ops::Deref;

use super::hardware::Hardware;
use crate::limits::monitor::Monitor;

/// It stands for its monitor wherever only that is needed.
pub(crate) struct Run {
    pub monitor: Monitor,
    pub hardware: Hardware,
}

impl Deref for Run {
    type Target = Monitor;

    fn deref(&self) -> &Monitor {
        &self.monitor
    }
}
