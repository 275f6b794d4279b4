//! What a conic solver returns: a point, and a bound that does not rest on its word.

use crate::certificate::conic::{bound, proves_infeasible};
use crate::error::Result;
use crate::problem::conic::Conic;

/// A point with a larger entry has run away, and its products could overflow.
const MOST_ENTRY: f64 = 1e100;

/// What a solver took its last iterate for. Only a bound is proved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hint {
    Point,
    /// The dual point is a ray.
    Infeasible,
    /// The point is a ray.
    Unbounded,
}

/// A solve's point, with a true bound. An infeasible program has an infinite bound.
#[derive(Clone)]
pub(crate) struct Solved {
    pub point: Vec<f64>,
    pub dual: Vec<f64>,
    pub bound: f64,
    pub hint: Hint,
    /// Whether the solver met its own test of full accuracy. The bound holds either way.
    pub converged: bool,
    pub iterations: usize,
    /// The first-order method's balance, which another solve can start with.
    pub rho: Option<f64>,
}

impl Solved {
    pub(super) fn new(problem: &Conic, point: Vec<f64>, dual: Vec<f64>, hint: Hint, iterations: usize) -> Result<Self> {
        let refuted = hint == Hint::Infeasible && proves_infeasible(problem, &dual)?;
        let bound = if refuted { f64::INFINITY } else { best_bound(problem, &dual)? };
        Ok(Self { point, dual, bound, hint, converged: false, iterations, rho: None })
    }

    /// The point, if it is one.
    pub fn point(&self) -> Option<&[f64]> {
        (self.hint == Hint::Point && self.point.iter().all(|value| value.abs() < MOST_ENTRY)).then_some(&self.point)
    }
}

/// The ranges alone may say more than a dual point whose errors are large, or that they cannot price.
pub(super) fn best_bound(problem: &Conic, dual: &[f64]) -> Result<f64> {
    Ok(bound(problem, dual)?.max(bound_by_ranges(problem)?))
}

pub(super) fn bound_by_ranges(problem: &Conic) -> Result<f64> {
    bound(problem, &vec![0.0; problem.rows()])
}
