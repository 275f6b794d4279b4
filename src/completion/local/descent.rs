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

/// When a descent ends.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub stage: Stage,
    /// The part of the objective that may be left to gain.
    pub tolerance: f64,
    /// A certificate's error is of first order in the iterate's where the objective's is of second. So
    /// while convergence is fast, go on until the unrest is this part of the objective.
    pub unrest: f64,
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
        let tolerance = if context.is_tiny() { 1e-10 } else { (0.03 * gap).max(1e-12) };
        Self { stage, tolerance, unrest: f64::INFINITY, most_sweeps: 3000, rough: false }
    }

    /// The goal for the sweeps, which get only a short try where variable projection can take over.
    pub fn before_projection(self, context: &Context, phi: &Phi, width: usize) -> Self {
        let cheap = can_project(context, phi, width, CHEAP_STEP);
        Self { most_sweeps: if cheap { self.most_sweeps.min(40) } else { self.most_sweeps }, ..self }
    }
}

/// Whether variable projection applies at this working rank, and a step costs at most `most_cost`.
pub(super) fn can_project(context: &Context, phi: &Phi, width: usize, most_cost: f64) -> bool {
    context.observed.roots().is_none()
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
    Ok(Local {
        candidate: Candidate::new(context.observed, &context.phi, Form::Exact, factors)?,
        iterate,
        tier: Tier::Double,
        settled: true,
    })
}

/// The working rank of a start from nothing.
pub(crate) fn first_width(context: &Context) -> usize {
    (if context.phi.rank <= DIRECT_WIDTH { context.phi.rank } else { 16 }).min(context.most_width)
}

/// Sweeps until the goal is met, adding directions up to the rank limit of `phi` when all are live.
pub(crate) fn descend(context: &mut Context, phi: &Phi, mut sweeper: Sweeper, goal: Goal) -> Result<Local> {
    let most_width = phi.rank.min(context.most_width);
    let (mut trend, mut last_unrest, mut since_growth) = (Trend::default(), f64::INFINITY, 0);
    let mut finished = false;
    for _ in 0..goal.most_sweeps {
        if context.monitor.stopped() {
            break;
        }
        let step = sweeper.sweep(context)?;
        context.monitor.step(goal.stage, Some(step.objective));
        trend.push(step.objective);
        since_growth += 1;
        let width = sweeper.spectrum().values.len();
        if !goal.rough {
            context.monitor.expect(trend.steps_left(goal.tolerance) * work::sweep(context.observed, width));
        }
        let (live, tolerance) = (
            sweeper.spectrum().live(),
            if sweeper.tier() == Tier::Double { goal.tolerance } else { goal.tolerance.max(1e-6) },
        );
        if live == width && width < most_width {
            if since_growth >= 3 {
                sweeper.restart(context, (2 * width).min(most_width), sweeper.tier())?;
                (trend, since_growth) = (Trend::default(), 0);
            }
            continue;
        }
        // Dead directions need some sweeps to find what the residual still holds.
        let explored = live == width || since_growth >= 8;
        let settled = trend.remaining() <= tolerance * trend.latest() + 0.01 * context.rounding;
        let sharpening = step.unrest > goal.unrest * step.objective && step.unrest < 0.7 * last_unrest;
        finished = explored && settled && !sharpening;
        if finished {
            break;
        }
        last_unrest = step.unrest;
    }
    let iterate = sweeper.checkpoint(context)?.clone();
    let candidate =
        Candidate::new(context.observed, &context.phi, Form::Exact, iterate.factors(context.observed, phi)?)?;
    Ok(Local { candidate, iterate, tier: sweeper.tier(), settled: finished })
}

/// Goes on by variable projection where that pays, or in `f64` when `f32` cannot give what the goal asks for.
pub(crate) fn polish(context: &mut Context, phi: &Phi, rough: Local, goal: Goal) -> Result<Local> {
    // A residual this small beside the data has few digits left in `f32`.
    let near_exact = rough.candidate.objective < 2e-7 * context.energy;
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
    } else if rough.tier != Tier::Double && (near_exact || goal.tolerance < 1e-6) {
        let start = rough.iterate.clone().resized(context, width)?;
        descend(context, phi, Sweeper::new(context, *phi, Form::Exact, Tier::Double, start), goal)?
    } else {
        return Ok(rough);
    };
    Ok(if fine.candidate.objective <= rough.candidate.objective { fine } else { rough })
}

/// Descends from `start` on the CPU, at no more than its rank.
pub(crate) fn refine(context: &mut Context, start: Iterate, goal: Goal) -> Result<Local> {
    // At a fixed rank the price is a constant, and leaving it out keeps weak directions alive.
    let phi = Phi { rank: start.width(), price: 0.0, ..context.phi };
    let sweeper = Sweeper::new(context, phi, Form::Exact, context.engine.fastest_cpu(), start);
    let rough = descend(context, &phi, sweeper, goal.before_projection(context, &phi, phi.rank))?;
    polish(context, &phi, rough, goal)
}
