//! A first-order conic solver: Douglas-Rachford splitting with Anderson acceleration.
//!
//! The state `w` holds a slack and a dual point at once: `s = project(w)` and `z = rho * (s - w)`. A
//! step projects onto the cones, solves one fixed least-squares system for the variables, and moves `w`
//! by the difference. It states no bound: `certificate::conic` makes one of its dual point.

mod anderson;
mod iterative;
mod normal;
mod projection;

use crate::backend::shared::Shared;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::problem::conic::{Conic, Kind};
use anderson::Anderson;
use iterative::Iterative;
use normal::Normal;
use projection::Projection;

/// Over-relaxation.
const RELAXATION: f64 = 1.6;
/// An equality has no slack, so this share of its squared constant stands for its size. It undoes such a row's weight.
const EQUALITY_SHARE: f64 = 0.01;
/// `rho` goes half way, in logarithms, to this share of the ratio of the two moves, and by at most this factor.
const BALANCE: f64 = 0.7;
const MOST_CHANGE: f64 = 4.0;
/// A change forgets the acceleration's history, so a small one is not made.
const LEAST_LOG_CHANGE: f64 = 0.5;
/// Keeps the relative residual finite at a point of zeros.
const LEAST_SQUARED_SIZE: f64 = 1e-12;
/// A bound costs some steps, so one is taken only after the run has grown by one part in this many.
const CHECK_PARTS: usize = 5;

/// Where a solve stands. It can start another on the same program with more rows.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub w: Vec<f64>,
    /// The dual point's size over the slack's.
    pub rho: f64,
}

pub(crate) struct Splitting<'a> {
    problem: &'a Conic,
    pub state: State,
    /// The variables of the last step.
    pub point: Vec<f64>,
    pub steps: usize,
    slack: Vec<f64>,
    /// The last step's dual point, which satisfies the dual equations but not quite the cones.
    dual: Vec<f64>,
    change: Vec<f64>,
    /// `w` and the slack when `rho` was last reviewed.
    landmark: Option<[Vec<f64>; 2]>,
    system: System,
    projection: Projection,
    anderson: Anderson,
}

/// What solves the least-squares system.
enum System {
    Factored(Box<Normal>),
    Iterative(Iterative),
}

impl State {
    /// The state of a guess at the variables and the dual point.
    pub fn at(problem: &Conic, point: &[f64], dual: &[f64], rho: f64) -> Self {
        let rows = problem.cones.iter().flat_map(|cone| {
            cone.rows.clone().map(|row| problem.evaluate(row, point) - dual[row] / (rho * cone.weight))
        });
        Self { w: rows.collect(), rho }
    }
}

impl<'a> Splitting<'a> {
    pub fn new(problem: &'a Conic, mut state: State, monitor: &Monitor) -> Result<Self> {
        let rows = problem.rows();
        let factored = Normal::new(problem, monitor.remaining())?.map(Box::new);
        state.w.resize(rows, 0.0);
        Ok(Self {
            problem,
            state,
            point: vec![0.0; problem.cost.len()],
            steps: 0,
            slack: vec![0.0; rows],
            dual: vec![0.0; rows],
            change: vec![0.0; rows],
            landmark: None,
            system: factored.map_or_else(|| System::Iterative(Iterative::new(problem)), System::Factored),
            projection: Projection::new(problem),
            anderson: Anderson::new(rows),
        })
    }

    pub fn dual(&self) -> &[f64] {
        &self.dual
    }

    /// The step at which to take the next bound, between `least` and `most` steps from now.
    pub fn next_check(&self, (least, most): (usize, usize)) -> usize {
        self.steps + (self.steps / CHECK_PARTS).clamp(least, most)
    }

    /// How far the last step was from a solution: the larger of its relative primal and dual residuals.
    pub fn residual(&self) -> f64 {
        let (mut gap, mut primal, mut dual) = (0.0, 0.0, 0.0);
        for cone in &self.problem.cones {
            for row in cone.rows.clone() {
                gap += cone.weight * (self.change[row] / RELAXATION).powi(2);
                primal += cone.weight
                    * (self.slack[row].powi(2)
                        + if cone.kind == Kind::Zero { EQUALITY_SHARE } else { 0.0 }
                            * self.problem.constants[row].powi(2));
                dual += (self.dual[row] / self.state.rho).powi(2) / cone.weight;
            }
        }
        let has_cost = self.problem.cost.iter().any(|&cost| cost != 0.0);
        (gap / (if has_cost { primal.min(dual) } else { primal } + LEAST_SQUARED_SIZE)).sqrt()
    }

    /// One step.
    pub fn step(&mut self, device: &Shared) -> Result<()> {
        let Self { problem, state: State { w, rho }, point, slack, dual, change, .. } = self;
        self.projection.project(problem, w, slack, device)?;
        point.iter_mut().zip(&problem.cost).for_each(|(value, cost)| *value = -cost / *rho);
        for cone in &problem.cones {
            for row in cone.rows.clone() {
                let pull = cone.weight * (2.0 * slack[row] - w[row] - problem.constants[row]);
                problem.row(row).for_each(|(variable, coefficient)| point[variable] += pull * coefficient);
            }
        }
        match &mut self.system {
            System::Factored(normal) => normal.solve(point),
            System::Iterative(iterative) => iterative.solve(problem, point),
        }
        let mut moved = 0.0;
        for cone in &problem.cones {
            for row in cone.rows.clone() {
                let gap = problem.evaluate(row, point) - slack[row];
                dual[row] = *rho * cone.weight * (slack[row] - w[row] - gap);
                change[row] = RELAXATION * gap;
                moved += cone.weight * gap * gap;
            }
        }
        self.anderson.advance(problem, w, change, moved);
        self.steps += 1;
        Ok(())
    }

    /// Moves `rho` towards the ratio of how far the dual point and the slack have gone since the last call.
    pub fn rebalance(&mut self, device: &Shared) -> Result<()> {
        let Self { problem, state: State { w, rho }, slack, .. } = self;
        self.projection.project(problem, w, slack, device)?;
        if let Some([old_w, old_slack]) = &self.landmark {
            let (mut primal, mut dual) = (0.0, 0.0);
            for (row, weight) in problem.cones.iter().flat_map(|cone| cone.rows.clone().map(|row| (row, cone.weight))) {
                let moved = slack[row] - old_slack[row];
                primal += weight * moved * moved;
                dual += weight * (moved - w[row] + old_w[row]).powi(2);
            }
            let factor = ((dual / primal).sqrt() * BALANCE).powf(0.5).clamp(MOST_CHANGE.recip(), MOST_CHANGE);
            if factor.ln().abs() > LEAST_LOG_CHANGE {
                w.iter_mut().zip(&*slack).for_each(|(w, slack)| *w = slack + (*w - slack) / factor);
                *rho *= factor;
                self.anderson.forget();
            }
        }
        self.landmark = Some([w.clone(), slack.clone()]);
        Ok(())
    }
}
