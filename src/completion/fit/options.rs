//! What a user fixes in a fit.

use super::features::Features;
use super::logs::Log;
use super::parts::{Covariance, MetricParts};
use super::transform::{Center, Preparation, Scale};
use crate::error::{Error, Result};
use crate::problem::penalty::Penalty;
use crate::problem::settings::Settings;
use crate::problem::side::Side;

/// What to fix in a [`fit`](crate::completion::fit). With a penalty, whatever else is unset is off. With none, whatever is
/// unset is chosen by validation.
///
/// ```
/// let observed = mixproj::Observations::from_cells(2, 2, [(0, 0, 1.0), (0, 1, 2.0), (1, 0, 3.0)])?;
/// let mut options = mixproj::FitOptions::default();
/// options.penalty = Some(mixproj::Penalty::new().rank(1).nuclear(100.0));
/// options.center = Some(mixproj::Center::Mean);
/// // The penalty leaves nothing but the mean.
/// assert_eq!(mixproj::fit(&observed, &options, &mixproj::Settings::new())?.predict(Some(1), Some(1)), 2.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FitOptions {
    /// The penalty, which applies to the centred and scaled values.
    pub penalty: Option<Penalty>,
    /// The rank limit, when there is no penalty to carry it.
    pub rank: Option<usize>,
    /// What to subtract.
    pub center: Option<Center>,
    /// See [`Preparation::effect_penalty`].
    pub effect_penalty: Option<[f64; 2]>,
    /// What to divide by.
    pub scale: Option<Scale>,
    /// Whether predictions are kept within the observed range. `Some(false)` also turns the natural limits off.
    pub clip: Option<bool>,
    /// The parts of a metric to learn from the data. With a penalty, it must be a nuclear term, with or without a rank
    /// limit.
    pub metric: Option<MetricParts>,
    /// Which values to take logarithms of.
    pub log: Option<Log>,
    /// The covariance model, in place of a penalty. It centres and scales the columns, and takes no rank limit or metric.
    pub covariance: Option<Covariance>,
    /// See [`Preparation::natural_limits`]. They are on if validation chooses the problem.
    pub natural_limits: Option<bool>,
    /// See [`Preparation::limits`].
    pub limits: [Option<f64>; 2],
}

impl FitOptions {
    /// The given penalty, with the rank limit.
    pub(super) fn given_penalty(&self) -> Penalty {
        let given = self.penalty.unwrap_or_default();
        Penalty { rank: given.rank.or(self.rank), ..given }
    }

    /// Refuses an option outside its range, and a metric that does not go with the rest.
    pub(super) fn check(&self, features: &Features, settings: &Settings) -> Result<()> {
        let (penalty, parts) = (self.given_penalty(), self.metric.unwrap_or_default());
        penalty
            .check()
            .and(self.with_limits(self.preparation(Center::None, Scale::None)).check())
            .and(parts.check())?;
        if !parts.is_off() || !features.is_empty() {
            settings.check_metric()?;
        }
        if let Some(Covariance { shrinkage, .. }) = self.covariance {
            if !(shrinkage.is_finite() && shrinkage > 0.0) {
                return Err(Error::Invalid(format!("the covariance's shrinkage must be above 0, not {shrinkage}")));
            } else if !self.allows_covariance(features, settings) {
                let cause = "the covariance model takes no penalty, rank limit, metric, features or exact search, and \
                             centres and scales the columns itself";
                return Err(Error::Invalid(cause.into()));
            }
        }
        let nuclear_alone = Penalty { rank: penalty.rank, nuclear: penalty.nuclear, ..Penalty::new() };
        if !parts.is_off() && self.penalty.is_some() && (penalty != nuclear_alone || penalty.nuclear == 0.0) {
            return Err(Error::Invalid("a learnt metric (--metric) needs a nuclear weight, and no other term".into()));
        }
        for (side, name) in [(Side::Rows, "row"), (Side::Columns, "column")] {
            if parts.features(side) > 0.0 && features.side(side).is_none() {
                return Err(Error::Invalid(format!("the metric weighs {name} features, but none are given")));
            }
        }
        Ok(())
    }

    /// Whether nothing that the user gave rules the covariance model out.
    pub(super) fn allows_covariance(&self, features: &Features, settings: &Settings) -> bool {
        let by_columns = self.center.is_none_or(|center| center == Center::Columns)
            && self.scale.is_none_or(|scale| scale == Scale::Columns);
        let low_rank = self.penalty.is_some() || self.rank.is_some() || self.metric.is_some();
        by_columns && !low_rank && features.is_empty() && settings.exact.is_none()
    }

    /// A preparation with the limits that are asked for, which validation leaves out of its trials.
    pub(super) fn with_limits(&self, preparation: Preparation) -> Preparation {
        let chosen = self.penalty.is_none() && self.covariance.is_none() && self.clip != Some(false);
        Preparation { natural_limits: self.natural_limits.unwrap_or(chosen), limits: self.limits, ..preparation }
    }

    /// The preparation that the options ask for, with these defaults.
    pub(super) fn preparation(&self, center: Center, scale: Scale) -> Preparation {
        Preparation {
            center: self.center.unwrap_or(center),
            effect_penalty: self.effect_penalty.unwrap_or([0.0; 2]),
            scale: self.scale.unwrap_or(scale),
            clip: self.clip.unwrap_or(false),
            log: self.log.unwrap_or_default(),
            ..Preparation::default()
        }
    }
}
