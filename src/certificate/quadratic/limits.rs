//! The limits that a quadratic program's constraints put on its variables, and the bound of its lift within them.

use super::moments::Moments;
use crate::certificate::conic::enclosure::{Duals, Listed, enclose, tighten, within_ranges, witnessed_bound};
use crate::certificate::conic::ranges::narrow;
use crate::error::Result;
use crate::problem::conic::{Cone, Conic};
use crate::problem::quadratic::program::QuadraticProgram;
use crate::problem::quadratic::scaled::Scaled;
use crate::problem::witness::{CutWitness, LimitsWitness};

/// The most rounds of cuts at the root.
pub(crate) const MOST_ROUNDS: usize = 40;

pub(crate) fn is_open(limits: &[(f64, f64)]) -> bool {
    limits.iter().any(|(low, high)| (high - low).is_infinite())
}

pub(crate) fn lift(program: &QuadraticProgram, limits: &[(f64, f64)]) -> Conic {
    Moments::new(program, limits).program(limits, [])
}

/// Gives the continuous variables a conic program's ranges.
pub(crate) fn adopt(program: &QuadraticProgram, limits: &mut [(f64, f64)], conic: &Conic) {
    (0..limits.len()).filter(|&at| !program.binary[at]).for_each(|at| limits[at] = conic.ranges[at]);
}

/// Narrows the limits by single constraints, and those that stay open by the linear ones together. Returns false if no
/// point is feasible.
pub(crate) fn narrow_limits(
    program: &QuadraticProgram,
    limits: &mut [(f64, f64)],
    duals: &mut dyn Duals,
) -> Result<bool> {
    if limits.iter().any(|(low, high)| low > high) {
        return Ok(false);
    }
    let (mut conic, count) = (lift(program, limits), limits.len());
    if !narrow(&mut conic) {
        return Ok(false);
    }
    adopt(program, limits, &conic);
    if is_open(limits) {
        // The linear constraints may limit `x` where the lift lets `X` grow.
        let is_linear = |cone: &&Cone| cone.rows.clone().all(|row| conic.row(row).all(|term| term.0 < count));
        let mut linear = conic.select(conic.cones.iter().filter(is_linear));
        linear.ranges.truncate(count);
        linear.cost.truncate(count);
        if !enclose(&mut linear, f64::INFINITY, duals)? || !tighten(&mut linear, count, f64::INFINITY, duals)? {
            return Ok(false);
        }
        adopt(program, limits, &linear);
    }
    Ok(true)
}

/// Narrows a node's limits by single constraints, and makes those of binary variables whole. Returns false if they allow no point.
pub(crate) fn narrow_node(program: &QuadraticProgram, moments: &Moments, limits: &mut [(f64, f64)]) -> bool {
    if program.constraints.is_empty() {
        return true;
    }
    let mut plain = moments.program(limits, []);
    if !narrow(&mut plain) {
        return false;
    }
    for ((limits, &(low, high)), &binary) in limits.iter_mut().zip(&plain.ranges).zip(&program.binary) {
        *limits = if binary { (low.ceil(), high.floor()) } else { (low, high) };
    }
    true
}

/// The next value that the objective can take, if there is a step between its values.
pub(crate) fn rounded_up(bound: f64, step: Option<f64>) -> f64 {
    step.map_or(bound, |step| (bound / step).ceil() * step)
}

/// The bound that a witness proves.
pub(crate) fn witnessed(scaled: &Scaled, witness: &LimitsWitness, root: Option<&CutWitness>) -> Result<f64> {
    let (program, mut limits) = (&scaled.program, scaled.program.limits.clone());
    if !narrow_limits(program, &mut limits, &mut Listed::new(&witness.linear))? {
        return Ok(f64::INFINITY);
    }
    let (mut bound, mut ceiling) = (f64::NEG_INFINITY, f64::INFINITY);
    if let Some(lifted) = &witness.lifted {
        let mut conic = lift(program, &limits);
        (bound, ceiling) = (witnessed_bound(&mut conic, lifted)?, lifted.ceiling());
        if bound >= ceiling || !tighten(&mut conic, limits.len(), ceiling, &mut Listed::new(&witness.ends))? {
            return Ok(bound.max(ceiling));
        }
        adopt(program, &mut limits, &conic);
    }
    let Some(CutWitness { rounds, cuts, dual }) = root else { return Ok(bound) };
    let moments = Moments::new(program, &limits);
    if !(0..MOST_ROUNDS.min(*rounds)).all(|_| narrow_node(program, &moments, &mut limits)) {
        return Ok(ceiling);
    } else if !cuts.iter().all(|cut| moments.holds(cut, &limits)) {
        return Ok(bound);
    }
    let mut conic = moments.program(&limits, cuts.iter().copied());
    let found = if narrow(&mut conic) { within_ranges(&conic, dual)? } else { f64::INFINITY };
    Ok(bound.max(rounded_up(found, scaled.step()).min(ceiling)))
}
