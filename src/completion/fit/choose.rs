//! Chooses the preparation, the rank and the nuclear weight of a small table, with no metric.
//!
//! A table with few columns has no clear noise edge, and is cheap enough to walk the whole path of weights.

use super::candidates::Candidates;
use super::judge::{Judge, baseline_rmse};
use super::learn::descent::MOST_RANK;
use super::options::FitOptions;
use super::path::{Scored, Scorer};
use super::transform::{Center, Preparation};
use super::validation::{Validation, shrink, split};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::scalar::three_digits;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;
use crate::problem::side::Side;

/// A later kind of model must beat the best so far by this factor. The earlier kinds are the safer ones.
const CLEARLY: f64 = 0.995;
const EFFECT_PENALTIES: [f64; 6] = [0.0, 1.0, 2.5, 5.0, 10.0, 25.0];

pub(super) struct Choice {
    pub preparation: Preparation,
    pub penalty: Penalty,
    pub validation: Validation,
    /// The chosen fit of one fold.
    pub factors: Factors,
}

pub(super) fn choose(
    observed: &Observations,
    Candidates { units, preparations, .. }: Candidates,
    options: &FitOptions,
    monitor: &Monitor,
    seed: u64,
) -> Result<Choice> {
    let (folds, standardised) = (split(observed, seed, usize::MAX), !units.is_empty());
    let mut scorer = Scorer {
        folds: &folds,
        judge: Judge::new(observed, units, options.clip),
        shrink: shrink(folds[0].train.count(), observed),
        monitor,
        seed,
        trials: Vec::new(),
    };
    let mut paths = Vec::new();
    for preparation in preparations {
        let bare = with_best_effects(&scorer, preparation, options);
        paths.push(scorer.walk(bare, 0.5, 14)?);
    }
    let mut best = paths[1..]
        .iter()
        .fold(&paths[0], |kept, next| if next.trial.error < CLEARLY * kept.trial.error { next } else { kept })
        .clone();
    for step in [2_f64.sqrt(), 2_f64.powf(0.25)] {
        let (weaker, stronger) = (scorer.walk(best.clone(), step.recip(), 1)?, scorer.walk(best, step, 1)?);
        best = if weaker.trial.error < stronger.trial.error { weaker } else { stronger };
    }
    // Effects raise the rank of data that has an exact low rank, so the plainest path gets a try too.
    let plainest = paths
        .pop()
        .filter(|path| path.trial.preparation.center == Center::None && best.trial.preparation.center != Center::None);
    for from in [Some(best.clone()), plainest].into_iter().flatten().filter(|_| options.rank.is_none()) {
        best = limit_rank(&mut scorer, &from)?
            .filter(|limited| limited.trial.error < CLEARLY * CLEARLY * best.trial.error)
            .unwrap_or(best);
    }

    let count = folds.iter().map(|fold| fold.held.len()).sum();
    let validation = Validation {
        rmse: best.rmse,
        baseline_rmse: baseline_rmse(&folds),
        count,
        standardised,
        trials: scorer.trials,
        sampled: Vec::new(),
    };
    let nuclear = three_digits(best.trial.nuclear);
    let rank = best.trial.rank_limit.or((best.trial.rank >= MOST_RANK).then_some(MOST_RANK));
    Ok(Choice {
        preparation: best.trial.preparation,
        penalty: Penalty { rank, nuclear, ..Penalty::new() },
        validation,
        factors: best.factors.swap_remove(0),
    })
}

/// The preparation with the effect penalties that predict best with no low-rank part, one side at a time.
fn with_best_effects(scorer: &Scorer, preparation: Preparation, options: &FitOptions) -> Scored {
    let mut best = scorer.bare(preparation, options.rank);
    for side in [Side::Columns, Side::Rows]
        .into_iter()
        .filter(|&side| preparation.shrinks(side) && options.effect_penalty.is_none())
    {
        for penalty in EFFECT_PENALTIES.into_iter().skip(1).take_while(|_| !scorer.monitor.stopped()) {
            let mut next = best.trial.preparation;
            next.effect_penalty[side as usize] = penalty;
            let Some(better) =
                Some(scorer.bare(next, options.rank)).filter(|scored| scored.trial.error < best.trial.error)
            else {
                break;
            };
            best = better;
        }
    }
    best
}

/// The best fit with a rank limit below the rank of `from`. A limit allows a weaker nuclear term, which
/// pays when the data has a clear rank.
fn limit_rank(scorer: &mut Scorer, from: &Scored) -> Result<Option<Scored>> {
    let values = &from.factors[0].s;
    let mut drops: Vec<usize> = (1..=values.len()).collect();
    let drop_after = |rank: usize| values[rank - 1] / (values.get(rank).unwrap_or(&0.0) + 0.05 * values[0]);
    drops.sort_by(|&a, &b| drop_after(b).total_cmp(&drop_after(a)));
    let mut best: Option<Scored> = None;
    for rank in drops.into_iter().take(4) {
        if scorer.monitor.stopped() {
            break;
        }
        let scored = scorer.score(from, Some(rank), 0.5 * from.trial.nuclear)?;
        best = best.filter(|best| best.trial.error <= scored.trial.error).or(Some(scored));
    }
    best.map(|best| scorer.walk(best, 0.25, 8)).transpose()
}
