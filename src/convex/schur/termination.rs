//! When the interior-point method stops.

/// A violation below this leaves room for the rounding of the point's factors.
pub(super) const VIOLATION: f64 = 1e-8;
/// Far above the usual 10 to 40.
const MOST_ITERATIONS: usize = 150;
/// The method has stalled after this many iterations that gain nothing, or after the second once it has a good enough point.
const PATIENCE: (usize, usize) = (12, 2);
/// In solver units, no program that has an optimum gets this far.
const DIVERGED: f64 = 1e13;

#[derive(Clone, Copy)]
pub(super) struct Measures {
    pub objective: f64,
    /// The best that is proved.
    pub bound: f64,
    /// The distance between those two, or the complementarity if that is larger, over the objective.
    pub gap: f64,
    pub violation: f64,
    pub iterations: usize,
    /// The iterations since the last that gained.
    pub idle: usize,
    /// Whether some iterate so far would close the gap that was asked for.
    pub has_enough: bool,
    pub stopped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Converged,
    Infeasible,
    /// The objective or the bound runs away.
    Diverged,
    Stalled,
    IterationLimit,
    Stopped,
}

pub(super) fn termination(accuracy: f64, measures: Measures) -> Option<Reason> {
    let Measures { objective, bound, .. } = measures;
    if bound == f64::INFINITY {
        Some(Reason::Infeasible)
    } else if measures.gap <= accuracy && measures.violation <= VIOLATION {
        Some(Reason::Converged)
    } else if !objective.is_finite() || objective < -DIVERGED || bound > DIVERGED {
        Some(Reason::Diverged)
    } else if measures.stopped {
        Some(Reason::Stopped)
    } else if measures.idle >= if measures.has_enough { PATIENCE.1 } else { PATIENCE.0 } {
        Some(Reason::Stalled)
    } else {
        (measures.iterations >= MOST_ITERATIONS).then_some(Reason::IterationLimit)
    }
}
