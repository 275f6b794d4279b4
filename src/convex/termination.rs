//! When the first-order conic solver stops. Clarabel stops by its own rule, whose settings and statuses are in `interior.rs`.

/// The residuals may be this many times the accuracy, as the bound already charges for them.
const RESIDUAL_SLACK: f64 = 10.0;
/// An objective counts as at least this large, so that one of zero can be reached.
const LEAST_OBJECTIVE: f64 = 1e-4;
/// With residuals below this, and objectives within this share of their distance from the cutoff, it cannot be reached.
const ROUGH_RESIDUAL: f64 = 1e-2;
const HOPELESS_SHARE: f64 = 0.1;
/// In solver units, no program that has an optimum gets this low.
const DIVERGED: f64 = -1e12;
/// With no ranges to prove it by, a ray is returned for the caller to try after this many steps.
const RAY_STEPS: usize = 500;

#[derive(Clone, Copy)]
pub(super) struct Criteria {
    /// Relative.
    pub accuracy: f64,
    /// A bound this high is enough, and one far below it needs little accuracy.
    pub cutoff: f64,
    pub most_steps: usize,
}

/// The state of a solve at one check.
#[derive(Clone, Copy)]
pub(super) struct Measures {
    pub objective: f64,
    /// The distance from that to the dual objective.
    pub gap: f64,
    /// The best that is proved.
    pub bound: f64,
    /// The larger of the relative primal and dual residuals.
    pub residual: f64,
    pub steps: usize,
    /// Whether the time is up or the user has cancelled.
    pub stopped: bool,
}

/// Only `Converged` vouches for the point. The bound holds with any reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    Converged,
    CutoffReached,
    CutoffUnreachable,
    StepLimit,
    Stopped,
    /// The objective falls without end.
    Diverged,
    /// A dual ray proves that no point is feasible.
    Infeasible,
    /// The dual point moves along a ray, which proves nothing without ranges.
    LooksInfeasible,
}

/// Asked before [`termination`] when the dual point's last move looks like a ray. `bound` is what that ray proves.
pub(super) fn at_ray(bound: f64, enclosed: bool, steps: usize) -> Option<Reason> {
    if bound == f64::INFINITY {
        Some(Reason::Infeasible)
    } else {
        (!enclosed && steps > RAY_STEPS).then_some(Reason::LooksInfeasible)
    }
}

pub(super) fn termination(criteria: Criteria, measures: Measures) -> Option<Reason> {
    let (Criteria { accuracy, cutoff, most_steps }, Measures { objective, gap, residual, .. }) = (criteria, measures);
    if residual <= RESIDUAL_SLACK * accuracy && gap <= accuracy * (objective.abs() + LEAST_OBJECTIVE) {
        Some(Reason::Converged)
    } else if measures.bound >= cutoff {
        Some(Reason::CutoffReached)
    } else if cutoff.is_finite() && residual <= ROUGH_RESIDUAL && gap <= HOPELESS_SHARE * (cutoff - objective) {
        Some(Reason::CutoffUnreachable)
    } else if measures.steps >= most_steps {
        Some(Reason::StepLimit)
    } else if measures.stopped {
        Some(Reason::Stopped)
    } else {
        (objective < DIVERGED).then_some(Reason::Diverged)
    }
}
