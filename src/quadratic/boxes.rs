//! Branch and cut for a quadratic program. A node is a box of the variables, bounded by the rank-one lift.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use indexmap::IndexMap;

use super::local::{Improver, Spread};
use super::separation::separate;
use crate::certificate::conic::ranges::narrow;
use crate::certificate::quadratic::limits::{narrow_node, rounded_up};
use crate::certificate::quadratic::moments::Moments;
use crate::convex::solved::Solved;
use crate::convex::solver::ConicSolver;
use crate::convex::splitting::State;
use crate::error::Result;
use crate::linalg::random::{Purpose, stream};
use crate::problem::conic::Conic;
use crate::problem::quadratic::cuts::Cut;
use crate::problem::quadratic::scaled::Scaled;
use crate::problem::witness::Dual;
use crate::search::termination::after_cuts;
use crate::search::tree::{Branching, Expansion, descendant, split_point};

/// Rounds of cuts gain so much from warm starts that Clarabel is the faster only up to this order.
const INTERIOR_ORDER: usize = 22;
/// The most cuts of one round. More slow the solve by more than they raise the bound.
const CUTS_PER_VARIABLE: usize = 12;
const LEAST_CUTS: usize = 60;
/// A cut is kept while its slack is below this, or its multiplier above this share of the largest.
const MOST_SLACK: f64 = 0.01;
const BINDING_SHARE: f64 = 0.01;
/// A node takes another round of cuts while the last closed this share of its gap. With no solution yet, the gap counts as
/// the last.
const NODE_ROUNDS: usize = 8;
const RISING_SHARE: f64 = 0.3;
const MOST_GAP: f64 = 1e6;
/// A narrower interval, or one with a lower score, is a solver's noise. A binary variable that is not fixed always has one.
const LEAST_WIDTH: f64 = 1e-9;
const LEAST_SCORE: f64 = 1e-15;
const BINARY_ERROR: f64 = 1e-6;
/// A solve aims this share of a step above a possible objective, so that its bound rounds up to the next.
const ABOVE_STEP: f64 = 1e-6;

#[derive(Clone, Default)]
pub(crate) struct Node {
    limits: Vec<(f64, f64)>,
    /// Each with its last multiplier.
    cuts: IndexMap<Cut, f64>,
    /// The last solve, with only the multipliers of the rows before the cuts.
    pub solved: Option<Arc<Solved>>,
    number: u64,
}

pub(crate) struct Boxes<'a, 'd> {
    pub scaled: &'a Scaled,
    pub moments: Moments,
    pub improver: &'a Improver<'a>,
    pub solver: ConicSolver<'d>,
    /// The root's limits hold for objectives up to this.
    pub ceiling: f64,
    /// The step between two objectives, if there is one.
    pub step: Option<f64>,
    pub seed: u64,
    pub cuts: AtomicUsize,
}

/// The bound that rounds up to `cutoff`, as one above a possible objective proves the next.
pub(super) fn enough(cutoff: f64, step: Option<f64>) -> f64 {
    step.map_or(cutoff, |step| ((cutoff / step).ceil() - 1.0 + ABOVE_STEP) * step)
}

impl Node {
    pub fn new(limits: Vec<(f64, f64)>) -> Self {
        Self { limits, ..Self::default() }
    }
}

impl<'a, 'd> Boxes<'a, 'd> {
    /// For the root, whose `limits` hold for objectives up to `ceiling`.
    pub fn new(
        scaled: &'a Scaled,
        improver: &'a Improver<'a>,
        limits: &[(f64, f64)],
        ceiling: f64,
        solver: ConicSolver<'d>,
        seed: u64,
    ) -> Self {
        let moments = Moments::new(&scaled.program, limits);
        let solver = ConicSolver { interior_order: INTERIOR_ORDER, ..solver };
        Self { scaled, moments, improver, solver, ceiling, step: scaled.step(), seed, cuts: 0.into() }
    }

    /// The same for the nodes below the root.
    pub fn for_nodes(self) -> Self {
        Self { solver: ConicSolver { interior_order: INTERIOR_ORDER, ..self.solver.for_nodes() }, ..self }
    }

    /// Solves the node's relaxation once, and returns its bound, with the cuts and the dual point that prove it.
    pub fn solve(&self, node: &mut Node, cutoff: f64) -> Result<(f64, Vec<Cut>, Dual)> {
        let (conic, cuts) = (self.program(node), node.cuts.keys().copied().collect());
        let Some(conic) = conic else {
            node.solved = None;
            return Ok((self.ceiling, cuts, Dual::default()));
        };
        let first_cut = conic.rows() - node.cuts.len();
        let start = node.solved.as_ref().and_then(|earlier| {
            let before = earlier.dual.iter().copied().chain(std::iter::repeat(0.0)).take(first_cut);
            Some(State::at(
                &conic,
                &earlier.point,
                &before.chain(node.cuts.values().copied()).collect::<Vec<_>>(),
                earlier.rho?,
            ))
        });
        let mut solved = ConicSolver { cutoff: enough(cutoff, self.step), ..self.solver }.solve(&conic, start)?;
        let (witness, multipliers) = (solved.witness(), solved.dual.split_off(first_cut));
        let binding = BINDING_SHARE * multipliers.iter().fold(0.0, |most, value| value.max(most));
        let mut rows = (first_cut..).zip(multipliers);
        node.cuts.retain(|cut, kept| {
            let (row, multiplier) = rows.next().unwrap_or_default();
            *kept = multiplier;
            matches!(cut, Cut::Fixed(..)) || conic.evaluate(row, &solved.point) < MOST_SLACK || multiplier > binding
        });
        let bound = rounded_up(solved.bound, self.step);
        node.solved = Some(Arc::new(Solved { earlier: None, ..solved }));
        Ok((bound.min(self.ceiling), cuts, witness))
    }

    /// Adds cuts that the node's point breaks. Returns whether there were any.
    pub fn cut(&self, node: &mut Node) -> bool {
        let Some(point) = node.solved.as_ref().and_then(|solved| solved.point()) else { return false };
        let most = (CUTS_PER_VARIABLE * self.moments.count()).max(LEAST_CUTS);
        let cuts = separate(&self.moments, &node.limits, point, most, |cut| node.cuts.contains_key(cut));
        self.cuts.fetch_add(cuts.len(), Ordering::Relaxed);
        node.cuts.extend(cuts.iter().map(|&cut| (cut, 0.0)));
        !cuts.is_empty()
    }

    /// The Gaussian of the node's point.
    pub fn spread(&self, node: &Node) -> Result<Option<Spread>> {
        node.solved
            .as_ref()
            .and_then(|solved| solved.point())
            .map(|point| Spread::of(&self.moments.matrix(point)))
            .transpose()
    }

    /// The relaxation, after narrowing the node's limits by the constraints. `None` if they allow no point.
    fn program(&self, node: &mut Node) -> Option<Conic> {
        let count = self.moments.count();
        if !narrow_node(&self.scaled.program, &self.moments, &mut node.limits) {
            return None;
        }
        for (at, _) in node.limits.iter().enumerate().filter(|(_, (low, high))| low == high) {
            (0..=count)
                .for_each(|other| _ = node.cuts.entry(Cut::Fixed(at, (other < count).then_some(other))).or_default());
        }
        let mut conic = self.moments.program(&node.limits, node.cuts.keys().copied());
        narrow(&mut conic).then_some(conic)
    }

    /// Splits the variable whose products are furthest from the lift's, as the objective and constraints weigh them.
    fn split(&self, node: &Node, point: &[f64]) -> Vec<Node> {
        let (program, mut scores) = (&self.scaled.program, vec![0.0; self.moments.count()]);
        let error = |first: usize, second: usize| {
            (point[self.moments.moment(first, second)] - point[first] * point[second]).abs()
        };
        let functions = program.constraints.iter().map(|(_, function, _)| function).chain([&program.objective]);
        for &(first, second, value) in functions.flat_map(|function| &function.products) {
            [first, second].into_iter().for_each(|at| scores[at] += value.abs() * error(first, second));
        }
        let score = |at: usize| match node.limits[at].1 - node.limits[at].0 {
            width if !(LEAST_WIDTH..f64::INFINITY).contains(&width) => 0.0,
            // The error of a product is shared by its variables, and the one that varies more is to blame.
            _ => {
                (scores[at] + f64::from(program.binary[at]))
                    * (error(at, at).sqrt() + BINARY_ERROR * f64::from(program.binary[at]))
            }
        };
        let Some(at) =
            (0..scores.len()).filter(|&at| score(at) > LEAST_SCORE).max_by(|&a, &b| score(a).total_cmp(&score(b)))
        else {
            return Vec::new();
        };
        let ((low, high), middle) = (node.limits[at], split_point(node.limits[at], point[at]));
        let halves = if program.binary[at] { [(0.0, 0.0), (1.0, 1.0)] } else { [(low, middle), (middle, high)] };
        let child = |(side, half): (u64, (f64, f64))| {
            let mut child = Node { number: descendant(node.number, side), ..node.clone() };
            child.limits[at] = half;
            child
        };
        (0..).zip(halves).map(child).collect()
    }
}

impl Branching for Boxes<'_, '_> {
    type Node = Node;
    type Solution = Vec<f64>;
    const ROUND: usize = 4;

    fn expand(&self, node: &Node, cutoff: f64) -> Result<Expansion<Self>> {
        let (mut node, cutoff) = (node.clone(), cutoff.min(self.ceiling));
        let mut expansion = Expansion { bound: f64::NEG_INFINITY, children: Vec::new(), solutions: Vec::new() };
        let mut before = f64::NEG_INFINITY;
        for rounds in 1.. {
            if self.solver.monitor.stopped() {
                return Ok(expansion);
            }
            expansion.bound = expansion.bound.max(self.solve(&mut node, cutoff)?.0);
            let reached = node.solved.as_ref().map_or(cutoff, |solved| solved.bound);
            if expansion.bound >= cutoff {
                return Ok(expansion);
            }
            let tails_off = !self.cut(&mut node) || reached - before < RISING_SHARE * (cutoff - reached).min(MOST_GAP);
            if after_cuts(tails_off, rounds, NODE_ROUNDS).is_some() {
                break;
            }
            before = reached;
        }
        let (Some(spread), Some(solved)) = (self.spread(&node)?, &node.solved) else { return Ok(expansion) };
        let random = &mut stream(self.seed, Purpose::Restart, node.number >> 8);
        for (width, flips) in [(0.0, 0), (1.0, 2 * node.limits.len())] {
            expansion.solutions.extend(self.improver.improve(spread.sample(width, random), flips, random)?);
        }
        expansion.children = self.split(&node, &solved.point);
        Ok(expansion)
    }

    fn bytes(&self, node: &Node) -> usize {
        // Two children share a solve.
        16 * node.limits.len()
            + 70 * node.cuts.len()
            + node.solved.as_ref().map_or(0, |solved| 4 * (solved.point.len() + solved.dual.len()))
    }
}
