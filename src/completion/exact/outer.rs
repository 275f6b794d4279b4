//! The paper's Algorithm 1: outer approximation with one tree or with many.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::context::SearchContext;
use super::cuts::{Evaluation, Request};
use super::node::Node;
use super::round::{self, Pending};
use super::termination::{after_master, after_root_round, of_region};
use crate::certificate::completion::cut::Cut;
use crate::completion::ledger::Ledger;
use crate::error::{Error, Result};
use crate::linalg::dense::{eigen, outer, scale_columns};
use crate::problem::completion::loss::Candidate;
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;
use crate::problem::progress::Stage;
use crate::problem::settings::RootCuts;
use crate::search::termination::of_tree;
use crate::search::tree::{Branching, Expansion, Tree, tree_bytes};

/// The nodes of a round, whose cuts make one batch. More would expand many that a better solution is about to discard.
const ROUND: usize = 32;
/// The projections of one master problem that get a cut, and the most cuts and bytes that a pool keeps.
const BATCH: usize = 32;
const POOL: usize = 20_000;
const POOL_BYTES: usize = 1 << 29;
/// The nodes of the first master problem. Each later one gets one part in this many more.
const FIRST_NODES: usize = 32;
const NODE_PARTS: usize = 4;
/// A master problem discards nodes within this multiple of the gap that it still shows.
const MASTER_SLACK: f64 = 1.2;
/// A rounding up to this multiple of the incumbent may beat it once refined.
const WORTH_REFINING: f64 = 1.02;
/// Shares of the gap that is left: what a cut gives up to be less steep, and the gain below which a root's round is idle.
const FLATTENING_SHARE: f64 = 0.2;
const IDLE_SHARE: f64 = 1e-3;
/// The in-out method goes this far from the relaxation's solution to the master's, until this many rounds are idle.
const IN_OUT_STEP: f64 = 0.1;
const IN_OUT_PATIENCE: usize = 5;

/// Makes and counts the cuts. What is particular to one or many trees is when they are made.
struct Master<'m, 'a> {
    context: &'m SearchContext<'a>,
    ceiling: f64,
    cuts: AtomicUsize,
    device_cuts: AtomicUsize,
}

/// Where cuts are wanted: at a projection, and near a solution of the relaxation unless there is none yet.
struct Probe {
    rank: usize,
    projection: DMatrix<f64>,
    relaxed: Vec<DMatrix<f64>>,
}

/// The best matrix in a projection's range.
struct Rounding {
    rank: usize,
    objective: f64,
    matrix: DMatrix<f64>,
}

/// Evaluates new cuts at each node.
struct SingleTree<'m, 'a>(Master<'m, 'a>);

/// Minimises a fixed pool of cuts. Its solutions are projections, valued by the pool.
struct MultiTree<'m, 'a> {
    master: Master<'m, 'a>,
    pool: Vec<Arc<Cut>>,
}

pub(super) fn single_tree(context: &SearchContext, ledger: &mut Ledger, relaxed: &Factors) -> Result<()> {
    let problem = SingleTree(Master::new(context, ledger));
    let roots = problem.0.roots(ledger, relaxed, drop)?;
    ledger.search(&problem, roots, f64::INFINITY)?;
    problem.0.count(ledger);
    Ok(())
}

pub(super) fn multi_tree(context: &SearchContext, ledger: &mut Ledger, relaxed: &Factors) -> Result<()> {
    let (master, mut pool) = (Master::new(context, ledger), Vec::new());
    let roots = master.roots(ledger, relaxed, |cuts| pool.extend(cuts))?;
    let mut problem = MultiTree { master, pool };
    let most_cuts =
        POOL.min(POOL_BYTES / (size_of::<f64>() * (context.cells().count() + context.cells().width.pow(2))));
    let mut budget = FIRST_NODES;
    while !ledger.is_done() {
        let best = ledger.objective();
        let (mut tree, mut found) = (Tree::new(&problem, roots.clone(), best, tree_bytes()), Vec::new());
        // A master problem needs only the accuracy of the gap that it still shows, and early ones get few nodes.
        let cutoff = |value: f64| {
            context.tolerance.cutoff(best) - MASTER_SLACK * (context.tolerance.cutoff(best) - value).max(0.0)
        };
        ledger.searched(0, tree.bound());
        while of_tree(tree.is_finished(), || ledger.is_done(), tree.nodes >= budget).is_none() {
            let before = tree.nodes;
            found.extend(tree.advance(&problem, cutoff)?);
            found.sort_by(|a, b| a.0.total_cmp(&b.0));
            found.truncate(BATCH);
            ledger.searched(tree.nodes - before, tree.bound());
        }
        let values = found.iter().map(|(value, _)| *value);
        if ledger.is_done() || after_master(tree.is_finished(), values, context.tolerance.cutoff(best)).is_some() {
            break;
        }
        let room = best - context.tolerance.cutoff(best);
        let (cuts, roundings) = problem.master.probe(found.into_iter().map(|(_, probe)| (probe, room)).collect())?;
        ledger.offer(problem.master.improve(roundings, best)?);
        problem.pool.extend(cuts.into_iter().flatten());
        budget += budget / NODE_PARTS;
        problem.pool.drain(..problem.pool.len().saturating_sub(most_cuts));
    }
    problem.master.count(ledger);
    Ok(())
}

/// Each probe's cuts, and its rounding.
type Probed = (Vec<Vec<Arc<Cut>>>, Vec<Rounding>);

impl<'m, 'a> Master<'m, 'a> {
    fn new(context: &'m SearchContext<'a>, ledger: &Ledger) -> Self {
        Self { context, ceiling: ledger.objective(), cuts: AtomicUsize::new(0), device_cuts: AtomicUsize::new(0) }
    }

    fn count(&self, ledger: &mut Ledger) {
        let counts = &mut ledger.standing.counts;
        (counts.cuts, counts.device_cuts) =
            (self.cuts.load(Ordering::Relaxed), self.device_cuts.load(Ordering::Relaxed));
    }

    /// Evaluates probes in one batch. Each comes with how far its cuts have to rise.
    fn probe(&self, probes: Vec<(Probe, f64)>) -> Result<Probed> {
        let (mut requests, mut owners) = (Vec::new(), Vec::new());
        for (place, (Probe { rank, projection, relaxed }, room)) in probes.into_iter().enumerate() {
            for shares in [projection].into_iter().chain(relaxed) {
                requests.push(Request { shares, rank, give: FLATTENING_SHARE * room });
                owners.push(place);
            }
        }
        let (evaluations, (mut cuts, mut roundings)) = (self.context.evaluate(&requests)?, Probed::default());
        self.cuts.fetch_add(evaluations.len(), Ordering::Relaxed);
        self.device_cuts.fetch_add(evaluations.iter().filter(|each| each.on_device).count(), Ordering::Relaxed);
        for ((Evaluation { cut, matrix, .. }, request), owner) in evaluations.into_iter().zip(requests).zip(owners) {
            // A probe's first request is its projection.
            if owner == cuts.len() {
                let objective = cut.at(&request.shares) + self.context.phi.price * request.rank as f64;
                roundings.push(Rounding { rank: request.rank, objective, matrix });
                cuts.push(Vec::new());
            }
            cuts[owner].push(Arc::new(cut));
        }
        Ok((cuts, roundings))
    }

    /// A refinement costs more than a node, so only the best rounding of each rank gets one, if it is near the incumbent.
    fn improve(&self, mut roundings: Vec<Rounding>, incumbent: f64) -> Result<Vec<(f64, Candidate)>> {
        roundings.retain(|rounding| rounding.objective < WORTH_REFINING * incumbent);
        roundings.sort_by(|a, b| a.rank.cmp(&b.rank).then(a.objective.total_cmp(&b.objective)));
        roundings.dedup_by_key(|rounding| rounding.rank);
        roundings.par_iter().map(|rounding| self.context.improve(&rounding.matrix, rounding.rank)).collect()
    }

    /// One node for each rank, warm-started with cuts over the convex hull of its projections. `keep` gets those cuts.
    fn roots(
        &self,
        ledger: &mut Ledger,
        relaxed: &Factors,
        mut keep: impl FnMut(Vec<Arc<Cut>>),
    ) -> Result<Vec<(f64, Node)>> {
        let (context, method, first_bound) = (self.context, ledger.settings.root_cuts, ledger.bound());
        let basis = relaxed.basis(context.observed.longer_side().other());
        let (mut roots, mut ranks) = (Vec::new(), context.ranks(self.ceiling).peekable());
        while let Some(rank) = ranks.next() {
            let shares = Phi { rank, price: 0.0, ..context.phi }.shares(relaxed.s.as_slice());
            let centre = outer(&scale_columns(basis.clone(), shares), basis);
            // The other ranks have their roots' bounds, or at least their price.
            let later = ranks.peek().map_or(f64::INFINITY, |&next| context.phi.price * next as f64);
            let elsewhere = roots.iter().map(|&(bound, _)| bound).fold(later, f64::min);
            let mut node = Node::root(context, rank);
            let (mut bound, mut idle) = (node.price(context), 0);
            let (mut solution, mut separated) = (centre.clone(), (method == RootCuts::InOut).then(|| centre.clone()));
            for rounds in 1.. {
                let cutoff = context.tolerance.cutoff(ledger.objective());
                let room = cutoff - bound.max(first_bound);
                if of_region(room <= 0.0, || context.monitor.stopped()).is_some() {
                    break;
                }
                let projection = node.rounded(&solution, &eigen(&solution)?);
                let near = separated.as_ref().map_or_else(Vec::new, |point| node.near(point));
                let point = separated.unwrap_or_else(|| projection.clone());
                let (cuts, roundings) = self.probe(vec![(Probe { rank, projection, relaxed: near }, room)])?;
                let cuts = cuts.concat();
                let reached = node.add(context, &cuts, &point).min(roundings[0].objective);
                keep(cuts);
                ledger.offer(self.improve(roundings, ledger.objective())?);
                let Ok(solved) = node.solve(context, cutoff, self.ceiling) else { break };
                idle = if solved.bound > bound + IDLE_SHARE * room { 0 } else { idle + 1 };
                bound = bound.max(solved.bound);
                self.count(ledger);
                ledger.searched(0, bound.min(elsewhere).min(ledger.objective()));
                // What the cuts prove by themselves, which the relaxation's bound would hide.
                context.monitor.step(Stage::Certify, Some(bound));
                if after_root_round(reached - bound, room, rounds).is_some() {
                    break;
                }
                // The in-out method cuts near the relaxation's solution. It turns into Kelley's when it stalls, and once the
                // cuts prove more than the relaxation, as their minimum then lies elsewhere.
                let is_near = method == RootCuts::InOut && idle < IN_OUT_PATIENCE && bound <= first_bound;
                let step = if is_near { IN_OUT_STEP } else { 1.0 };
                separated = Some(&solved.shares * step + &centre * (1.0 - step));
                solution = solved.shares;
            }
            roots.push((bound.max(first_bound), node));
        }
        Ok(roots)
    }
}

impl Probe {
    fn of(pending: &Pending, projection: DMatrix<f64>) -> Self {
        Self { rank: pending.node.rank(), projection, relaxed: pending.node.near(&pending.relaxed.shares) }
    }
}

impl Branching for SingleTree<'_, '_> {
    type Node = Node;
    type Solution = Candidate;
    const ROUND: usize = ROUND;

    fn expand(&self, node: &Node, cutoff: f64) -> Result<Expansion<Self>> {
        alone(self, node, cutoff)
    }

    fn expand_round(&self, nodes: &[&Node], cutoff: f64) -> Result<Vec<Option<Expansion<Self>>>> {
        let (master, mut roundings) = (&self.0, Vec::new());
        let expansions = round::expand(master.context, nodes, (cutoff, master.ceiling), |pending, projections| {
            let probe = |(each, projection): (&Pending, _)| (Probe::of(each, projection), cutoff - each.relaxed.bound);
            let (cuts, found) = master.probe(pending.iter().zip(projections).map(probe).collect())?;
            roundings.extend(found);
            Ok(cuts)
        })?;
        Ok(with_solutions(expansions, master.improve(roundings, cutoff)?))
    }

    fn bytes(&self, node: &Node) -> usize {
        node.bytes()
    }
}

impl Branching for MultiTree<'_, '_> {
    type Node = Node;
    /// A projection, with the node's solution that was rounded to it. Both get cuts.
    type Solution = Probe;
    const ROUND: usize = ROUND / 2;

    fn expand(&self, node: &Node, cutoff: f64) -> Result<Expansion<Self>> {
        alone(self, node, cutoff)
    }

    fn expand_round(&self, nodes: &[&Node], cutoff: f64) -> Result<Vec<Option<Expansion<Self>>>> {
        let (context, mut found) = (self.master.context, Vec::new());
        let expansions = round::expand(context, nodes, (cutoff, self.master.ceiling), |pending, projections| {
            // A rounding may leave its node, so its value is the root's.
            let value = |(each, projection): (&Pending, DMatrix<f64>)| {
                let value = Node::root(context, each.node.rank()).value(context, &self.pool, &projection);
                (value, Probe::of(each, projection))
            };
            found.par_extend(pending.par_iter().zip(projections).map(value));
            Ok(vec![&self.pool[..]; pending.len()])
        })?;
        Ok(with_solutions(expansions, found))
    }

    fn bytes(&self, node: &Node) -> usize {
        node.bytes()
    }
}

/// A round of one node.
fn alone<B: Branching>(problem: &B, node: &B::Node, cutoff: f64) -> Result<Expansion<B>> {
    let expansion = problem.expand_round(&[node], cutoff)?.pop().flatten();
    expansion.ok_or_else(|| Error::Numerical("a master problem could not be solved".into()))
}

/// A round's solutions belong to no one node, and go with the first.
fn with_solutions<B: Branching>(
    mut expansions: Vec<Option<Expansion<B>>>,
    solutions: Vec<(f64, B::Solution)>,
) -> Vec<Option<Expansion<B>>> {
    if let Some(first) = expansions.iter_mut().flatten().next() {
        first.solutions = solutions;
    }
    expansions
}
