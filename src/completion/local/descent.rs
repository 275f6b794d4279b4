//! Burer-Monteiro descent: alternating minimisation on the penalty itself, at rank at most the limit.

use super::projection;
use crate::backend::engine::Tier;
use crate::completion::alternating::Context;
use crate::completion::alternating::iterate::Iterate;
use crate::completion::alternating::sweeper::Sweeper;
use crate::completion::alternating::trend::Trend;
use crate::error::Result;
use crate::limits::memory;
use crate::problem::completion::loss::Candidate;
use crate::problem::completion::work;
use crate::problem::factors::Factors;
use crate::problem::phi::{Form, Phi};
use crate::problem::progress::Stage;

/// A rank limit up to this is taken as the working rank at once. A larger one is grown into.
pub(crate) const DIRECT_WIDTH: usize = 64;
/// A step of variable projection with at most this many multiply-adds pays whenever the sweeps are slow.
pub(super) const CHEAP_STEP: f64 = 3e7;
/// With no regulariser the sweeps can flatline far from a minimum, so a step up to this cost pays.
const DEAR_STEP: f64 = 1e10;
/// The working rank that a larger one is grown from. It doubles once all its directions have lived for some sweeps.
pub(crate) const FIRST_WIDTH: usize = 16;
const SWEEPS_TO_GROW: usize = 3;
/// The sweeps in which dead directions turn to the residual's leading ones.
const SWEEPS_TO_EXPLORE: usize = 8;
const MOST_SWEEPS: usize = 3000;
const SWEEPS_BEFORE_PROJECTION: usize = 40;
/// A descent leaves this share of the gap to gain, and this share of the rounding level.
const GAP_SHARE: f64 = 0.03;
const ROUNDING_SHARE: f64 = 0.01;
/// The tolerance of a tiny problem, and the least that `f64` and `f32` can meet.
const TINY_TOLERANCE: f64 = 1e-10;
const LEAST_TOLERANCE: f64 = 1e-12;
const SINGLE_TOLERANCE: f64 = 1e-6;
/// An objective below this share of the data's energy has few digits left in `f32`.
const NEAR_EXACT: f64 = 2e-7;
/// Convergence is fast while a sweep leaves less than this share of the stationarity error.
const FAST_CONVERGENCE: f64 = 0.7;

/// When a descent ends.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub stage: Stage,
    /// The part of the objective that may be left to gain.
    pub tolerance: f64,
    /// A certificate's error is of first order in the iterate's where the objective's is of second. So
    /// while convergence is fast, go on until the stationarity error is this part of the objective.
    pub stationarity: f64,
    pub most_sweeps: usize,
    /// Whether it is one attempt of many, which is not worth a costly finish.
    pub rough: bool,
}

/// A local solution, with the iterate behind it.
pub(crate) struct Local {
    pub candidate: Candidate,
    pub iterate: Iterate,
    pub tier: Tier,
    /// Whether the descent met its goal.
    pub settled: bool,
}

impl Goal {
    /// Enough accuracy for a relative gap of `gap`.
    pub fn new(context: &Context, stage: Stage, gap: f64) -> Self {
        let tolerance = if context.is_tiny() { TINY_TOLERANCE } else { (GAP_SHARE * gap).max(LEAST_TOLERANCE) };
        Self { stage, tolerance, stationarity: f64::INFINITY, most_sweeps: MOST_SWEEPS, rough: false }
    }

    /// The goal for the sweeps, which get only a short try where variable projection can take over.
    pub fn before_projection(self, context: &Context, phi: &Phi, width: usize) -> Self {
        let cheap = can_project(context, phi, width, CHEAP_STEP);
        Self {
            most_sweeps: if cheap { self.most_sweeps.min(SWEEPS_BEFORE_PROJECTION) } else { self.most_sweeps },
            ..self
        }
    }
}

/// Whether variable projection applies at this working rank, and a step costs at most `most_cost`.
pub(super) fn can_project(context: &Context, phi: &Phi, width: usize, most_cost: f64) -> bool {
    context.observed.roots().is_none()
        && context.observed.team().is_alone()
        && phi.cap.is_infinite()
        && phi.price == 0.0
        && width == phi.rank
        && projection::step_cost(context.observed, width) <= most_cost
        && memory::fits(projection::step_bytes(context.observed, width))
}

/// Variable projection from `start`, as a local solution.
pub(super) fn project(context: &Context, phi: &Phi, start: &Factors, goal: Goal) -> Result<Local> {
    let factors = if start.rank() > 0 {
        projection::minimise(context, phi, start, goal.stage, goal.tolerance)?
    } else {
        start.clone()
    };
    let iterate = Iterate::of(context.observed, &factors)?;
    Ok(Local { candidate: context.candidate(factors)?, iterate, tier: Tier::Double, settled: true })
}

/// The working rank of a start from nothing.
pub(crate) fn first_width(context: &Context) -> usize {
    (if context.phi.rank <= DIRECT_WIDTH { context.phi.rank } else { FIRST_WIDTH }).min(context.most_width)
}

/// What a sweep shows of how near the goal is.
struct Convergence {
    /// Whether the dead directions have had the time to find what the residual still holds.
    explored: bool,
    /// How much further the objective is expected to fall, and how much it may.
    remaining: f64,
    allowed: f64,
    /// Whether more sweeps would still improve the certificate quickly.
    sharpening: bool,
}

#[derive(PartialEq, Eq)]
enum Reason {
    Settled,
    SweepLimit,
    Stopped,
}

fn termination(last: Option<Convergence>, sweeps: usize, most_sweeps: usize, stopped: bool) -> Option<Reason> {
    if last.is_some_and(|last| last.explored && last.remaining <= last.allowed && !last.sharpening) {
        Some(Reason::Settled)
    } else if sweeps >= most_sweeps {
        Some(Reason::SweepLimit)
    } else {
        stopped.then_some(Reason::Stopped)
    }
}

/// The local solution at which the sweeps [`settle`].
pub(crate) fn descend(context: &mut Context, phi: &Phi, mut sweeper: Sweeper, goal: Goal) -> Result<Local> {
    let settled = settle(context, phi, &mut sweeper, goal)?;
    let iterate = sweeper.checkpoint(context)?.clone();
    let candidate = context.candidate(iterate.factors(context.observed, phi)?)?;
    Ok(Local { candidate, iterate, tier: sweeper.tier(), settled })
}

/// Sweeps towards the goal, adding directions up to the rank limit of `phi` when all are live. Returns whether it was met.
pub(crate) fn settle(context: &mut Context, phi: &Phi, sweeper: &mut Sweeper, goal: Goal) -> Result<bool> {
    let most_width = phi.rank.min(context.most_width);
    let (mut trend, mut last_stationarity, mut since_growth) = (Trend::default(), f64::INFINITY, 0);
    let (mut sweeps, mut last) = (0, None);
    let reason = loop {
        if let Some(reason) = termination(last.take(), sweeps, goal.most_sweeps, context.monitor.stopped()) {
            break reason;
        }
        let step = sweeper.sweep(context)?;
        context.monitor.step(goal.stage, Some(step.objective));
        trend.push(step.objective);
        if goal.stage == Stage::Local {
            sweeper.save_if_due(context)?;
        }
        (sweeps, since_growth) = (sweeps + 1, since_growth + 1);
        let (live, width) = (sweeper.spectrum().live(), sweeper.spectrum().values.len());
        if !goal.rough {
            context.monitor.expect(trend.steps_left(goal.tolerance) * work::sweep(context.observed, width));
        }
        if live == width && width < most_width {
            if since_growth >= SWEEPS_TO_GROW {
                sweeper.restart(context, (2 * width).min(most_width), sweeper.tier())?;
                (trend, since_growth) = (Trend::default(), 0);
            }
            continue;
        }
        let in_double = sweeper.tier() == Tier::Double;
        let tolerance = if in_double { goal.tolerance } else { goal.tolerance.max(SINGLE_TOLERANCE) };
        last = Some(Convergence {
            explored: live == width || since_growth >= SWEEPS_TO_EXPLORE,
            remaining: trend.remaining(),
            allowed: tolerance * trend.latest() + ROUNDING_SHARE * context.rounding,
            sharpening: step.stationarity > goal.stationarity * step.objective
                && step.stationarity < FAST_CONVERGENCE * last_stationarity,
        });
        last_stationarity = step.stationarity;
    };
    Ok(reason == Reason::Settled)
}

/// Goes on by variable projection where that pays, or in `f64` when `f32` cannot give what the goal asks for.
pub(crate) fn polish(context: &mut Context, phi: &Phi, rough: Local, goal: Goal) -> Result<Local> {
    let near_exact = rough.candidate.objective < NEAR_EXACT * context.energy;
    let most_cost = if !phi.regularises() && !goal.rough {
        DEAR_STEP
    } else if rough.settled {
        0.0
    } else {
        CHEAP_STEP
    };
    let width = rough.iterate.width();
    let fine = if context.monitor.stopped() {
        return Ok(rough);
    } else if can_project(context, phi, width, most_cost) {
        project(context, phi, &rough.candidate.factors, goal)?
    } else if rough.tier != Tier::Double && (near_exact || goal.tolerance < SINGLE_TOLERANCE) {
        let start = rough.iterate.clone().resized(context, width)?;
        descend(context, phi, Sweeper::on_tier(context, *phi, Form::Exact, Tier::Double, start), goal)?
    } else {
        return Ok(rough);
    };
    Ok(if fine.candidate.objective <= rough.candidate.objective { fine } else { rough })
}

/// Descends from `start` at no more than its rank.
pub(crate) fn refine(context: &mut Context, start: Iterate, goal: Goal) -> Result<Local> {
    // At a fixed rank the price is a constant, and leaving it out keeps weak directions alive.
    let phi = Phi { rank: start.width(), price: 0.0, ..context.phi };
    let sweeper = Sweeper::new(context, phi, Form::Exact, start);
    let rough = descend(context, &phi, sweeper, goal.before_projection(context, &phi, phi.rank))?;
    polish(context, &phi, rough, goal)
}
