//! Chooses between the two methods for a program in block form, and changes when one stalls.

use super::factored::Factored;
use super::schur::Schur;
use super::tally::Tally;
use crate::error::Result;

/// The interior-point method goes first if it is expected to take no more seconds than this. It is the surer of the two.
const QUICK_SECONDS: f64 = 0.05;
/// It also does up to this, unless the constraints fix the trace, without which the factored method is slow to find a bound.
const LONG_SECONDS: f64 = 30.0;
/// The factored method first gets this share of the other's time, or all of it if it has no constraint to penalise.
const TRIAL_SHARE: f64 = 0.25;
/// It gets this many seconds for a second try, after the interior-point method has stalled.
const RETRY_SECONDS: f64 = 2.0;

/// Solves until the gap is closed or neither method gains. Times are estimated from counted work, so with no time limit a
/// seed fixes the result.
pub(crate) fn solve(schur: &Schur, tally: &mut Tally) -> Result<()> {
    let (problem, monitor) = (tally.problem, tally.monitor);
    tally.prove(&vec![0.0; problem.targets.len()]);
    let (mut factored, seconds) = (Factored::new(problem, tally.seed, monitor), schur.seconds());
    tally.hardware = factored.use_device(tally.device)?;
    let is_done = |tally: &Tally| tally.is_closed() || monitor.stopped();
    if seconds > if factored.fixes_trace() { QUICK_SECONDS } else { LONG_SECONDS } {
        factored.solve(if factored.penalises() { TRIAL_SHARE * seconds } else { seconds }, tally)?;
    }
    // The factored method's points are of use at any moment, but the other's only near its end.
    let is_affordable = schur.is_affordable(monitor);
    if !is_done(tally) && is_affordable {
        schur.solve(tally)?;
    }
    if !is_done(tally) && (seconds > QUICK_SECONDS || !is_affordable) {
        factored.solve(if is_affordable { RETRY_SECONDS.max(seconds) } else { f64::INFINITY }, tally)?;
    }
    Ok(())
}
