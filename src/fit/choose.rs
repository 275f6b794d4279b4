//! Chooses the preparation, the rank and the nuclear weight.

use super::FitOptions;
use super::path::{MOST_RANK, Scored, Scorer};
use super::predict::root_mean_square;
use super::transform::{Center, Preparation, Scale};
use super::validation::{Validation, column_moments, split};
use crate::error::Result;
use crate::problem::factors::Factors;
use crate::problem::observations::{Observations, Side};
use crate::problem::penalty::Penalty;
use crate::problem::progress::Monitor;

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

pub(super) fn choose(observed: &Observations, options: &FitOptions, monitor: &Monitor, seed: u64) -> Result<Choice> {
    let folds = split(observed, seed);
    let spreads = column_moments(observed).lists.column_scales;
    let (standardised, preparations) = candidates(observed, &spreads, options);
    let mut scorer = Scorer {
        folds: &folds,
        units: if standardised { spreads } else { Vec::new() },
        clips: options.clip.map_or(vec![false, true], |clip| vec![clip]),
        // Held-out cells seldom show what clipping costs where the true values have no limit.
        clip_margin: if is_bounded(observed) { 1.0 } else { 0.98 },
        shrink: (folds[0].train.count().max(1) as f64 / observed.count().max(1) as f64).sqrt(),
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

    let baseline = folds.iter().flat_map(|fold| {
        let means = column_moments(&fold.train);
        fold.held.iter().map(move |&(_, column, value)| means.restore(column, 0.0) - value)
    });
    let count = folds.iter().map(|fold| fold.held.len()).sum();
    let validation = Validation {
        rmse: best.rmse,
        baseline_rmse: root_mean_square(baseline),
        count,
        standardised,
        trials: scorer.trials,
    };
    // Three digits are plenty, and make the printed options repeat the fit exactly.
    let nuclear = format!("{:.2e}", best.trial.nuclear).parse().unwrap_or(best.trial.nuclear);
    let rank = best.trial.rank_limit.or((best.trial.rank >= MOST_RANK).then_some(MOST_RANK));
    Ok(Choice {
        preparation: best.trial.preparation,
        penalty: Penalty { rank, nuclear, ..Penalty::new() },
        validation,
        factors: best.factors.swap_remove(0),
    })
}

/// Whether the values pile up at an end of their range, as on a rating scale.
fn is_bounded(observed: &Observations) -> bool {
    let values = &observed.lines(Side::Rows).values;
    let ends = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick));
    values.iter().filter(|&&value| ends.contains(&Some(value))).count() > 4 + values.len() / 200
}

/// Whether errors are measured in each column's own spread, and the preparations to try, safest first.
///
/// The columns of a well-filled table may each have their own unit. Unless their spreads are alike, only
/// preparations that scale them are tried, so that changing a unit changes nothing else.
fn candidates(observed: &Observations, spreads: &[f64], options: &FitOptions) -> (bool, Vec<Preparation>) {
    let cells = observed.lines(Side::Columns);
    let mut counts: Vec<usize> =
        (0..cells.lines()).map(|column| cells.span(column).len()).filter(|&count| count > 0).collect();
    counts.sort_unstable();
    let is_table = counts.get(counts.len() / 2).is_some_and(|&typical| typical >= 4 && 3 * typical >= observed.rows());
    let varying = || spreads.iter().filter(|&&spread| spread > 0.0);
    let alike = varying().fold(0.0, |most: f64, &spread| most.max(spread))
        <= 3.0 * varying().fold(f64::INFINITY, |least: f64, &spread| least.min(spread));
    let (scaled, plain) = (
        [(Center::Columns, Scale::Columns), (Center::Columns, Scale::Both)],
        [(Center::Both, Scale::None), (Center::None, Scale::None)],
    );
    let kinds = match (is_table, alike) {
        (false, _) => plain.to_vec(),
        (true, true) => [scaled, plain].concat(),
        (true, false) => [&scaled[..], &[(Center::None, Scale::Columns)]].concat(),
    };
    let mut preparations: Vec<Preparation> = Vec::new();
    for preparation in kinds.into_iter().map(|(center, scale)| options.preparation(center, scale)) {
        if !preparations.contains(&preparation) {
            preparations.push(preparation);
        }
    }
    (is_table && !alike, preparations)
}

/// The preparation with the effect penalties that predict best with no low-rank part, one side at a time.
fn with_best_effects(scorer: &Scorer, preparation: Preparation, options: &FitOptions) -> Scored {
    let mut best = scorer.bare(preparation, options.rank);
    let free = |side: Side| preparation.centers(side) && !(side == Side::Columns && preparation.scales(side));
    for side in [Side::Columns, Side::Rows].into_iter().filter(|&side| free(side) && options.effect_penalty.is_none()) {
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
