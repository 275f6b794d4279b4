//! The stages of a quadratic program, at its root.

use rayon::prelude::*;

use super::boxes::{Boxes, Node};
use super::local::{Improver, Spread};
use crate::certificate::conic::ranges::narrow;
use crate::certificate::quadratic::moments::Moments;
use crate::convex::solved::Solved;
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::linalg::random::{Purpose, stream};
use crate::problem::conic::{Cone, Conic};
use crate::problem::progress::Stage;
use crate::problem::quadratic::scaled::Scaled;
use crate::problem::settings::StopAfter;
use crate::search::ledger::Ledger;

/// The most rounds of cuts at the root.
const ROUNDS: usize = 40;
/// The violation up to which a point of the lift counts as feasible there. It is the first-order method's accuracy.
const LIFT_TOLERANCE: f64 = 1e-3;
/// The cuts have stalled when this many rounds gain less than this share of the gap. Branching is then the faster. When
/// the relaxation is what was asked for, the share is multiplied by the last.
const STALL_ROUNDS: usize = 3;
const STALL_SHARE: f64 = 0.05;
const RELAXATION_PATIENCE: f64 = 0.01;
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
        (bounds.len() == ROUNDS).then_some(Reason::RoundLimit)
    }
}

pub(super) struct Stages<'s> {
    pub scaled: &'s Scaled,
    pub improver: &'s Improver<'s>,
    pub ledger: &'s mut Ledger<Vec<f64>>,
    /// The roundings so far, each of which has its own random stream.
    pub samples: u64,
}

impl Stages<'_> {
    /// Narrows the limits, and returns the objective up to which they hold; `None` if there is nothing more to do.
    pub fn narrow(&mut self, limits: &mut [(f64, f64)], solver: ConicSolver) -> Result<Option<f64>> {
        let scaled = self.scaled;
        let lift = |limits: &[(f64, f64)]| Moments::new(&scaled.program, limits).program(limits, []);
        let adopt = |limits: &mut [(f64, f64)], conic: &Conic| {
            (0..limits.len()).filter(|&at| !scaled.program.binary[at]).for_each(|at| limits[at] = conic.ranges[at])
        };
        if self.ledger.monitor.stopped() {
            return Ok(None);
        }
        let (mut conic, mut ceiling) = (lift(limits), f64::INFINITY);
        if !narrow(&mut conic) {
            self.ledger.raise(f64::INFINITY);
            return Ok(None);
        }
        adopt(limits, &conic);
        let is_open = |limits: &[(f64, f64)]| limits.iter().any(|(low, high)| (high - low).is_infinite());
        if is_open(limits) {
            // The linear constraints may limit `x` where the lift lets `X` grow.
            let is_linear =
                |cone: &&Cone| cone.rows.clone().all(|row| conic.row(row).all(|term| term.0 < limits.len()));
            let mut linear = conic.select(conic.cones.iter().filter(is_linear));
            linear.ranges.truncate(limits.len());
            linear.cost.truncate(limits.len());
            if !solver.enclose(&mut linear, f64::INFINITY)?
                || !solver.tighten(&mut linear, limits.len(), f64::INFINITY)?
            {
                self.ledger.raise(f64::INFINITY);
                return Ok(None);
            }
            adopt(limits, &linear);
        }
        if is_open(limits) {
            conic = lift(limits);
            let solved;
            (solved, ceiling) = solver.enclose_and_solve(&mut conic, self.ledger.objective())?;
            self.ledger.raise(solved.bound);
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
            if !solver.tighten(&mut conic, limits.len(), ceiling)? {
                self.ledger.raise(ceiling);
                return Ok(None);
            }
            adopt(limits, &conic);
        }
        Ok(Some(ceiling))
    }

    /// Solves the root and adds cuts for as long as they gain, rounding as it goes.
    pub fn relax(&mut self, boxes: &Boxes, mut root: Node) -> Result<Node> {
        let (stop_after, mut bounds, mut iterations) = (self.ledger.settings.stop_after, Vec::new(), 0);
        for round in 0..ROUNDS {
            let cutoff = self.ledger.cutoff(self.ledger.objective());
            self.ledger.raise(boxes.solve(&mut root, cutoff)?);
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
                    Some(StopAfter::Relax) => self.take_relaxed(&boxes.moments, &solved),
                    Some(_) => self.ledger.offer(rounded),
                    None => self.round(&spread, if self.ledger.is_done() { 0 } else { self.restarts() })?,
                }
                break;
            }
        }
        Ok(root)
    }

    /// Returns the lift's point in place of a solution.
    fn take_relaxed(&mut self, moments: &Moments, solved: &Solved) {
        let (point, value) = (&solved.point, moments.objective(&solved.point));
        let violation = self.scaled.lifted_violation(point, |first, second| point[moments.moment(first, second)]);
        let feasible = solved.converged && violation <= LIFT_TOLERANCE && !self.ledger.is_refuted(value, solved.bound);
        if !feasible && self.ledger.monitor.reason().is_none() {
            self.ledger.note("the relaxation's solver did not reach its full accuracy");
        }
        self.ledger.offer_relaxed(value, point.clone(), feasible);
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
