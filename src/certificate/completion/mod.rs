//! The bound of a completion, from a residual.
//!
//! Any `alpha` that is zero off the observed cells gives the lower bound
//! `<alpha, A> - 1/2 * sum alpha^2 / w - sum_{i <= k} psi(sigma_i(alpha))`, and it stays one when each
//! `sigma_i` is replaced by an upper estimate. [`dual`] evaluates it; [`gram`] and [`ritz`] supply the
//! estimates. [`search`] only guides them.
//!
//! It holds because `w/2 (X - A)^2 >= alpha (A - X) - alpha^2 / (2 w)` on each cell, `<alpha, X>` is at most
//! `sum sigma_i(alpha) sigma_i(X)` (von Neumann), only `k` of those terms are not zero, and `psi(s)` is the most that
//! `s t - phi(t)` can be (Fenchel).

pub(crate) mod cut;
mod dual;
mod gram;
mod lanczos;
pub(crate) mod lift;
pub(crate) mod metric;
mod operator;
pub(crate) mod rank_one;
mod ritz;
pub(crate) mod search;
#[cfg(test)]
mod tests;
pub(crate) mod verify;

use crate::backend::hardware::Hardware;
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Purpose, Random, stream};
use crate::linalg::scalar::bracket;
use crate::problem::completion::loss::Residual;
use crate::problem::completion::observations::Observations;
use crate::problem::completion::work;
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;
use crate::problem::progress::Stage;
use crate::problem::solution::{Certificate, Proof};

/// Up to this shorter side the certificate is deterministic unless asked otherwise.
const DETERMINISTIC_SIDE: usize = 2500;
/// The largest shorter side for which a deterministic certificate can be asked.
const GRAM_LIMIT: usize = 10_000;
/// From this order on, a Cholesky factorisation that proves one eigenvalue saves much beside computing them all.
const CHOLESKY_ORDER: usize = 500;
/// The Lanczos steps behind that eigenvalue's guess. They resolve a few parts in a thousand.
const ESTIMATE_STEPS: usize = 50;
/// The fewest Lanczos steps from which a probabilistic bound is of any use.
const FIRST_STEPS: usize = 28;
/// The chance that any probabilistic bound of one solve is false.
const FAILURE_PROBABILITY: f64 = 1e-9;
/// The guess is raised, by at most this factor, so that its factorisation succeeds. That may cost a share of the bound's
/// room above its goal, or else a smaller share of the gap.
const MOST_GUESS: f64 = 1.02;
const SPARE_IF_ENOUGH: f64 = 0.5;
const SPARE_IF_SHORT: f64 = 0.1;
/// Lanczos and the Ritz block take fourth powers of the residual, which must not underflow.
const LEAST_ENERGY: f64 = 1e-100;
/// Lanczos goes on by one part in this many more steps, but at most the second. It gives up on a goal that it cannot meet
/// once more steps could close only this share of the gap.
const ADDED_PARTS: usize = 3;
const MOST_ADDED_STEPS: usize = 100;
const FUTILE_SHARE: f64 = 0.25;
/// This many steps resolve 0.01% of a singular value. Their vectors may hold this many numbers, which is 2 GB.
const MOST_STEPS: usize = 1200;
const MOST_LANCZOS_NUMBERS: usize = 250_000_000;
/// A number takes three times its size while the list of vectors grows and is moved.
const BYTES_PER_NUMBER: usize = 24;
/// Measured costs, in passes over the cells: Lanczos, the Gram matrix, and its eigenvalues by the order's cube and square.
const LANCZOS_PASSES: f64 = 150.0;
const GRAM_PASSES: f64 = 20.0;
const CUBE_COST: f64 = 0.1;
const SQUARE_COST: f64 = 30.0;

/// A true lower bound in solver units, with what proves it.
#[derive(Clone, Debug)]
pub(crate) struct Bound {
    pub value: f64,
    pub kind: Certificate,
    pub proof: Proof,
}

/// How hard a probabilistic certificate tries. A deterministic one has no such choice.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// A bound this high is enough.
    pub goal: f64,
    /// The objective that the bound is compared with. When the goal is out of reach, Lanczos stops
    /// once more steps could close only a small part of the gap to it.
    pub objective: f64,
    pub most_steps: usize,
}

/// Where Lanczos stands after a claim.
struct Measures {
    bound: f64,
    /// The bound if its estimate, which is from below, were the eigenvalue. More steps give no more.
    hoped: f64,
    exact: bool,
    steps_left: bool,
    has_room: bool,
}

/// Why Lanczos takes no more steps. The bound holds with any reason.
enum Reason {
    GoalReached,
    GoalUnreachable,
    /// Its vectors span the whole space.
    Exact,
    StepLimit,
    Stopped,
    MemoryLimit,
}

/// `stopped` may record a time limit, so it is asked only if steps remain to be taken.
fn termination(effort: Effort, measures: Measures, stopped: impl FnOnce() -> bool) -> Option<Reason> {
    let Measures { bound, hoped, exact, steps_left, has_room } = measures;
    if bound >= effort.goal {
        Some(Reason::GoalReached)
    } else if hoped < effort.goal && hoped - bound <= FUTILE_SHARE * (effort.objective - hoped) {
        Some(Reason::GoalUnreachable)
    } else if exact {
        Some(Reason::Exact)
    } else if !steps_left {
        Some(Reason::StepLimit)
    } else if stopped() {
        Some(Reason::Stopped)
    } else {
        (!has_room).then_some(Reason::MemoryLimit)
    }
}

/// Bounds one problem from the residuals of points, and keeps the best bound.
pub(crate) struct Certifier<'a> {
    observed: &'a Observations,
    phi: Phi,
    kind: Certificate,
    /// Whether a deterministic certificate was asked for, so that no other may stand in when time is short.
    insists: bool,
    random: Random,
    /// The probabilistic claims made so far, which share the failure probability.
    claims: u64,
    best: Bound,
    /// It searches for guesses, and counts the products.
    hardware: Hardware,
}

impl<'a> Certifier<'a> {
    pub fn new(observed: &'a Observations, phi: Phi, kind: Option<Certificate>, seed: u64) -> Result<Self> {
        let (insists, bytes) = (kind == Some(Certificate::Deterministic), gram::bytes(phi.full_rank));
        if insists && phi.full_rank > GRAM_LIMIT {
            let cause = format!("a deterministic certificate needs a shorter side of at most {GRAM_LIMIT}");
            return Err(Error::Invalid(cause));
        } else if insists {
            memory::require("a deterministic certificate", bytes)?;
        }
        let small = phi.full_rank <= DETERMINISTIC_SIDE;
        let kind = kind.unwrap_or(if small { Certificate::Deterministic } else { Certificate::Probabilistic });
        // The loss and the penalty are never negative.
        let best = Bound { value: 0.0, kind: Certificate::Deterministic, proof: Proof::default() };
        let (random, hardware) = (stream(seed, Purpose::Certificate, 0), Hardware::default());
        Ok(Self { observed, phi, kind, insists, random, claims: 0, best, hardware })
    }

    pub fn on(self, hardware: &Hardware) -> Self {
        Self { hardware: hardware.clone(), ..self }
    }

    /// Counts the CPU's products of every cell with this many vectors.
    fn count(&self, vectors: usize) {
        self.hardware.tally().on_cpu(self.observed.count() * vectors);
    }

    pub fn best(&self) -> &Bound {
        &self.best
    }

    /// About how many passes over the data, with one vector, a certificate costs.
    pub fn cost(&self) -> f64 {
        let (side, cells) = (self.phi.full_rank as f64, self.observed.count().max(1) as f64);
        match self.kind {
            Certificate::Deterministic => GRAM_PASSES + (CUBE_COST * side.powi(3) + SQUARE_COST * side * side) / cells,
            Certificate::Probabilistic => LANCZOS_PASSES,
        }
    }

    /// The same as a count of work.
    pub fn work(&self) -> u64 {
        work::passes(self.observed, self.cost())
    }

    /// Bounds the problem from `residual`, which is that of `point`, and returns that bound.
    pub fn certify(
        &mut self,
        point: &Factors,
        mut residual: Residual,
        effort: Effort,
        monitor: &Monitor,
    ) -> Result<f64> {
        if !self.phi.regularises() || monitor.overdue() {
            return Ok(0.0);
        }
        monitor.expect(self.work());
        monitor.step(Stage::Certify, None);
        metric::apply(self.observed, &mut residual);
        self.count(metric::products(self.observed));
        let (dual, residual) = (dual::Dual::new(self.phi, &residual), &residual);
        let exact = match self.kind {
            Certificate::Deterministic => self.deterministic(point, residual, effort, monitor)?,
            Certificate::Probabilistic => None,
        };
        let (spectral, kind, steps) = match exact {
            Some(value) => (value, Certificate::Deterministic, 0),
            None if self.insists => (0.0, Certificate::Deterministic, 0),
            None => {
                let (value, steps) = self.probabilistic(point, residual, effort, monitor)?;
                (value, Certificate::Probabilistic, steps)
            }
        };
        monitor.count(self.work());
        let (value, kind) = match dual.frobenius_bound() {
            frobenius if frobenius > spectral => (frobenius, Certificate::Deterministic),
            _ => (spectral, kind),
        };
        if value > self.best.value {
            self.best = Bound { value, kind, proof: Proof { point: Some(point.clone()), steps, ..Proof::default() } };
        }
        monitor.bound(self.best.value);
        Ok(value)
    }

    /// `None` if there is not the time or the memory.
    fn deterministic(
        &mut self,
        point: &Factors,
        residual: &Residual,
        effort: Effort,
        monitor: &Monitor,
    ) -> Result<Option<f64>> {
        let dual = dual::Dual::new(self.phi, residual);
        if !self.insists && !memory::fits_each(self.observed.team(), gram::bytes(residual.order())) {
            return Ok(None);
        }
        // A plain nuclear term needs only the top eigenvalue, and a check of a claim needs every digit.
        if self.phi.is_nuclear() && residual.order() >= CHOLESKY_ORDER && effort.objective.is_finite() {
            let estimate = match search::largest_square(self.observed, point, ESTIMATE_STEPS, &self.hardware, monitor)?
            {
                Some(estimate) => estimate,
                None => {
                    self.count(2 * ESTIMATE_STEPS);
                    lanczos::estimate(residual, ESTIMATE_STEPS, &mut self.random, &|| monitor.overdue())?
                }
            };
            let hoped = dual.bound(&[], estimate);
            let spare = if hoped > effort.goal {
                SPARE_IF_ENOUGH * (hoped - effort.goal)
            } else {
                SPARE_IF_SHORT * (effort.objective - hoped)
            };
            let (guess, _) = bracket(estimate, MOST_GUESS * estimate, |top| dual.bound(&[], top) < hoped - spare);
            self.hardware.tally().on_cpu(gram::products(residual));
            if let Some(top) = gram::prove_above(residual, guess, monitor) {
                return Ok(Some(dual.bound(&[], top)));
            }
        }
        self.hardware.tally().on_cpu(gram::products(residual));
        Ok(gram::eigenvalue_bounds(residual, monitor)?.map(|values| dual.bound(&values, 0.0)))
    }

    /// The bound and the Lanczos steps that it took.
    fn probabilistic(
        &mut self,
        point: &Factors,
        residual: &Residual,
        effort: Effort,
        monitor: &Monitor,
    ) -> Result<(f64, usize)> {
        let dual = dual::Dual::new(self.phi, residual);
        if residual.sums.energy < LEAST_ENERGY || !monitor.has_time_for_work(work::sweep(self.observed, point.rank())) {
            return Ok((0.0, FIRST_STEPS));
        }
        let block = ritz::Block::new(residual, &ritz::guess_from(self.observed, point)?)?;
        let mut lanczos = lanczos::Lanczos::new(residual, block.basis());
        let bound_at = |rest: f64| block.eigenvalue_bounds(rest).map(|(leading, rest)| dual.bound(&leading, rest));
        let (mut steps, mut best) = (FIRST_STEPS, 0.0_f64);
        loop {
            // The shares 1 / (j * (j + 1)) add up to 1, however many claims follow.
            self.claims += 1;
            let risk = FAILURE_PROBABILITY / (self.claims * (self.claims + 1)) as f64;
            let rest = lanczos.extend(steps, risk, &mut self.random, &|| monitor.overdue())?;
            best = best.max(bound_at(rest.upper)?);
            let hoped = bound_at(rest.lower)?;
            monitor.step(Stage::Certify, None);
            let next = (steps + steps.div_ceil(ADDED_PARTS).min(MOST_ADDED_STEPS)).min(effort.most_steps);
            let has_room = memory::fits_each(self.observed.team(), (BYTES_PER_NUMBER * residual.order() * next) as f64);
            let measures = Measures { bound: best, hoped, exact: rest.exact, steps_left: next > steps, has_room };
            if termination(effort, measures, || monitor.stopped()).is_some() {
                self.count(2 * (block.basis().ncols() + lanczos.steps()));
                return Ok((best, steps));
            }
            steps = next;
        }
    }
}

/// The most Lanczos steps of a solve.
pub(crate) fn most_steps(phi: &Phi) -> usize {
    (MOST_LANCZOS_NUMBERS / phi.full_rank).clamp(FIRST_STEPS, MOST_STEPS)
}

/// An estimate, and no bound, of the largest singular value of a point's residual, in the data's metric and the user's units.
pub(crate) fn leading_singular_value(
    observed: &Observations,
    point: &Factors,
    steps: usize,
    hardware: &Hardware,
    monitor: &Monitor,
) -> Result<f64> {
    let square = match search::largest_square(observed, point, steps, hardware, monitor)? {
        Some(square) => square,
        None => {
            let mut residual = Residual::new(observed, point);
            metric::apply(observed, &mut residual);
            hardware.tally().on_cpu(observed.count() * (point.rank() + metric::products(observed) + 2 * steps));
            let must_end = || monitor.overdue() || monitor.since_interrupt().is_some();
            lanczos::estimate(&residual, steps, &mut stream(0, Purpose::Solver, 0), &must_end)?
        }
    };
    Ok(square.sqrt() * observed.units().value * observed.units().weight)
}
