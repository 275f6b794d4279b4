//! Scores settings on the folds, each fit warm-started from the one before.

use rayon::prelude::*;

use super::judge::{Judge, Verdict};
use super::learn::descent::MOST_RANK;
use super::transform::{Preparation, Transform};
use super::validation::{Fold, Trial};
use crate::backend::run::Run;
use crate::certificate::completion::leading_singular_value;
use crate::completion::quick::quick_fit;
use crate::error::Result;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;

/// A walk ends at once when the error rises by this share, and after this many steps that gain less than the last.
const CLEAR_RISE: f64 = 5e-3;
const PATIENCE: usize = 3;
const LEAST_GAIN: f64 = 1e-3;
/// The first weight need only be right to a few parts in a hundred.
const LANCZOS_STEPS: usize = 15;

pub(super) struct Scorer<'a> {
    pub folds: &'a [Fold],
    pub judge: &'a Judge,
    /// From a nuclear weight for all the data to one for a fold. Noise grows with the root of the cells.
    pub shrink: f64,
    pub run: &'a Run,
    pub seed: u64,
    pub trials: Vec<Trial>,
}

/// A way along the path of nuclear weights.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    /// What a step multiplies the weight by.
    pub factor: f64,
    pub most_steps: usize,
}

/// A trial with its fits, one a fold.
#[derive(Clone)]
pub(super) struct Scored {
    pub trial: Trial,
    pub rmse: f64,
    pub factors: Vec<Factors>,
}

impl Scorer<'_> {
    /// The preparation with no low-rank part.
    pub fn bare(&self, preparation: Preparation, rank_limit: Option<usize>) -> Result<Scored> {
        let fit = |fold: &Fold| {
            (self.transform(fold, preparation, None), Factors::zero(fold.train.rows(), fold.train.columns()))
        };
        let fits: Vec<_> = self.side_by_side().map(fit).collect();
        self.scored(
            Trial {
                preparation,
                metric: None,
                covariance: None,
                rank_limit,
                nuclear: f64::INFINITY,
                rank: 0,
                error: 0.0,
            },
            fits,
        )
    }

    /// Walks the nuclear weight from that of `from` while the error falls or has only just risen.
    /// A bare preparation starts at the weight below which there is a low-rank part.
    pub fn walk(&mut self, mut from: Scored, Walk { factor, most_steps }: Walk) -> Result<Scored> {
        if from.trial.nuclear.is_infinite() {
            let train = &self.folds[0].train;
            let prepared = Transform::estimate(train, from.trial.preparation, None).apply(train)?.into_owned();
            let nothing = Factors::zero(train.rows(), train.columns());
            let largest = leading_singular_value(&prepared, &nothing, LANCZOS_STEPS, &self.run.hardware, self.run)?;
            from.trial.nuclear = (largest / self.shrink).max(f64::MIN_POSITIVE);
        }
        let (mut best, mut idle) = (from.clone(), 0);
        for _ in 0..most_steps {
            let is_full = from.trial.rank >= MOST_RANK && from.trial.rank_limit.is_none();
            if self.run.stopped() || idle >= PATIENCE || is_full {
                break;
            }
            from = self.score(&from, from.trial.rank_limit, from.trial.nuclear * factor)?;
            let change = from.trial.error / best.trial.error - 1.0;
            if change > CLEAR_RISE && best.trial.rank > 0 {
                break;
            }
            idle = if change < -LEAST_GAIN { 0 } else { idle + 1 };
            if change < 0.0 {
                best = from.clone();
            }
        }
        Ok(best)
    }

    /// Fits every fold from the fits of `from`.
    pub fn score(&mut self, from: &Scored, rank_limit: Option<usize>, nuclear: f64) -> Result<Scored> {
        let preparation = from.trial.preparation;
        let penalty = Penalty::new().rank(rank_limit.unwrap_or(MOST_RANK)).nuclear(nuclear * self.shrink);
        let fit = |(fold, start): (&Fold, &Factors)| {
            let start = start.leading(rank_limit.unwrap_or(usize::MAX));
            if preparation.has_joint_effects() {
                self.run.hardware.tally().on_cpu(2 * fold.train.count() * start.rank());
            }
            let transform = self.transform(fold, preparation, Some(&start).filter(|_| preparation.has_joint_effects()));
            let factors =
                quick_fit(&*transform.apply(&fold.train)?, &penalty, &start, &self.run.hardware, self.run, self.seed)?;
            Ok((transform, factors))
        };
        let fits = self.side_by_side().zip(&from.factors).map(fit).collect::<Result<Vec<_>>>()?;
        let scored = self.scored(Trial { rank_limit, nuclear, ..from.trial }, fits)?;
        self.trials.push(scored.trial);
        Ok(scored)
    }

    /// The folds, for work in parallel where there is one process.
    fn side_by_side(&self) -> impl IndexedParallelIterator<Item = &Fold> {
        self.folds.par_iter().with_min_len(self.folds[0].train.team().least_batch())
    }

    fn transform(&self, fold: &Fold, preparation: Preparation, low_rank: Option<&Factors>) -> Transform {
        Transform::estimate(&fold.train, Preparation { clip: true, ..preparation }, low_rank)
    }

    fn scored(&self, trial: Trial, fits: Vec<(Transform, Factors)>) -> Result<Scored> {
        let held = fits
            .iter()
            .zip(self.folds)
            .map(|((transform, factors), fold)| (transform, factors, &fold.held[..], &fold.places));
        let Verdict { error, rmse, clip } = self.judge.verdict(held, &self.run.hardware)?;
        let factors: Vec<Factors> = fits.into_iter().map(|(_, factors)| factors).collect();
        let rank = factors.iter().map(Factors::rank).max().unwrap_or(0);
        Ok(Scored {
            trial: Trial { preparation: Preparation { clip, ..trial.preparation }, rank, error, ..trial },
            rmse,
            factors,
        })
    }
}
