//! When a lift's solve stops, and the paper's rounds of cuts. `search/termination.rs` has the rules for trees and nodes.

/// A node that needs more is split, or given a stronger lift, instead.
const MOST_STEPS: usize = 10_000;
/// The dual objective lies above the bound by what the dual point's errors cost. This share of that counts as still to gain.
const CHARGE_SHARE: f64 = 0.5;
/// A root's cuts are complete once they are within this share of the gap from `f`, or after this many rounds.
const CLOSED_SHARE: f64 = 0.05;
const ROOT_ROUNDS: usize = 100;
/// A master problem that will stay below the cutoff is solved to this share of the distance, as it is about to change anyway,
/// and never past the digits that its factorisations keep. One that needs more steps than these has stalled.
const UNDECIDED_SHARE: f64 = 0.05;
const LEAST_DUALITY_GAP: f64 = 1e-10;
const INTERIOR_STEPS: usize = 60;

/// The bound holds with any reason.
pub(super) enum Reason {
    /// The bound has little more to gain.
    Converged,
    /// It may have, but the steps or the rounds are used up.
    StepLimit,
    CutoffReached,
    /// The time is up, or the user has cancelled.
    Stopped,
}

/// Why a lift takes no more steps, short of the cutoff. `gained` is the bound's rise over two checks, and `charge` how far the
/// dual objective lies above it.
pub(super) fn of_lift(gained: f64, charge: f64, least_gain: f64, steps: usize) -> Option<Reason> {
    if gained.max(CHARGE_SHARE * charge) <= least_gain {
        Some(Reason::Converged)
    } else {
        (steps >= MOST_STEPS).then_some(Reason::StepLimit)
    }
}

/// Why a master problem of rank 1 takes no more steps. `value` is its iterate's, and the unit is about the incumbent.
pub(super) fn of_interior_point(value: f64, bound: f64, cutoff: f64, steps: usize) -> Option<Reason> {
    if bound >= cutoff {
        Some(Reason::CutoffReached)
    } else if value - bound <= (UNDECIDED_SHARE * (cutoff - value)).max(LEAST_DUALITY_GAP) {
        Some(Reason::Converged)
    } else {
        (steps >= INTERIOR_STEPS).then_some(Reason::StepLimit)
    }
}

/// Why a region needs no more work. `stopped` may record a time limit, so it is asked last.
pub(super) fn of_region(reached_cutoff: bool, stopped: impl FnOnce() -> bool) -> Option<Reason> {
    if reached_cutoff { Some(Reason::CutoffReached) } else { stopped().then_some(Reason::Stopped) }
}

/// `distance` is from the root's bound up to the least `f` at this round's points, and `room` up to the cutoff.
pub(super) fn after_root_round(distance: f64, room: f64, rounds: usize) -> Option<Reason> {
    if distance <= CLOSED_SHARE * room {
        Some(Reason::Converged)
    } else {
        (rounds >= ROOT_ROUNDS).then_some(Reason::StepLimit)
    }
}

/// Why no further master problem is solved: one that was searched to its end found no projection below the cutoff.
pub(super) fn after_master(finished: bool, mut values: impl Iterator<Item = f64>, cutoff: f64) -> Option<Reason> {
    (finished && values.all(|value| value >= cutoff)).then_some(Reason::Converged)
}
