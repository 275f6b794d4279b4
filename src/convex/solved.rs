//! What a conic solver returns: a point, and a bound that does not rest on its word.

use crate::certificate::conic::enclosure::within_ranges;
use crate::error::Result;
use crate::problem::conic::Conic;
use crate::problem::witness::Dual;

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
    /// The dual point that gave the bound, if that is an earlier one.
    pub earlier: Option<Vec<f64>>,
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
        let bound = within_ranges(problem, &Dual::new(&dual, hint == Hint::Infeasible))?;
        Ok(Self { point, dual, earlier: None, bound, hint, converged: false, iterations, rho: None })
    }

    /// What proves the bound.
    pub fn witness(&self) -> Dual {
        Dual::new(self.earlier.as_ref().unwrap_or(&self.dual), self.hint == Hint::Infeasible)
    }

    /// The point, if it is one.
    pub fn point(&self) -> Option<&[f64]> {
        (self.hint == Hint::Point && self.point.iter().all(|value| value.abs() < MOST_ENTRY)).then_some(&self.point)
    }
}
