//! Small conic programs, by Clarabel's interior-point method.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};

use super::solved::{Hint, Solved};
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::fill::Fill;
use crate::panics::catch_quietly;
use crate::problem::conic::{Conic, Kind};

/// The most that a solve may be expected to take. Past either, the first-order method is the better choice.
const MOST_BYTES: f64 = 2e9;
const MOST_SECONDS: f64 = 120.0;
/// A solve may be expected to pass the time left by this much, as it can stop at any iteration with a bound.
const SPARE_SECONDS: f64 = 0.3;
/// The usual number of factorisations, and the multiply-adds that a core does in a second of one.
const FACTORISATIONS: f64 = 20.0;
const SPEED: f64 = 5e9;
/// What a row or variable takes, an entry of the system through its copies, and an entry of the factor.
const BYTES_PER_LINE: f64 = 400.0;
const BYTES_PER_ENTRY: f64 = 100.0;
const BYTES_PER_FILL: f64 = 24.0;
/// Far above the usual number of factorisations. A solve that is cut off here still gives a bound.
const MOST_ITERATIONS: u32 = 100;
/// However rough the gap may be, the residuals stay below this, as the bound is charged for the dual one.
const LOOSEST_FEASIBILITY: f64 = 1e-8;

/// Whether a solve is expected to fit in memory and in the time left.
pub(crate) fn is_affordable(problem: &Conic, monitor: &Monitor) -> bool {
    let order = problem.rows() + problem.cost.len();
    let blocks = dense_blocks(problem).map(|rows| rows.len() * rows.len() / 2);
    let entries: usize = blocks.chain((0..problem.rows()).map(|row| problem.row(row).len())).sum();
    let affords = |fill: Fill| {
        let bytes = BYTES_PER_LINE * order as f64 + BYTES_PER_ENTRY * entries as f64 + BYTES_PER_FILL * fill.entries;
        FACTORISATIONS * fill.multiply_adds / SPEED <= MOST_SECONDS.min(monitor.remaining() + SPARE_SECONDS)
            && bytes <= MOST_BYTES
            && memory::fits(bytes)
    };
    // The ordering is sought only if neither the best case nor the worst decides.
    affords(Fill::default()) && (affords(Fill::dense(order)) || fill(problem).is_some_and(affords))
}

/// Each semidefinite cone puts a dense block of its rows in the system.
fn dense_blocks(problem: &Conic) -> impl Iterator<Item = std::ops::Range<usize>> {
    problem.cones.iter().filter(|cone| matches!(cone.kind, Kind::Semidefinite(_))).map(|cone| cone.rows.clone())
}

/// That of the system that each iteration factors, whose lines are the variables and then the rows.
fn fill(problem: &Conic) -> Option<Fill> {
    let count = problem.cost.len();
    let (mut starts, mut indices) = (vec![0; count + 1], Vec::new());
    for cone in &problem.cones {
        for row in cone.rows.clone() {
            indices.extend(problem.row(row).map(|(variable, _)| variable));
            if matches!(cone.kind, Kind::Semidefinite(_)) {
                indices.extend(count + cone.rows.start..count + row);
            }
            starts.push(indices.len());
        }
    }
    Fill::of_pattern(&starts, &indices, 1.0).map(|(fill, _)| fill)
}

/// Solves until the monitor stops it. However it ends, the bound comes from the dual point alone.
pub(crate) fn solve(problem: &Conic, accuracy: f64, monitor: &Monitor) -> Result<Solved> {
    let (count, rows) = (problem.cost.len(), problem.rows());
    let entries =
        (0..rows).flat_map(|row| problem.row(row).map(move |(variable, coefficient)| (row, (variable, -coefficient))));
    let (row_numbers, (variables, coefficients)) = entries.unzip();
    let matrix = CscMatrix::new_from_triplets(rows, count, row_numbers, variables, coefficients);
    let cone = |kind: Kind, rows: usize| match kind {
        Kind::Zero => SupportedConeT::ZeroConeT(rows),
        Kind::Nonnegative => SupportedConeT::NonnegativeConeT(rows),
        Kind::Semidefinite(order) => SupportedConeT::PSDTriangleConeT(order),
        Kind::SecondOrder => SupportedConeT::SecondOrderConeT(rows),
        Kind::Exponential => SupportedConeT::ExponentialConeT(),
        Kind::Power(exponent) => SupportedConeT::PowerConeT(exponent),
    };
    let cones: Vec<_> = problem.cones.iter().map(|each| cone(each.kind, each.rows.len())).collect();
    let settings = DefaultSettings {
        verbose: false,
        max_threads: 1,
        max_iter: MOST_ITERATIONS,
        chordal_decomposition_enable: false,
        tol_gap_abs: accuracy,
        tol_gap_rel: accuracy,
        tol_feas: accuracy.min(LOOSEST_FEASIBILITY),
        ..Default::default()
    };
    // Clarabel panics when one of its decompositions fails.
    let outcome = catch_quietly(|| {
        let (no_square, monitor) = (CscMatrix::zeros((count, count)), monitor.clone());
        let mut solver =
            DefaultSolver::new(&no_square, &problem.cost, &matrix, &problem.constants, &cones, settings).ok()?;
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| monitor.stopped());
        solver.solve();
        Some(solver.solution)
    });
    let solution = outcome.flatten().ok_or_else(|| Error::Numerical("the interior-point method broke down".into()))?;
    // With any status of infeasibility, Clarabel returns a ray. With any other it returns its last iterate, which only
    // `Solved` vouches for: `AlmostSolved` met tolerances as loose as 1e-4, and the rest met none.
    let hint = match solution.status {
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Hint::Infeasible,
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Hint::Unbounded,
        SolverStatus::Solved
        | SolverStatus::AlmostSolved
        | SolverStatus::Unsolved
        | SolverStatus::MaxIterations
        | SolverStatus::MaxTime
        | SolverStatus::NumericalError
        | SolverStatus::InsufficientProgress
        | SolverStatus::CallbackTerminated => Hint::Point,
    };
    let converged = solution.status == SolverStatus::Solved
        || solution.status == SolverStatus::AlmostSolved && is_accurate(&solution);
    Ok(Solved { converged, ..Solved::new(problem, solution.x, solution.z, hint, solution.iterations as usize)? })
}

/// Whether a solve that missed our accuracy still meets the one that Clarabel asks by default.
fn is_accurate(solution: &DefaultSolution<f64>) -> bool {
    let DefaultSettings { tol_feas, tol_gap_rel, .. } = DefaultSettings::<f64>::default();
    let gap = (solution.obj_val - solution.obj_val_dual).abs() / solution.obj_val.abs().max(1.0);
    solution.r_prim.max(solution.r_dual) <= tol_feas && gap <= tol_gap_rel
}
