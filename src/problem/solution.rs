//! What a solve returns.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::completion::lift::LiftProof;
use super::completion::metric::Metric;
use super::factors::Factors;
use super::progress::Progress;
use super::witness::Witness;

/// How a solve ended, and so what its solution means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The solution is proved to be within the requested gap of the best.
    Optimal,
    /// The solver finished with a solution, and with a larger gap or no bound.
    Feasible,
    /// The time ran out. The solution and bound are the best so far.
    TimeLimit,
    /// The observer cancelled. The solution and bound are the best so far.
    Interrupted,
    /// It is proved that no solution exists.
    Infeasible,
    /// The objective has no lower limit.
    Unbounded,
    /// The solver finished with no solution and no proof that there is none. A `relaxed` point that it leaves is not
    /// accurate enough to count as one.
    Unknown,
}

/// How sure a bound is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Certificate {
    /// It holds, with a margin for rounding.
    Deterministic,
    /// It fails with probability below 1e-9, over the certificate's own random start.
    Probabilistic,
}

/// How the convex relaxation went.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Relaxation {
    /// The relaxed objective of the best point found. A completion's is above the relaxation's value. A conic solver's
    /// point keeps the constraints only roughly, so its objective is an estimate, and a poor one unless `converged`.
    pub objective: f64,
    /// A bound below the relaxation's value.
    pub bound: f64,
    /// The relaxation's sweeps or its conic solver's iterations: 0 when the first local solution already solved it.
    pub iterations: usize,
    /// The relaxed objective, in `f64`, of the last iterate that the device made before any CPU polish.
    pub device_objective: f64,
    /// Whether the solver reached its full accuracy. `bound` holds either way.
    #[serde(default)]
    pub converged: bool,
}

/// How an exact solve's search went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Search {
    /// The nodes expanded, over all trees.
    pub nodes: usize,
    /// The cuts made.
    pub cuts: usize,
    /// How many of those cut off a projection that allows no feasible point.
    pub feasibility_cuts: usize,
    /// How many of the cuts have a dual point that a GPU found, in a completion's outer approximation.
    #[serde(default)]
    pub device_cuts: usize,
}

/// The CPU or a GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DeviceKind {
    /// The CPU.
    #[default]
    Cpu,
    /// A wgpu adapter.
    Gpu,
}

/// The hardware that a solve used.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceReport {
    /// Where the kernels ran; the CPU after a fallback.
    pub kind: DeviceKind,
    /// The adapter's name, or the CPU's vector width and thread count.
    pub name: String,
    /// Whether the adapter only emulates a GPU.
    pub software: bool,
    /// Whether the GPU failed and the CPU took over.
    pub fallback: bool,
    /// The compute dispatches sent to the GPU.
    pub dispatches: u64,
    /// The bytes sent to the GPU.
    pub bytes_up: u64,
    /// The bytes read from the GPU.
    pub bytes_down: u64,
    /// Of all the products of a cell with a vector, validation and certificate included, the share that ran on the GPU.
    /// `None` if there were none, as in a problem that is no completion.
    #[serde(default)]
    pub share: Option<f64>,
    /// Why this device was chosen, in plain words.
    #[serde(default)]
    pub reason: String,
    /// Whether that choice came from timing a GPU.
    #[serde(default)]
    pub measured: bool,
}

/// The share is never NaN.
impl Eq for DeviceReport {}

/// What lets a bound be checked again, in the problem's own units.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Proof {
    /// The point whose weighted residual is the dual certificate. With none, the bound is 0.
    pub point: Option<Factors>,
    /// The Lanczos steps that a probabilistic certificate took.
    pub steps: usize,
    /// The gap that counts as optimal.
    pub tolerance: f64,
    pub lift: Option<LiftProof>,
    pub tree: Option<TreeClaim>,
    /// For a program or a map, in solver units.
    pub witness: Option<Arc<Witness>>,
}

/// A bound whose last part came from a tree, which leaves no certificate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TreeClaim {
    /// The part that the certificates prove.
    pub certified: f64,
    /// What the tree proved.
    pub bound: f64,
}

/// A solution with a proof of how far from optimal it can be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// The matrix found. It has rank 0 when `objective` is `None`.
    pub factors: Factors,
    /// The metric of a completion's penalty, if it has one. The objective and the bound are those of the problem with it.
    pub metric: Option<Metric>,
    /// The objective of `factors`, in `f64`.
    pub objective: Option<f64>,
    /// No solution is better than this: a lower bound, or an upper one if `maximized`.
    pub bound: Option<f64>,
    /// `|objective - bound| / max(|objective|, |bound|)`, or 0 at the data's rounding level.
    pub gap: Option<f64>,
    /// How sure the bound is.
    pub certificate: Option<Certificate>,
    /// Whether `factors` and `objective` are the relaxation's, and may exceed the rank limit.
    pub relaxed: bool,
    /// The root mean square error over a completion's observed cells, unweighted, or over a map's distances.
    pub train_rmse: Option<f64>,
    /// A program's scalar variables, or a quadratic program's variables. Empty when there is no solution.
    pub variables: Vec<f64>,
    /// The largest violation of a constraint, over that constraint's size. It is at most [`Solution::TOLERANCE`]
    /// unless the point is `relaxed`. `None` if there is no solution, or the problem has no constraints to violate.
    pub violation: Option<f64>,
    /// Whether the objective is maximised, which makes `bound` an upper bound.
    pub maximized: bool,
    /// How the relaxation went.
    pub relaxation: Option<Relaxation>,
    /// How the search went, in an exact solve.
    pub search: Option<Search>,
    /// The hardware used.
    pub device: DeviceReport,
    /// The time that the solve took.
    pub seconds: f64,
    /// Things that the user should know, in plain words.
    pub notes: Vec<String>,
    /// The progress reports, thinned to at most 2,000.
    pub history: Vec<Progress>,
    pub(crate) proof: Proof,
    /// What may prove more, as the subject of a sentence.
    pub(crate) remedy: Option<&'static str>,
}

impl Solution {
    /// The largest `violation` of a solution.
    pub const TOLERANCE: f64 = 1e-7;
}
