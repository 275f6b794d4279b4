//! Branch and cut for a quadratic program that has only limits. A node is a box of the variables, bounded by its centred lift.
//!
//! The cuts change after every few steps, and a node starts from its parent's point, cuts and multipliers. So no program is solved
//! to its end: the whole search is one iteration.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::DMatrix;

use super::alternation::{Alternation, Proposal};
use super::boxes::enough;
use super::local::{Improver, Spread};
use super::uncut;
use crate::certificate::blocks::{Bound, Prover};
use crate::certificate::quadratic::centred::Centred;
use crate::certificate::quadratic::limits::rounded_up;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::outer;
use crate::linalg::random::{Purpose, stream};
use crate::problem::progress::Stage;
use crate::problem::quadratic::scaled::Scaled;
use crate::problem::solution::Certificate;
use crate::problem::witness::Witness;
use crate::search::termination::after_cuts;
use crate::search::tree::{Branching, Expansion, descendant, split_point};

/// Progress is judged over this many rounds. A node goes on while they close a share of what is left, up to a limit.
const STALL_ROUNDS: usize = 3;
const RISING_SHARE: f64 = 0.15;
const NODE_ROUNDS: usize = 60;
/// A narrower interval is not split.
const LEAST_RADIUS: f64 = 1e-9;
/// Splitting an interval gains about this share of what fixing its variable would.
const INTERVAL_SHARE: f64 = 0.5;
/// A line counts as varying by at least this, so that there is always one to split.
const LEAST_DEVIATION: f64 = 1e-6;

pub(super) struct Unconstrained<'a> {
    scaled: &'a Scaled,
    improver: &'a Improver<'a>,
    monitor: &'a Monitor,
    seed: u64,
    pub cuts: AtomicUsize,
}

pub(super) struct Node {
    limits: Vec<(f64, f64)>,
    /// The parent's limits, and where it ended.
    start: Arc<(Vec<(f64, f64)>, Alternation)>,
    number: u64,
}

/// A node while it is bounded.
pub(super) struct Bounding {
    limits: Vec<(f64, f64)>,
    centred: Centred,
    state: Alternation,
    /// What each round's multipliers should prove, and the last round's multipliers.
    pub estimates: Vec<f64>,
    multipliers: Vec<f64>,
}

impl Bounding {
    pub fn estimate(&self) -> f64 {
        self.estimates.last().copied().unwrap_or(f64::NEG_INFINITY)
    }

    /// Whether the last few rounds closed less than this share of the distance to a goal. The new cuts of the first rounds
    /// may set the estimate back, so those are left out.
    pub fn has_stalled(&self, goal: f64, share: f64, settling: usize) -> bool {
        let earlier = self.estimates.iter().skip(settling).rev().nth(STALL_ROUNDS);
        earlier.is_some_and(|earlier| self.estimate() - earlier < share * (goal - self.estimate()))
    }

    /// The objective of the point, which keeps the constraints only roughly.
    pub fn objective(&self) -> f64 {
        let lift = outer(&self.state.factor, &self.state.factor);
        self.centred.offset + self.centred.cost.iter().map(|&([a, b], value)| value * lift[(a, b)]).sum::<f64>()
    }

    /// Each line's mean, and its part of the factor beside that.
    fn moments(&self) -> (Vec<f64>, DMatrix<f64>) {
        let factor = &self.state.factor;
        let constant = factor.row(0) / factor.row(0).norm().max(f64::MIN_POSITIVE);
        let means = factor * constant.transpose();
        let deviations = factor - &means * constant;
        (means.data.into(), deviations)
    }

    /// The Gaussian of the point, in the program's variables.
    pub fn spread(&self) -> Spread {
        let (Centred { free, centres, radii, .. }, (means, deviations)) = (&self.centred, self.moments());
        let (mut mean, mut root) = (centres.clone(), DMatrix::zeros(centres.len(), deviations.ncols()));
        for (line, &variable) in (1..).zip(free) {
            mean[variable] += radii[variable] * means[line];
            root.set_row(variable, &(deviations.row(line) * radii[variable]));
        }
        Spread { mean: mean.into(), root }
    }

    /// Splits the variable whose products are furthest from the lift's, as the objective weighs them. One that has a minimum
    /// at a limit is fixed at each.
    pub fn split(self, number: u64) -> Vec<Node> {
        let ((means, deviations), Self { limits, centred, state, .. }) = (self.moments(), self);
        let (covariances, mut errors) = (outer(&deviations, &deviations), vec![f64::MIN_POSITIVE; centred.order()]);
        for &([first, second], value) in &centred.cost {
            [first, second].into_iter().for_each(|line| errors[line] += (value * covariances[(first, second)]).abs());
        }
        let can_split = |&line: &usize| centred.is_sign[line] || centred.radii[centred.free[line - 1]] > LEAST_RADIUS;
        let score = |line: usize| {
            let share = if centred.is_sign[line] { 1.0 } else { INTERVAL_SHARE };
            share * errors[line] * (covariances[(line, line)].sqrt() + LEAST_DEVIATION)
        };
        let Some(line) = (1..centred.order()).filter(can_split).max_by(|&a, &b| score(a).total_cmp(&score(b))) else {
            return Vec::new();
        };
        let at = centred.free[line - 1];
        let ((low, high), middle) =
            (limits[at], split_point(limits[at], centred.centres[at] + centred.radii[at] * means[line]));
        let halves = if centred.is_sign[line] { [(low, low), (high, high)] } else { [(low, middle), (middle, high)] };
        let start = Arc::new((limits, state));
        let child = |(side, half): (u64, (f64, f64))| {
            let mut child =
                Node { limits: start.0.clone(), start: Arc::clone(&start), number: descendant(number, side) };
            child.limits[at] = half;
            child
        };
        (0..).zip(halves).map(child).collect()
    }
}

impl<'a> Unconstrained<'a> {
    pub fn new(scaled: &'a Scaled, improver: &'a Improver<'a>, monitor: &'a Monitor, seed: u64) -> Self {
        Self { scaled, improver, monitor, seed, cuts: 0.into() }
    }

    /// The root before any cut, with its bound and what proves that.
    pub fn root(&self) -> Result<(Bounding, Option<(f64, Witness)>)> {
        let (limits, program) = (self.scaled.program.limits.clone(), &self.scaled.program);
        let centred = Centred::new(program, &limits);
        let (state, bound) = uncut::solve(&centred, self.seed, self.monitor)?;
        let root = Bounding { limits, centred, state, estimates: Vec::new(), multipliers: Vec::new() };
        let proved = bound.map(|bound| self.witnessed(&root, bound));
        Ok((root, proved))
    }

    /// The estimate that proves `cutoff`.
    pub fn goal(&self, cutoff: f64) -> f64 {
        enough(cutoff, self.scaled.step())
    }

    /// Takes one round, with new cuts unless it is a child's first.
    pub fn advance(&self, node: &mut Bounding, stage: Stage) -> Result<()> {
        if !node.estimates.is_empty() || node.state.cuts.is_empty() {
            self.cuts.fetch_add(node.state.renew_cuts(self.monitor), Ordering::Relaxed);
        }
        let Proposal { multipliers, estimate } = node.state.advance(&node.centred, self.monitor)?;
        self.monitor.step(stage, Some(estimate));
        node.multipliers = multipliers;
        node.estimates.push(estimate);
        Ok(())
    }

    /// The bound of the last round, and what proves it.
    pub fn prove(&self, node: &Bounding) -> Result<Option<(f64, Witness)>> {
        let blocks = node.centred.blocks(node.state.cuts.keys());
        let mut prover = Prover::new(&blocks, Some(Certificate::Deterministic), self.seed, self.monitor)?;
        Ok(prover.bound(&node.multipliers, 0.0).map(|bound| self.witnessed(node, bound)))
    }

    fn witnessed(&self, node: &Bounding, Bound { value, witness, .. }: Bound) -> (f64, Witness) {
        let cuts = node.state.cuts.keys().copied().collect();
        (rounded_up(value, self.scaled.step()), Witness::Centred { cuts, multipliers: witness })
    }
}

impl Branching for Unconstrained<'_> {
    type Node = Node;
    type Solution = Vec<f64>;
    const ROUND: usize = 4;

    fn expand(&self, Node { limits, start, number }: &Node, cutoff: f64) -> Result<Expansion<Self>> {
        let (program, goal) = (&self.scaled.program, self.goal(cutoff));
        let centred = Centred::new(program, limits);
        let mut expansion = Expansion { bound: f64::NEG_INFINITY, children: Vec::new(), solutions: Vec::new() };
        if centred.free.is_empty() {
            expansion.bound = rounded_up(centred.offset, self.scaled.step());
            expansion.solutions.extend(self.improver.checked(centred.centres));
            return Ok(expansion);
        } else if self.monitor.stopped() {
            return Ok(expansion);
        }
        let state = start.1.narrowed(&Centred::new(program, &start.0), &centred);
        let mut node =
            Bounding { limits: limits.clone(), centred, state, estimates: Vec::new(), multipliers: Vec::new() };
        for rounds in 1.. {
            self.advance(&mut node, Stage::Search)?;
            let tails_off = node.has_stalled(goal, RISING_SHARE, 0);
            if node.estimate() > goal || self.monitor.stopped() || after_cuts(tails_off, rounds, NODE_ROUNDS).is_some()
            {
                break;
            }
        }
        expansion.bound = self.prove(&node)?.map_or(f64::NEG_INFINITY, |(bound, _)| bound);
        if expansion.bound < cutoff && !self.monitor.stopped() {
            let (spread, random) = (node.spread(), &mut stream(self.seed, Purpose::Restart, number >> 8));
            for (width, flips) in [(0.0, 0), (1.0, 2 * limits.len())] {
                expansion.solutions.extend(self.improver.improve(spread.sample(width, random), flips, random)?);
            }
            expansion.children = node.split(*number);
        }
        Ok(expansion)
    }

    fn bytes(&self, node: &Node) -> usize {
        // Two children share a start.
        24 * node.limits.len() + node.start.1.bytes() / 2
    }
}
