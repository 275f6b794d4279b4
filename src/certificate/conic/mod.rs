//! A true bound on a conic program from any dual point. A solver's own objective is no bound.
//!
//! For every feasible `v`, with slack `s = constants + M v` and any `z`,
//! `cost . v = -z . constants + (cost - M'z) . v + z . s`. The middle term is bounded by the variables'
//! ranges and [budgets](crate::problem::conic::Budget). The last is at least minus `z`'s distance from each dual cone (its dual
//! residual) times that cone's [size bound](crate::problem::conic::Cone::size_bound); a cone with no size bound has its part of
//! `z` moved into the dual cone first. `problem/conic.rs` defines all three.

mod dual_residual;
pub(crate) mod enclosure;
pub(crate) mod ranges;
pub(crate) mod sum;
pub(crate) mod trace_bound;

use rayon::prelude::*;

use crate::error::Result;
use crate::linalg::scalar::largest;
use crate::problem::conic::{Conic, Kind};
use dual_residual::dual_residual;
use sum::{Sum, is_exactly_zero, times};

/// A multiplier below this share of the largest, or of the largest cost, may be set to zero. Any dual point gives a true
/// bound, so a wrong guess costs only tightness.
const NOISE: f64 = 1e-6;
/// Every number up to 10 divides this, so a ray in such ratios becomes whole.
const COMMON_MULTIPLE: f64 = 5040.0;

/// A lower bound on the objective of every feasible point that lies within the ranges, budgets and size bounds.
pub(crate) fn bound(problem: &Conic, dual: &[f64]) -> Result<f64> {
    scaled_bound(problem, dual, 1.0)
}

/// Whether `ray` proves that there is no such point.
pub(crate) fn proves_infeasible(problem: &Conic, ray: &[f64]) -> Result<bool> {
    Ok(scaled_bound(problem, ray, 0.0)? > 0.0 || !problem.is_enclosed() && whole_ray_proves(problem, ray)?)
}

/// The size below which a multiplier is taken for a solver's noise.
pub(crate) fn negligible(problem: &Conic, dual: &[f64]) -> f64 {
    NOISE * largest(dual.iter().chain(&problem.cost))
}

fn scaled_bound(problem: &Conic, dual: &[f64], cost_scale: f64) -> Result<f64> {
    let of = |dual: &[f64]| Ok(Lagrangian::new(problem, dual, cost_scale, false)?.least());
    match of(dual)? {
        // A variable with no range must have no residual at all, as it has when its rows' multipliers are zero.
        f64::NEG_INFINITY if !problem.is_enclosed() => {
            let floor = negligible(problem, dual);
            of(&dual.iter().map(|&value| if value.abs() < floor { 0.0 } else { value }).collect::<Vec<_>>())
        }
        value => Ok(value),
    }
}

/// Rounds a ray on the exact linear rows to whole numbers, which may cancel the unlimited variables exactly.
fn whole_ray_proves(problem: &Conic, ray: &[f64]) -> Result<bool> {
    let linear = problem.cones.iter().filter(|cone| matches!(cone.kind, Kind::Zero | Kind::Nonnegative));
    let rows: Vec<_> = linear.filter(|cone| cone.rows.start < problem.exact_rows.min(ray.len())).collect();
    let unit = rows.iter().fold(f64::MIN_POSITIVE, |most, cone| ray[cone.rows.start].abs().max(most));
    let (mut whole, mut products) = (vec![0.0; problem.rows()], vec![Vec::new(); problem.cost.len()]);
    for cone in rows {
        let (row, least) = (cone.rows.start, if cone.kind == Kind::Zero { f64::NEG_INFINITY } else { 0.0 });
        whole[row] = (COMMON_MULTIPLE * ray[row] / unit).round().max(least);
        problem.row(row).for_each(|(variable, coefficient)| products[variable].push([whole[row], coefficient]));
    }
    let mut lagrangian = Lagrangian::new(problem, &whole, 0.0, false)?;
    for (residual, _) in lagrangian.residuals.iter_mut().zip(products).filter(|(_, terms)| is_exactly_zero(terms)) {
        *residual = Sum::default();
    }
    Ok(lagrangian.least() > 0.0)
}

/// The inequality `cost_scale * objective >= sum + residuals . v - trace_slope * T`, where `T` is the total size of
/// the cones with no size bound.
pub(crate) struct Lagrangian<'a> {
    problem: &'a Conic,
    sum: Sum,
    residuals: Vec<Sum>,
    trace_slope: f64,
}

impl<'a> Lagrangian<'a> {
    /// With `charge_trace`, the dual residuals of those cones go into `trace_slope`. Without it, the dual point is moved
    /// into their dual cones, and `trace_slope` is zero.
    pub fn new(problem: &'a Conic, dual: &[f64], cost_scale: f64, charge_trace: bool) -> Result<Self> {
        let residuals = problem.cost.iter().map(|cost| Sum::of(cost_scale * cost)).collect();
        let mut this = Self { problem, sum: Sum::of(cost_scale * problem.offset), residuals, trace_slope: 0.0 };
        if dual.len() != problem.rows() || dual.iter().any(|value| !value.is_finite()) {
            this.sum.add(f64::NAN);
            return Ok(this);
        }
        let dual_residuals: Vec<f64> = problem
            .cones
            .par_iter()
            .map(|cone| dual_residual(cone.kind, &dual[cone.rows.clone()]))
            .collect::<Result<_>>()?;
        let mut dual = dual.to_vec();
        for (cone, dual_residual) in
            problem.cones.iter().zip(dual_residuals).filter(|(_, dual_residual)| *dual_residual != 0.0)
        {
            match &cone.size_bound {
                Some(size_bound) => {
                    this.sum.add(-dual_residual * size_bound.constant);
                    size_bound
                        .terms
                        .iter()
                        .for_each(|&(variable, factor)| this.residuals[variable].add(-dual_residual * factor));
                }
                None if cone.kind == Kind::Nonnegative => dual[cone.rows.start] = 0.0,
                None if charge_trace => this.trace_slope = this.trace_slope.max(dual_residual),
                None => cone.size().into_iter().for_each(|(row, weight)| this.subtract(row, dual_residual * weight)),
            }
        }
        dual.iter().enumerate().filter(|(_, value)| **value != 0.0).for_each(|(row, &value)| this.subtract(row, value));
        Ok(this)
    }

    /// Subtracts a multiple of a row from the right side.
    pub fn subtract(&mut self, row: usize, multiplier: f64) {
        let Self { problem, sum, residuals, .. } = self;
        sum.add(-multiplier * problem.constants[row]);
        problem.row(row).for_each(|(variable, coefficient)| residuals[variable].add(-multiplier * coefficient));
        for &(_, variable, size) in problem.cancellations(row) {
            residuals[variable].doubt(multiplier * size);
        }
    }

    /// Takes a variable's term out of the right side, and returns its coefficient. Its rounding error stays in.
    pub fn take(&mut self, variable: usize) -> f64 {
        self.residuals[variable].take()
    }

    /// The least that the right side can be, where `trace_slope` is zero.
    pub fn least(&self) -> f64 {
        self.least_in_trace(|_| [f64::INFINITY, 0.0])[0]
    }

    /// `[a, b]` such that the right side is at least `a - b * T`. Where a range is no help, `trace_bound` gives
    /// `[c, d]` such that the variable's magnitude is at most `c + d * T`.
    pub fn least_in_trace(&self, trace_bound: impl Fn(usize) -> [f64; 2]) -> [f64; 2] {
        let (problem, mut sum, residuals) = (self.problem, self.sum, &self.residuals);
        let (mut budgeted, mut trace_slope) = (vec![false; residuals.len()], Sum::of(self.trace_slope));
        for budget in &problem.budgets {
            // The worst case spends the budget on the most negative residuals first.
            let claim = |&variable: &usize| (residuals[variable].least(), problem.ranges[variable].1);
            let mut claims: Vec<(f64, f64)> = budget.variables.iter().map(claim).collect();
            claims.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut left = budget.total * (1.0 + claims.len() as f64 * f64::EPSILON);
            for (residual, most) in claims.into_iter().filter(|(residual, _)| *residual < 0.0 || residual.is_nan()) {
                sum.add(times(residual, most.min(left)));
                left = (left - most).max(0.0);
            }
            budget.variables.iter().for_each(|&variable| budgeted[variable] = true);
        }
        for (variable, residual) in residuals.iter().enumerate().filter(|(variable, _)| !budgeted[*variable]) {
            let (slopes, (low, high)) = ([residual.least(), residual.most()], problem.ranges[variable]);
            let corners = slopes.map(|slope| times(slope, low).min(times(slope, high)));
            match corners[0].min(corners[1]) {
                _ if slopes[0].is_nan() || slopes[1].is_nan() => sum.add(f64::NAN),
                f64::NEG_INFINITY => {
                    let (slope, [base, rate]) = (slopes[0].abs().max(slopes[1].abs()), trace_bound(variable));
                    sum.add(-slope * base);
                    trace_slope.add(slope * rate);
                }
                worst => sum.add(worst),
            }
        }
        if sum.least().is_nan() || trace_slope.most().is_nan() {
            [f64::NEG_INFINITY, 0.0]
        } else {
            [sum.least(), trace_slope.most()]
        }
    }
}
