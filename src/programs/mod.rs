//! Conic programs with a rank limit or price. [`pipeline`] relaxes, rounds, refines, restarts and searches.
//!
//! | Part | Job |
//! |---|---|
//! | [`bounds`], [`points`] | The stages that raise the bound, and those that look for solutions |
//! | [`local`] | Burer-Monteiro refinement |
//! | [`ranked`], [`benders`] | The tree's nodes, and the paper's cuts for them |

mod benders;
mod bounds;
mod local;
mod points;
pub(crate) mod ranked;
mod stages;

use std::time::Instant;

use crate::backend::batch::Decomposer;
use crate::backend::shared::Shared;
use crate::certificate::programs::perspective::Perspective;
use crate::convex::solver::ConicSolver;
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::problem::programs::program::Program;
use crate::problem::programs::standard::{Point, Standard};
use crate::problem::settings::{Method, Settings, StopAfter};
use crate::problem::solution::{DeviceReport, Solution};
use crate::search::ledger::Ledger;
use crate::search::standing::{Answer, BETTER_SCALING};
use local::Start;
use stages::Stages;

/// What an entry of the matrix takes with no relaxation: its variable, range and cost, and the dense copies of a start.
const BYTES_PER_ENTRY: f64 = 90.0;

/// Solves a conic program with a rank limit or a rank price, and bounds its optimum.
///
/// A solution keeps the rank limit exactly and the constraints to [`Solution::TOLERANCE`]. When none is found, the
/// bound is returned alone. The status is `Infeasible` only with a certificate. See [`Program`] for an example.
pub fn solve(program: &Program, settings: &Settings) -> Result<Solution> {
    program.check()?;
    if settings.exact == Some(Method::MultiTree) {
        return Err(Error::Invalid("the multi-tree method is for completion; use single-tree or auto".into()));
    }
    memory::require("a local search", BYTES_PER_ENTRY * (program.shape.0 * program.shape.1) as f64)?;
    settings.run(|| {
        let (started, standard) = (Instant::now(), Standard::new(program));
        let (unit, scalar_units, objective_unit) =
            (standard.unit, standard.scalar_units.clone(), standard.objective_unit);
        let monitor = Monitor::since(started, settings, move |objective| objective * objective_unit);
        let mut ledger = Ledger::new(settings, &monitor, standard.resolution(), |point: &Point| point.rounding);
        ledger.standing.notes.extend(program.penalty.clamping_note(standard.phi.full_rank));
        if standard.phi.is_convex() && settings.stop_after.is_none() || settings.exact.is_some() {
            ledger.standing.remedy = Some(BETTER_SCALING);
        }
        let standing = ledger.run(|ledger| run(standard, ledger))?;
        standing.finish(settings, &monitor, program.shape, |Point { factors, scalars, violation, .. }| {
            let variables = scalars.iter().zip(scalar_units).map(|(value, unit)| value * unit).collect();
            Ok(Answer { factors: factors.scaled(unit), variables, violation: Some(violation) })
        })
    })
}

fn run(standard: Standard, ledger: &mut Ledger<Point>) -> Result<DeviceReport> {
    let (monitor, (rows, columns)) = (ledger.monitor.clone(), standard.entries.shape());
    let decomposer = Decomposer::for_order(ledger.settings.device, rows.max(columns))?;
    let device = Shared::new(&decomposer);
    pipeline(&mut Stages {
        solver: ConicSolver::new(&device, &monitor, ledger.settings.gap),
        relaxed: Start::of(&standard, &vec![0.0; standard.conic.cost.len()])?,
        standard,
        ledger,
        implied_cap: f64::INFINITY,
        floor: f64::NEG_INFINITY,
        root: None,
    })?;
    Ok(decomposer.report())
}

fn pipeline(stages: &mut Stages) -> Result<()> {
    let stop_after = stages.ledger.settings.stop_after;
    if stop_after == Some(StopAfter::Local) {
        return stages.restart(1);
    } else if !stages.ledger.affords_relaxation(Perspective::bytes(&stages.standard)) {
        return stages.restart(stages.restarts());
    }
    stages.derive_spectral_bound()?;
    stages.relax()?;
    match stop_after {
        Some(StopAfter::Relax) => return stages.take_relaxed(),
        Some(StopAfter::Round) => return stages.round(),
        _ => {}
    }
    stages.refine()?;
    stages.restart(stages.restarts())?;
    stages.look_for_a_ray()?;
    stages.search()?;
    stages.explain();
    Ok(())
}
