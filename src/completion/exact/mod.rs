//! Proves a completion optimal: by lifts at a tree's nodes, or by the paper's outer approximation.

mod context;
mod cuts;
mod interior;
mod lift_choice;
mod lifted;
mod master;
mod node;
mod outer;
mod rank_one;
mod round;
mod termination;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, PoisonError};

use super::alternating::Context;
use super::ledger::Ledger;
use crate::backend::shared::Shared;
use crate::certificate::completion::lift::occupied;
use crate::error::Result;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::progress::Stage;
use crate::problem::settings::Method;
pub(super) use context::BestLift;
use context::SearchContext;

/// The most rows and columns together. Each step of a search decomposes a matrix of about this order.
const MOST_LINES: usize = 1000;
/// The largest order of `Y` in a master problem, which Clarabel solves in seconds.
const MOST_ORDER: usize = 60;

/// Whether the default search would take this data.
pub(crate) fn is_searchable(observed: &Observations) -> bool {
    observed.roots().is_none() && occupied(observed).iter().map(Vec::len).sum::<usize>() <= MOST_LINES
}

/// Goes on from the ledger and the relaxation's point until the gap is closed or the time is up.
pub(super) fn search(context: &Context, ledger: &mut Ledger, relaxed: &Factors) -> Result<BestLift> {
    let Context { observed, phi, monitor, rounding, .. } = *context;
    monitor.step(Stage::Search, None);
    let is_small = observed.rows() + observed.columns() <= MOST_LINES && phi.full_rank <= MOST_ORDER;
    let fits = if ledger.settings.exact == Some(Method::Auto) { is_searchable(observed) } else { is_small };
    if !fits {
        ledger.note(format!(
            "the problem is too large to search: the search takes at most {MOST_LINES} rows and columns together, and \
             outer approximation a shorter side of {MOST_ORDER}"
        ));
        return Ok(None);
    }
    // One step of a large lift takes many seconds, so the search runs under the watchdog, on its own copy of the data.
    let best_lift = Arc::new(Mutex::new(None));
    let copies = (observed.clone(), monitor.clone(), relaxed.clone(), Arc::clone(&best_lift));
    let hardware = context.engine.hardware.clone();
    ledger.standing = ledger.clone().run(move |ledger| {
        let ((observed, monitor, relaxed, best_lift), tolerance) = (&copies, ledger.tolerance());
        let device = Shared::on(&hardware);
        let context = SearchContext { observed, phi, monitor, device, rounding, tolerance, best_lift };
        match ledger.settings.exact {
            Some(Method::SingleTree) => outer::single_tree(&context, ledger, relaxed)?,
            Some(Method::MultiTree) => outer::multi_tree(&context, ledger, relaxed)?,
            _ => lifted::search(&context, ledger)?,
        }
        Ok(hardware.report())
    })?;
    Ok(best_lift.lock().unwrap_or_else(PoisonError::into_inner).take())
}
