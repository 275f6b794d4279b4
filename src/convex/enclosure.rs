//! Solves the programs that give another its ranges. A bound holds only where no variable can grow without limit.

use rayon::prelude::*;

use super::solved::{Hint, Solved};
use super::solver::ConicSolver;
use super::splitting::State;
use crate::certificate::conic::enclosure::{Duals, bound_by_binding, enclose, within_ranges};
use crate::certificate::conic::proves_infeasible;
use crate::certificate::conic::ranges::narrow;
use crate::certificate::conic::trace_bound::TraceBound;
use crate::error::Result;
use crate::problem::conic::Conic;
use crate::problem::witness::{ConicWitness, Dual};

/// An interior-point solve's bound is loose if it is this share below its objective, which counts as at least the second.
const LOOSE: f64 = 1e-6;
const LEAST_OBJECTIVE: f64 = 1e-2;
/// A trace bound that is a little too large does no harm, so its solve is rough, and rougher still if it only serves a ray.
const TRACE_ACCURACY: f64 = 1e-4;
const TRACE_STEPS: usize = 2_000;
const RAY_STEPS: usize = 300;

/// A solver that adds each dual point that it gives to a list.
pub(crate) struct Listing<'a, 'd> {
    solver: ConicSolver<'d>,
    list: &'a mut Vec<Dual>,
}

impl Duals for Listing<'_, '_> {
    fn of_size(&mut self, mut program: Conic) -> Result<[Dual; 2]> {
        let rough =
            ConicSolver { accuracy: TRACE_ACCURACY, cutoff: f64::INFINITY, most_steps: TRACE_STEPS, ..self.solver };
        let solved = rough.solve(&program, None)?;
        let mut duals = [Dual::new(&solved.dual, solved.hint == Hint::Infeasible), Dual::default()];
        if duals[0].is_ray {
            // With no constants the program is feasible, and its dual points prove ranges for the ray to use.
            program.constants.fill(0.0);
            duals[1] = Dual::new(&ConicSolver { most_steps: RAY_STEPS, ..rough }.solve(&program, None)?.dual, false);
        }
        self.list.extend_from_slice(&duals);
        Ok(duals)
    }

    fn of_each(&mut self, count: usize, program: &(dyn Fn(usize) -> Conic + Sync)) -> Result<Vec<Dual>> {
        let solve = |at: usize| Ok(self.solver.solve(&program(at), None)?.witness());
        let duals: Vec<Dual> = (0..count).into_par_iter().map(solve).collect::<Result<_>>()?;
        self.list.extend_from_slice(&duals);
        Ok(duals)
    }
}

impl<'d> ConicSolver<'d> {
    pub fn listing<'a>(&self, list: &'a mut Vec<Dual>) -> Listing<'a, 'd> {
        Listing { solver: *self, list }
    }

    /// Solves a program whose ranges may be infinite, and gives it what ranges it can. They may hold only where
    /// the objective is at most the witness's ceiling. That is `ceiling`, if it is finite and needed.
    pub fn enclose_and_solve(&self, problem: &mut Conic, ceiling: f64) -> Result<(Solved, ConicWitness)> {
        let (given, mut ranges) = (problem.ranges.clone(), Vec::new());
        let (mut solved, ceiling) = self.solve_within(problem, ceiling, &mut ranges)?;
        let (is_interior, mut binding) = (solved.rho.is_none(), None);
        if let Some(value) = solved.point().map(|point| problem.objective(point)) {
            let gap = value.min(ceiling).min(self.cutoff) - solved.bound;
            let is_loose = gap == f64::INFINITY || is_interior && gap > LOOSE * (value.abs() + LEAST_OBJECTIVE);
            if is_loose && !self.monitor.overdue() {
                let (ceiling, mut ranges) = (above(problem, value), Vec::new());
                let bound = bound_by_binding(problem, given, &solved.dual, ceiling, &mut self.listing(&mut ranges))?;
                if bound > solved.bound {
                    (solved.bound, binding) = (bound, Some(witness(ranges, ceiling, Dual::new(&solved.dual, false))));
                }
            }
        }
        let whole = ConicWitness { binding: binding.map(Box::new), ..witness(ranges, ceiling, solved.witness()) };
        Ok((solved, whole))
    }

    fn solve_within(&self, problem: &mut Conic, mut ceiling: f64, ranges: &mut Vec<Dual>) -> Result<(Solved, f64)> {
        if !narrow(problem) {
            return Ok((refuted(problem), f64::INFINITY));
        } else if problem.is_enclosed() {
            return Ok((self.solve(problem, None)?, f64::INFINITY));
        }
        let (mut first, duals) = (None, &mut self.listing(ranges));
        if ceiling == f64::INFINITY {
            let mut solved = self.solve(problem, None)?;
            let Some(point) = solved.point() else {
                if solved.hint == Hint::Infeasible && solved.bound < ceiling && refutes(problem, &solved.dual, duals)? {
                    solved.bound = ceiling;
                }
                return Ok((solved, ceiling));
            };
            (ceiling, first) = (above(problem, problem.objective(point)), Some(solved));
        }
        if !enclose(problem, ceiling, duals)? {
            return Ok((Solved { bound: ceiling, ..first.unwrap_or_else(|| refuted(problem)) }, ceiling));
        }
        let mut solved = match first {
            Some(solved) if solved.rho.is_none() => {
                Solved { bound: solved.bound.max(within_ranges(problem, &solved.witness())?), ..solved }
            }
            Some(solved) => {
                let start = solved.rho.map(|rho| State::at(problem, &solved.point, &solved.dual, rho));
                let again = self.solve(problem, start)?;
                Solved { iterations: solved.iterations + again.iterations, ..again }
            }
            None => self.solve(problem, None)?,
        };
        solved.bound = solved.bound.min(ceiling);
        Ok((solved, ceiling))
    }
}

fn witness(ranges: Vec<Dual>, ceiling: f64, dual: Dual) -> ConicWitness {
    ConicWitness { ranges, ceiling: ceiling.is_finite().then_some(ceiling), dual, binding: None }
}

fn refutes(problem: &mut Conic, ray: &[f64], duals: &mut dyn Duals) -> Result<bool> {
    Ok(TraceBound::of(problem)?.refutes(problem, ray)?
        || !enclose(problem, f64::INFINITY, duals)?
        || proves_infeasible(problem, ray)?)
}

/// A ceiling well above an objective.
fn above(problem: &Conic, value: f64) -> f64 {
    value + (value - problem.offset).abs() + 1.0
}

fn refuted(problem: &Conic) -> Solved {
    let (point, dual, hint) = (vec![0.0; problem.cost.len()], vec![0.0; problem.rows()], Hint::Infeasible);
    Solved { point, dual, earlier: None, bound: f64::INFINITY, hint, converged: false, iterations: 0, rho: None }
}
