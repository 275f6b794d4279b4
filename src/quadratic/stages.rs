//! The stages of a quadratic program, at its root.

use rayon::prelude::*;

use super::alternation::STEPS;
use super::boxes::{Boxes, Node};
use super::local::{Improver, Spread};
use super::unconstrained::{Bounding, Unconstrained};
use super::units::{answer, lifted_objective};
use crate::certificate::conic::enclosure::tighten;
use crate::certificate::quadratic::limits::{MOST_ROUNDS, adopt, is_open, lift, narrow_limits};
use crate::convex::solved::Solved;
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::linalg::random::{Purpose, stream};
use crate::problem::progress::Stage;
use crate::problem::quadratic::scaled::Scaled;
use crate::problem::settings::StopAfter;
use crate::problem::witness::{CutWitness, LimitsWitness, Witness};
use crate::search::ledger::Ledger;

/// The violation up to which a point of the lift counts as feasible there. It is the first-order method's accuracy.
pub(super) const LIFT_TOLERANCE: f64 = 1e-3;
/// The cuts have stalled when this many rounds gain less than this share of the gap. Branching is then the faster. When
/// the relaxation is what was asked for, the share is multiplied by the last.
const STALL_ROUNDS: usize = 3;
const STALL_SHARE: f64 = 0.05;
const RELAXATION_PATIENCE: f64 = 0.01;
/// With only limits the rounds are far shorter. After the first few, they have stalled at these shares, with and without a search to
/// follow. A bound is proved and the point is rounded once in so many.
const SHORT_ROUNDS: usize = 300;
const SETTLING_ROUNDS: usize = 6;
const SHORT_SHARES: (f64, f64) = (0.1, 0.005);
const PROOF_INTERVAL: usize = 10;
/// The samples that are improved after the first and the last round, and before or between those.
const SAMPLES: usize = 32;
pub(super) const FEW_SAMPLES: usize = 4;
/// The samples that `--stop-after round` only rounds.
const PLAIN_SAMPLES: usize = 64;
/// A tabu search seldom improves after more.
const FLIPS_PER_VARIABLE: usize = 20;

/// Why the root's rounds of cuts end, if there are still cuts to add.
enum Reason {
    /// The gap is closed, or the solve is stopped.
    Done,
    Stalled,
    RoundLimit,
}

/// `bounds` has the best bound after each round.
fn termination(bounds: &[f64], objective: f64, patience: f64, done: bool) -> Option<Reason> {
    let mut latest = bounds.iter().rev();
    let (last, earlier) = (latest.next()?, latest.nth(STALL_ROUNDS - 1));
    let left = (objective - last).min(last.abs() + 1.0) * patience;
    if done {
        Some(Reason::Done)
    } else if earlier.is_some_and(|earlier| last - earlier < STALL_SHARE * left) {
        Some(Reason::Stalled)
    } else {
        (bounds.len() == MOST_ROUNDS).then_some(Reason::RoundLimit)
    }
}

pub(super) struct Stages<'s> {
    pub scaled: &'s Scaled,
    pub improver: &'s Improver<'s>,
    pub ledger: &'s mut Ledger<Vec<f64>>,
    /// The roundings so far, each of which has its own random stream.
    pub samples: u64,
    /// What proves the limits so far.
    pub witness: LimitsWitness,
}

impl Stages<'_> {
    fn certify(&mut self, bound: f64, root: Option<CutWitness>) {
        self.ledger.certify(bound, Witness::Lift { limits: self.witness.clone(), root });
    }

    /// Narrows the limits, and returns the objective up to which they hold; `None` if there is nothing more to do.
    pub fn narrow(&mut self, limits: &mut [(f64, f64)], solver: ConicSolver) -> Result<Option<f64>> {
        let program = &self.scaled.program;
        if self.ledger.monitor.stopped() {
            return Ok(None);
        } else if !narrow_limits(program, limits, &mut solver.listing(&mut self.witness.linear))? {
            self.certify(f64::INFINITY, None);
            return Ok(None);
        } else if !is_open(limits) {
            return Ok(Some(f64::INFINITY));
        }
        let mut conic = lift(program, limits);
        let (solved, witness) = solver.enclose_and_solve(&mut conic, self.ledger.objective())?;
        let ceiling = self.witness.lifted.insert(witness).ceiling();
        self.certify(solved.bound, None);
        if solved.point().is_none() || solved.bound.is_infinite() {
            self.round(&Spread::within(limits), self.restarts())?;
            if let Some(x) = self.ledger.best()
                && solved.bound == f64::NEG_INFINITY
            {
                self.ledger.standing.unbounded = self.improver.finds_a_ray(x)?;
            }
            self.ledger.explain(Some(solved.hint));
            return Ok(None);
        }
        if !tighten(&mut conic, limits.len(), ceiling, &mut solver.listing(&mut self.witness.ends))? {
            self.certify(ceiling, None);
            return Ok(None);
        }
        adopt(program, limits, &conic);
        Ok(Some(ceiling))
    }

    /// Solves the root and adds cuts for as long as they gain, rounding as it goes.
    pub fn relax(&mut self, boxes: &Boxes, mut root: Node) -> Result<Node> {
        let (stop_after, mut bounds, mut iterations) = (self.ledger.settings.stop_after, Vec::new(), 0);
        for round in 0..MOST_ROUNDS {
            let (bound, cuts, dual) = boxes.solve(&mut root, self.ledger.cutoff(self.ledger.objective()))?;
            self.certify(bound, Some(CutWitness { rounds: round + 1, cuts, dual }));
            let (Some(solved), Some(spread)) = (root.solved.clone(), boxes.spread(&root)?) else { break };
            iterations += solved.iterations;
            let value = boxes.moments.objective(&solved.point);
            self.ledger.standing.relaxed_to(value, self.ledger.bound(), iterations, solved.converged);
            if stop_after.is_none() {
                self.round(&spread, if round == 0 { self.restarts() } else { FEW_SAMPLES })?;
            }
            bounds.push(solved.bound.max(bounds.last().copied().unwrap_or(f64::NEG_INFINITY)));
            let patience = if stop_after.is_some() { RELAXATION_PATIENCE } else { 1.0 };
            let ending = termination(&bounds, self.ledger.objective(), patience, self.ledger.is_done());
            if ending.is_some() || !boxes.cut(&mut root) {
                let random = &mut stream(self.ledger.settings.seed, Purpose::Solver, 0);
                let rounded = (0..PLAIN_SAMPLES).filter_map(|number| {
                    self.improver.checked(self.improver.rounded(spread.sample(f64::from(number > 0), random)))
                });
                match stop_after {
                    Some(StopAfter::Relax) => self.take_relaxed(&solved)?,
                    Some(_) => self.ledger.offer(rounded),
                    None => self.round(&spread, if self.ledger.is_done() { 0 } else { self.restarts() })?,
                }
                break;
            }
        }
        Ok(root)
    }

    /// The same for a program with only limits.
    pub fn relax_unconstrained(&mut self, nodes: &Unconstrained) -> Result<Bounding> {
        let share = if self.ledger.settings.exact.is_some() { SHORT_SHARES.0 } else { SHORT_SHARES.1 };
        let (mut root, proved) = nodes.root()?;
        proved.into_iter().for_each(|(bound, witness)| self.ledger.certify(bound, witness));
        self.ledger.standing.relaxed_to(root.objective(), self.ledger.bound(), 0, false);
        self.round(&root.spread(), self.restarts())?;
        for round in 1..=SHORT_ROUNDS {
            if self.ledger.is_done() {
                break;
            }
            nodes.advance(&mut root, Stage::Relax)?;
            let goal = nodes.goal(self.ledger.cutoff(self.ledger.objective()));
            let is_last = root.has_stalled(goal, share, SETTLING_ROUNDS) || round == SHORT_ROUNDS;
            if is_last
                || root.estimate() > goal
                || round.is_multiple_of(PROOF_INTERVAL)
                || self.ledger.monitor.stopped()
            {
                nodes.prove(&root)?.into_iter().for_each(|(bound, witness)| self.ledger.certify(bound, witness));
                self.ledger.standing.relaxed_to(root.objective(), self.ledger.bound(), round * STEPS, false);
                let count = if is_last { self.restarts() } else { FEW_SAMPLES };
                self.round(&root.spread(), if self.ledger.is_done() { 0 } else { count })?;
            }
            if is_last {
                break;
            }
        }
        Ok(root)
    }

    /// Returns the lift's point in place of a solution.
    fn take_relaxed(&mut self, solved: &Solved) -> Result<()> {
        // It is measured as it will be written, without the solver's noise.
        let (scaled, point) = (self.scaled, &solved.point);
        let (matrix, units) = (answer(scaled, point)?.factors.to_dense(), &scaled.units);
        let moment = |first: usize, second: usize| matrix[(first + 1, second + 1)] / units[first] / units[second];
        let (value, violation) = (lifted_objective(scaled, point, moment), scaled.lifted_violation(point, moment));
        let feasible = solved.converged && violation <= LIFT_TOLERANCE && !self.ledger.is_refuted(value, solved.bound);
        if !feasible && self.ledger.monitor.reason().is_none() {
            self.ledger.note("the relaxation's solver did not reach its full accuracy");
        }
        self.ledger.offer_relaxed(value, point.clone(), feasible);
        Ok(())
    }

    pub fn restarts(&self) -> usize {
        self.ledger.settings.restarts.unwrap_or(SAMPLES)
    }

    /// Improves the mean and some samples. Every other one is searched by flips.
    pub fn round(&mut self, spread: &Spread, count: usize) -> Result<()> {
        let (Ledger { settings, monitor, .. }, improver, first) = (&*self.ledger, self.improver, self.samples);
        monitor.step(Stage::Round, None);
        let attempt = |number: usize| {
            let random = &mut stream(settings.seed, Purpose::Restart, first + number as u64);
            let x = spread.sample(f64::from(number > 0), random);
            let flips = if number % 2 == 1 || count == 1 { FLIPS_PER_VARIABLE * x.len() } else { 0 };
            if number > 0 && monitor.stopped() { Ok(None) } else { improver.improve(x, flips, random) }
        };
        let found: Vec<_> = (0..count).into_par_iter().map(attempt).collect::<Result<_>>()?;
        self.samples += count as u64;
        self.ledger.offer(found.into_iter().flatten());
        Ok(())
    }
}
