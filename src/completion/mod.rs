//! Matrix completion. [`pipeline`] finds a local solution and tries its own residual as the proof; if that leaves a gap it
//! relaxes, rounds, refines and restarts, and an exact solve then searches.
//!
//! | Part | Job |
//! |---|---|
//! | [`fit`] | States the problem when the user does not: centring, scaling, metric and penalty |
//! | [`stages`], [`finish`] | The steps of the pipeline, and the [`Solution`] that they leave |
//! | [`alternating`] | The iteration that the next two share |
//! | [`local`] | Solutions: descent, rounding and restarts |
//! | [`relaxation`] | The convex relaxation, whose residual gives the bound |
//! | [`exact`] | The search |

mod alternating;
pub(crate) mod exact;
#[cfg(test)]
mod fallback_tests;
mod finish;
pub(crate) mod fit;
mod ledger;
pub(crate) mod local;
mod quick;
mod relaxation;
mod stages;

use crate::backend::hardware::Hardware;
use crate::error::{Error, Result};
use crate::limits::monitor::Monitor;
use crate::problem::completion::metric::Metric;
use crate::problem::completion::observations::Observations;
use crate::problem::penalty::Penalty;
use crate::problem::settings::{Method, Settings, StopAfter};
use crate::problem::solution::Solution;
use local::descent::{DIRECT_WIDTH, FIRST_WIDTH};
use stages::Stages;

/// The passes over the cells that a solve with a given penalty usually makes, for the choice of a device.
const USUAL_PASSES: usize = 60;

/// Minimises `1/2 * sum w * (X - A)^2` over the observed cells plus the penalty, and bounds the optimum.
///
/// The values are taken as they are: nothing is centred, scaled or clipped.
///
/// ```
/// use mixproj::{Observations, Penalty, Settings, Status};
///
/// // The multiplication table, with 3 x 3 missing.
/// let cells = (0..9).map(|at| (at / 3, at % 3, ((at / 3 + 1) * (at % 3 + 1)) as f64)).take(8);
/// let observed = Observations::from_cells(3, 3, cells)?;
/// let solution = mixproj::complete(&observed, &Penalty::new().rank(1).nuclear(1e-3), &Settings::new())?;
/// assert!((solution.factors.get(2, 2).unwrap() - 9.0).abs() < 0.01);
/// assert!(solution.bound <= solution.objective);
/// # Ok::<(), mixproj::Error>(())
/// ```
pub fn complete(observed: &Observations, penalty: &Penalty, settings: &Settings) -> Result<Solution> {
    complete_on(observed, penalty, settings.clone(), None)
}

/// [`complete`] on the hardware of a run that has begun, or else on what the settings choose.
pub(crate) fn complete_on(
    observed: &Observations,
    penalty: &Penalty,
    mut settings: Settings,
    hardware: Option<&Hardware>,
) -> Result<Solution> {
    // A large start is freed as soon as it is taken in.
    let (warm_start, settings) = (settings.warm_start.take(), &settings);
    penalty.check()?;
    if settings.exact.is_some() {
        observed.team().refuse("the exact search (--exact)", "leave it out")?;
    }
    let regularised = penalty.gamma.is_some() || penalty.spectral_bound.is_some();
    if matches!(settings.exact, Some(Method::SingleTree | Method::MultiTree)) && (!regularised || penalty.nuclear > 0.0)
    {
        return Err(Error::Invalid("outer approximation needs gamma or a spectral bound, and no nuclear term".into()));
    }
    settings.run(|| {
        let units = observed.units();
        let monitor = Monitor::of_team(observed.team(), settings, move |objective| units.objective(objective));
        let choose = || Hardware::for_cells(settings.device, observed, usual_width(observed, penalty), USUAL_PASSES);
        let hardware = hardware.cloned().map_or_else(choose, Ok)?;
        let mut stages = Stages::new(observed, penalty, settings, warm_start, &hardware, &monitor)?;
        pipeline(&mut stages, settings.stop_after)?;
        if settings.stop_after.is_none() {
            stages.deflate(penalty)?;
        }
        stages.save();
        if settings.exact.is_some() {
            stages.search()?;
        }
        stages.finish()
    })
}

/// [`complete`] with the penalty, and the weights of the lines, of a [`Metric`]. An exact solve takes none.
pub fn complete_in_metric(
    observed: &Observations,
    penalty: &Penalty,
    metric: &Metric,
    settings: &Settings,
) -> Result<Solution> {
    settings.check_metric()?;
    settings.run(|| {
        let solution = complete(&observed.clone().in_metric(metric, penalty.regularises())?, penalty, settings)?;
        Ok(Solution { metric: Some(metric.clone()), ..solution })
    })
}

fn usual_width(observed: &Observations, penalty: &Penalty) -> usize {
    let phi = observed.phi(penalty);
    if phi.is_convex() { FIRST_WIDTH } else { phi.rank.min(DIRECT_WIDTH) }
}

fn pipeline(stages: &mut Stages, stop_after: Option<StopAfter>) -> Result<()> {
    if stages.settings.start_is_optimal && stop_after != Some(StopAfter::Relax) && stages.accept_start()? {
        return Ok(());
    }
    match stop_after {
        Some(StopAfter::Local) => return stages.start(),
        Some(StopAfter::Relax) => return stages.relax(),
        Some(StopAfter::Round) => return stages.relax().and_then(|()| stages.round().map(drop)),
        None if stages.context.monitor.overdue() => return Ok(()),
        None => {}
    }
    // With enough data the relaxation is tight, and a local solution's own residual proves it optimal.
    if stages.has_solution {
        stages.certify()?;
    } else if !stages.relaxation_is_the_problem() {
        stages.start()?;
        stages.save();
        stages.certify()?;
    }
    if !stages.done() && stages.can_bound() {
        stages.relax()?;
        // Rounding a relaxation that is far from solved would only repeat the first local search.
        if !stages.done() && !stages.relaxed.is_abandoned() {
            let rounded = stages.round()?;
            if !stages.context.monitor.stopped() {
                stages.refine(rounded)?;
            }
        }
    }
    if !stages.done() {
        stages.restart()?;
    }
    if !stages.done() && stages.may_still_close() {
        stages.certify()?;
        if !stages.done() {
            stages.relax()?;
        }
    }
    Ok(())
}
