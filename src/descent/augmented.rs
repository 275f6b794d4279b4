//! The augmented Lagrangian method: minimises `cost(x) + g(rows(x))`, where `g` is convex and has a proximal map.
//! For constraints, `g` is zero inside them and infinite outside.

use nalgebra::DVector;

use super::quasi_newton::descend;
use crate::error::Result;
use crate::limits::monitor::Monitor;

/// The sizes, in solver units, below which the method's result may stand for zero. A linear row brings a value down to
/// the first, and a row that has only its square to about the last.
pub(crate) const ZERO_LEVELS: [f64; 3] = [1e-9, 1e-6, 1e-3];
/// An objective below this, in solver units, is within the method's error of zero.
const NEAR_ZERO: f64 = 1e-5;
/// A variable past this has run away. The cost may have outgrown a weak penalty, so the round is tried again at a multiple
/// of the penalty parameter, up to a multiple of the first.
pub(crate) const RUNAWAY: f64 = 1e11;
const RETRY_FACTOR: f64 = 40.0;
const MOST_RETRY_FACTOR: f64 = 1e3;
/// The evaluations are spread so that there are this many updates of the multipliers at least, and at most the last.
const FULL_ROUNDS: usize = 8;
const LEAST_EVALUATIONS: usize = 50;
const MOST_ROUNDS: usize = 100;
/// Early multipliers are wrong, so the first rounds are rough. The gradient's tolerance then falls by a factor a round, or
/// to a multiple of the violation. It is relative to the point's length, or to the last for a point at zero.
const FIRST_TOLERANCE: f64 = 1e-2;
const TIGHTENING: f64 = 0.3;
const OVER_VIOLATION: f64 = 10.0;
const LEAST_LENGTH: f64 = 1e-3;
/// A round that leaves more than this share of the violation raises the penalty by a factor, as far as `f64` bears.
const SLOW: f64 = 0.4;
const PENALTY_FACTOR: f64 = 4.0;
const MOST_PENALTY: f64 = 1e12;
/// A round that leaves more than this share has stalled.
const STALLED: f64 = 0.9;
const MOST_STALLS: usize = 7;
/// Restoration goes on in runs of this many evaluations, while each leaves less than a share of the squared violation,
/// down to its rounding level.
const RESTORING_EVALUATIONS: usize = 400;
const RESTORING_GAIN: f64 = 0.8;
const RESTORED: f64 = 1e-26;

/// Whether an objective in solver units is not zero, but may be so at the minimum.
pub(crate) fn is_near_zero(objective: f64) -> bool {
    objective != 0.0 && objective.abs() < NEAR_ZERO
}

pub(crate) trait Smooth {
    fn rows(&self) -> usize;

    /// Writes the rows, and returns the cost.
    fn evaluate(&mut self, x: &[f64], rows: &mut [f64]) -> Result<f64>;

    /// Writes the gradient of `cost_weight * cost + multipliers . rows` at the point last evaluated.
    fn gradient(&mut self, x: &[f64], cost_weight: f64, multipliers: &[f64], gradient: &mut [f64]);

    /// Writes the minimiser of `g + penalty / 2 * |. - source|^2`, and returns `g` there.
    fn nearest(&self, source: &[f64], penalty: f64, target: &mut [f64]) -> Result<f64>;
}

#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// The first weight of the squared violations. A low one lets the point wander.
    pub penalty_parameter: f64,
    /// The gradient that counts as zero, over the point's length.
    pub accuracy: f64,
    /// The violation that counts as none.
    pub feasibility: f64,
    pub evaluations: usize,
}

enum Reason {
    Converged,
    /// A violation that more rounds do not lower is at a local minimum of the violation.
    LocallyInfeasible,
    EvaluationLimit,
    Stopped,
}

fn termination(converged: bool, stalls: usize, evaluations_left: usize, stopped: bool) -> Option<Reason> {
    if converged {
        Some(Reason::Converged)
    } else if stalls > MOST_STALLS {
        Some(Reason::LocallyInfeasible)
    } else if evaluations_left == 0 {
        Some(Reason::EvaluationLimit)
    } else {
        stopped.then_some(Reason::Stopped)
    }
}

/// Why restoration ends, from half the squared violation now and before the last run.
fn after_restoring(value: f64, before: f64) -> Option<Reason> {
    if value < RESTORED {
        Some(Reason::Converged)
    } else if value < RESTORING_GAIN * before {
        None
    } else {
        Some(Reason::LocallyInfeasible)
    }
}

/// One problem with its multipliers.
pub(crate) struct Augmented<'a, P> {
    pub problem: P,
    pub multipliers: Vec<f64>,
    monitor: &'a Monitor,
    /// At the point last evaluated: the rows shifted by the multipliers, and the multipliers that they suggest.
    shifted: Vec<f64>,
    suggested: Vec<f64>,
}

impl<'a, P: Smooth> Augmented<'a, P> {
    pub fn new(problem: P, monitor: &'a Monitor) -> Self {
        let [multipliers, shifted, suggested] = [(); 3].map(|()| vec![0.0; problem.rows()]);
        Self { problem, multipliers, monitor, shifted, suggested }
    }

    /// Moves `x` towards a local minimum.
    pub fn minimise(&mut self, x: &mut DVector<f64>, schedule: Schedule) -> Result<()> {
        let Schedule { penalty_parameter: mut penalty, accuracy, feasibility, mut evaluations } = schedule;
        let (mut tolerance, mut before, mut stalls) = (accuracy.max(FIRST_TOLERANCE), f64::INFINITY, 0);
        let per_round = schedule.evaluations / FULL_ROUNDS + LEAST_EVALUATIONS;
        for _ in 0..MOST_ROUNDS {
            let (start, monitor) = (x.clone(), self.monitor);
            let (allowed, enough) = (evaluations.min(per_round), tolerance * (x.norm() + LEAST_LENGTH));
            let (mut left, function) = (allowed, |x: &[f64], slope: &mut [f64]| self.value(x, 1.0, penalty, slope));
            let settled = descend(function, x, enough, f64::NEG_INFINITY, &mut left, monitor)?;
            evaluations -= allowed - left;
            if x.amax() > RUNAWAY && penalty < MOST_RETRY_FACTOR * schedule.penalty_parameter {
                (*x, penalty) = (start, RETRY_FACTOR * penalty);
                continue;
            } else if x.amax() > RUNAWAY {
                break;
            }
            let violation = self.update_multipliers(x, penalty)?;
            let feasible = violation <= feasibility;
            stalls = if violation > STALLED * before && violation > feasibility { stalls + 1 } else { 0 };
            let stationary = tolerance <= accuracy && (settled || left > 0);
            if termination(feasible && stationary, stalls, evaluations, monitor.stopped()).is_some() {
                break;
            } else if violation > SLOW * before && !feasible && (settled || stalls > 0) {
                penalty = (PENALTY_FACTOR * penalty).min(MOST_PENALTY);
            }
            (before, tolerance) = (violation, (TIGHTENING * tolerance).min(OVER_VIOLATION * violation).max(accuracy));
        }
        Ok(())
    }

    /// Takes the multipliers that `x` suggests, and returns its violation, which is their change over the penalty.
    fn update_multipliers(&mut self, x: &DVector<f64>, penalty: f64) -> Result<f64> {
        self.value(x.as_slice(), 1.0, penalty, &mut vec![0.0; x.len()])?;
        let changes = self.suggested.iter().zip(&self.multipliers).map(|(new, old)| (new - old).abs());
        let violation = changes.fold(0.0, f64::max) / penalty;
        self.multipliers.copy_from_slice(&self.suggested);
        Ok(violation)
    }

    /// Moves `x` to a feasible point near it, with no regard to the cost.
    pub fn restore(&mut self, x: &mut DVector<f64>, mut evaluations: usize) -> Result<()> {
        self.multipliers.fill(0.0);
        let (monitor, mut before) = (self.monitor, f64::INFINITY);
        while evaluations > 0 && !monitor.stopped() {
            let value = self.value(x.as_slice(), 0.0, 1.0, &mut vec![0.0; x.len()])?;
            if after_restoring(value, before).is_some() {
                break;
            }
            let mut left = evaluations.min(RESTORING_EVALUATIONS);
            (evaluations, before) = (evaluations - left, value);
            descend(|x, gradient| self.value(x, 0.0, 1.0, gradient), x, 0.0, 0.0, &mut left, monitor)?;
        }
        Ok(())
    }

    fn value(&mut self, x: &[f64], cost_weight: f64, penalty: f64, gradient: &mut [f64]) -> Result<f64> {
        let Self { problem, multipliers, shifted, suggested, .. } = self;
        let cost = problem.evaluate(x, shifted)?;
        shifted.iter_mut().zip(&*multipliers).for_each(|(row, multiplier)| *row += multiplier / penalty);
        if !shifted.iter().sum::<f64>().is_finite() {
            return Ok(f64::INFINITY);
        }
        let mut value = cost_weight * cost + problem.nearest(shifted, penalty, suggested)?;
        for (suggested, shifted) in suggested.iter_mut().zip(&*shifted) {
            *suggested = penalty * (shifted - *suggested);
            value += 0.5 * *suggested * *suggested / penalty;
        }
        problem.gradient(x, cost_weight, suggested, gradient);
        Ok(value)
    }
}
