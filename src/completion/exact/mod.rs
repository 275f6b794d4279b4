//! Proving global optimality: the tree, the lifts at its nodes, and the paper's outer approximation.

pub(crate) mod cuts;
mod lift_choice;
mod lifted;
mod master;
mod outer;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nalgebra::DMatrix;

use super::alternating::Context;
use super::alternating::iterate::Iterate;
use super::local::descent::{Goal, refine};
use crate::backend::batch::Decomposer;
use crate::backend::engine::Engine;
use crate::backend::shared::Shared;
use crate::certificate::completion::lift::occupied;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::limits::watchdog::unless_overdue;
use crate::linalg::dense::{Svd, svd};
use crate::linalg::random::{Purpose, stream};
use crate::problem::completion::lift::LiftProof;
use crate::problem::completion::loss::Candidate;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;
use crate::problem::progress::Stage;
use crate::problem::settings::{Method, Settings};
use crate::problem::solution::{DeviceReport, Search};
use crate::search::tree;

/// The most rows and columns together. Each step of a search decomposes a matrix of about this order.
const MOST_LINES: usize = 1000;
/// The largest order of `Y` in a master problem, which Clarabel solves in seconds.
const MOST_ORDER: usize = 60;

/// What every part of a completion's search works with.
struct Arena<'a> {
    observed: &'a Observations,
    phi: Phi,
    monitor: &'a Monitor,
    device: Shared<'a>,
    rounding: f64,
    tolerance: f64,
    /// The findings at their last change, for when the search is given up. The lift's proof is kept only here.
    posted: &'a Mutex<Findings>,
}

/// What a search knows.
#[derive(Clone)]
pub(crate) struct Findings {
    pub incumbent: Candidate,
    pub bound: f64,
    /// The best lifted bound that needs no tree, with its proof.
    pub lift: Option<(f64, Arc<LiftProof>)>,
    pub counts: Search,
    pub notes: Vec<String>,
    pub device: DeviceReport,
}

impl Findings {
    fn new(incumbent: Candidate, bound: f64) -> Self {
        Self { incumbent, bound, lift: None, counts: Search::default(), notes: Vec::new(), device: Default::default() }
    }
}

/// Whether the default search would take this data.
pub(crate) fn is_searchable(observed: &Observations) -> bool {
    observed.roots().is_none() && occupied(observed).iter().map(Vec::len).sum::<usize>() <= MOST_LINES
}

/// Goes on from a solution, a bound and the relaxation's point until the gap is closed or the time is up.
pub(crate) fn search(
    context: &Context,
    settings: &Settings,
    incumbent: Candidate,
    bound: f64,
    relaxed: &Factors,
) -> Result<Findings> {
    let Context { observed, phi, monitor, rounding, .. } = *context;
    let mut findings = Findings::new(incumbent, bound);
    monitor.step(Stage::Search, None);
    let is_small = observed.rows() + observed.columns() <= MOST_LINES && phi.full_rank <= MOST_ORDER;
    if !(if settings.exact == Some(Method::Auto) { is_searchable(observed) } else { is_small }) {
        let limits =
            format!("{MOST_LINES} rows and columns together, and outer approximation a shorter side of {MOST_ORDER}");
        findings.notes.push(format!("the problem is too large to search: the search takes at most {limits}"));
        return Ok(findings);
    }
    // One step of a large lift takes many seconds, so the search runs under the watchdog, on its own copy of the data.
    let posted = Arc::new(Mutex::new(findings.clone()));
    let copies = (observed.clone(), monitor.clone(), settings.clone(), relaxed.clone(), Arc::clone(&posted));
    let job = move || -> Result<Findings> {
        let (observed, monitor, settings, relaxed, posted) = &copies;
        let (mut decomposer, tolerance) = (Decomposer::new(settings.device)?, settings.gap.max(1e-9));
        let arena = Arena { observed, phi, monitor, device: Shared::new(&mut decomposer), rounding, tolerance, posted };
        match settings.exact {
            Some(Method::SingleTree) => outer::single_tree(&arena, &mut findings, relaxed, settings.root_cuts)?,
            Some(Method::MultiTree) => outer::multi_tree(&arena, &mut findings, relaxed, settings.root_cuts)?,
            _ => lifted::search(&arena, &mut findings)?,
        }
        Ok(Findings { device: decomposer.report(), ..findings })
    };
    let finished = unless_overdue(monitor, job).transpose()?;
    let last = posted.lock().unwrap_or_else(PoisonError::into_inner).clone();
    Ok(match finished {
        Some(findings) => Findings { lift: last.lift, ..findings },
        None => last,
    })
}

impl Arena<'_> {
    fn posted(&self) -> MutexGuard<'_, Findings> {
        self.posted.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The bound that closes the gap to a solution.
    fn cutoff(&self, incumbent: f64) -> f64 {
        (incumbent * (1.0 - self.tolerance * (1.0 - 1e-6))).min(incumbent - 0.5 * self.rounding)
    }

    fn is_done(&self, findings: &Findings) -> bool {
        findings.bound >= self.cutoff(findings.incumbent.objective) || self.monitor.stopped()
    }

    /// The ranks that a better solution may have. With no price, the limit stands for all of them.
    fn ranks(&self, incumbent: f64) -> impl Iterator<Item = usize> + use<> {
        let Phi { rank, price, .. } = self.phi;
        (if price > 0.0 { 1 } else { rank }..=rank).take_while(move |&rank| price * (rank as f64) < incumbent)
    }

    /// Rounds a matrix to `rank` and refines it.
    fn improve(&self, matrix: &DMatrix<f64>, rank: usize) -> Result<(f64, Candidate)> {
        let Self { observed, phi, monitor, rounding, .. } = *self;
        let (engine, random) = (Engine::on(observed, None, false), stream(0, Purpose::Restart, 0));
        let context = &mut Context { rounding, ..Context::new(observed, phi, monitor, engine, random) };
        let Svd { u, s, v } = svd(matrix)?;
        let start = Iterate::of(observed, &Factors { u, s: s.map(|value| value.min(phi.cap)), v }.leading(rank))?
            .resized(context, rank)?;
        let goal = Goal { most_sweeps: 300, ..Goal::new(context, Stage::Search, 0.01 * self.tolerance) };
        let found = refine(context, start, goal)?.candidate;
        Ok((found.objective, found))
    }

    /// Takes in solutions, a bound and the nodes since the last call, and reports them.
    fn record(&self, findings: &mut Findings, solutions: Vec<(f64, Candidate)>, bound: f64, nodes: usize) {
        for (objective, solution) in solutions {
            if objective < findings.incumbent.objective {
                findings.incumbent = solution;
            }
        }
        findings.bound = findings.bound.max(bound.min(findings.incumbent.objective));
        findings.counts.nodes += nodes;
        let mut posted = self.posted();
        *posted = Findings { lift: posted.lift.take(), ..findings.clone() };
        drop(posted);
        self.monitor.searched(findings.counts.nodes, findings.incumbent.objective, findings.bound);
    }

    /// Runs a tree over the whole problem to its end.
    fn run<B: tree::Branching<Solution = Candidate>>(
        &self,
        findings: &mut Findings,
        problem: &B,
        roots: Vec<(f64, B::Node)>,
    ) -> Result<()> {
        let mut tree = tree::Tree::new(problem, roots, findings.incumbent.objective, tree::tree_bytes());
        self.record(findings, Vec::new(), tree.bound(), 0);
        while !tree.is_finished() && !self.is_done(findings) {
            let before = tree.nodes;
            let solutions = tree.advance(problem, |incumbent| self.cutoff(incumbent))?;
            self.record(findings, solutions, tree.bound(), tree.nodes - before);
        }
        findings.notes.extend(tree.note());
        Ok(())
    }
}
