//! Progress reports.

use serde::{Deserialize, Serialize};

/// What the solver is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stage {
    /// Choosing the preparation and the penalty.
    Validate,
    /// Finding the first local solution.
    Local,
    /// Computing a bound.
    Certify,
    /// Solving the convex relaxation.
    Relax,
    /// Rounding the relaxation.
    Round,
    /// Improving a solution locally.
    Refine,
    /// Closing the gap by stronger bounds and branching.
    Search,
    /// Learning the penalty's metric on all the data. It comes between `Validate` and `Local`.
    Adapt,
}

/// The state of a solve, in the problem's own units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// What the solver is doing.
    pub stage: Stage,
    /// The time since the solve began.
    pub seconds: f64,
    /// An estimate of the current iterate's objective; while relaxing, of its relaxed objective. While outer
    /// approximation makes its first cuts, the stage is `Certify` and this is the bound from those cuts alone.
    pub estimate: Option<f64>,
    /// The objective of the best solution so far.
    pub objective: Option<f64>,
    /// The best bound so far.
    pub bound: Option<f64>,
    /// The nodes that the search has expanded.
    pub nodes: usize,
    /// An estimate of the seconds that a completion still needs, from its pace so far and the work that is expected.
    #[serde(default)]
    pub remaining: Option<f64>,
    /// Whether the objective is maximised, which makes `bound` an upper bound.
    #[serde(skip)]
    pub maximized: bool,
}

/// An observer's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// Go on.
    Continue,
    /// Return the best solution and bound so far, as [`Interrupted`](crate::Status::Interrupted).
    Cancel,
}
