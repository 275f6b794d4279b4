//! The problem that a fit goes on to solve and certify, and how it is stated when no metric is learnt.

use serde::{Deserialize, Serialize};

use super::choose::Choice;
use super::features::Features;
use super::learn::noise::plain_edge;
use super::parts::{Covariance, Learnt};
use super::transform::{Preparation, Transform};
use super::validation::Validation;
use crate::backend::run::Run;
use crate::completion::quick::quick_fit;
use crate::error::Result;
use crate::linalg::portable;
use crate::problem::completion::metric::Metric;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;

/// How often row and column effects are fitted again around the low-rank part.
const EFFECT_ROUNDS: usize = 2;

#[derive(Serialize, Deserialize)]
pub(super) struct Stated {
    pub penalty: Penalty,
    #[serde(with = "portable")]
    pub transform: Transform,
    #[serde(with = "portable")]
    pub metric: Option<Metric>,
    #[serde(with = "portable")]
    pub learnt: Option<Learnt>,
    /// With this, the start is the optimum itself.
    pub covariance: Option<Covariance>,
    /// A matrix near the optimum, if stating the problem found one.
    #[serde(with = "portable")]
    pub start: Option<Factors>,
    pub validation: Option<Validation>,
    /// Whether there was no time to fit anything to all of the data.
    #[serde(skip)]
    pub is_hasty: bool,
}

impl Stated {
    /// The problem with this preparation and penalty, and with any features as they are.
    pub fn given(
        observed: &Observations,
        features: &Features,
        preparation: Preparation,
        penalty: Penalty,
        run: &Run,
        seed: u64,
    ) -> Result<Self> {
        let metric = features.raw_metric(observed.rows(), observed.columns());
        let estimate =
            |low_rank: Option<&Factors>| Transform::estimate_until(observed, preparation, low_rank, &|| run.stopped());
        let mut transform = estimate(None);
        let mut low_rank = Factors::zero(observed.rows(), observed.columns());
        for _ in 0..EFFECT_ROUNDS {
            if !preparation.has_joint_effects() || run.stopped() {
                break;
            }
            let mut prepared = transform.apply(observed)?.into_owned();
            if let Some(metric) = &metric {
                prepared = prepared.in_metric(metric, penalty.regularises())?;
            }
            low_rank = quick_fit(&prepared, &penalty, &low_rank, &run.hardware, run, seed)?;
            drop(prepared);
            if run.stopped() {
                break;
            }
            run.hardware.tally().on_cpu(2 * observed.count() * low_rank.rank());
            transform = estimate(Some(&low_rank));
        }
        let start = (low_rank.rank() > 0).then_some(low_rank);
        Ok(Self {
            penalty,
            transform,
            metric,
            learnt: None,
            covariance: None,
            start,
            validation: None,
            is_hasty: false,
        })
    }

    /// The problem with no metric, in the fewest passes. With no nuclear weight given, it takes the edge of the noise.
    pub fn in_haste(
        observed: &Observations,
        preparation: Preparation,
        rank: Option<usize>,
        nuclear: Option<f64>,
    ) -> Self {
        let transform = Transform::estimate_until(observed, preparation, None, &|| true);
        let nuclear = nuclear.unwrap_or_else(|| plain_edge(observed, &transform));
        Self {
            penalty: Penalty { rank, nuclear, ..Penalty::new() },
            transform,
            metric: None,
            learnt: None,
            covariance: None,
            start: None,
            validation: None,
            is_hasty: true,
        }
    }

    /// The problem with no metric that the whole path of weights chose.
    pub fn of_choice(observed: &Observations, choice: Choice, run: &Run, seed: u64) -> Result<Self> {
        let stated = Self::given(observed, &Features::new(), choice.preparation, choice.penalty, run, seed)?;
        // Validation's factors serve only when time is short: the printed options could not repeat them.
        let start = if run.stopped() { Some(choice.factors) } else { stated.start };
        Ok(Self { start, validation: Some(choice.validation), ..stated })
    }
}
