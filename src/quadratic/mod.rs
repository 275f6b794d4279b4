//! The pipeline of a quadratic program: start, relax, cut, round, search.

mod boxes;
mod flips;
mod local;
mod separation;
mod stages;
mod units;

use std::sync::Arc;
use std::time::Instant;

use rayon::prelude::*;

use crate::backend::batch::Decomposer;
use crate::backend::shared::Shared;
use crate::convex::solver::ConicSolver;
use crate::error::{Error, Result};
use crate::limits::monitor::Monitor;
use crate::problem::quadratic::program::QuadraticProgram;
use crate::problem::settings::{Method, Settings};
use crate::problem::solution::Solution;
use crate::search::ledger::Ledger;
use crate::search::standing::BETTER_SCALING;
use local::Improver;
use stages::Stages;
use units::{answer, in_solver_units};

/// Solves a quadratic program, and bounds its optimum by the rank-one lift with RLT and triangle cuts.
///
/// The solution's `variables` are `x`, and its `factors` are those of `[1 x'; x x x']`, or of the lift if it is `relaxed`. Limits and binary variables
/// hold exactly, and constraints to [`Solution::TOLERANCE`]. See [`QuadraticProgram`] for an example.
pub fn solve_quadratic(program: &QuadraticProgram, settings: &Settings) -> Result<Solution> {
    program.check()?;
    if settings.exact.is_some_and(|method| method != Method::Auto) {
        return Err(Error::Invalid(
            "outer approximation is not for a quadratic program, which branches on its variables".into(),
        ));
    }
    settings.run(|| {
        let (started, scaled) = (Instant::now(), Arc::new(in_solver_units(program)));
        let (unit, order, measured, shared) =
            (scaled.objective_unit, program.variables() + 1, scaled.clone(), scaled.clone());
        let monitor = Monitor::since(started, settings, move |objective| objective * unit);
        let mut ledger =
            Ledger::new(settings, &monitor, scaled.resolution(), move |x: &Vec<f64>| measured.rounding_level(x));
        ledger.standing.remedy = settings.exact.map(|_| BETTER_SCALING);
        let standing = ledger.run(move |ledger| {
            let (monitor, mut decomposer) =
                (ledger.monitor.clone(), Decomposer::for_order(ledger.settings.device, order)?);
            let (device, improver) = (Shared::new(&mut decomposer), Improver::new(&shared, &monitor));
            let solver = ConicSolver::new(&device, &monitor, ledger.settings.gap);
            Stages { scaled: &shared, improver: &improver, ledger, samples: 0 }.run(solver)?;
            Ok(decomposer.report())
        })?;
        standing.finish(settings, &monitor, unit, (order, order), |point| answer(&scaled, &point))
    })
}
