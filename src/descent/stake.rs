//! What a local solution's objective owes to the constraints' tolerance.
//!
//! Where no point is strictly feasible, a violation of `e` can buy `sqrt(e)` of the point's size, and a local search
//! grows the point to buy more. A Newton step onto the row shows how much of the objective it would take back.

/// The share of a row's terms that rounding may hide of its violation.
pub(crate) const HIDDEN: f64 = 2.0 * f64::EPSILON;
/// A solution may owe this share of its objective to the tolerance, and near zero this much in solver units.
const MOST_SHARE: f64 = 1e-3;
const MOST_NEAR_ZERO: f64 = 1e-5;

/// One row at a point, over the unknowns that can move.
#[derive(Default)]
pub(crate) struct Stake {
    /// How far the row may be from holding.
    pub miss: f64,
    /// Its largest coefficient of a product of unknowns.
    pub curvature: f64,
    squared_slope: f64,
    /// The product of its gradient with the objective's.
    pairing: f64,
}

impl Stake {
    pub fn new(miss: f64) -> Self {
        Self { miss, ..Self::default() }
    }

    /// Takes in the slopes of the row and of the objective along one unknown.
    pub fn add(&mut self, slope: f64, objective_slope: f64) {
        self.squared_slope += slope * slope;
        self.pairing += slope * objective_slope;
    }

    /// Whether making the row exact would change this objective by too much, to first order.
    pub fn is_too_high(&self, objective: f64) -> bool {
        let slope = self.squared_slope.sqrt();
        if slope == 0.0 || self.miss <= 0.0 {
            return false;
        }
        // Where the slope all but vanishes, the curvature ends the step.
        let step = (self.miss / slope).min((self.miss / self.curvature).sqrt());
        step * self.pairing.abs() / slope > MOST_SHARE * objective.abs() + MOST_NEAR_ZERO
    }
}
