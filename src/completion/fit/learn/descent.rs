//! The sweeps of a metric that is being learnt: a local search in which strong directions grow cheap.

use crate::completion::alternating::Context;
use crate::completion::alternating::coupled::Solve;
use crate::completion::alternating::iterate::Iterate;
use crate::completion::alternating::step::Rule;
use crate::completion::alternating::sweeper::Sweeper;
use crate::error::Result;
use crate::problem::progress::Stage;

/// With no rank limit, a search ends at this rank.
pub(in crate::completion::fit) const MOST_RANK: usize = 128;
/// The preconditioner is good enough that more sweeps gain more than further steps within a sweep do.
const ONE_STEP: Solve = Solve { most_steps: 1, tolerance: 0.0 };
/// A sweep that gains less than this part of the objective is the last. The held-out error settles far sooner than the
/// objective does.
const TOLERANCE: f64 = 5e-4;
const MOST_SWEEPS: usize = 40;
/// The working rank is a whole number of vectors, and has this many directions to spare.
const WIDTH_STEP: usize = 8;
const SPARE: usize = 3;

/// Sweeps from `start` until the objective settles, adding directions as they come to life.
pub(super) fn descend(context: &mut Context, rule: Rule, start: Iterate, stage: Stage) -> Result<Iterate> {
    let most = rule.phi.rank.min(context.most_width).min(MOST_RANK);
    // A weaker weight than the last brings some more directions to life.
    let roomy = |live: usize| (live + live / 4 + SPARE).next_multiple_of(WIDTH_STEP).min(most);
    let width = roomy(start.spectrum.live());
    let start = start.resized(context, width)?;
    let mut sweeper = Sweeper::new(context, rule.phi, rule.form, start).adapting(rule.adaptation, ONE_STEP);
    let (mut last, mut since_growth) = (f64::INFINITY, 0);
    for _ in 0..MOST_SWEEPS {
        if context.monitor.stopped() {
            break;
        }
        let objective = sweeper.sweep(context)?.objective;
        let gain = std::mem::replace(&mut last, objective) - objective;
        context.monitor.step(stage, None);
        since_growth += 1;
        let (live, width) = (sweeper.spectrum().live(), sweeper.spectrum().values.len());
        if live < width || width == most {
            if gain.abs() <= TOLERANCE * objective + context.rounding {
                break;
            }
        } else if since_growth >= 2 {
            sweeper.restart(context, roomy(live), sweeper.tier())?;
            (last, since_growth) = (f64::INFINITY, 0);
        }
    }
    sweeper.checkpoint(context).cloned()
}
