//! The stages of a rank-constrained program that look for solutions.

use rayon::prelude::*;

use super::local::{Freedom, Start, refine, restore_relaxed, work};
use super::stages::Stages;
use crate::error::Result;
use crate::linalg::random::{Purpose, stream};
use crate::linalg::scalar::largest;
use crate::problem::phi::Form;
use crate::problem::programs::standard::{Point, Standard};
use crate::problem::progress::Stage;
use crate::problem::settings::Settings;

/// The restarts that run at once. It is fixed so that results do not depend on the thread count.
const BATCH: usize = 4;
/// A refinement is accurate to this share of the gap, within the range that it can reach and that feasibility needs.
const GAP_SHARE: f64 = 0.01;
const ACCURACIES: (f64, f64) = (1e-8, 1e-6);
/// A rounding is near a solution, so it is shaken only enough to leave a saddle, and is held firmly.
pub(super) const ROUNDING_SHAKE: f64 = 1e-3;
pub(super) const ROUNDING_PENALTY_PARAMETER: f64 = 30.0;
/// Restarts take these in turn, as no one setting suits every problem.
const RESTART_SHAKES: [f64; 2] = [0.1, 0.5];
const RESTART_PENALTY_PARAMETERS: [f64; 3] = [10.0, 1.0, 100.0];
/// The restarts share this much arithmetic an evaluation, within a range. With no solution yet, they are multiplied.
const RESTART_WORK: usize = 2_000_000;
const RESTARTS: (usize, usize) = (2, 32);
const UNSOLVED_RESTARTS: usize = 4;
/// A ray gains 1, so its penalty must be less. It must keep the constraints far better than a solution, and not by its size.
const RAY_COST: f64 = 0.999;
const RAY_VIOLATION: f64 = 1e-11;
const RAY_SIZE: f64 = 1e4;
const RAY_TRIES: u64 = 4;
/// The share of the strongest direction below which one is each conic solver's noise.
const SPLITTING_NOISE: f64 = 1e-4;
const INTERIOR_NOISE: f64 = 1e-7;
/// Each rank costs a search, so a ray is sought only at this many of the lowest, and this many of the highest.
const RAY_RANKS: (usize, usize) = (4, 2);
/// Under a price each rank costs a refinement, so the step between them grows by one for every this many.
const EVERY_RANK_BELOW: usize = 12;

/// The accuracy of a refinement that must not be what keeps the gap open.
pub(super) fn accuracy(settings: &Settings) -> f64 {
    (GAP_SHARE * settings.gap).clamp(ACCURACIES.0, ACCURACIES.1)
}

impl Stages<'_, '_> {
    /// Returns the relaxation's point in place of a solution, made feasible if it can be.
    pub fn take_relaxed(&mut self) -> Result<()> {
        /// Directions below this share of the strongest are the solver's noise.
        const NOISE: f64 = 1e-9;
        let Some(root) = self.root.clone().filter(|root| root.solved.point().is_some()) else { return Ok(()) };
        let own = self.standard.phi;
        if own.frobenius == 0.0 && !own.is_convex() {
            self.standard.phi.cap = own.cap.min(self.implied_cap);
        }
        let start = self.relaxed.leading(self.relaxed.rank(NOISE));
        let (point, feasible) = match restore_relaxed(&self.standard, &start, self.solver.monitor)? {
            Some(point) if !self.ledger.is_refuted(point.objective, root.solved.bound) => (point, true),
            _ => (start.point(&self.standard, NOISE, Form::Relaxed)?, false),
        };
        if !feasible && self.solver.monitor.reason().is_none() {
            self.ledger.note("the relaxation's solver ended at a point that could not be made feasible");
        }
        if feasible || root.solved.converged {
            self.ledger.offer_relaxed(point.objective, point, feasible);
        }
        Ok(())
    }

    /// The best solution whose columns lie in the relaxation's strongest directions.
    pub fn round(&mut self) -> Result<()> {
        self.ledger.monitor.step(Stage::Round, None);
        self.each_rank(|stages, rank| stages.attempt(&stages.relaxed.leading(rank), Freedom::Subspace))
    }

    /// Rounds greedily and refines. Where the relaxation is tight, restoring feasibility is all that it takes.
    pub fn refine(&mut self) -> Result<()> {
        let root = self.root.clone().filter(|root| root.solved.point().is_some());
        let (dual, random) = (
            root.as_ref().map(|root| root.solved.dual.as_slice()),
            &mut stream(self.ledger.settings.seed, Purpose::Solver, 0),
        );
        self.each_rank(|stages, rank| {
            let rounded = stages.relaxed.leading(rank);
            stages.attempt(&rounded, Freedom::Restore)?;
            if stages.ledger.is_done() && stages.is_precise() {
                return Ok(());
            }
            stages.attempt(&rounded.shaken(ROUNDING_SHAKE, random), Freedom::Whole(ROUNDING_PENALTY_PARAMETER, dual))
        })
    }

    /// Whether the best solution is as good as a refinement would leave it.
    fn is_precise(&self) -> bool {
        let objective = self.ledger.objective();
        objective - self.ledger.bound() <= ACCURACIES.1 * objective.abs() + self.ledger.resolution
            || self.ledger.monitor.stopped()
    }

    pub fn restarts(&self) -> usize {
        let phi = self.standard.phi;
        let affordable = (RESTART_WORK / work(&self.standard, self.widest())).clamp(RESTARTS.0, RESTARTS.1);
        let usual = if phi.is_convex() {
            RESTARTS.0
        } else if self.ledger.best().is_none() {
            UNSOLVED_RESTARTS * affordable
        } else {
            affordable
        };
        self.ledger.settings.restarts.unwrap_or(usual)
    }

    /// Refines randomised roundings.
    pub fn restart(&mut self, count: usize) -> Result<()> {
        let (settings, monitor) = (&self.ledger.settings.clone(), self.solver.monitor);
        for first in (0..count).step_by(BATCH) {
            if self.ledger.is_done() {
                break;
            }
            // Under a price, the ranks next to the best one's are those worth another try.
            let (standard, best) = (&self.standard, self.ledger.best().map(|point| point.factors.rank()));
            let around = |rank: usize| [rank.saturating_sub(1), rank, rank.saturating_sub(1), rank + 1];
            let near = if standard.phi.price > 0.0 { best.map(around) } else { None };
            let attempt = |number: usize| {
                let rank = near.map_or(self.widest(), |ranks| ranks[number % BATCH].clamp(1, standard.phi.rank));
                let random = &mut stream(settings.seed, Purpose::Restart, number as u64);
                let start = self.relaxed.sampled(standard, rank, random).shaken(RESTART_SHAKES[number % 2], random);
                refine(
                    standard,
                    &start,
                    Freedom::Whole(RESTART_PENALTY_PARAMETERS[number % 3], None),
                    accuracy(settings),
                    monitor,
                )
            };
            let found: Vec<Option<Point>> =
                (first..count.min(first + BATCH)).into_par_iter().map(attempt).collect::<Result<_>>()?;
            found.into_iter().for_each(|point| self.offer(point));
        }
        Ok(())
    }

    /// With no bound, looks for a feasible point and a direction whose ranks add up to at most the limit.
    pub fn look_for_a_ray(&mut self) -> Result<()> {
        if self.ledger.is_done() || self.ledger.bound().is_finite() {
            return Ok(());
        }
        let (standard, phi, recession) = (&self.standard, self.standard.phi, self.standard.recession());
        let find = |problem: &Standard, rank: usize, freedom: Freedom, good: &dyn Fn(&Point) -> bool| {
            let tries = (0..RAY_TRIES).map(|number| {
                let random = &mut stream(self.ledger.settings.seed, Purpose::Restart, number);
                let start = self.relaxed.sampled(problem, rank, random).shaken(1.0, random);
                let start = if number.is_multiple_of(2) { start } else { start.shrunk() };
                refine(problem, &start, freedom, ACCURACIES.0, self.solver.monitor)
            });
            tries.filter_map(Result::transpose).find(|found| found.as_ref().map_or(true, good)).transpose()
        };
        let is_ray = |ray: &Point| {
            let size = largest(ray.factors.s.iter().chain(&ray.scalars));
            ray.violation <= RAY_VIOLATION && ray.objective < RAY_COST && size <= RAY_SIZE
        };
        // A quadratic term or a cap stops the matrix from growing, which leaves the scalars.
        let most = if phi.frobenius > 0.0 || phi.cap.is_finite() { 0 } else { phi.rank };
        let mut unbounded = false;
        for rank in (0..=most).filter(|&rank| rank < RAY_RANKS.0 || rank + RAY_RANKS.1 > most) {
            let freedom =
                if phi.nuclear > 0.0 { Freedom::Whole(RESTART_PENALTY_PARAMETERS[0], None) } else { Freedom::Restore };
            if let Some(ray) = find(&recession, rank, freedom, &is_ray)? {
                let left = if phi.rank == phi.full_rank { phi.rank } else { phi.rank - ray.factors.rank() };
                let known = self.ledger.best().is_some_and(|point| point.factors.rank() <= left);
                unbounded = known || find(standard, left, Freedom::Restore, &|_| true)?.is_some();
                break;
            }
        }
        // Where the objective runs away, minimising finds no solution although there are many.
        let feasible =
            if self.ledger.best().is_none() { find(standard, phi.rank, Freedom::Restore, &|_| true)? } else { None };
        self.offer(feasible);
        self.ledger.standing.unbounded = unbounded;
        Ok(())
    }

    /// The rank of the relaxation's point, or the limit if that is lower or binds.
    fn widest(&self) -> usize {
        let phi = self.standard.phi;
        match &self.root {
            Some(root) if root.solved.point().is_some() && phi.rank == phi.full_rank => {
                self.relaxed.rank(if root.solved.rho.is_some() { SPLITTING_NOISE } else { INTERIOR_NOISE }).max(1)
            }
            _ => phi.rank,
        }
    }

    /// Visits the widest rank and then, under a price, those from zero up that may still be better.
    fn each_rank(&mut self, mut visit: impl FnMut(&mut Self, usize) -> Result<()>) -> Result<()> {
        let (widest, mut rank) = (self.widest(), 0);
        if !self.ledger.is_done() {
            visit(self, widest)?;
        }
        while self.standard.phi.price > 0.0
            && rank < widest
            && self.priced(rank) < self.ledger.objective()
            && !self.ledger.is_done()
        {
            visit(self, rank)?;
            rank += 1 + rank / EVERY_RANK_BELOW;
        }
        Ok(())
    }

    fn attempt(&mut self, start: &Start, freedom: Freedom) -> Result<()> {
        let found = refine(&self.standard, start, freedom, accuracy(&self.ledger.settings), self.solver.monitor)?;
        self.offer(found);
        Ok(())
    }

    fn offer(&mut self, point: Option<Point>) {
        self.ledger.offer(point.map(|point| (point.objective, point)));
    }
}
