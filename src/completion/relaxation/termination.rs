//! When the relaxation stops. `schedule.rs` says when it is checked, and when its gap counts as stalled.
//!
//! The `tolerance` is the relative gap to close, and the [`goal`] is the bound that closes it. In `mod.rs`,
//! `reachable_gap` and `gap_at_goal` only time the checks.

/// No problem that converges at all has needed more.
const MOST_SWEEPS: usize = 20_000;
/// The relaxation tries to prove the incumbent only if that leaves this share of the tolerance for its own gap.
const PROVING_ROOM: f64 = 0.02;
/// Aiming at this share of a gap keeps the reported one inside it after the change of units.
const INSIDE_GAP: f64 = 1.0 - 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    /// The certified bound has reached its goal.
    GapClosed,
    /// The gap has stopped shrinking, even in `f64`.
    Stalled,
    /// No bound from the relaxation can close the gap, and the work allowed for that case is used up. There is such a
    /// budget only when no gap, time limit or stage to stop after was given: see `has_budget` in `problem/settings.rs`.
    BudgetSpent,
    SweepLimit,
    /// The time is up, or the user has cancelled.
    Stopped,
}

/// The bound that ends the relaxation: within `tolerance` of the incumbent if the relaxed `objective` leaves room for that,
/// and otherwise of that objective.
pub(super) fn goal(objective: f64, incumbent: f64, tolerance: f64) -> f64 {
    let within = |value: f64, gap: f64| value * (1.0 - gap * INSIDE_GAP);
    let provable = within(incumbent, tolerance) <= within(objective, PROVING_ROOM * tolerance);
    within(if provable { incumbent.max(objective) } else { objective }, tolerance)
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
