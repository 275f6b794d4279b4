//! When the relaxation stops. `schedule.rs` says when it is checked, and when its gap counts as stalled.

/// No problem that converges at all has needed more.
const MOST_SWEEPS: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    /// The certified bound has reached its goal.
    GapClosed,
    /// The gap has stopped shrinking, even in `f64`.
    Stalled,
    /// No bound from the relaxation can close the gap, and the work allowed for that case is used up.
    BudgetSpent,
    SweepLimit,
    /// The time is up, or the user has cancelled.
    Stopped,
}

/// The limit that allows no further sweep, if one does. The iterate is then certified a last time.
pub(super) fn before_sweep(budget_spent: bool, sweeps: usize, stopped: bool) -> Option<Reason> {
    if budget_spent {
        Some(Reason::BudgetSpent)
    } else if sweeps >= MOST_SWEEPS {
        Some(Reason::SweepLimit)
    } else {
        stopped.then_some(Reason::Stopped)
    }
}

/// Why to stop after a certificate. A stall in `f32` is no reason, as the sweeps then go on in `f64`.
pub(super) fn after_check(bound: f64, goal: f64, stalled: bool, in_double: bool) -> Option<Reason> {
    if bound >= goal { Some(Reason::GapClosed) } else { (stalled && in_double).then_some(Reason::Stalled) }
}
