//! The paper's Algorithm 1: outer approximation with one tree or with many.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::DMatrix;

use super::context::SearchContext;
use super::cuts::Evaluation;
use super::master::{Region, Relaxed};
use super::termination::{after_master, after_root_round, of_region};
use crate::certificate::completion::cut::Cut;
use crate::completion::ledger::Ledger;
use crate::error::Result;
use crate::linalg::dense::{leading_projection, outer, scale_columns};
use crate::problem::completion::loss::Candidate;
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;
use crate::problem::progress::Stage;
use crate::problem::settings::RootCuts;
use crate::search::termination::{after_cuts, of_tree};
use crate::search::tree::{Branching, Expansion, Tree, tree_bytes};

/// The most rounds of cuts at a node. Each costs a solve of its relaxation.
const NODE_ROUNDS: usize = 6;
/// The projections of one master problem that get a cut, and the most cuts that a pool keeps.
const BATCH: usize = 32;
const POOL: usize = 20_000;
/// The cuts that a node takes from the pool in one round.
const POOL_CUTS: usize = 4;
/// The nodes of the first master problem. Each later one gets one part in this many more.
const FIRST_NODES: usize = 32;
const NODE_PARTS: usize = 4;
/// A master problem discards nodes within this multiple of the gap that it still shows.
const MASTER_SLACK: f64 = 1.2;
/// A rounding up to this multiple of the incumbent may beat it once refined.
const WORTH_REFINING: f64 = 1.02;
/// Shares of the gap that is left: what a cut gives up to be less steep, the gain below which a root's round is idle, and
/// the rise for which a node takes another round.
const FLATTENING_SHARE: f64 = 0.2;
const IDLE_SHARE: f64 = 1e-3;
const RISING_SHARE: f64 = 0.3;
/// The in-out method goes this far from the relaxation's solution to the master's, until this many rounds are idle.
const IN_OUT_STEP: f64 = 0.1;
const IN_OUT_PATIENCE: usize = 5;

/// Tightens regions by cuts. What is particular to one or many trees is where the cuts come from.
struct Master<'m, 'a> {
    context: &'m SearchContext<'a>,
    ceiling: f64,
    cuts: AtomicUsize,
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
    let roots = problem.0.roots(ledger, relaxed)?;
    ledger.search(&problem, roots, f64::INFINITY)?;
    ledger.standing.counts.cuts = problem.0.cuts.into_inner();
    Ok(())
}

pub(super) fn multi_tree(context: &SearchContext, ledger: &mut Ledger, relaxed: &Factors) -> Result<()> {
    let master = Master::new(context, ledger);
    let roots = master.roots(ledger, relaxed)?;
    let mut problem = MultiTree { master, pool: roots.iter().flat_map(|(_, root)| root.cuts.clone()).collect() };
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
        found.sort_by_key(|(_, (rank, ..))| *rank);
        for group in found.chunk_by(|a, b| a.1.0 == b.1.0) {
            let (rank, points) = (
                group[0].1.0,
                [0, 1]
                    .iter()
                    .flat_map(|&kind| group.iter().map(move |(_, (_, points))| points[kind].clone()))
                    .collect::<Vec<_>>(),
            );
            let evaluations = problem.master.evaluate(&points, rank, best - context.tolerance.cutoff(best))?;
            ledger.offer(problem.master.improve(rank, &points[..group.len()], &evaluations, WORTH_REFINING * best)?);
            problem.pool.extend(evaluations.into_iter().map(|evaluation| Arc::new(evaluation.cut)));
        }
        budget += budget / NODE_PARTS;
        problem.pool.drain(..problem.pool.len().saturating_sub(POOL));
    }
    ledger.standing.counts.cuts = problem.master.cuts.into_inner();
    Ok(())
}

impl<'m, 'a> Master<'m, 'a> {
    fn new(context: &'m SearchContext<'a>, ledger: &Ledger) -> Self {
        Self { context, ceiling: ledger.objective(), cuts: AtomicUsize::new(0) }
    }

    fn price(&self, rank: usize) -> f64 {
        self.context.phi.price * rank as f64
    }

    /// `room` is how far the cuts have to rise.
    fn evaluate(&self, points: &[DMatrix<f64>], rank: usize, room: f64) -> Result<Vec<Evaluation>> {
        self.cuts.fetch_add(points.len(), Ordering::Relaxed);
        self.context.evaluate(points, rank, FLATTENING_SHARE * room)
    }

    /// The region's relaxation, with the rank's price in its bound.
    fn solve(&self, region: &mut Region) -> Result<Relaxed> {
        let relaxed = region.solve(self.context.phi.full_rank, self.ceiling, self.context.monitor)?;
        Ok(Relaxed { bound: relaxed.bound + self.price(region.rank), ..relaxed })
    }

    /// Refines the projection with the least `f`, if that is below `limit`.
    fn improve(
        &self,
        rank: usize,
        points: &[DMatrix<f64>],
        evaluations: &[Evaluation],
        limit: f64,
    ) -> Result<Vec<(f64, Candidate)>> {
        let valued = points
            .iter()
            .zip(evaluations)
            .map(|(point, evaluation)| (evaluation.cut.at(point) + self.price(rank), &evaluation.matrix));
        let best = valued.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|(value, _)| *value < limit);
        best.map(|(_, matrix)| self.context.improve(matrix, rank)).into_iter().collect()
    }

    /// One region for each rank, warm-started with cuts over the convex hull of its projections.
    fn roots(&self, ledger: &mut Ledger, relaxed: &Factors) -> Result<Vec<(f64, Region)>> {
        let (context, method, mut roots) = (self.context, ledger.settings.root_cuts, Vec::new());
        let basis = relaxed.basis(context.observed.longer_side().other());
        for rank in context.ranks(self.ceiling) {
            let shares = Phi { rank, price: 0.0, ..context.phi }.shares(relaxed.s.as_slice());
            let centre = outer(&scale_columns(basis.clone(), shares), basis);
            let (mut region, mut bound, mut idle) =
                (Region { rank, slabs: Vec::new(), cuts: Vec::new() }, self.price(rank), 0);
            let mut points = vec![leading_projection(&centre, rank)?];
            if method == RootCuts::InOut {
                points.push(centre.clone());
            }
            for rounds in 1.. {
                let room = context.tolerance.cutoff(ledger.objective()) - bound.max(ledger.bound());
                if of_region(room <= 0.0, || context.monitor.stopped()).is_some() {
                    break;
                }
                let evaluations = self.evaluate(&points, rank, room)?;
                let solutions = self.improve(rank, &points[..1], &evaluations, WORTH_REFINING * ledger.objective())?;
                ledger.offer(solutions);
                ledger.searched(0, 0.0);
                let reached = evaluations
                    .iter()
                    .zip(&points)
                    .map(|(evaluation, point)| evaluation.cut.at(point))
                    .fold(f64::INFINITY, f64::min);
                region.cuts.extend(evaluations.into_iter().map(|evaluation| Arc::new(evaluation.cut)));
                let Ok(solved) = self.solve(&mut region) else { break };
                idle = if solved.bound > bound + IDLE_SHARE * room { 0 } else { idle + 1 };
                bound = bound.max(solved.bound);
                // What the cuts prove by themselves, which the relaxation's bound would hide.
                context.monitor.step(Stage::Certify, Some(bound));
                if after_root_round(reached + self.price(rank) - bound, room, rounds).is_some() {
                    break;
                }
                // The in-out method cuts near the relaxation's solution, and turns into Kelley's when it stalls.
                let step = if method == RootCuts::InOut && idle < IN_OUT_PATIENCE { IN_OUT_STEP } else { 1.0 };
                points =
                    vec![leading_projection(&solved.shares, rank)?, &solved.shares * step + &centre * (1.0 - step)];
            }
            roots.push((bound.max(ledger.bound()), region));
        }
        Ok(roots)
    }

    /// Solves a region, adding the cuts that `separate` finds until they stop mattering, and splits it.
    fn expand<B: Branching<Node = Region>>(
        &self,
        region: &Region,
        cutoff: f64,
        mut separate: impl FnMut(&Relaxed, &mut Vec<(f64, B::Solution)>) -> Result<Vec<Arc<Cut>>>,
    ) -> Result<Expansion<B>> {
        let (mut region, mut solutions, mut bound) = (region.clone(), Vec::new(), f64::NEG_INFINITY);
        let mut rounds = 0;
        loop {
            let relaxed = self.solve(&mut region)?;
            (bound, rounds) = (bound.max(relaxed.bound), rounds + 1);
            if bound >= cutoff {
                return Ok(Expansion { bound, children: Vec::new(), solutions });
            }
            let cuts = separate(&relaxed, &mut solutions)?;
            let rise =
                cuts.iter().map(|cut| cut.at(&relaxed.shares) + self.price(region.rank) - bound).fold(0.0, f64::max);
            region.cuts.extend(cuts);
            let rising = rise > RISING_SHARE * (cutoff - bound);
            if after_cuts(!rising, rounds, NODE_ROUNDS).is_some() || self.context.monitor.stopped() {
                let children = region.split(&relaxed)?;
                return Ok(Expansion {
                    bound,
                    children: if children.is_empty() && rising { vec![region] } else { children },
                    solutions,
                });
            }
        }
    }
}

impl Branching for SingleTree<'_, '_> {
    type Node = Region;
    type Solution = Candidate;
    const ROUND: usize = 16;

    fn expand(&self, region: &Region, cutoff: f64) -> Result<Expansion<Self>> {
        self.0.expand(region, cutoff, |relaxed, solutions| {
            let points = [leading_projection(&relaxed.shares, region.rank)?, relaxed.shares.clone()];
            let evaluations = self.0.evaluate(&points, region.rank, cutoff - relaxed.bound)?;
            // A refinement costs more than a node, so only a rounding that is already better gets one.
            solutions.extend(self.0.improve(region.rank, &points[..1], &evaluations, cutoff)?);
            Ok(evaluations.into_iter().map(|evaluation| Arc::new(evaluation.cut)).collect())
        })
    }

    fn bytes(&self, region: &Region) -> usize {
        region.bytes()
    }
}

impl Branching for MultiTree<'_, '_> {
    type Node = Region;
    /// The rank, with the projection and the node's solution that was rounded to it. Both get cuts.
    type Solution = (usize, [DMatrix<f64>; 2]);
    const ROUND: usize = 16;

    fn expand(&self, region: &Region, cutoff: f64) -> Result<Expansion<Self>> {
        let highest = |point: &DMatrix<f64>, count: usize| {
            let mut valued: Vec<(f64, &Arc<Cut>)> =
                self.pool.iter().filter(|cut| cut.rank >= region.rank).map(|cut| (cut.at(point), cut)).collect();
            valued.sort_by(|a, b| b.0.total_cmp(&a.0));
            valued.truncate(count);
            valued
        };
        self.master.expand(region, cutoff, |relaxed, solutions| {
            let projection = leading_projection(&relaxed.shares, region.rank)?;
            let value = highest(&projection, 1).first().map_or(0.0, |(value, _)| value.max(0.0));
            solutions
                .push((value + self.master.price(region.rank), (region.rank, [projection, relaxed.shares.clone()])));
            let fresh = highest(&relaxed.shares, POOL_CUTS)
                .into_iter()
                .filter(|(_, cut)| !region.cuts.iter().any(|held| Arc::ptr_eq(held, cut)));
            Ok(fresh.map(|(_, cut)| Arc::clone(cut)).collect())
        })
    }

    fn bytes(&self, region: &Region) -> usize {
        region.bytes()
    }
}
