//! Which method states a fit's problem: the user's own penalty, the covariance model, the path of weights or a learnt metric.

use super::adaptive::Adaptive;
use super::candidates::Candidates;
use super::choose::choose;
use super::covariance::{self, Found};
use super::features::Features;
use super::holes::are_patterned;
use super::judge::Judge;
use super::logs::Log;
use super::options::FitOptions;
use super::parts::MetricParts;
use super::stated::Stated;
use super::transform::{Center, Preparation, Scale};
use super::validation::{Fold, Validation, split};
use super::values::Values;
use crate::backend::run::Run;
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::problem::completion::observations::Observations;
use crate::problem::settings::Settings;
use crate::problem::side::Side;

/// What a cell takes while the problem is stated, beside the data: its prepared value and weight on both sides, its
/// residual, and its share of the held-out cells and the sample.
const STATING_BYTES: f64 = 50.0;
/// Up to this many cells, a table with no features is fitted along the whole path of weights, with no metric.
const SMALL_TABLE: usize = 100_000;
/// With this many rows a column, the covariance is known well enough that no low-rank fit is tried on a large table.
const TALL: usize = 10;
/// A low-rank fit is the best of many trials, and with a rank limit may not be provable. So it must gain at least this
/// share of the covariance model's error, and more than chance gives: one over the root of the held-out cells.
const LEAST_GAIN: f64 = 0.01;
/// A low-rank fit keeps no exact relation unless it is all but exact itself, so it must then leave this share of the error.
const WORTH_A_RELATION: f64 = 0.5;
/// An error this far below the means' leaves nothing to gain.
const EXACT: f64 = 1e-4;

/// States the problem, by validation if none is given.
pub(super) fn state(
    observed: &Observations,
    features: &Features,
    options: &FitOptions,
    settings: &Settings,
    run: &Run,
) -> Result<Stated> {
    let (penalty, seed) = (options.given_penalty(), settings.seed);
    let learnt_parts = options.metric.filter(|parts| !parts.is_off());
    if options.log == Some(Log::All) && Values::all(observed.lines(Side::Rows)).has_negative() {
        return Err(Error::Invalid(
            "a negative value has no logarithm; `--log skewed` leaves such columns alone".into(),
        ));
    }
    if options.penalty.is_none() || learnt_parts.is_some() {
        let step = "choosing the penalty or its metric, which a plain given penalty spares,";
        memory::require(step, STATING_BYTES * observed.lines(Side::Rows).count() as f64)?;
    }
    let team = observed.team();
    if let Some(given) = options.covariance {
        team.refuse("the covariance model", "give a penalty")?;
        return covariance::state(observed, options.preparation(Center::Columns, Scale::Columns), given, run);
    }
    let adaptive = || Adaptive::new(observed, features, penalty.rank, run, seed);
    if !team.is_alone() && (options.penalty.is_none() || learnt_parts.is_some()) && are_patterned(observed) {
        team.refuse("validation in the pattern of a table's holes", "give a penalty and no metric")?;
    }
    if options.penalty.is_some() {
        let preparation = options.preparation(Center::None, Scale::None);
        return match (learnt_parts, options.metric) {
            (Some(parts), _) => adaptive().given(preparation, parts, penalty.nuclear),
            (None, Some(_)) => Stated::given(observed, &Features::new(), preparation, penalty, run, seed),
            (None, None) => Stated::given(observed, features, preparation, penalty, run, seed),
        };
    }
    let candidates = Candidates::new(observed, options);
    let may_be_covariance = options.allows_covariance(features, settings) && settings.stop_after.is_none();
    if candidates.is_table && may_be_covariance && covariance::suits(observed, run) {
        team.refuse("the covariance model, which validation tries on a table this full,", "give --rank or a penalty")?;
        return Table { observed, candidates, options, run, seed }.state();
    }
    let candidates = candidates.with_logs(options);
    let small_table = candidates.is_table && observed.count() <= SMALL_TABLE && features.is_empty();
    let no_metric = options.metric == Some(MetricParts::OFF) || settings.exact.is_some();
    if no_metric || small_table && learnt_parts.is_none() {
        let (folds, judge) = (split(observed, seed, usize::MAX), Judge::new(observed, candidates.units, options.clip));
        let choice = choose(observed, &folds, &judge, &candidates.preparations, options, run, seed)?;
        Stated::of_choice(observed, choice, run, seed)
    } else {
        adaptive().validated(candidates, options, learnt_parts)
    }
}

/// A table on which the covariance model competes with a low-rank fit.
struct Table<'a> {
    observed: &'a Observations,
    candidates: Candidates,
    options: &'a FitOptions,
    run: &'a Run,
    seed: u64,
}

impl Table<'_> {
    fn state(&self) -> Result<Stated> {
        let Self { observed, options, run, seed, .. } = *self;
        let sample = covariance::sample(observed);
        let (folds, judge) =
            (split(&sample, seed, usize::MAX), Judge::new(&sample, self.candidates.units.clone(), options.clip));
        let first = options.preparation(Center::Columns, Scale::Columns);
        let (found, mut trials) = covariance::search(&sample, &folds, &judge, first, &self.candidates.logs, run)?;
        let validation = judge.record(found.verdict, &folds, trials.clone());

        let is_whole = sample.rows() == observed.rows();
        let chance = (validation.count as f64).sqrt().recip();
        let margin = if found.relations > 0 { WORTH_A_RELATION } else { 1.0 - chance.max(LEAST_GAIN) };
        let to_beat = margin * validation.relative_error.unwrap_or(0.0);
        let rival =
            if run.stopped() || to_beat < EXACT || !is_whole { None } else { self.low_rank(&found, &folds, &judge)? };
        if let Some(Stated { validation: Some(own), .. }) = &rival {
            trials.extend_from_slice(&own.trials);
        }
        let wins = |rival: &Stated| {
            rival.validation.as_ref().and_then(|own| own.relative_error).is_some_and(|error| error < to_beat)
        };
        let stated = match rival.filter(wins) {
            Some(rival) => rival,
            None => Stated {
                validation: Some(validation),
                ..covariance::state(observed, found.preparation, found.covariance, run)?
            },
        };
        Ok(Stated { validation: stated.validation.map(|own| Validation { trials, ..own }), ..stated })
    }

    /// The best low-rank problem under the logarithm that the covariance model chose, if one is worth validating.
    fn low_rank(&self, found: &Found, folds: &[Fold], judge: &Judge) -> Result<Option<Stated>> {
        let Self { observed, options, run, seed, .. } = *self;
        let preparations = self.candidates.under(found.preparation.log, options);
        if observed.count() > SMALL_TABLE {
            if observed.rows() >= TALL * observed.columns() {
                return Ok(None);
            }
            let candidates = Candidates { preparations, ..self.candidates.clone() };
            return Adaptive::new(observed, &Features::new(), None, run, seed)
                .validated(candidates, options, None)
                .map(Some);
        }
        // The whole path is walked only if a part of it beats the covariance model on one fold.
        // Data of an exact low rank has it only as it is, so where columns share a unit the plainest is tried too.
        let mut tried: Vec<Preparation> = vec![preparations[0]];
        if self.candidates.units.is_empty() || found.preparation.log == Log::All {
            tried.extend(preparations[1..].last());
        }
        let glance = choose(observed, &folds[..1], judge, &tried, options, run, seed)?;
        let least = glance.validation.trials.iter().fold(f64::INFINITY, |least, trial| least.min(trial.error));
        if least > found.first_fold_error || run.stopped() {
            return Ok(None);
        }
        let choice = choose(observed, folds, judge, &preparations, options, run, seed)?;
        Stated::of_choice(observed, choice, run, seed).map(Some)
    }
}
