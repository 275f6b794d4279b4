//! Chooses the preparation, the rank and the nuclear weight of a small table, with no metric.
//!
//! A table with few columns has no clear noise edge, and is cheap enough to walk the whole path of weights.

use super::judge::{Judge, Verdict};
use super::learn::descent::MOST_RANK;
use super::options::FitOptions;
use super::path::{Scored, Scorer, Walk};
use super::transform::{Center, Preparation};
use super::validation::{Fold, Validation, shrink};
use crate::backend::run::Run;
use crate::error::Result;
use crate::linalg::scalar::three_digits;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;
use crate::problem::side::Side;

/// A later kind of model must beat the best so far by this factor. The earlier kinds are the safer ones.
const CLEARLY: f64 = 0.995;
/// The shrinkages that are tried after none, in cells, for as long as each is better.
const EFFECT_PENALTIES: [f64; 5] = [1.0, 2.5, 5.0, 10.0, 25.0];
/// From the weight that leaves no low-rank part, down by four orders of magnitude.
const WHOLE_PATH: Walk = Walk { factor: 0.5, most_steps: 14 };
/// Under a rank limit the error is flat in the weight, so the steps are longer.
const LIMITED_PATH: Walk = Walk { factor: 0.25, most_steps: 8 };
/// The ranks with the sharpest drops in the spectrum are tried. This share of the largest value is added below each drop,
/// so that one within the noise does not count.
const RANKS_TRIED: usize = 4;
const NOISE_FLOOR: f64 = 0.05;

pub(super) struct Choice {
    pub preparation: Preparation,
    pub penalty: Penalty,
    pub validation: Validation,
    /// The chosen fit of one fold.
    pub factors: Factors,
}

pub(super) fn choose(
    observed: &Observations,
    folds: &[Fold],
    judge: &Judge,
    preparations: &[Preparation],
    options: &FitOptions,
    run: &Run,
    seed: u64,
) -> Result<Choice> {
    let shrink = shrink(folds[0].train.count(), observed);
    let mut scorer = Scorer { folds, judge, shrink, run, seed, trials: Vec::new() };
    let mut paths = Vec::new();
    for &preparation in preparations {
        let bare = with_best_effects(&scorer, preparation, options)?;
        paths.push(scorer.walk(bare, WHOLE_PATH)?);
    }
    let mut best = paths[1..]
        .iter()
        .fold(&paths[0], |kept, next| if next.trial.error < CLEARLY * kept.trial.error { next } else { kept })
        .clone();
    for step in [2_f64.sqrt(), 2_f64.powf(0.25)] {
        let weaker = scorer.walk(best.clone(), Walk { factor: step.recip(), most_steps: 1 })?;
        let stronger = scorer.walk(best, Walk { factor: step, most_steps: 1 })?;
        best = if weaker.trial.error < stronger.trial.error { weaker } else { stronger };
    }
    if options.rank.is_none() {
        let mut starts = vec![best.clone()];
        // Effects raise the rank of data that has an exact low rank, so the plainest path gets a try too.
        let is_centred = |scored: &Scored| scored.trial.preparation.center != Center::None;
        starts.extend(paths.pop_if(|plainest| is_centred(&best) && !is_centred(plainest)));
        for from in starts {
            if let Some(limited) = limit_rank(&mut scorer, &from)?
                && limited.trial.error < CLEARLY * CLEARLY * best.trial.error
            {
                best = limited;
            }
        }
    }

    let verdict = Verdict { error: best.trial.error, rmse: best.rmse, clip: best.trial.preparation.clip };
    let validation = judge.record(verdict, folds, scorer.trials);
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
fn with_best_effects(scorer: &Scorer, preparation: Preparation, options: &FitOptions) -> Result<Scored> {
    let mut best = scorer.bare(preparation, options.rank)?;
    for side in [Side::Columns, Side::Rows] {
        if !preparation.shrinks(side) || options.effect_penalty.is_some() {
            continue;
        }
        for penalty in EFFECT_PENALTIES {
            if scorer.run.stopped() {
                break;
            }
            let mut next = best.trial.preparation;
            next.effect_penalty[side as usize] = penalty;
            let scored = scorer.bare(next, options.rank)?;
            if scored.trial.error >= best.trial.error {
                break;
            }
            best = scored;
        }
    }
    Ok(best)
}

/// The best fit with a rank limit below the rank of `from`. A limit allows a weaker nuclear term, which
/// pays when the data has a clear rank.
fn limit_rank(scorer: &mut Scorer, from: &Scored) -> Result<Option<Scored>> {
    let values = &from.factors[0].s;
    let mut drops: Vec<usize> = (1..=values.len()).collect();
    let drop_after = |rank: usize| values[rank - 1] / (values.get(rank).unwrap_or(&0.0) + NOISE_FLOOR * values[0]);
    drops.sort_by(|&a, &b| drop_after(b).total_cmp(&drop_after(a)));
    let mut best: Option<Scored> = None;
    for rank in drops.into_iter().take(RANKS_TRIED) {
        if scorer.run.stopped() {
            break;
        }
        let scored = scorer.score(from, Some(rank), WHOLE_PATH.factor * from.trial.nuclear)?;
        best = best.filter(|best| best.trial.error <= scored.trial.error).or(Some(scored));
    }
    best.map(|best| scorer.walk(best, LIMITED_PATH)).transpose()
}
