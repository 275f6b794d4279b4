//! The state that a conic program's stages share.

use std::sync::Arc;

use super::local::Start;
use super::ranked::Root;
use crate::convex::solver::ConicSolver;
use crate::problem::programs::standard::{Point, Standard};
use crate::problem::witness::Dual;
use crate::search::ledger::Ledger;

/// Each stage returns at once when the ledger is done.
pub(super) struct Stages<'s, 'd> {
    pub standard: Standard,
    pub ledger: &'s mut Ledger<Point>,
    pub solver: ConicSolver<'d>,
    /// A spectral bound that the constraints imply.
    pub implied_cap: f64,
    /// What proves it.
    pub spectral_duals: Vec<Dual>,
    /// A bound on the objective without the rank's price.
    pub floor: f64,
    pub root: Option<Arc<Root>>,
    /// The relaxation's point, or zero.
    pub relaxed: Start,
}
