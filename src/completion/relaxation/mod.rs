//! The convex relaxation of a completion: the paper's Algorithm 2, factored, with rank growth.

pub(crate) mod budget;
mod schedule;

use super::alternating::Context;
use super::alternating::iterate::Iterate;
use super::alternating::sweeper::Sweeper;
use crate::backend::engine::Tier;
use crate::certificate::completion::{Certifier, Effort, most_steps};
use crate::certificate::verdict::relative_gap;
use crate::error::Result;
use crate::problem::completion::loss::{Candidate, Residual};
use crate::problem::completion::work;
use crate::problem::phi::Form;
use crate::problem::progress::Stage;
use budget::Budget;
use schedule::{Schedule, roomy};

/// Below this gap, `f32` iterates stop being worth their speed.
const SINGLE_GAP: f64 = 2e-5;
/// The sweeps that a tiny problem spends on digits that were not asked for.
const FREE_SWEEPS: usize = 600;
const MOST_SWEEPS: usize = 20_000;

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
    /// Whether the budget ended it.
    pub abandoned: bool,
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
            abandoned: false,
        }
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
        let (phi, live) = (context.phi, self.iterate.spectrum.live());
        let expected = if live > 0 {
            live
        } else if phi.is_convex() {
            6
        } else {
            phi.rank.min(32)
        };
        let width = roomy(expected + 5).min(context.most_width);
        let start =
            if self.sweeps == 0 { self.iterate.leading(live).resized(context, width)? } else { self.iterate.clone() };
        let tier = if self.polishing { Tier::Double } else { context.engine.fastest() };
        let mut schedule = Schedule::new(certifier.cost() / (20 + start.width()) as f64);
        let mut sweeper = Sweeper::new(context, phi, Form::Relaxed, tier, start);
        loop {
            let tolerance = if self.sweeps < FREE_SWEEPS { context.free_tolerance(tolerance) } else { tolerance };
            let width = sweeper.spectrum().values.len();
            let out_of_time = context.monitor.stopped() || self.sweeps >= MOST_SWEEPS || self.abandoned;
            if !out_of_time {
                let step = sweeper.sweep(context)?;
                context.monitor.step(Stage::Relax, Some(step.objective));
                self.sweeps += 1;
                schedule.record(step);
                let (done, sweep) = (context.monitor.work(), work::sweep(context.observed, width));
                let sweeps_left = schedule.sweeps_left(tolerance).saturating_mul(sweep);
                context.monitor.expect(sweeps_left.min(self.budget.left(done).max(sweep)) + certifier.work());
                self.abandoned = self.budget.is_spent(done, step.objective);
                if self.abandoned {
                    continue;
                } else if let Some(width) = schedule.resize(sweeper.spectrum(), context.most_width) {
                    sweeper.restart(context, width, sweeper.tier())?;
                    continue;
                }
            }
            let rough = sweeper.tier() != Tier::Double;
            let aim = if rough { tolerance.max(SINGLE_GAP) } else { tolerance };
            if !(out_of_time || schedule.check_due(aim)) {
                continue;
            }
            let goal = self.check(context, &mut sweeper, certifier, incumbent, tolerance)?;
            let bound = certifier.best().value;
            if out_of_time || bound + context.rounding >= goal {
                return Ok(());
            }
            let gap = relative_gap(self.best.objective, bound, context.rounding);
            let stalled = schedule.checked(
                gap,
                aim.min(1.0 - goal / self.best.objective).max(0.01 * aim),
                if rough { 30 } else { 150 },
            );
            if rough && (stalled || gap <= SINGLE_GAP) {
                self.polishing = true;
                sweeper.restart(context, width, Tier::Double)?;
                schedule = Schedule::new(certifier.cost() / (40 + 2 * width) as f64);
            } else if stalled {
                return Ok(());
            } else if context.observed.roots().is_some() && self.iterate.has_vanished() {
                // In a metric, a dead direction vanishes whenever the residual has nothing left for it, if only for a sweep.
                sweeper.restart(context, width, sweeper.tier())?;
            }
        }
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
        self.iterate = sweeper.checkpoint(context)?.clone();
        let factors = self.iterate.factors(context.observed, &phi)?;
        let residual = Residual::new(context.observed, &factors);
        let point = Candidate::from_sums(context.observed, &phi, Form::Relaxed, factors, residual.sums)?;
        let objective = point.objective.min(self.best.objective);
        // The margin keeps the reported gap inside the tolerance after the change of units.
        let within = |value: f64, gap: f64| value * (1.0 - gap * (1.0 - 1e-9));
        let provable = within(incumbent, tolerance) <= within(objective, 0.02 * tolerance);
        let goal = within(if provable { incumbent.max(objective) } else { objective }, tolerance);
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
