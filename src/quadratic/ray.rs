//! Whether a direction shows a quadratic program to be unbounded.

use crate::problem::quadratic::program::{Quadratic, QuadraticProgram};

/// The shares of its terms below which a trend is level, and above which it is sure.
const LEVEL: f64 = 1e-9;
const STEEP: f64 = 1e-3;

/// Whether the objective falls for ever along `ray` from the solution `x`, and the constraints hold.
pub(super) fn improves_for_ever(program: &QuadraticProgram, x: &[f64], ray: &[f64]) -> bool {
    let QuadraticProgram { limits, objective, constraints, .. } = program;
    // A constraint that is level to some digits fixes the ray only to half as many.
    let is_vague = constraints.iter().any(|(_, function, _)| bend(function, ray).is_some_and(|own| own <= LEVEL));
    if is_vague && bend(objective, ray).is_some_and(|own| LEVEL < own && own < STEEP) {
        return false;
    }
    let allows =
        |low: f64, trend: f64, high: f64| (trend >= 0.0 || low.is_infinite()) && (trend <= 0.0 || high.is_infinite());
    limits.iter().zip(ray).all(|(&(low, high), &step)| allows(low, step, high))
        && trend(objective, x, ray, true) < 0.0
        && constraints.iter().all(|(low, function, high)| allows(*low, trend(function, x, ray, false), *high))
}

/// A function's curvature along a ray, as a share of its terms; `None` if it has none.
fn bend(function: &Quadratic, ray: &[f64]) -> Option<f64> {
    let terms = function.products.iter().map(|&(first, second, value)| value * ray[first] * ray[second]);
    let size: f64 = terms.clone().map(f64::abs).sum();
    (size > 0.0).then(|| terms.sum::<f64>().abs() / size)
}

/// The coefficient that decides where a function goes along a ray, or zero if it stays level to nine digits.
/// A `sure` slope is too steep to come from `x` being feasible only to a tolerance.
fn trend(function: &Quadratic, x: &[f64], ray: &[f64], sure: bool) -> f64 {
    let term = |factor: f64, at: usize| (factor * x[at], factor.abs() * x[at].abs().max(f64::from(sure)));
    let (products, plain) = (function.products.iter(), |term: f64| (term, term.abs()));
    let curvature: Vec<_> = products.clone().map(|&(a, b, value)| plain(value * ray[a] * ray[b])).collect();
    let crossed = products.flat_map(|&(a, b, value)| [term(value * ray[a], b), term(value * ray[b], a)]);
    let slope: Vec<_> = crossed.chain(function.linear.iter().map(|&(at, value)| plain(value * ray[at]))).collect();
    let sums = [(curvature, LEVEL), (slope, if sure { STEEP } else { LEVEL })].map(|(terms, level)| {
        terms.iter().fold((0.0, 0.0), |(sum, least), (term, size)| (sum + term, least + level * size))
    });
    sums.into_iter().find(|(sum, least): &(f64, f64)| sum.abs() > *least).map_or(0.0, |(sum, _)| sum)
}
