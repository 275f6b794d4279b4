//! The convex relaxation of a completion: the paper's Algorithm 2, factored, with rank growth.

pub(crate) mod budget;
mod schedule;
mod termination;

use super::alternating::Context;
use super::alternating::iterate::Iterate;
use super::alternating::sweeper::Sweeper;
use crate::backend::engine::Tier;
use crate::certificate::completion::search::forecast;
use crate::certificate::completion::{Certifier, Effort, most_steps};
use crate::certificate::verdict::relative_gap;
use crate::error::Result;
use crate::problem::completion::loss::Candidate;
use crate::problem::completion::work;
use crate::problem::phi::Form;
use crate::problem::progress::Stage;
use budget::Budget;
use schedule::{Schedule, roomy};
use termination::Reason;

/// Below this gap, `f32` iterates stop being worth their speed.
const SINGLE_GAP: f64 = 2e-5;
/// The sweeps that a tiny problem spends on digits that were not asked for.
const FREE_SWEEPS: usize = 600;
/// A start from nothing expects this rank with no rank limit, and at most the second with one. Every start has the third
/// in dead directions.
const CONVEX_RANK: usize = 6;
const MOST_EXPECTED_RANK: usize = 32;
const SPARE_DIRECTIONS: usize = 5;
/// The sweeps in `f32`, and in `f64`, after which a gap that does not shrink has stalled.
const SINGLE_PATIENCE: usize = 30;
const DOUBLE_PATIENCE: usize = 150;
/// However near the goal is to the relaxed objective, checks are timed for a gap of at least this share of the reachable one.
const LEAST_GAP_SHARE: f64 = 0.01;

/// The state of the relaxation. It can be resumed.
pub(crate) struct Relaxed {
    /// The point with the least relaxed objective so far.
    pub best: Candidate,
    /// The last iterate.
    pub iterate: Iterate,
    pub sweeps: usize,
    /// The relaxed objective of the last iterate before any polish in `f64`.
    pub device_objective: f64,
    polishing: bool,
    pub budget: Budget,
    /// Why it last ended.
    reason: Option<Reason>,
}

impl Relaxed {
    /// Starts at a feasible point, whose relaxed objective is no more than its own.
    pub fn at(context: &Context, point: &Candidate, iterate: Iterate) -> Self {
        let best = point.in_form(&context.phi, Form::Relaxed);
        Self {
            device_objective: best.objective,
            best,
            iterate,
            sweeps: 0,
            polishing: false,
            budget: Budget::UNLIMITED,
            reason: None,
        }
    }

    /// Whether the budget ended it, far from solved.
    pub fn is_abandoned(&self) -> bool {
        self.reason == Some(Reason::BudgetSpent)
    }

    /// Sweeps until the relaxation's gap is within `tolerance`. If a little more would put `incumbent`
    /// within `tolerance` of the bound, it does that too.
    pub fn solve(
        &mut self,
        context: &mut Context,
        certifier: &mut Certifier,
        incumbent: f64,
        tolerance: f64,
    ) -> Result<()> {
        let start = self.start(context)?;
        // The sweeper holds the iterate until the end.
        self.iterate = self.iterate.leading(0);
        let tier = if self.polishing { Tier::Double } else { context.engine.fastest(start.width()) };
        let mut schedule = Schedule::new(certifier.cost() / work::passes_in_sweep(start.width()));
        let mut sweeper = Sweeper::on_tier(context, context.phi, Form::Relaxed, tier, start);
        let mut budget_spent = self.is_abandoned();
        let reason = loop {
            let tolerance = if self.sweeps < FREE_SWEEPS { context.free_tolerance(tolerance) } else { tolerance };
            if let Some(reason) = termination::before_sweep(budget_spent, self.sweeps, context.monitor.stopped()) {
                let needed = work::least_certificate(context.observed, sweeper.spectrum().values.len());
                // Where there is a solution to prove, the last iterate is of use only for its certificate.
                if incumbent.is_finite() && context.monitor.stopped() && !context.monitor.has_time_for_work(needed) {
                    sweeper.checkpoint(context)?;
                } else {
                    self.check(context, &mut sweeper, certifier, incumbent, tolerance)?;
                }
                break reason;
            }
            let (width, step) = (sweeper.spectrum().values.len(), sweeper.sweep(context)?);
            context.monitor.step(Stage::Relax, Some(step.objective));
            self.sweeps += 1;
            sweeper.save_if_due(context)?;
            schedule.record(step);
            let (done, sweep) = (context.monitor.work(), work::sweep(context.observed, width));
            let work_left = schedule.sweeps_left(tolerance).saturating_mul(sweep);
            context.monitor.expect(work_left.min(self.budget.left(done).max(sweep)) + certifier.work());
            budget_spent = self.budget.is_spent(done, step.objective);
            if budget_spent || context.monitor.stopped() {
                continue;
            } else if let Some(width) = schedule.resize(sweeper.spectrum(), context.most_width) {
                sweeper.restart(context, width, sweeper.tier())?;
                continue;
            }
            let in_double = sweeper.tier() == Tier::Double;
            // The tolerance, as far as this precision can meet it.
            let reachable_gap = if in_double { tolerance } else { tolerance.max(SINGLE_GAP) };
            if !schedule.check_due(reachable_gap) {
                continue;
            }

            if sweeper.tier() == Tier::Gpu
                && let Some((gap, gap_at_goal)) = self.shortfall(context, &mut sweeper, incumbent, reachable_gap)?
                && !schedule.checked(gap, gap_at_goal, SINGLE_PATIENCE)
            {
                revive(context, &mut sweeper)?;
                continue;
            }
            let goal = self.check(context, &mut sweeper, certifier, incumbent, tolerance)?;
            let bound = certifier.best().value;
            let gap = relative_gap(self.best.objective, bound, context.rounding);
            let gap_at_goal = gap_at(goal, self.best.objective, reachable_gap);
            let stalled = schedule.checked(gap, gap_at_goal, if in_double { DOUBLE_PATIENCE } else { SINGLE_PATIENCE });
            if let Some(reason) = termination::after_check(bound + context.rounding, goal, stalled, in_double) {
                break reason;
            } else if !in_double && (stalled || gap <= SINGLE_GAP) {
                self.polishing = true;
                sweeper.restart(context, width, Tier::Double)?;
                // A sweep in `f64` costs twice as much.
                schedule = Schedule::new(certifier.cost() / (2.0 * work::passes_in_sweep(width)));
            } else {
                revive(context, &mut sweeper)?;
            }
        };
        (self.iterate, self.reason) = (sweeper.into_saved(), Some(reason));
        Ok(())
    }

    /// The gap that the GPU expects a certificate to show, and the gap that would do, if the one is still above the other.
    /// That spares the CPU all but the last certificates.
    fn shortfall(
        &mut self,
        context: &mut Context,
        sweeper: &mut Sweeper,
        incumbent: f64,
        tolerance: f64,
    ) -> Result<Option<(f64, f64)>> {
        let Context { observed, phi, monitor, rounding, .. } = *context;
        let factors = sweeper.checkpoint(context)?.factors(observed, &phi)?;
        let Some(found) = forecast(observed, phi, &factors, context.engine.hardware, monitor)? else { return Ok(None) };
        let point = Candidate::from_sums(observed, &phi, Form::Relaxed, factors, found.sums)?;
        let objective = point.objective.min(self.best.objective);
        let (gap, goal) =
            (relative_gap(objective, found.hoped, rounding), termination::goal(objective, incumbent, tolerance));
        Ok((found.hoped + rounding < goal && gap > SINGLE_GAP).then(|| (gap, gap_at(goal, objective, tolerance))))
    }

    /// The iterate to resume from, or the first one with room for more directions.
    fn start(&self, context: &mut Context) -> Result<Iterate> {
        if self.sweeps > 0 {
            return Ok(self.iterate.clone());
        }
        let (phi, live) = (context.phi, self.iterate.spectrum.live());
        let from_nothing = if phi.is_convex() { CONVEX_RANK } else { phi.rank.min(MOST_EXPECTED_RANK) };
        let expected = if live > 0 { live } else { from_nothing };
        self.iterate.leading(live).resized(context, roomy(expected + SPARE_DIRECTIONS).min(context.most_width))
    }

    /// Evaluates and certifies the current iterate, and returns the bound that would end the relaxation.
    fn check(
        &mut self,
        context: &mut Context,
        sweeper: &mut Sweeper,
        certifier: &mut Certifier,
        incumbent: f64,
        tolerance: f64,
    ) -> Result<f64> {
        let phi = context.phi;
        let factors = sweeper.checkpoint(context)?.factors(context.observed, &phi)?;
        let residual = context.residual(&factors);
        let point = Candidate::from_sums(context.observed, &phi, Form::Relaxed, factors, residual.sums)?;
        let objective = point.objective.min(self.best.objective);
        let goal = termination::goal(objective, incumbent, tolerance);
        certifier.certify(
            &point.factors,
            residual,
            Effort { goal, objective, most_steps: most_steps(&phi) },
            context.monitor,
        )?;
        if !self.polishing {
            self.device_objective = point.objective;
        }
        if point.objective <= self.best.objective {
            self.best = point;
        }
        Ok(goal)
    }
}

/// In a metric, a dead direction vanishes whenever the residual has nothing left for it, if only for a sweep.
fn revive(context: &mut Context, sweeper: &mut Sweeper) -> Result<()> {
    if context.observed.roots().is_some() && sweeper.saved().has_vanished() {
        sweeper.restart(context, sweeper.saved().width(), sweeper.tier())?;
    }
    Ok(())
}

/// The relaxation's gap when its bound reaches `goal`. Proving the incumbent takes less than the tolerance.
fn gap_at(goal: f64, objective: f64, tolerance: f64) -> f64 {
    tolerance.min(1.0 - goal / objective).max(LEAST_GAP_SHARE * tolerance)
}
