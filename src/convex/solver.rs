//! Solves a conic program with the solver that suits its size.

use super::interior;
use super::solved::{Hint, Solved, bound_by_ranges};
use super::splitting::{Splitting, State};
use crate::backend::shared::Shared;
use crate::certificate::conic::bound;
use crate::error::{Error, Result};
use crate::limits::monitor::Monitor;
use crate::problem::conic::{Conic, Kind};
use crate::problem::progress::Stage;

/// How to solve, and when to stop.
#[derive(Clone, Copy)]
pub(crate) struct ConicSolver<'a> {
    pub device: &'a Shared<'a>,
    pub monitor: &'a Monitor,
    pub stage: Stage,
    /// The first-order method's relative accuracy.
    pub accuracy: f64,
    /// A bound this high is enough, and one far below it needs little accuracy.
    pub cutoff: f64,
    pub most_steps: usize,
    /// Clarabel takes semidefinite cones that together cost as much as one of this order.
    pub interior_order: usize,
}

impl<'a> ConicSolver<'a> {
    /// A solver for a relaxation whose bound should close a relative gap of `tolerance`.
    pub fn new(device: &'a Shared<'a>, monitor: &'a Monitor, tolerance: f64) -> Self {
        let accuracy = (0.1 * tolerance).clamp(1e-8, 1e-4);
        Self {
            device,
            monitor,
            stage: Stage::Relax,
            accuracy,
            cutoff: f64::INFINITY,
            most_steps: 20_000,
            interior_order: 52,
        }
    }

    /// The solver for a tree's nodes, where the first-order method gains from its warm starts.
    pub fn for_nodes(self) -> Self {
        Self { stage: Stage::Search, most_steps: 3_000, interior_order: 30, ..self }
    }

    fn is_interior(&self, problem: &Conic) -> bool {
        let cones = problem.cones.iter().filter(|cone| matches!(cone.kind, Kind::Semidefinite(_)));
        let work: f64 = cones.map(|cone| (cone.rows.len() as f64).powi(3)).sum();
        // A GPU that was asked for gets all but the smallest decompositions.
        let order = if self.device.is_gpu() { self.interior_order.min(24) } else { self.interior_order };
        work.cbrt() <= (order * (order + 1) / 2) as f64 + 0.5 && interior::is_affordable(problem, self.monitor)
    }

    /// The bound holds for the points within the program's ranges. `start` is used by the first-order method.
    pub fn solve(&self, problem: &Conic, start: Option<State>) -> Result<Solved> {
        if self.monitor.stopped() {
            return Solved::new(problem, vec![f64::NAN; problem.cost.len()], vec![0.0; problem.rows()], Hint::Point, 0);
        } else if self.is_interior(problem) {
            match interior::solve(problem, 1e-9, self.monitor) {
                Err(Error::Numerical(_)) => {}
                outcome => return outcome,
            }
        }
        self.split(problem, start.unwrap_or(State { w: Vec::new(), rho: 1.0 }))
    }

    fn split(&self, problem: &Conic, start: State) -> Result<Solved> {
        let mut solver = Splitting::new(problem, start, self.monitor)?;
        let (mut best, mut next_check) = (bound_by_ranges(problem)?, 20);
        let mut earlier = solver.dual().to_vec();
        loop {
            solver.step(self.device)?;
            if solver.steps < next_check && !self.monitor.stopped() {
                self.monitor.step(self.stage, None);
                continue;
            }
            next_check = solver.steps + (solver.steps / 5).clamp(20, 100);
            let (point, dual) = (&solver.point, solver.dual());
            let (value, residual) = (problem.objective(point), solver.residual());
            self.monitor.step(self.stage, Some(value));
            let ray: Vec<f64> = dual.iter().zip(&earlier).map(|(now, then)| now - then).collect();
            let diverges = solver.steps > 20 && residual > 1e-4 && looks_like_a_ray(problem, &ray);
            if diverges {
                let solved = Solved::new(problem, point.clone(), ray, Hint::Infeasible, solver.steps)?;
                if solved.bound == f64::INFINITY || !problem.is_enclosed() && solver.steps > 500 {
                    return Ok(solved);
                }
            }
            earlier.copy_from_slice(dual);
            best = best.max(bound(problem, dual)?);
            // With no ranges there is no bound, and the dual objective shows how near the end is.
            let paired: f64 = dual.iter().zip(&problem.constants).map(|(z, constant)| z * constant).sum();
            let apart = (value - if problem.is_enclosed() { best } else { problem.offset - paired }).abs();
            let accurate = residual <= 10.0 * self.accuracy && apart <= self.accuracy * (value.abs() + 1e-4);
            let hopeless = self.cutoff.is_finite() && residual <= 1e-2 && apart <= 0.1 * (self.cutoff - value);
            let finished = accurate
                || hopeless
                || best >= self.cutoff
                || solver.steps >= self.most_steps
                || self.monitor.stopped();
            if finished || value < -1e12 {
                let (hint, rho) = (if finished { Hint::Point } else { Hint::Unbounded }, Some(solver.state.rho));
                return Ok(Solved {
                    point: solver.point,
                    dual: earlier,
                    bound: best,
                    hint,
                    converged: accurate,
                    iterations: solver.steps,
                    rho,
                });
            }
            // Chasing a dual point that runs away would soon leave it no digits.
            if !diverges && solver.state.rho < 1e7 {
                solver.rebalance(self.device)?;
            }
        }
    }
}

/// Whether a change of the dual point gains objective at no cost, as it does for ever when nothing is feasible.
fn looks_like_a_ray(problem: &Conic, change: &[f64]) -> bool {
    let length = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
    let gain: f64 = change.iter().zip(&problem.constants).map(|(z, constant)| -z * constant).sum();
    let outside = |(kind, part): (Kind, &[f64])| {
        let (flipped, mut nearest): (Vec<f64>, _) = (part.iter().map(|value| -value).collect(), vec![0.0; part.len()]);
        kind.project(&flipped, &mut nearest).map_or(f64::INFINITY, |()| length(&nearest))
    };
    let mut parts = problem.cones.iter().map(|cone| (cone.kind, &change[cone.rows.clone()]));
    gain > 1e-5 * length(change) * length(&problem.constants) && parts.all(|part| outside(part) <= 1e-5 * gain)
}
