//! Checks what a fit states beyond its solution: the offsets, scales and ranges, the features and the training error.

use super::Fit;
use super::features::Features;
use super::transform::{Center, Preparation, Transform};
use crate::certificate::completion::verify::{Verification, verify};
use crate::error::{Error, Result};
use crate::problem::completion::observations::Observations;

/// How far two correct calculations of the training error may differ: by this share of it, and by the second share of
/// the largest value, from which each error is a difference.
const AGREEMENT: f64 = 1e-9;
const CANCELLATION: f64 = 4e-15;

impl Fit {
    /// Checks this fit's offsets, scales and ranges against its preparation and `observed`, calls [`verify`] on the
    /// prepared values, and checks the training error.
    pub fn verify(&self, observed: &Observations) -> Result<Verification> {
        self.check_transform(observed)?;
        let verification = verify(&*self.transform.apply(observed)?, &self.penalty, &self.solution)?;
        let rmse = self.train_rmse(observed);
        match self.solution.train_rmse {
            Some(stated)
                if !(..=AGREEMENT * rmse + CANCELLATION * observed.units().value).contains(&(stated - rmse).abs()) =>
            {
                Err(Error::Rejected(format!("the training RMSE is {rmse}, not the claimed {stated}")))
            }
            _ => Ok(verification),
        }
    }

    /// Rejects features that are not those which the fit's metric was made from. A side that is not given, or that the
    /// fit does not use, is not checked.
    pub fn verify_features(&self, features: &Features) -> Result<()> {
        match &self.solution.metric {
            Some(metric) if !features.are_in(metric, self.learnt.as_ref()) => {
                Err(Error::Rejected("the features differ from those in the model's metric".into()))
            }
            _ => Ok(()),
        }
    }

    /// Whether the effects were fitted together with a low-rank part, so that only a solve could repeat them.
    pub(crate) fn has_fitted_effects(&self) -> bool {
        self.preparation().has_joint_effects()
    }

    /// A hash of what predictions use and the data alone cannot give again; `None` if there is no such thing.
    pub(crate) fn fitted_hash(&self) -> Option<String> {
        if !self.has_fitted_effects() && self.learnt.is_none() && self.covariance.is_none() {
            return None;
        }
        let (transform, mut hasher) = (&self.transform, blake3::Hasher::new());
        let mut numbers =
            [&transform.lists.row_offsets[..], &transform.lists.column_offsets, &transform.preparation.effect_penalty]
                .concat();
        numbers.push(transform.mean);
        numbers.extend(self.covariance.iter().flat_map(|model| [model.shrinkage, f64::from(model.heavy_tails)]));
        if let Some(learnt) = &self.learnt {
            numbers.extend(learnt.parts.clone().named().map(|(_, strength)| *strength));
            numbers.extend([learnt.adapted as f64, learnt.rate, learnt.markup, learnt.row_diagonal_scale]);
            numbers.extend(learnt.effect_coefficients.iter().chain(&learnt.row_pattern_map));
        }
        let bits: Vec<u64> = numbers.iter().map(|number| (number + 0.0).to_bits().to_le()).collect();
        Some(hasher.update(bytemuck::cast_slice(&bits)).finalize().to_hex().to_string())
    }

    /// Offsets, scales and ranges come from plain sums in a fixed order, so every machine gets the same bits.
    fn check_transform(&self, observed: &Observations) -> Result<()> {
        let (mut stated, fitted) = (self.transform.clone(), self.has_fitted_effects());
        let center = if fitted { Center::Mean } else { stated.preparation.center };
        let mut own = Transform::estimate(observed, Preparation { center, ..stated.preparation }, None);
        if fitted {
            own.lists.column_offsets.clone_from(&stated.lists.column_offsets);
            own.lists.row_offsets.clone_from(&stated.lists.row_offsets);
        }
        if self.covariance.is_some() && own.lists.column_offsets.len() == stated.lists.column_offsets.len() {
            own.lists.column_offsets.clone_from(&stated.lists.column_offsets);
        }
        let refuse = |name: &str| {
            Err(Error::Rejected(format!("`{name}` does not follow from the data and the stated preparation")))
        };
        if fitted && (own.lists.row_offsets.is_empty() || own.lists.column_offsets.is_empty()) {
            return refuse("center");
        }
        // A learnt metric moves the effects' common part into the mean.
        if !(fitted && self.learnt.is_some() || stated.mean == own.mean) {
            return refuse("mean");
        }
        for ((name, _, stated), (.., own)) in stated.lists.named().into_iter().zip(own.lists.named()) {
            if stated != own {
                return refuse(name);
            }
        }
        Ok(())
    }
}
