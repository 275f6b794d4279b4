//! A local solution and nothing more, for the many fits of a validation.

use super::alternating::Context;
use super::alternating::iterate::Iterate;
use super::alternating::sweeper::Sweeper;
use super::local::descent::{Goal, settle};
use crate::backend::engine::Engine;
use crate::backend::hardware::Hardware;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Purpose, stream};
use crate::problem::completion::loss::within_limits;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;
use crate::problem::phi::Form;
use crate::problem::progress::Stage;

/// The held-out error settles long before the objective does.
const TOLERANCE: f64 = 2e-4;
const MOST_SWEEPS: usize = 150;
/// The working rank is a whole number of vectors, with a quarter and this many more directions than the start has.
const WIDTH_STEP: usize = 8;
const SPARE: usize = 4;

/// Descends from `start`, which may have rank 0. Both it and the result are in the data's units.
pub(crate) fn quick_fit(
    observed: &Observations,
    penalty: &Penalty,
    start: &Factors,
    hardware: &Hardware,
    monitor: &Monitor,
    seed: u64,
) -> Result<Factors> {
    let (phi, unit) = (observed.phi(penalty), observed.units().value);
    let (engine, random) = (Engine::new(observed, hardware), stream(seed, Purpose::Solver, 0));
    let context = &mut Context::new(observed, phi, monitor, engine, random);
    let width =
        (start.rank() + start.rank() / 4 + SPARE).next_multiple_of(WIDTH_STEP).min(phi.rank).min(context.most_width);
    let start = within_limits(observed, &phi, start.leading(width).scaled(unit.recip()))?;
    let start = Iterate::of(observed, &start)?.resized(context, width)?;
    let mut sweeper = Sweeper::new(context, phi, Form::Exact, start);
    let goal = Goal {
        stage: Stage::Validate,
        tolerance: TOLERANCE,
        stationarity: f64::INFINITY,
        most_sweeps: MOST_SWEEPS,
        rough: true,
    };
    settle(context, &phi, &mut sweeper, goal)?;
    Ok(sweeper.checkpoint(context)?.factors(observed, &phi)?.scaled(unit))
}
