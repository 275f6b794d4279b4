//! Conic programs with a rank limit or price. [`pipeline`] relaxes, rounds, refines, restarts and searches.
//!
//! | Part | Job |
//! |---|---|
//! | [`semidefinite`], [`signs`] | The stages that go first if the program has a block form, and their local search at rank 1 |
//! | [`bounds`], [`points`] | The stages that raise the bound, and those that look for solutions |
//! | [`local`], [`sensitivity`] | Burer-Monteiro refinement, and what its objective owes to the tolerance |
//! | [`ranked`], [`benders`] | The tree's nodes, and the paper's cuts for them |
//! | [`verify`] | Checks a solution with no solver |

mod benders;
mod bounds;
mod local;
mod points;
pub(crate) mod ranked;
mod semidefinite;
mod sensitivity;
mod signs;
mod stages;
pub(crate) mod verify;

use std::time::Instant;

use crate::backend::batch::Decomposer;
use crate::backend::shared::Shared;
use crate::certificate::programs::perspective::Perspective;
use crate::convex::solver::ConicSolver;
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::problem::programs::patterned::Patterned;
use crate::problem::programs::program::{MOST_DENSE_ORDER, Program, Structure};
use crate::problem::programs::standard::{Point, Standard};
use crate::problem::settings::{Method, Settings, StopAfter};
use crate::problem::solution::{DeviceReport, Solution};
use crate::search::ledger::Ledger;
use crate::search::standing::{Answer, BETTER_SCALING};
use local::Start;
use semidefinite::{Left, Semidefinite};
use stages::Stages;

/// What an entry of the matrix takes with no relaxation: its variable, range and cost, and the dense copies of a start.
const BYTES_PER_ENTRY: f64 = 90.0;
/// A solution this many times its unit meets a constraint to twelve digits of its terms, which is three of the data's or fewer.
const RUN_AWAY: f64 = 1e9;
const RUN_AWAY_NOTE: &str = "the solution is far larger than the problem's numbers, and keeps the constraints only to twelve digits of \
                             its own size; one that keeps them exactly may be far worse, or may not exist";

/// Solves a conic program with a rank limit or a rank price, and bounds its optimum.
///
/// A solution keeps the rank limit exactly and the constraints to [`Solution::TOLERANCE`]. When none is found, the
/// bound is returned alone. The status is `Infeasible` only with a certificate. See [`Program`] for an example.
pub fn solve(program: &Program, settings: &Settings) -> Result<Solution> {
    program.check()?;
    if settings.exact == Some(Method::MultiTree) {
        return Err(Error::Invalid("the multi-tree method is for completion; use single-tree or auto".into()));
    }
    settings.run(|| {
        let (started, stated) = (Instant::now(), Stated::new(program)?);
        let standard = match &stated {
            Stated::Dense(standard) => standard,
            Stated::Semidefinite(patterned, _) => &patterned.standard,
        };
        let (unit, scalar_units, objective_unit) =
            (standard.unit, standard.scalar_units.clone(), standard.objective_unit);
        let monitor = Monitor::since(started, settings, move |objective| objective * objective_unit);
        let mut ledger = Ledger::new(settings, &monitor, standard.resolution(), |point: &Point| point.rounding);
        ledger.standing.notes.extend(program.penalty.clamping_note(standard.phi.full_rank));
        if standard.phi.is_convex() && settings.stop_after.is_none() || settings.exact.is_some() {
            ledger.standing.remedy = Some(BETTER_SCALING);
        }
        let mut standing = ledger.run(|ledger| run(stated, ledger))?;
        if standing.bound == f64::NEG_INFINITY && standing.best.as_ref().is_some_and(|(_, point)| has_run_away(point)) {
            standing.notes.push(RUN_AWAY_NOTE.into());
        }
        standing.finish(settings, &monitor, program.shape, |Point { factors, scalars, violation, .. }| {
            let variables = scalars.iter().zip(scalar_units).map(|(value, unit)| value * unit).collect();
            Ok(Answer { factors: factors.scaled(unit), variables, violation: Some(violation) })
        })
    })
}

fn has_run_away(point: &Point) -> bool {
    point.factors.s.iter().chain(&point.scalars).any(|value| value.abs() > RUN_AWAY)
}

/// A program in solver units.
enum Stated {
    Dense(Standard),
    /// With the program itself, if it is small enough for the dense stages to follow.
    Semidefinite(Patterned, Option<Box<Program>>),
}

impl Stated {
    fn new(program: &Program) -> Result<Self> {
        if program.structure != Structure::Semidefinite {
            return dense(program).map(Self::Dense);
        }
        memory::require("stating the program", Patterned::bytes(program))?;
        let is_small = program.shape.0 <= MOST_DENSE_ORDER;
        Ok(Self::Semidefinite(Patterned::new(program), is_small.then(|| Box::new(program.clone()))))
    }
}

fn dense(program: &Program) -> Result<Standard> {
    memory::require("a local search", BYTES_PER_ENTRY * (program.shape.0 * program.shape.1) as f64)?;
    Ok(Standard::new(program))
}

/// Runs the stages of the block form, if there is one. Returns the program for the dense stages unless those have nothing to add,
/// and the relaxation's point if they need only look for solutions.
fn run_semidefinite(
    patterned: Patterned,
    program: Option<&Program>,
    ledger: &mut Ledger<Point>,
) -> Result<Option<(Standard, Option<Point>)>> {
    let Some(semidefinite) = Semidefinite::new(patterned) else {
        let cause = format!(
            "past the limit of order {MOST_DENSE_ORDER}, a program can have only linear and semidefinite constraints, scalars of \
             one sign, a nuclear term and a rank limit"
        );
        return Ok(Some((dense(program.ok_or(Error::Invalid(cause))?)?, None)));
    };
    let left = semidefinite.run(ledger)?;
    let standard = || program.and_then(|program| dense(program).ok());
    let rest = match left {
        Left::Everything => standard().map(|standard| (standard, None)),
        Left::Solutions(relaxed) => standard().map(|standard| (standard, Some(relaxed))),
        Left::Nothing => None,
    };
    if rest.is_none() {
        semidefinite.explain(ledger);
    }
    Ok(rest)
}

fn run(stated: Stated, ledger: &mut Ledger<Point>) -> Result<DeviceReport> {
    let rest = match stated {
        Stated::Dense(standard) => Some((standard, None)),
        Stated::Semidefinite(patterned, program) => run_semidefinite(patterned, program.as_deref(), ledger)?,
    };
    let Some((standard, relaxed)) = rest else { return Ok(ledger.standing.device.clone()) };
    let (monitor, (rows, columns)) = (ledger.monitor.clone(), standard.entries.shape());
    let decomposer = Decomposer::for_order(ledger.settings.device, rows.max(columns))?;
    let (device, mut variables) = (Shared::new(&decomposer), vec![0.0; standard.conic.cost.len()]);
    if let Some(Point { factors, scalars, .. }) = &relaxed {
        standard.fill(&factors.to_dense(), scalars, &mut variables);
    }
    let stages = &mut Stages {
        solver: ConicSolver::new(&device, &monitor, ledger.settings.gap),
        relaxed: Start::of(&standard, &variables)?,
        standard,
        ledger,
        implied_cap: f64::INFINITY,
        spectral_duals: Vec::new(),
        floor: f64::NEG_INFINITY,
        root: None,
    };
    if relaxed.is_some() { improve(stages) } else { pipeline(stages) }?;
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
    improve(stages)
}

fn improve(stages: &mut Stages) -> Result<()> {
    stages.refine()?;
    stages.restart(stages.restarts())?;
    stages.look_for_a_ray()?;
    stages.search()?;
    stages.explain();
    Ok(())
}
