//! What every part of a completion's search works with.

use std::sync::Mutex;

use nalgebra::DMatrix;

use crate::backend::engine::Engine;
use crate::backend::shared::Shared;
use crate::completion::alternating::Context;
use crate::completion::alternating::iterate::Iterate;
use crate::completion::local::descent::{Goal, refine};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Svd, svd};
use crate::linalg::random::{Purpose, stream};
use crate::problem::completion::lift::LiftProof;
use crate::problem::completion::loss::Candidate;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;
use crate::problem::progress::Stage;
use crate::search::ledger::Tolerance;

/// A node's solution is refined for at most this many sweeps, to this share of the gap.
const REFINING_SWEEPS: usize = 300;
const REFINING_SHARE: f64 = 0.01;

/// The best lifted bound that needs no tree, with its proof.
pub(in crate::completion) type BestLift = Option<(f64, LiftProof)>;

pub(super) struct SearchContext<'a> {
    pub observed: &'a Observations,
    pub phi: Phi,
    pub monitor: &'a Monitor,
    pub device: Shared<'a>,
    pub rounding: f64,
    pub tolerance: Tolerance,
    /// Nodes post it here at once, so that it outlives a search that is given up.
    pub best_lift: &'a Mutex<BestLift>,
}

impl SearchContext<'_> {
    /// The ranks that a better solution may have. With no price, the limit stands for all of them.
    pub fn ranks(&self, incumbent: f64) -> impl Iterator<Item = usize> + use<> {
        let Phi { rank, price, .. } = self.phi;
        (if price > 0.0 { 1 } else { rank }..=rank).take_while(move |&rank| price * (rank as f64) < incumbent)
    }

    /// Rounds a matrix to `rank` and refines it.
    pub fn improve(&self, matrix: &DMatrix<f64>, rank: usize) -> Result<(f64, Candidate)> {
        let Self { observed, phi, monitor, rounding, .. } = *self;
        let (engine, random) = (Engine::on(observed, None, false), stream(0, Purpose::Restart, 0));
        let context = &mut Context { rounding, ..Context::new(observed, phi, monitor, engine, random) };
        let Svd { u, s, v } = svd(matrix)?;
        let start = Iterate::of(observed, &Factors { u, s: s.map(|value| value.min(phi.cap)), v }.leading(rank))?
            .resized(context, rank)?;
        let goal = Goal {
            most_sweeps: REFINING_SWEEPS,
            ..Goal::new(context, Stage::Search, REFINING_SHARE * self.tolerance.relative)
        };
        let found = refine(context, start, goal)?.candidate;
        Ok((found.objective, found))
    }
}
