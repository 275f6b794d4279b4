//! What both kinds of half-sweep take and give: the rule for the singular values, and what a step learnt.

use crate::error::Error;
use crate::problem::phi::{Form, Phi};

/// What a half-sweep learnt about the iterate that it started from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    /// Its objective, in the back end's precision.
    pub objective: f64,
    /// Its distance from a stationary point, as about how far its residual's bound lies below the objective.
    pub stationarity: f64,
    /// The relative error of the penalty's slopes, which is the same as a part of the objective. It is judged from the live singular values alone, so that dead
    /// directions, which never come to rest, do not count.
    pub slope_error: f64,
    /// The cells that it went through, each as often as it did.
    pub visits: f64,
}

/// The penalty that the sweeps minimise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rule {
    pub phi: Phi,
    pub form: Form,
    /// While a metric adapts, the nuclear weight on a singular value `s` is divided by `1 + adaptation * s`. Only a
    /// half-sweep in a metric takes this, and only with no other term.
    pub adaptation: f64,
}

impl Rule {
    /// What adaptation divides the nuclear weight by, at a singular value.
    pub fn discount(&self, value: f64) -> f64 {
        1.0 + self.adaptation * value
    }

    pub fn value(&self, values: &[f64]) -> f64 {
        if self.adaptation == 0.0 {
            return self.phi.value(self.form, values);
        }
        self.phi.nuclear * values.iter().map(|value| (self.adaptation * value).ln_1p() / self.adaptation).sum::<f64>()
    }

    /// A subgradient of the penalty.
    pub fn slopes(&self, values: &[f64]) -> Vec<f64> {
        let slopes = self.phi.slopes(self.form, values);
        slopes.iter().zip(values).map(|(slope, &value)| slope / self.discount(value)).collect()
    }

    /// Whether directions of about equal value have about equal slopes, however they are mixed.
    pub fn has_one_slope(&self) -> bool {
        self.phi.cap.is_infinite() && self.phi.price == 0.0 && (self.form == Form::Exact || self.phi.is_convex())
    }

    /// Whether the slopes are multipliers of the spectral bound.
    pub fn is_capped(&self, values: &[f64]) -> bool {
        let Phi { cap, frobenius, .. } = self.phi;
        cap.is_finite() && (values.iter().any(|&value| value >= cap) || self.form == Form::Relaxed && frobenius == 0.0)
    }

    /// The values and slopes after a proximal gradient step. Each direction has a value, the rate at which the loss
    /// falls along it, and a curvature of its own.
    pub fn proximal(&self, directions: &[(f64, f64)], curvatures: &[f64]) -> (Vec<f64>, Vec<f64>) {
        // Adaptation's concave penalty is replaced by its tangent, whose discount acts as a further slope.
        let relief = |value: f64| self.phi.nuclear * (1.0 - self.discount(value).recip());
        let target = |(&(value, slope), curvature): (&(f64, f64), &f64)| value + (slope + relief(value)) / curvature;
        let targets: Vec<f64> = directions.iter().zip(curvatures).map(target).collect();
        let mut values = self.phi.proximal_by_direction(self.form, &targets, |at| curvatures[at]);
        self.phi.clip(&mut values);
        let slope = |at: usize| {
            let (before, slope) = directions[at];
            if self.adaptation > 0.0 && values[at] > 0.0 {
                self.phi.nuclear / self.discount(values[at])
            } else {
                (slope + curvatures[at] * (before - values[at])).max(0.0)
            }
        };
        let slopes = (0..values.len()).map(slope).collect();
        (values, slopes)
    }
}

/// `8 eps (f + sqrt(2 f E))`: the rounding error of an objective `f`, whose residuals are differences of data of energy `E`.
pub(super) fn objective_noise(precision: f64, objective: f64, energy: f64) -> f64 {
    8.0 * precision * (objective + (2.0 * objective * energy).sqrt())
}

/// The damping, over `h`, that keeps a ridge system solvable in this precision.
pub(super) fn least_damping(precision: f64) -> f64 {
    const ROUNDINGS: f64 = 100.0;
    const IN_DOUBLE: f64 = 1e-10;
    (ROUNDINGS * precision).max(IN_DOUBLE)
}

pub(super) fn not_finite() -> Error {
    Error::Numerical("an iterate is not finite".into())
}
