//! Solves a conic program with the solver that suits its size.

use super::interior;
use super::solved::{Hint, Solved};
use super::splitting::{Splitting, State};
use super::termination::{Criteria, Measures, Reason, at_ray, termination};
use crate::backend::shared::Shared;
use crate::certificate::conic::bound;
use crate::error::{Error, Result};
use crate::limits::monitor::Monitor;
use crate::problem::conic::{Conic, Kind};
use crate::problem::progress::Stage;

/// The first-order method is accurate to this share of the gap, within a range that it can reach and that gives a bound.
const GAP_SHARE: f64 = 0.1;
const ACCURACIES: (f64, f64) = (1e-8, 1e-4);
/// Clarabel's last digits cost only an iteration or two.
const INTERIOR_ACCURACY: f64 = 1e-9;
/// The most first-order steps at a root, and at a node, which can be split instead.
const ROOT_STEPS: usize = 20_000;
const NODE_STEPS: usize = 3_000;
/// The orders up to which Clarabel is the faster at a root and at a node. A GPU that was asked for gets all but the
/// smallest decompositions.
const ROOT_INTERIOR_ORDER: usize = 52;
const NODE_INTERIOR_ORDER: usize = 30;
const GPU_INTERIOR_ORDER: usize = 24;
/// The fewest and the most steps between two bounds.
const CHECK_INTERVAL: (usize, usize) = (20, 100);
/// A ray is looked for while the residual is above this. Its gain, and its distance from the cones, are judged to this share.
const RAY_RESIDUAL: f64 = 1e-4;
const RAY_SHARE: f64 = 1e-5;
/// Chasing a dual point that runs away would soon leave it no digits.
const MOST_RHO: f64 = 1e7;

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
        let accuracy = (GAP_SHARE * tolerance).clamp(ACCURACIES.0, ACCURACIES.1);
        Self {
            device,
            monitor,
            stage: Stage::Relax,
            accuracy,
            cutoff: f64::INFINITY,
            most_steps: ROOT_STEPS,
            interior_order: ROOT_INTERIOR_ORDER,
        }
    }

    /// The solver for a tree's nodes, where the first-order method gains from its warm starts.
    pub fn for_nodes(self) -> Self {
        Self { stage: Stage::Search, most_steps: NODE_STEPS, interior_order: NODE_INTERIOR_ORDER, ..self }
    }

    fn is_interior(&self, problem: &Conic) -> bool {
        let order =
            if self.device.is_gpu() { self.interior_order.min(GPU_INTERIOR_ORDER) } else { self.interior_order };
        cost_at_most(problem.semidefinite_orders(), order) && interior::is_affordable(problem, self.monitor)
    }

    /// The bound holds for the points within the program's ranges. `start` is used by the first-order method.
    pub fn solve(&self, problem: &Conic, start: Option<State>) -> Result<Solved> {
        if self.monitor.stopped() {
            return Solved::new(problem, vec![f64::NAN; problem.cost.len()], vec![0.0; problem.rows()], Hint::Point, 0);
        } else if self.is_interior(problem) {
            match interior::solve(problem, INTERIOR_ACCURACY, self.monitor) {
                Err(Error::Numerical(_)) => {}
                outcome => return outcome,
            }
        }
        self.split(problem, start.unwrap_or(State { w: Vec::new(), rho: 1.0 }))
    }

    fn split(&self, problem: &Conic, start: State) -> Result<Solved> {
        let criteria = Criteria { accuracy: self.accuracy, cutoff: self.cutoff, most_steps: self.most_steps };
        let mut solver = Splitting::new(problem, start, self.monitor)?;
        let (mut best_dual, mut dual) = (vec![0.0; problem.rows()], solver.dual().to_vec());
        let mut best = bound(problem, &best_dual)?;
        let reason = loop {
            self.advance(&mut solver)?;
            let (objective, residual, steps) = (problem.objective(&solver.point), solver.residual(), solver.steps);
            self.monitor.step(self.stage, Some(objective));
            let ray: Vec<f64> = solver.dual().iter().zip(&dual).map(|(now, then)| now - then).collect();
            let diverges = steps > CHECK_INTERVAL.0 && residual > RAY_RESIDUAL && looks_like_a_ray(problem, &ray);
            if diverges {
                let solved = Solved::new(problem, solver.point.clone(), ray, Hint::Infeasible, steps)?;
                if at_ray(solved.bound, problem.is_enclosed(), steps).is_some() {
                    return Ok(solved);
                }
            }
            dual.copy_from_slice(solver.dual());
            let proved = bound(problem, &dual)?;
            if proved >= best {
                best = proved;
                best_dual.copy_from_slice(&dual);
            }
            // With no ranges there is no bound, and the dual objective shows how near the end is.
            let paired: f64 = dual.iter().zip(&problem.constants).map(|(z, constant)| z * constant).sum();
            let gap = (objective - if problem.is_enclosed() { best } else { problem.offset - paired }).abs();
            let measures = Measures { objective, gap, bound: best, residual, steps, stopped: self.monitor.stopped() };
            if let Some(reason) = termination(criteria, measures) {
                break reason;
            } else if !diverges && solver.state.rho < MOST_RHO {
                solver.rebalance(self.device)?;
            }
        };
        Ok(Solved {
            point: solver.point,
            earlier: (best_dual != dual).then_some(best_dual),
            dual,
            bound: best,
            hint: if reason == Reason::Diverged { Hint::Unbounded } else { Hint::Point },
            converged: reason == Reason::Converged,
            iterations: solver.steps,
            rho: Some(solver.state.rho),
        })
    }

    /// Steps until the next check is due.
    fn advance(&self, solver: &mut Splitting) -> Result<()> {
        let next_check = solver.next_check(CHECK_INTERVAL);
        loop {
            solver.step(self.device)?;
            if solver.steps >= next_check || self.monitor.stopped() {
                return Ok(());
            }
            self.monitor.step(self.stage, None);
        }
    }
}

/// Whether semidefinite cones of these orders are small enough for Clarabel at a root.
pub(crate) fn suits_clarabel(orders: impl Iterator<Item = usize>) -> bool {
    cost_at_most(orders, ROOT_INTERIOR_ORDER)
}

/// Whether cones of these orders cost Clarabel no more than one of order `most`.
fn cost_at_most(orders: impl Iterator<Item = usize>, most: usize) -> bool {
    let rows = |order: usize| 0.5 * order as f64 * (order + 1) as f64;
    orders.map(|order| rows(order).powi(3)).sum::<f64>().cbrt() <= rows(most) + 0.5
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
    gain > RAY_SHARE * length(change) * length(&problem.constants)
        && parts.all(|part| outside(part) <= RAY_SHARE * gain)
}
