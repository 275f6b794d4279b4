//! Chooses the covariance model's logarithms, tails and shrinkage by validation.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::estimator::{Estimator, LADDER, Prior};
use super::prepared::{dense, prior};
use crate::backend::run::Run;
use crate::completion::fit::judge::{Judge, Verdict};
use crate::completion::fit::logs::Log;
use crate::completion::fit::parts::Covariance;
use crate::completion::fit::transform::{Preparation, Transform};
use crate::completion::fit::validation::{Fold, Trial};
use crate::error::Result;
use crate::problem::completion::observations::Observations;

/// A later kind of model must lower the error by this factor. The earlier kinds are the plainer ones.
const CLEARLY: f64 = 0.997;
/// Logarithms that hide an exact relation must lower it by this factor.
const WORTH_A_RELATION: f64 = 0.8;
/// A walk ends at a rung that gains less than this share.
const LEAST_GAIN: f64 = 1e-3;
/// A model that leaves this share of its first rung's error is all but exact, and no other kind is tried.
const ALL_BUT_EXACT: f64 = 0.01;

/// The best rung of one kind of model.
#[derive(Clone, Copy)]
pub(in crate::completion::fit) struct Found {
    pub preparation: Preparation,
    pub covariance: Covariance,
    pub verdict: Verdict,
    pub first_fold_error: f64,
    pub relations: usize,
}

/// The folds under one preparation.
struct Prepared {
    /// It has the natural limits too.
    transform: Transform,
    preparation: Preparation,
    tables: Vec<DMatrix<f64>>,
    prior: Prior,
    relations: usize,
}

struct Search<'a> {
    observed: &'a Observations,
    folds: &'a [Fold],
    judge: &'a Judge,
    run: &'a Run,
    trials: Vec<Trial>,
}

/// Tries `first`, then each of `logs`, and then heavy tails. Returns the best, and every trial.
pub(in crate::completion::fit) fn search(
    observed: &Observations,
    folds: &[Fold],
    judge: &Judge,
    first: Preparation,
    logs: &[Log],
    run: &Run,
) -> Result<(Found, Vec<Trial>)> {
    let mut search = Search { observed, folds, judge, run, trials: Vec::new() };
    let mut chosen = search.prepare(first)?;
    let mut best = search.walk(&chosen, false)?;
    let is_exact = best.verdict.error <= ALL_BUT_EXACT * search.trials[0].error;
    for &log in logs {
        if run.stopped() || is_exact && log != Log::All {
            continue;
        }
        let prepared = search.prepare(Preparation { log, ..first })?;
        let found = search.walk(&prepared, false)?;
        let margin = if found.relations < best.relations { WORTH_A_RELATION } else { CLEARLY };
        if found.verdict.error < margin * best.verdict.error {
            (chosen, best) = (prepared, found);
        }
    }
    if !is_exact && !run.stopped() {
        let found = search.walk(&chosen, true)?;
        if found.verdict.error < CLEARLY * best.verdict.error {
            best = found;
        }
    }
    Ok((best, search.trials))
}

impl Search<'_> {
    /// The folds share the columns' units, as the estimate finds each fold's own means and variances.
    fn prepare(&self, preparation: Preparation) -> Result<Prepared> {
        let transform = Transform::estimate(self.observed, Preparation { natural_limits: true, ..preparation }, None);
        let (prior, relations) = prior(self.observed, &transform, self.run)?;
        let tables = self.folds.iter().map(|fold| dense(&fold.train, &transform)).collect();
        Ok(Prepared { transform, preparation, tables, prior, relations })
    }

    /// Goes down the ladder while the error falls.
    fn walk(&mut self, prepared: &Prepared, heavy_tails: bool) -> Result<Found> {
        let mut estimators = vec![Estimator::new(&prepared.prior, heavy_tails)?; self.folds.len()];
        let mut best = self.try_rung(prepared, &mut estimators, Covariance { shrinkage: LADDER[0], heavy_tails })?;
        for shrinkage in LADDER.into_iter().skip(1) {
            if self.run.stopped() {
                break;
            }
            let found = self.try_rung(prepared, &mut estimators, Covariance { shrinkage, heavy_tails })?;
            let gain = 1.0 - found.verdict.error / best.verdict.error;
            if gain > 0.0 {
                best = found;
            }
            // While the shrinkage outweighs the rows, every rung is close to the means.
            if !(LEAST_GAIN..).contains(&gain) && shrinkage < self.observed.rows() as f64 {
                break;
            }
        }
        Ok(best)
    }

    fn try_rung(&mut self, prepared: &Prepared, estimators: &mut [Estimator], covariance: Covariance) -> Result<Found> {
        let Prepared { transform, preparation, relations, .. } = prepared;
        let errors_of = |(estimator, table, fold): (&mut Estimator, &DMatrix<f64>, &Fold)| {
            estimator.settle(table, covariance.shrinkage, self.run)?;
            let filled = estimator.model.filled(table.clone());
            self.run.hardware.tally().on_cpu(table.len() * table.nrows());
            let error = |&(row, column, value): &(usize, usize, f64)| {
                let estimate = transform.restore(column, estimator.model.mean[column] + filled[(column, row)]);
                (row, column, transform.clip(column, estimate) - value)
            };
            Ok(fold.held.iter().map(error).collect::<Vec<_>>())
        };
        let errors =
            (estimators, &prepared.tables, self.folds).into_par_iter().map(errors_of).collect::<Result<Vec<_>>>()?;
        let verdict = self.judge.of_errors(errors.iter().flatten().copied());
        self.trials.push(Trial {
            preparation: *preparation,
            metric: None,
            covariance: Some(covariance),
            rank_limit: None,
            nuclear: 0.0,
            rank: self.observed.columns().min(self.observed.rows()),
            error: verdict.error,
        });
        let first_fold_error = self.judge.of_errors(errors[0].iter().copied()).error;
        Ok(Found { preparation: *preparation, covariance, verdict, first_fold_error, relations: *relations })
    }
}
