//! Seeded splits into training and held-out cells, and the record of a validation.

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::transform::{Center, Preparation, Scale, Transform};
use crate::linalg::random::{Purpose, stream};
use crate::problem::observations::Observations;

/// Each fold holds out one part in this many.
const PARTS: usize = 10;
/// Folds are added, up to all the parts, until about this many cells are held out.
const ENOUGH_HELD: usize = 5000;

/// How a fit's choices were made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validation {
    /// The chosen fit's root mean square error on held-out cells, in the data's units.
    pub rmse: f64,
    /// The same for filling each hole with its column's mean.
    pub baseline_rmse: f64,
    /// The held-out cells, over all folds.
    pub count: usize,
    /// Whether the trials' errors are in units of each column's standard deviation, as they are when the
    /// columns may have units of their own.
    pub standardised: bool,
    /// Everything that was tried.
    pub trials: Vec<Trial>,
}

/// One setting that validation tried.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// The centring, scaling and clipping.
    pub preparation: Preparation,
    /// The rank limit.
    pub rank_limit: Option<usize>,
    /// The nuclear weight, as it would be for all the data.
    pub nuclear: f64,
    /// The largest rank that a fold reached.
    pub rank: usize,
    /// The error that the choice was made on.
    pub error: f64,
}

pub(super) struct Fold {
    pub train: Observations,
    /// Row, column and value.
    pub held: Vec<(usize, usize, f64)>,
}

pub(super) fn split(observed: &Observations, seed: u64) -> Vec<Fold> {
    let parts = PARTS.min(observed.count()).max(1);
    let mut labels: Vec<u8> = (0..observed.count()).map(|at| (at % parts) as u8).collect();
    labels.shuffle(&mut stream(seed, Purpose::Validation, 0));
    let fold = |part: usize| {
        let held = observed
            .cells()
            .zip(&labels)
            .filter(|(_, label)| usize::from(**label) == part)
            .map(|(cell, _)| cell)
            .collect();
        Fold { train: observed.subset(|at| usize::from(labels[at]) != part), held }
    };
    (0..(ENOUGH_HELD * parts).div_ceil(observed.count().max(1)).min(parts)).map(fold).collect()
}

/// Each column's mean and standard deviation.
pub(super) fn column_moments(observed: &Observations) -> Transform {
    Transform::estimate(
        observed,
        Preparation { center: Center::Columns, scale: Scale::Columns, ..Default::default() },
        None,
    )
}
