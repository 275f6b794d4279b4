//! What the stages that state a problem pass down to their many fits: the clock, the hardware and the journal.

use std::ops::Deref;

use serde::Serialize;

use super::hardware::Hardware;
use crate::journal::{Journal, Section};
use crate::limits::monitor::Monitor;

/// It stands for its monitor wherever only that is needed.
pub(crate) struct Run {
    pub monitor: Monitor,
    pub hardware: Hardware,
    pub journal: Journal,
}

impl Run {
    /// Saves what a stage has found, unless that was cut short: a later run with more time would find something else.
    /// Returns whether it did.
    pub fn save(&self, section: Section, found: &impl Serialize) -> bool {
        let is_whole = self.journal.is_open() && !self.stopped() && !self.was_hurried();
        if is_whole {
            self.journal.put(section, found);
            self.journal.save();
        }
        is_whole
    }
}

impl Deref for Run {
    type Target = Monitor;

    fn deref(&self) -> &Monitor {
        &self.monitor
    }
}
