//! The augmented Lagrangian method: minimises `cost(x) + g(rows(x))`, where `g` is convex and has a proximal map.
//! For constraints, `g` is zero inside them and infinite outside.

use nalgebra::DVector;

use super::quasi_newton::descend;
use crate::error::Result;
use crate::limits::monitor::Monitor;

/// The sizes, in solver units, below which the method's result may stand for zero. A linear row brings a value down to
/// the first, and a row that has only its square to about the last.
pub(crate) const ZERO_LEVELS: [f64; 3] = [1e-9, 1e-6, 1e-3];

/// Whether an objective in solver units is not zero, but may be so at the minimum.
pub(crate) fn is_near_zero(objective: f64) -> bool {
    objective != 0.0 && objective.abs() < 1e-5
}

pub(crate) trait Smooth {
    fn rows(&self) -> usize;

    /// Writes the rows, and returns the cost.
    fn evaluate(&mut self, x: &[f64], rows: &mut [f64]) -> Result<f64>;

    /// Writes the gradient of `cost_weight * cost + multipliers . rows` at the point last evaluated.
    fn gradient(&mut self, x: &[f64], cost_weight: f64, multipliers: &[f64], gradient: &mut [f64]);

    /// Writes the minimiser of `g + stiffness / 2 * |. - source|^2`, and returns `g` there.
    fn nearest(&self, source: &[f64], stiffness: f64, target: &mut [f64]) -> Result<f64>;
}

#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// The first weight of the squared violations. A low one lets the point wander.
    pub stiffness: f64,
    /// The gradient that counts as zero, over the point's length.
    pub accuracy: f64,
    /// The violation that counts as none.
    pub feasibility: f64,
    pub evaluations: usize,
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
        let Schedule { mut stiffness, accuracy, feasibility, mut evaluations } = schedule;
        let (mut tolerance, mut before, mut stalls) = (accuracy.max(1e-2), f64::INFINITY, 0);
        for _ in 0..100 {
            let (start, monitor) = (x.clone(), self.monitor);
            let (allowed, enough) = (evaluations.min(schedule.evaluations / 8 + 50), tolerance * (x.norm() + 1e-3));
            let mut left = allowed;
            let settled = descend(
                |x, gradient| self.value(x, 1.0, stiffness, gradient),
                x,
                enough,
                f64::NEG_INFINITY,
                &mut left,
                monitor,
            )?;
            evaluations -= allowed - left;
            if x.amax() > 1e11 && stiffness < 1e3 * schedule.stiffness {
                // The cost may outgrow a weak penalty.
                (*x, stiffness) = (start, 40.0 * stiffness);
                continue;
            } else if x.amax() > 1e11 {
                break;
            }
            self.value(x.as_slice(), 1.0, stiffness, &mut vec![0.0; x.len()])?;
            let changes = self.suggested.iter().zip(&self.multipliers).map(|(new, old)| (new - old).abs());
            let violation = changes.fold(0.0, f64::max) / stiffness;
            self.multipliers.copy_from_slice(&self.suggested);
            // A violation that stays as the stiffness grows is a local minimum of the violation.
            stalls = if violation > 0.9 * before && violation > feasibility { stalls + 1 } else { 0 };
            let finished = violation <= feasibility && tolerance <= accuracy && (settled || left > 0);
            if finished || stalls > 7 || evaluations == 0 || monitor.stopped() {
                break;
            } else if violation > 0.4 * before && violation > feasibility && (settled || stalls > 0) {
                stiffness = (4.0 * stiffness).min(1e12);
            }
            (before, tolerance) = (violation, (0.3 * tolerance).min(10.0 * violation).max(accuracy));
        }
        Ok(())
    }

    /// Moves `x` to a feasible point near it, with no regard to the cost.
    pub fn restore(&mut self, x: &mut DVector<f64>, mut evaluations: usize) -> Result<()> {
        self.multipliers.fill(0.0);
        let (monitor, mut before) = (self.monitor, f64::INFINITY);
        while evaluations > 0 && !monitor.stopped() {
            let value = self.value(x.as_slice(), 0.0, 1.0, &mut vec![0.0; x.len()])?;
            if !(1e-26..0.8 * before).contains(&value) {
                break;
            }
            let mut left = evaluations.min(400);
            (evaluations, before) = (evaluations - left, value);
            descend(|x, gradient| self.value(x, 0.0, 1.0, gradient), x, 0.0, 0.0, &mut left, monitor)?;
        }
        Ok(())
    }

    fn value(&mut self, x: &[f64], cost_weight: f64, stiffness: f64, gradient: &mut [f64]) -> Result<f64> {
        let Self { problem, multipliers, shifted, suggested, .. } = self;
        let cost = problem.evaluate(x, shifted)?;
        shifted.iter_mut().zip(&*multipliers).for_each(|(row, multiplier)| *row += multiplier / stiffness);
        if !shifted.iter().sum::<f64>().is_finite() {
            return Ok(f64::INFINITY);
        }
        let mut value = cost_weight * cost + problem.nearest(shifted, stiffness, suggested)?;
        for (suggested, shifted) in suggested.iter_mut().zip(&*shifted) {
            *suggested = stiffness * (shifted - *suggested);
            value += 0.5 * *suggested * *suggested / stiffness;
        }
        problem.gradient(x, cost_weight, suggested, gradient);
        Ok(value)
    }
}
