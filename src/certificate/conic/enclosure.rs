//! Ranges for a conic program's variables, and then its bound, from the dual points of further programs.
//!
//! A solve and its later check run this same code. One gets the dual points from a solver, and the other from a list.

use rayon::prelude::*;

use super::ranges::narrow;
use super::trace_bound::TraceBound;
use super::{bound, negligible, proves_infeasible};
use crate::error::Result;
use crate::problem::affine::Affine;
use crate::problem::conic::Conic;
use crate::problem::witness::{ConicWitness, Dual};

/// Ranges are tightened by solves while their number times the rows stays below this.
const TIGHTENING_WORK: usize = 40_000;
/// In solver units, a limit beyond this is far away.
const FAR: f64 = 1e3;

/// Where dual points come from. Any will do, as each is checked.
pub(crate) trait Duals {
    /// For "maximise the cones' total size". The second is for that program with no constants, if the first is a ray.
    fn of_size(&mut self, program: Conic) -> Result<[Dual; 2]>;
    /// One for each of `count` programs.
    fn of_each(&mut self, count: usize, program: &(dyn Fn(usize) -> Conic + Sync)) -> Result<Vec<Dual>>;
}

/// The dual points that a solve was given, in their order.
pub(crate) struct Listed<'a>(std::slice::Iter<'a, Dual>);

impl<'a> Listed<'a> {
    pub fn new(duals: &'a [Dual]) -> Self {
        Self(duals.iter())
    }

    fn take(&mut self) -> Dual {
        self.0.next().cloned().unwrap_or_default()
    }
}

impl Duals for Listed<'_> {
    fn of_size(&mut self, _: Conic) -> Result<[Dual; 2]> {
        Ok([self.take(), self.take()])
    }

    fn of_each(&mut self, count: usize, _: &(dyn Fn(usize) -> Conic + Sync)) -> Result<Vec<Dual>> {
        Ok((0..count).map(|_| self.take()).collect())
    }
}

/// The bound that a witness proves. The program is left with the ranges that hold up to the witness's ceiling.
pub(crate) fn witnessed_bound(problem: &mut Conic, witness: &ConicWitness) -> Result<f64> {
    let (given, dual, ceiling) = (problem.ranges.clone(), &witness.dual, witness.ceiling());
    if !narrow(problem) {
        return Ok(f64::INFINITY);
    }
    let mut best = within_ranges(problem, dual)?;
    if !problem.is_enclosed() {
        let is_refuted = dual.is_ray && TraceBound::of(problem)?.refutes(problem, &dual.values)?;
        if is_refuted || !enclose(problem, ceiling, &mut Listed::new(&witness.ranges))? {
            return Ok(ceiling);
        }
        best = best.max(within_ranges(problem, dual)?).min(ceiling);
    }
    if let Some(part) = witness.binding.as_ref().filter(|part| part.dual.values.len() == problem.rows()) {
        let duals = &mut Listed::new(&part.ranges);
        best = best.max(bound_by_binding(problem, given, &part.dual.values, part.ceiling(), duals)?);
    }
    Ok(best)
}

/// The bound on the points within the ranges. Those alone may say more than a dual point whose errors are large.
pub(crate) fn within_ranges(problem: &Conic, dual: &Dual) -> Result<f64> {
    if dual.is_ray && proves_infeasible(problem, &dual.values)? {
        return Ok(f64::INFINITY);
    }
    Ok(bound(problem, &dual.values)?.max(bound(problem, &vec![0.0; problem.rows()])?))
}

/// The bound from only the cones that bind, within the `ranges` that the program was given. The others may let a variable grow
/// that the bound has no need of, and limits that are far away only magnify the dual point's errors.
pub(crate) fn bound_by_binding(
    problem: &Conic,
    mut ranges: Vec<(f64, f64)>,
    dual: &[f64],
    ceiling: f64,
    duals: &mut dyn Duals,
) -> Result<f64> {
    let floor = negligible(problem, dual);
    let binding = problem.cones.iter().filter(|cone| dual[cone.rows.clone()].iter().any(|value| value.abs() > floor));
    let dual: Vec<f64> = binding.clone().flat_map(|cone| &dual[cone.rows.clone()]).copied().collect();
    for (low, high) in &mut ranges {
        *low = if low.abs() > FAR { f64::NEG_INFINITY } else { *low };
        *high = if high.abs() > FAR { f64::INFINITY } else { *high };
    }
    let mut part = problem.select(binding);
    part.ranges = ranges;
    Ok(if enclose(&mut part, ceiling, duals)? { bound(&part, &dual)?.min(ceiling) } else { ceiling })
}

/// Gives the program the ranges that hold where its objective is at most `ceiling`, which may be infinite.
/// Returns false if it is proved that there is no such point.
pub(crate) fn enclose(problem: &mut Conic, ceiling: f64, duals: &mut dyn Duals) -> Result<bool> {
    let mut limited = problem.clone();
    limited.limit_objective(ceiling);
    let mut feasible = narrow(&mut limited);
    if feasible && !limited.is_enclosed() {
        let trace_bound = TraceBound::of(&limited)?;
        let [dual, homogeneous] = duals.of_size(trace_bound.program(&limited))?;
        let mut most = trace_bound.most_size(&limited, &dual.values)?;
        if dual.is_ray {
            most = most.min(trace_bound.most_size(&limited, &homogeneous.values)?);
            feasible = !trace_bound.refutes(&limited, &dual.values)?;
        }
        feasible &= most >= 0.0;
        trace_bound.apply(&mut limited, most.max(0.0));
        feasible &= narrow(&mut limited) && !(dual.is_ray && proves_infeasible(&limited, &dual.values)?);
    }
    if feasible {
        problem.ranges = limited.ranges;
        problem.cones.iter_mut().zip(limited.cones).for_each(|(cone, limited)| cone.size_bound = limited.size_bound);
    }
    Ok(feasible)
}

/// The most that each function can be within the ranges, where the objective is at most `ceiling`.
pub(crate) fn most(problem: &Conic, functions: &[Affine], ceiling: f64, duals: &mut dyn Duals) -> Result<Vec<f64>> {
    let program = |at: usize| {
        let mut limited = problem.clone();
        limited.limit_objective(ceiling);
        limited.cost.fill(0.0);
        limited.offset = -functions[at].constant;
        functions[at].terms.iter().for_each(|&(variable, coefficient)| limited.cost[variable] = -coefficient);
        limited
    };
    let duals = duals.of_each(functions.len(), &program)?;
    duals.par_iter().enumerate().map(|(at, dual)| Ok(-within_ranges(&program(at), dual)?)).collect()
}

/// Narrows the ranges of the first `count` variables by two dual points each, if the program is small and has ranges.
/// Returns false if it is proved that no point has an objective of at most `ceiling`.
pub(crate) fn tighten(problem: &mut Conic, count: usize, ceiling: f64, duals: &mut dyn Duals) -> Result<bool> {
    if count * problem.rows() <= TIGHTENING_WORK
        && problem.ranges[..count].iter().all(|(low, high)| (high - low).is_finite())
    {
        let signed = (0..count).flat_map(|variable| [-1.0, 1.0].map(|sign| Affine::new(0.0, [(variable, sign)])));
        let ends = most(problem, &signed.collect::<Vec<_>>(), ceiling, duals)?;
        for ((low, high), ends) in problem.ranges.iter_mut().zip(ends.chunks_exact(2)) {
            (*low, *high) = (low.max(-ends[0]), high.min(ends[1]));
        }
    }
    Ok(problem.ranges.iter().all(|(low, high)| low <= high) && narrow(problem))
}
