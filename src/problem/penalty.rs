//! The penalty on a matrix's singular values, as the user states it.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// A rank limit and a cost on each singular value `s`:
/// `nuclear * s + s^2 / (2 * gamma) + rank_price * [s > 0]`, with `s <= spectral_bound`.
///
/// Every term starts off. A bound above zero needs `gamma`, `nuclear` or `spectral_bound`.
///
/// ```
/// let penalty = mixproj::Penalty::new().rank(5).gamma(80.0);
/// assert_eq!(penalty.rank, Some(5));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Penalty {
    /// The largest rank allowed.
    pub rank: Option<usize>,
    /// The Frobenius weight; larger is weaker.
    pub gamma: Option<f64>,
    /// The price of each unit of nuclear norm.
    pub nuclear: f64,
    /// The price of each unit of rank.
    pub rank_price: f64,
    /// The largest singular value allowed.
    pub spectral_bound: Option<f64>,
}

impl Penalty {
    /// No penalty and no rank limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Limits the rank. A limit above the shorter side has no effect.
    #[must_use]
    pub fn rank(self, rank: usize) -> Self {
        Self { rank: Some(rank), ..self }
    }

    /// Adds the squared Frobenius norm over `2 * gamma`. Infinity turns the term off.
    #[must_use]
    pub fn gamma(self, gamma: f64) -> Self {
        Self { gamma: (gamma != f64::INFINITY).then_some(gamma), ..self }
    }

    /// Adds `nuclear` times the sum of the singular values.
    #[must_use]
    pub fn nuclear(self, nuclear: f64) -> Self {
        Self { nuclear, ..self }
    }

    /// Adds `rank_price` times the rank.
    #[must_use]
    pub fn rank_price(self, rank_price: f64) -> Self {
        Self { rank_price, ..self }
    }

    /// Limits every singular value. Infinity lifts the limit.
    #[must_use]
    pub fn spectral_bound(self, bound: f64) -> Self {
        Self { spectral_bound: (bound != f64::INFINITY).then_some(bound), ..self }
    }

    /// Whether it holds the singular values' sizes, and not only their number.
    pub(crate) fn regularises(&self) -> bool {
        self.gamma.is_some() || self.nuclear > 0.0 || self.spectral_bound.is_some()
    }

    /// What to tell the user if the rank limit is above a matrix's shorter side.
    pub(crate) fn clamping_note(&self, side: usize) -> Option<String> {
        let rank = self.rank.filter(|&rank| rank > side)?;
        Some(format!("rank {rank} is above the shorter side, so it was clamped to {side}"))
    }

    /// Refuses a term outside its range.
    pub fn check(&self) -> Result<()> {
        let refuse =
            |name: &str, range: &str, value: f64| Err(Error::Invalid(format!("{name} must be {range}, not {value}")));
        if self.rank == Some(0) {
            return refuse("the rank limit", "at least 1", 0.0);
        }
        for (name, value) in [("gamma", self.gamma), ("the spectral bound", self.spectral_bound)] {
            if let Some(value) = value.filter(|value| value.is_nan() || *value <= 0.0) {
                return refuse(name, "above 0", value);
            }
        }
        for (name, value) in [("the nuclear weight", self.nuclear), ("the rank price", self.rank_price)] {
            if !(value.is_finite() && value >= 0.0) {
                return refuse(name, "finite and at least 0", value);
            }
        }
        Ok(())
    }
}
