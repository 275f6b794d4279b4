//! Quadratic programs. [`pipeline`] starts, narrows the limits, relaxes with rounds of cuts, rounds and searches.
//!
//! | Part | Job |
//! |---|---|
//! | [`units`], [`stages`] | The way into solver units and back, and the steps at the root |
//! | [`local`], [`flips`], [`ray`] | Solutions, and directions in which they improve for ever |
//! | [`separation`], [`boxes`] | The cuts that a point breaks, and the tree's nodes |
//! | [`triangles`], [`unconstrained`] | The same for a program with only limits |
//! | [`uncut`], [`alternation`] | The solvers of such a program's lift, before its cuts and with them |
//! | [`verify`] | Checks a solution with no solver |

mod alternation;
mod boxes;
mod flips;
mod local;
mod ray;
mod separation;
mod stages;
mod triangles;
mod unconstrained;
mod uncut;
mod units;
pub(crate) mod verify;

use std::sync::Arc;
use std::time::Instant;

use crate::backend::batch::Decomposer;
use crate::backend::shared::Shared;
use crate::certificate::quadratic::centred::Centred;
use crate::certificate::quadratic::moments::Moments;
use crate::convex::solver::ConicSolver;
use crate::error::{Error, Result};
use crate::limits::monitor::Monitor;
use crate::problem::quadratic::program::QuadraticProgram;
use crate::problem::settings::{Method, Settings, StopAfter};
use crate::problem::solution::Solution;
use crate::problem::witness::Witness;
use crate::search::ledger::Ledger;
use crate::search::standing::BETTER_SCALING;
use boxes::{Boxes, Node};
use local::{Improver, Spread};
use stages::{FEW_SAMPLES, Stages};
use unconstrained::Unconstrained;
use units::{answer, in_solver_units};

/// Up to this many variables that are not fixed, Clarabel solves the lift in a moment and to its last digits.
const FEW_VARIABLES: usize = 21;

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
            let (monitor, decomposer) = (ledger.monitor.clone(), Decomposer::for_order(ledger.settings.device, order)?);
            let (device, improver) = (Shared::new(&decomposer), Improver::new(&shared, &monitor));
            let solver = ConicSolver::new(&device, &monitor, ledger.settings.gap);
            pipeline(
                Stages { scaled: &shared, improver: &improver, ledger, samples: 0, witness: Default::default() },
                solver,
            )?;
            Ok(decomposer.report())
        })?;
        standing.finish(settings, &monitor, (order, order), |point| answer(&scaled, &point))
    })
}

fn pipeline(mut stages: Stages, solver: ConicSolver) -> Result<()> {
    let (scaled, settings) = (stages.scaled, stages.ledger.settings.clone());
    let mut limits = scaled.program.limits.clone();
    if limits.iter().any(|(low, high)| low > high) {
        stages.ledger.certify(f64::INFINITY, Witness::Lift { limits: Default::default(), root: None });
        return Ok(());
    }
    match settings.stop_after {
        Some(StopAfter::Local) => return stages.round(&Spread::within(&limits), 1),
        Some(_) => {}
        None => stages.round(&Spread::within(&limits), FEW_SAMPLES)?,
    }
    if !stages.ledger.affords_relaxation(Moments::bytes(limits.len())) {
        return stages.round(&Spread::within(&limits), stages.restarts());
    }
    if settings.stop_after.is_none()
        && limits.iter().filter(|(low, high)| low < high).count() > FEW_VARIABLES
        && Centred::suits(&scaled.program)
        && !solver.device.is_gpu()
    {
        return without_constraints(stages, solver);
    }
    let Some(ceiling) = stages.narrow(&mut limits, solver)? else { return Ok(()) };
    let boxes = Boxes::new(scaled, stages.improver, &limits, ceiling, solver, settings.seed);
    let root = stages.relax(&boxes, Node::new(limits))?;
    let boxes = boxes.for_nodes();
    if settings.exact.is_some() && !stages.ledger.is_done() {
        stages.ledger.search(&boxes, vec![(stages.ledger.bound(), root.clone())], f64::INFINITY)?;
    }
    stages.ledger.standing.counts.cuts = boxes.cuts.into_inner();
    stages.ledger.explain(root.solved.map(|solved| solved.hint));
    Ok(())
}

fn without_constraints(mut stages: Stages, solver: ConicSolver) -> Result<()> {
    let nodes = Unconstrained::new(stages.scaled, stages.improver, solver.monitor, stages.ledger.settings.seed);
    let root = stages.relax_unconstrained(&nodes)?;
    if stages.ledger.settings.exact.is_some() && !stages.ledger.is_done() {
        let children: Vec<_> = root.split(0).into_iter().map(|child| (stages.ledger.bound(), child)).collect();
        // A root that cannot be split keeps its bound.
        if !children.is_empty() {
            stages.ledger.search(&nodes, children, f64::INFINITY)?;
        }
    }
    stages.ledger.standing.counts.cuts = nodes.cuts.into_inner();
    Ok(())
}
