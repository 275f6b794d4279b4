//! Branch and cut for a quadratic program that has only limits. The factored method bounds each node's centred lift.
//!
//! The cuts change after every round of the augmented Lagrangian method, and a node starts from its parent's factor, cuts and
//! multipliers. So no program is solved to the end: the whole search is one descent.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::boxes::enough;
use super::local::Improver;
use super::pool::Pool;
use crate::certificate::blocks::Prover;
use crate::certificate::quadratic::centred::Centred;
use crate::certificate::quadratic::limits::rounded_up;
use crate::convex::factored::warm::{Run, Standing};
use crate::convex::tally::knob;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Purpose, Random, stream};
use crate::problem::progress::Stage;
use crate::problem::quadratic::scaled::Scaled;
use crate::problem::solution::Certificate;
use crate::problem::witness::Witness;
use crate::search::tree::{Branching, Expansion, descendant, split_point};

/// A cut's penalty is this many times the root mean square of the lift's costs.
const PENALTY: f64 = 0.5;
/// A round descends to this share of the distance to the cutoff, relative to the objective's size, but for so many steps at most.
const STATIONARITY_SHARE: f64 = 0.1;
const LOOSEST_STATIONARITY: f64 = 3e-3;
const ROUND_STEPS: usize = 50;
/// A proof may give up this share of the distance to the cutoff.
const PROOF_SHARE: f64 = 0.1;
/// A node goes on while its last few rounds closed this share of what is left, and for so many rounds at most.
const STALL_ROUNDS: usize = 3;
const RISING_SHARE: f64 = 0.3;
const NODE_ROUNDS: usize = 60;
/// A narrower interval is not split.
const LEAST_WIDTH: f64 = 1e-9;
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
    start: Arc<(Vec<(f64, f64)>, Pool)>,
    number: u64,
}

/// A node while it is bounded.
pub(super) struct Bounding {
    limits: Vec<(f64, f64)>,
    pub centred: Centred,
    pub pool: Pool,
    random: Random,
    /// The estimate of the relaxation's value after each round.
    pub estimates: Vec<f64>,
    pub steps: usize,
    /// The best so far, and what proves it.
    pub bound: f64,
    pub witness: Option<Witness>,
}

impl Bounding {
    fn new(limits: Vec<(f64, f64)>, centred: Centred, pool: Pool, random: Random) -> Self {
        Self { limits, centred, pool, random, estimates: Vec::new(), steps: 0, bound: f64::NEG_INFINITY, witness: None }
    }

    pub fn estimate(&self) -> f64 {
        self.estimates.last().copied().unwrap_or(f64::NEG_INFINITY)
    }

    /// Whether the last few rounds closed less than this share of the distance to the cutoff.
    pub fn has_stalled(&self, cutoff: f64, share: f64) -> bool {
        let earlier = self.estimates.iter().rev().nth(knob("SR", STALL_ROUNDS as f64) as usize);
        earlier.is_some_and(|earlier| {
            self.estimate() < cutoff && self.estimate() - earlier < share * (cutoff - self.estimate())
        })
    }

    /// The node that goes on from here.
    pub fn into_node(self) -> Node {
        Node { limits: self.limits.clone(), start: Arc::new((self.limits, self.pool)), number: 0 }
    }
}

impl<'a> Unconstrained<'a> {
    pub fn new(scaled: &'a Scaled, improver: &'a Improver<'a>, monitor: &'a Monitor, seed: u64) -> Self {
        Self { scaled, improver, monitor, seed, cuts: 0.into() }
    }

    pub fn root(&self) -> Bounding {
        let (program, mut random) = (&self.scaled.program, stream(self.seed, Purpose::Solver, 1));
        let centred = Centred::new(program, &program.limits);
        let pool = Pool::random(centred.order(), &mut random);
        Bounding::new(program.limits.clone(), centred, pool, random)
    }

    /// The estimate that proves `cutoff`.
    pub fn goal(&self, cutoff: f64) -> f64 {
        enough(cutoff, self.scaled.step())
    }

    /// Renews the cuts and takes one round. It proves a bound if that may reach the `goal`, or if one is `wanted` anyway.
    pub fn round(&self, node: &mut Bounding, goal: f64, wanted: bool, stage: Stage) -> Result<Standing> {
        if !node.estimates.is_empty() || !node.pool.cuts.is_empty() && knob("FIRST", 0.0) > 0.0 {
            self.cuts.fetch_add(node.pool.renew(self.monitor), Ordering::Relaxed);
        }
        let (centred, blocks) = (&node.centred, node.centred.blocks(node.pool.cuts.keys()));
        let (order, length) =
            (centred.order() as f64, centred.cost.iter().map(|term| term.1 * term.1).sum::<f64>().sqrt());
        let (distance, size) = ((goal - node.estimate()).abs(), (length * order.sqrt()).max(f64::MIN_POSITIVE));
        let tolerance = (knob("SS2", STATIONARITY_SHARE) * distance / size).min(knob("LOOSE", LOOSEST_STATIONARITY));
        let mut run = Run::new(&blocks, node.pool.warm(centred, knob("PEN", PENALTY) * size / order.powf(1.5)))?;
        let mut standing = run.advance(tolerance, knob("RST", ROUND_STEPS as f64) as usize, stage, self.monitor)?;
        for _ in 1..knob("INNER", 1.0) as usize {
            standing = run.advance(tolerance, knob("RST", ROUND_STEPS as f64) as usize, stage, self.monitor)?;
        }
        if wanted || standing.estimate >= goal || self.monitor.stopped() {
            let mut prover = Prover::new(&blocks, Some(Certificate::Deterministic), self.seed, self.monitor)?;
            let allowed = PROOF_SHARE * (goal - standing.estimate).abs().min(LOOSEST_STATIONARITY * size);
            if let Some(found) = run.prove(node.bound, allowed, &mut prover, &mut node.random) {
                let cuts = node.pool.cuts.keys().copied().collect();
                (node.bound, node.witness) = (found.value, Some(Witness::Centred { cuts, multipliers: found.witness }));
            }
        }
        if knob("LOG", 0.0) > 1.0 {
            eprintln!(
                "  n {} cuts {} steps {} left {:.2e} proved {:.2e} stat {:.1e} viol {:.1e} t {:.3}",
                centred.order(),
                node.pool.cuts.len(),
                standing.steps,
                (goal - standing.estimate) / goal.abs(),
                (goal - node.bound) / goal.abs(),
                standing.stationarity,
                standing.violation,
                self.monitor.seconds()
            );
        }
        node.pool.take(run.end());
        node.estimates.push(standing.estimate);
        node.steps += standing.steps;
        Ok(standing)
    }

    /// The node's bound, rounded up to a value that the objective can take.
    pub fn bound(&self, node: &Bounding) -> f64 {
        rounded_up(node.bound, self.scaled.step())
    }

    /// Splits the variable whose products are furthest from the lift's, as the objective weighs them. One that has a minimum
    /// at a limit is fixed at each.
    fn split(&self, node: Bounding, number: u64) -> Vec<Node> {
        let (Bounding { limits, centred, pool, .. }, binary) = (node, &self.scaled.program.binary);
        let ((means, deviations), mut scores) = (pool.moments(), vec![f64::MIN_POSITIVE; centred.order()]);
        let covariances = &deviations * deviations.transpose();
        for &([first, second], value) in &centred.cost {
            let error = if knob("BR", 0.0) == 1.0 {
                value * covariances[(first, second)] * -1.0
            } else {
                (value * covariances[(first, second)]).abs()
            };
            [first, second].into_iter().for_each(|line| scores[line] += error);
        }
        let can_split = |&line: &usize| {
            let variable = centred.free[line - 1];
            binary[variable] || centred.is_sign[line] || centred.radii[variable] > LEAST_WIDTH
        };
        let score = |line: usize| {
            scores[line].max(0.0).powf(knob("BP", 1.0))
                * (covariances[(line, line)].sqrt() + LEAST_DEVIATION)
                * if centred.is_sign[line] { 1.0 } else { knob("BC", 0.5) }
        };
        let Some(line) = (1..centred.order()).filter(can_split).max_by(|&a, &b| score(a).total_cmp(&score(b))) else {
            return Vec::new();
        };
        let at = centred.free[line - 1];
        let ((low, high), middle) =
            (limits[at], split_point(limits[at], centred.centres[at] + centred.radii[at] * means[line]));
        let halves = if centred.is_sign[line] { [(low, low), (high, high)] } else { [(low, middle), (middle, high)] };
        let start = Arc::new((limits, pool));
        let child = |(side, half): (u64, (f64, f64))| {
            let mut child =
                Node { limits: start.0.clone(), start: Arc::clone(&start), number: descendant(number, side) };
            child.limits[at] = half;
            child
        };
        (0..).zip(halves).map(child).collect()
    }
}

impl Branching for Unconstrained<'_> {
    type Node = Node;
    type Solution = Vec<f64>;
    const ROUND: usize = 4;

    fn expand(&self, Node { limits, start, number }: &Node, cutoff: f64) -> Result<Expansion<Self>> {
        let (program, mut random) = (&self.scaled.program, stream(self.seed, Purpose::Restart, number >> 8));
        let (centred, goal) = (Centred::new(program, limits), self.goal(cutoff));
        if centred.free.is_empty() {
            let solutions = Vec::from_iter(self.improver.checked(centred.centres));
            return Ok(Expansion {
                bound: rounded_up(centred.offset, self.scaled.step()),
                children: Vec::new(),
                solutions,
            });
        }
        let pool = start.1.narrowed(&Centred::new(program, &start.0), &centred, &mut random);
        let mut node = Bounding::new(limits.clone(), centred, pool, random);
        let mut is_last = false;
        while !is_last && node.bound < goal && !self.monitor.stopped() {
            is_last = node.has_stalled(goal, knob("RISE", RISING_SHARE)) || node.estimates.len() + 1 == NODE_ROUNDS;
            self.round(&mut node, goal, is_last, Stage::Search)?;
        }
        let mut expansion = Expansion { bound: self.bound(&node), children: Vec::new(), solutions: Vec::new() };
        if knob("LOG", 0.0) > 0.0 {
            eprintln!(
                "node n {} rounds {} steps {} cuts {} left {:.2e} proved {:.2e} t {:.2}",
                node.centred.order(),
                node.estimates.len(),
                node.steps,
                node.pool.cuts.len(),
                (goal - node.estimate()) / goal.abs(),
                (goal - node.bound) / goal.abs(),
                self.monitor.seconds()
            );
        }
        if expansion.bound < cutoff && !self.monitor.stopped() {
            let (spread, random) = (node.pool.spread(&node.centred), &mut node.random);
            for (width, flips) in [(0.0, 0), (1.0, 2 * limits.len())] {
                expansion.solutions.extend(self.improver.improve(spread.sample(width, random), flips, random)?);
            }
            expansion.children = self.split(node, *number);
        }
        Ok(expansion)
    }

    fn bytes(&self, node: &Node) -> usize {
        // Two children share a start.
        24 * node.limits.len() + node.start.1.bytes() / 2
    }
}
