//! Finds the ranges that a conic program's bound needs. A bound holds only where no variable can grow without limit.

use rayon::prelude::*;

use super::solved::{Hint, Solved, best_bound};
use super::solver::ConicSolver;
use super::splitting::State;
use crate::certificate::conic::ranges::narrow;
use crate::certificate::conic::trace_bound::TraceBound;
use crate::certificate::conic::{bound, negligible, proves_infeasible};
use crate::error::Result;
use crate::problem::affine::Affine;
use crate::problem::conic::Conic;

/// Ranges are tightened by solves while their number times the rows stays below this.
const TIGHTENING_WORK: usize = 40_000;
/// An interior-point solve's bound is loose if it is this share below its objective, which counts as at least the second.
const LOOSE: f64 = 1e-6;
const LEAST_OBJECTIVE: f64 = 1e-2;
/// In solver units, a limit beyond this is far away.
const FAR: f64 = 1e3;
/// A trace bound that is a little too large does no harm, so its solve is rough, and rougher still if it only serves a ray.
const TRACE_ACCURACY: f64 = 1e-4;
const TRACE_STEPS: usize = 2_000;
const RAY_STEPS: usize = 300;

impl ConicSolver<'_> {
    /// Solves a program whose ranges may be infinite, and gives it what ranges it can. They may hold only where
    /// the objective is at most a ceiling, which is returned. That is `ceiling` if it is finite.
    pub fn enclose_and_solve(&self, problem: &mut Conic, ceiling: f64) -> Result<(Solved, f64)> {
        let given = problem.ranges.clone();
        let (mut solved, ceiling) = self.solve_within(problem, ceiling)?;
        let is_interior = solved.rho.is_none();
        if let Some(value) = solved.point().map(|point| problem.objective(point)) {
            let gap = value.min(ceiling).min(self.cutoff) - solved.bound;
            if gap == f64::INFINITY || is_interior && gap > LOOSE * (value.abs() + LEAST_OBJECTIVE) {
                let binding = self.bound_by_binding(problem, given, &solved.dual, above(problem, value))?;
                solved.bound = solved.bound.max(binding);
            }
        }
        Ok((solved, ceiling))
    }

    /// The bound from only the cones that bind. The others may let a variable grow that the bound has no need of,
    /// and limits that are far away only magnify the dual point's errors.
    fn bound_by_binding(
        &self,
        problem: &Conic,
        mut ranges: Vec<(f64, f64)>,
        dual: &[f64],
        ceiling: f64,
    ) -> Result<f64> {
        let floor = negligible(problem, dual);
        let binding =
            problem.cones.iter().filter(|cone| dual[cone.rows.clone()].iter().any(|value| value.abs() > floor));
        let dual: Vec<f64> = binding.clone().flat_map(|cone| &dual[cone.rows.clone()]).copied().collect();
        for (low, high) in &mut ranges {
            *low = if low.abs() > FAR { f64::NEG_INFINITY } else { *low };
            *high = if high.abs() > FAR { f64::INFINITY } else { *high };
        }
        let mut part = problem.select(binding);
        part.ranges = ranges;
        Ok(if self.enclose(&mut part, ceiling)? { bound(&part, &dual)?.min(ceiling) } else { ceiling })
    }

    fn solve_within(&self, problem: &mut Conic, mut ceiling: f64) -> Result<(Solved, f64)> {
        if !narrow(problem) {
            return Ok((refuted(problem), f64::INFINITY));
        } else if problem.is_enclosed() {
            return Ok((self.solve(problem, None)?, f64::INFINITY));
        }
        let mut first = None;
        if ceiling == f64::INFINITY {
            let mut solved = self.solve(problem, None)?;
            let Some(point) = solved.point() else {
                if solved.hint == Hint::Infeasible && solved.bound < ceiling && self.refutes(problem, &solved.dual)? {
                    solved.bound = ceiling;
                }
                return Ok((solved, ceiling));
            };
            (ceiling, first) = (above(problem, problem.objective(point)), Some(solved));
        }
        if !self.enclose(problem, ceiling)? {
            return Ok((Solved { bound: ceiling, ..first.unwrap_or_else(|| refuted(problem)) }, ceiling));
        }
        let mut solved = match first {
            Some(solved) if solved.rho.is_none() => {
                Solved { bound: solved.bound.max(best_bound(problem, &solved.dual)?), ..solved }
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

    /// Gives the program the ranges that hold where its objective is at most `ceiling`, which may be infinite.
    /// Returns false if it is proved that there is no such point.
    pub fn enclose(&self, problem: &mut Conic, ceiling: f64) -> Result<bool> {
        let mut limited = problem.clone();
        limited.limit_objective(ceiling);
        let mut feasible = narrow(&mut limited);
        if feasible && !limited.is_enclosed() && !self.monitor.stopped() {
            let trace_bound = TraceBound::of(&limited)?;
            let rough = Self { accuracy: TRACE_ACCURACY, cutoff: f64::INFINITY, most_steps: TRACE_STEPS, ..*self };
            let mut program = trace_bound.program(&limited);
            let solved = rough.solve(&program, None)?;
            let mut most = trace_bound.most_size(&limited, &solved.dual)?;
            if solved.hint == Hint::Infeasible {
                // With no constants the program is feasible, and its dual points prove ranges for the ray to use.
                program.constants.fill(0.0);
                most = most.min(
                    trace_bound
                        .most_size(&limited, &Self { most_steps: RAY_STEPS, ..rough }.solve(&program, None)?.dual)?,
                );
                feasible = !trace_bound.refutes(&limited, &solved.dual)?;
            }
            feasible &= most >= 0.0;
            trace_bound.apply(&mut limited, most.max(0.0));
            feasible &= narrow(&mut limited)
                && !(solved.hint == Hint::Infeasible && proves_infeasible(&limited, &solved.dual)?);
        }
        if feasible {
            problem.ranges = limited.ranges;
            problem
                .cones
                .iter_mut()
                .zip(limited.cones)
                .for_each(|(cone, limited)| cone.size_bound = limited.size_bound);
        }
        Ok(feasible)
    }

    /// The most that a function can be within the ranges, where the objective is at most `ceiling`.
    pub fn most(&self, problem: &Conic, function: &Affine, ceiling: f64) -> Result<f64> {
        let mut limited = problem.clone();
        limited.limit_objective(ceiling);
        limited.cost.fill(0.0);
        limited.offset = -function.constant;
        function.terms.iter().for_each(|&(variable, coefficient)| limited.cost[variable] = -coefficient);
        Ok(-self.solve(&limited, None)?.bound)
    }

    /// Narrows the ranges of the first `count` variables by two solves each, if the program is small and has ranges.
    /// Returns false if it is proved that no point has an objective of at most `ceiling`.
    pub fn tighten(&self, problem: &mut Conic, count: usize, ceiling: f64) -> Result<bool> {
        if count * problem.rows() <= TIGHTENING_WORK
            && problem.ranges[..count].iter().all(|(low, high)| (high - low).is_finite())
        {
            let end = |variable: usize, sign: f64| {
                Ok(sign * self.most(problem, &Affine::new(0.0, [(variable, sign)]), ceiling)?) as Result<f64>
            };
            let ranges: Vec<(f64, f64)> =
                (0..count).into_par_iter().map(|at| Ok((end(at, -1.0)?, end(at, 1.0)?))).collect::<Result<_>>()?;
            problem.ranges.iter_mut().zip(ranges).for_each(|(old, new)| *old = (old.0.max(new.0), old.1.min(new.1)));
        }
        Ok(problem.ranges.iter().all(|(low, high)| low <= high) && narrow(problem))
    }

    fn refutes(&self, problem: &mut Conic, ray: &[f64]) -> Result<bool> {
        Ok(TraceBound::of(problem)?.refutes(problem, ray)?
            || !self.enclose(problem, f64::INFINITY)?
            || proves_infeasible(problem, ray)?)
    }
}

/// A ceiling well above an objective.
fn above(problem: &Conic, value: f64) -> f64 {
    value + (value - problem.offset).abs() + 1.0
}

fn refuted(problem: &Conic) -> Solved {
    let (point, dual) = (vec![0.0; problem.cost.len()], vec![0.0; problem.rows()]);
    Solved { point, dual, bound: f64::INFINITY, hint: Hint::Infeasible, converged: false, iterations: 0, rho: None }
}
