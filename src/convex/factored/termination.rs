//! When the factored method stops.

/// It has stalled after this many checks in a row that gain nothing.
const MOST_IDLE_CHECKS: usize = 6;

#[derive(Clone, Copy)]
pub(super) struct Measures {
    /// Whether a feasible point is within the gap of a proved bound.
    pub is_closed: bool,
    pub has_diverged: bool,
    pub idle_checks: usize,
    /// Of the work that the method was given.
    pub seconds_left: f64,
    pub stopped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Converged,
    Diverged,
    Stalled,
    WorkLimit,
    Stopped,
}

pub(super) fn termination(measures: Measures) -> Option<Reason> {
    if measures.is_closed {
        Some(Reason::Converged)
    } else if measures.has_diverged {
        Some(Reason::Diverged)
    } else if measures.stopped {
        Some(Reason::Stopped)
    } else if measures.idle_checks >= MOST_IDLE_CHECKS {
        Some(Reason::Stalled)
    } else {
        (measures.seconds_left <= 0.0).then_some(Reason::WorkLimit)
    }
}
