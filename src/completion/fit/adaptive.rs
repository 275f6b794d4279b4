//! States the problem in a learnt metric: validation on a sample, the ladder on all the data, and the freeze.

use nalgebra::DMatrix;

use super::candidates::Candidates;
use super::features::Features;
use super::judge::Judge;
use super::ladder::Ladder;
use super::learn::evidence::Evidence;
use super::learn::{Frozen, Learner};
use super::options::FitOptions;
use super::parts::MetricParts;
use super::search::Featured;
use super::search::walk::{Point, Search, Split, Walkers};
use super::stated::Stated;
use super::transform::Preparation;
use super::validation::{self, HeldCell, Validation};
use crate::backend::run::Run;
use crate::error::Result;
use crate::journal::Section;
use crate::linalg::scalar::three_digits;
use crate::linalg::table::expect_many_tables;
use crate::problem::completion::observations::Observations;
use crate::problem::completion::work;
use crate::problem::penalty::Penalty;
use crate::problem::progress::Stage;
use crate::problem::side::Side;

/// Data with more cells has its metric chosen on a sample. Only the nuclear weight is then validated on all of it.
const LARGE: usize = 400_000;
/// The least sample, in cells, and its share of larger data. The parts that help on it help on the whole.
const LEAST_SAMPLE: usize = 120_000;
const SAMPLE_SHARE: f64 = 0.04;
/// The other side's lines lose cells to a sample. It is enlarged, up to a share, until they keep this many on average.
const SAMPLE_PER_LINE: f64 = 30.0;
const MOST_SAMPLE_SHARE: f64 = 0.3;
/// Folds cost by their lines as well as their cells. Very sparse data gets only as many as hold this many lines.
const FOLD_LINES: usize = 16_000;
/// The part of the time for stating the problem that the choice of a metric may take on large data.
const SAMPLE_TIME: f64 = 0.35;
/// With no low-rank part, the weight is this far above the estimate of the least that keeps it zero.
const ABOVE_LARGEST: f64 = 1.05;
/// For the estimate of the time left: the usual sweeps of the search and of the rest, and their usual working rank.
const SEARCH_SWEEPS: f64 = 90.0;
const LATER_SWEEPS: f64 = 45.0;
pub(super) const USUAL_WIDTH: usize = 32;
/// The passes over all the cells in those later sweeps: each side's gradient and one step.
pub(super) const USUAL_PASSES: usize = 4 * LATER_SWEEPS as usize;

/// A fit in a learnt metric, with what stays the same throughout.
pub(super) struct Adaptive<'a> {
    observed: &'a Observations,
    features: [DMatrix<f64>; 2],
    /// On large data, the cells that are hidden until the last descent.
    hidden: Vec<HeldCell>,
    /// Those of all processes.
    hidden_count: usize,
    rank: Option<usize>,
    run: &'a Run,
    seed: u64,
}

impl<'a> Adaptive<'a> {
    pub fn new(observed: &'a Observations, features: &Features, rank: Option<usize>, run: &'a Run, seed: u64) -> Self {
        expect_many_tables();
        let standardised = |side: Side| match features.side(side) {
            Some(features) => features.standardised(),
            None => DMatrix::zeros(observed.lines(side).all_lines(), 0),
        };
        let hidden = if observed.count() > LARGE { validation::first_held(observed, seed) } else { Vec::new() };
        let hidden_count = observed.team().total(hidden.len());
        Self { observed, features: Side::BOTH.map(standardised), hidden, hidden_count, rank, run, seed }
    }

    /// Learns the metric with these parts, at this nuclear weight.
    pub fn given(&self, preparation: Preparation, parts: MetricParts, nuclear: f64) -> Result<Stated> {
        self.expect(0);
        let Some(mut ladder) = self.unless_late(|| self.ladder(preparation, parts))? else {
            return Ok(Stated::in_haste(self.observed, preparation, self.rank, Some(nuclear)));
        };
        ladder.descend_to(nuclear, self.run)?;
        self.state(ladder, preparation, nuclear)
    }

    /// Chooses all that `options` leave open.
    pub fn validated(
        &self,
        candidates: Candidates,
        options: &FitOptions,
        fixed: Option<MetricParts>,
    ) -> Result<Stated> {
        let (observed, is_large) = (self.observed, self.hidden_count > 0);
        let judge = Judge::new(observed, candidates.units.clone(), options.clip);
        let (chosen, mut validation) = if let Some(found) = self.run.journal.recall(Section::Sample)? {
            found
        } else if is_large {
            let (chosen, validation) =
                self.run.within(SAMPLE_TIME, || self.choose_on_sample(&candidates, options, fixed))?;
            let found = (Point { states: Vec::new(), ..chosen }, validation);
            self.run.save(Section::Sample, &found);
            found
        } else {
            self.choose(observed, &self.features, &candidates, options, fixed)?
        };
        self.expect(0);
        let Point { mut preparation, parts, .. } = chosen;
        let places = &validation::places(observed, &self.hidden);
        let splits = [Split { evidence: self.evidence(), held: &self.hidden, places, hides: true }];
        let mut search = self.search(&splits, &judge, self.shrink(), Stage::Adapt);
        let Some(mut walkers) = self.unless_late(|| search.start(preparation, parts))? else {
            validation.sampled = std::mem::take(&mut validation.trials);
            return Ok(Stated {
                validation: Some(validation),
                ..Stated::in_haste(observed, preparation, self.rank, None)
            });
        };
        let mut rung = chosen.rung;
        if is_large {
            search.sampled_rung = chosen.rung;
            let best = self.walk_on_all(&mut search, &mut walkers)?;
            (rung, preparation.clip) = (best.rung, best.verdict.clip);
            // With no time for a single rung, the sample's is the best guess.
            rung = rung.or(chosen.rung.filter(|_| self.run.stopped()));
            (validation.rmse, validation.count) = (best.verdict.rmse, self.hidden_count);
            let means = judge.of_hidden_means(observed, &self.hidden);
            validation.baseline_rmse = means.rmse;
            validation.relative_error = best.verdict.relative_to(means);
            validation.sampled = std::mem::replace(&mut validation.trials, search.trials);
            walkers
                .ladders
                .iter_mut()
                .zip(best.states)
                .try_for_each(|(ladder, state)| ladder.learner.restore(state))?;
        }
        let mut ladder = walkers.ladders.swap_remove(0);
        let nuclear = match rung {
            Some(rung) => ladder.weight(rung),
            None => three_digits(ABOVE_LARGEST * ladder.learner.largest_slope(self.run)? / self.shrink())
                .max(ladder.weight(-1)),
        };
        if parts.is_off() {
            drop(ladder);
            let penalty = Penalty { rank: self.rank, nuclear, ..Penalty::new() };
            let stated = Stated::given(observed, &Features::new(), preparation, penalty, self.run, self.seed)?;
            return Ok(Stated { validation: Some(validation), ..stated });
        } else if !is_large {
            ladder.descend_to(nuclear, self.run)?;
            // Validation's own fit serves only when time is short: the printed options could not repeat it.
            if self.run.stopped() && rung.is_some() {
                ladder.learner.adopt(&chosen.states[0])?;
            }
        }
        Ok(Stated { validation: Some(validation), ..self.state(ladder, preparation, nuclear)? })
    }

    /// Starts a learner on all of the data. `None` if that is large, and the solve is stopped before the learner is ready.
    fn unless_late<T>(&self, start: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        let is_late = || self.hidden_count > 0 && self.run.stopped();
        if is_late() {
            return Ok(None);
        }
        Ok(Some(start()?).filter(|_| !is_late()))
    }

    /// The best rung on all of the data, from where an earlier run has come to.
    fn walk_on_all(&self, search: &mut Search, walkers: &mut Walkers) -> Result<Point> {
        let mut walk = match self.run.journal.recall(Section::Ladder)? {
            Some((walk, state, trials)) => {
                search.trials = trials;
                walkers.ladders[0].learner.restore(state).map(|()| walk)?
            }
            None => search.begin(walkers, 0)?,
        };
        while search.advance(walkers, &mut walk)? {
            if walk.next.is_none() || self.run.journal.is_due() {
                self.run.save(Section::Ladder, &(&walk, &walkers.ladders[0].learner.state, &search.trials));
            }
        }
        Ok(walk.best)
    }

    /// Keeps every cell of some of the longer side's lines, so that those lines are as well known as in the whole.
    fn choose_on_sample(
        &self,
        candidates: &Candidates,
        options: &FitOptions,
        fixed: Option<MetricParts>,
    ) -> Result<(Point, Validation)> {
        let (cells, shorter) = (self.observed.count() as f64, self.observed.rows().min(self.observed.columns()) as f64);
        let for_shorter_side = (SAMPLE_PER_LINE * shorter / cells).min(MOST_SAMPLE_SHARE);
        let share = (LEAST_SAMPLE as f64 / cells).max(SAMPLE_SHARE).max(for_shorter_side);
        let (sample, kept) = validation::sample(self.observed, share, self.seed);
        let features = [0, 1].map(|side| self.features[side].select_rows(&kept[side]));
        let mut candidates = candidates.clone();
        if !candidates.units.is_empty() {
            candidates.units = kept[1].iter().map(|&column| candidates.units[column]).collect();
        }
        self.choose(&sample, &features, &candidates, options, fixed)
    }

    fn choose(
        &self,
        observed: &Observations,
        features: &[DMatrix<f64>; 2],
        candidates: &Candidates,
        options: &FitOptions,
        fixed: Option<MetricParts>,
    ) -> Result<(Point, Validation)> {
        let folds = validation::split(observed, self.seed, FOLD_LINES / (observed.rows() + observed.columns()));
        let splits: Vec<Split> = folds
            .iter()
            .map(|fold| Split {
                evidence: Evidence::new(&fold.train, features, self.run, self.seed),
                held: &fold.held,
                places: &fold.places,
                hides: false,
            })
            .collect();
        self.expect(folds.iter().map(|fold| work::sweep(&fold.train, USUAL_WIDTH)).sum());
        let judge = Judge::new(observed, candidates.units.clone(), options.clip);
        let mut search =
            self.search(&splits, &judge, validation::shrink(folds[0].train.count(), observed), Stage::Validate);
        let preparations = candidates.with_effect_penalties(observed, options);
        let best = search.choose(
            &preparations,
            fixed,
            [Side::Rows, Side::Columns].map(|side| self.featured(side)),
            candidates.is_table,
        )?;
        let validation = judge.record(best.verdict, &folds, search.trials);
        Ok((best, validation))
    }

    fn search<'b>(&'b self, splits: &'b [Split<'b>], judge: &'b Judge, shrink: f64, stage: Stage) -> Search<'b> {
        Search { splits, judge, rank: self.rank, shrink, run: self.run, stage, sampled_rung: None, trials: Vec::new() }
    }

    fn featured(&self, side: Side) -> Featured {
        let (features, cells) = (&self.features[side as usize], self.observed.lines(side));
        if features.ncols() == 0 {
            Featured::No
        } else if (0..cells.all_lines()).any(|line| cells.length(line) == 0 && features.row(line).amax() > 0.0) {
            Featured::WithEmptyLines
        } else {
            Featured::Yes
        }
    }

    fn evidence(&self) -> Evidence<'_> {
        Evidence::new(self.observed, &self.features, self.run, self.seed)
    }

    fn shrink(&self) -> f64 {
        validation::shrink(self.observed.count() - self.hidden_count, self.observed)
    }

    fn ladder(&self, preparation: Preparation, parts: MetricParts) -> Result<Ladder<'_>> {
        Ok(Ladder::new(Learner::new(&self.evidence(), &self.hidden, preparation, parts)?, self.rank, self.shrink()))
    }

    fn state(&self, ladder: Ladder, preparation: Preparation, nuclear: f64) -> Result<Stated> {
        let Frozen { metric, learnt, transform, start } =
            ladder.finish(nuclear, self.run)?.freeze(nuclear, self.run)?;
        Ok(Stated {
            penalty: Penalty { rank: self.rank, nuclear, ..Penalty::new() },
            transform: transform.limited_like(preparation, self.observed),
            metric: Some(metric),
            learnt: Some(learnt),
            covariance: None,
            start: Some(start),
            validation: None,
            is_hasty: false,
        })
    }

    /// Tells the monitor what is left, given the work of one sweep over all that a search is still to run on.
    fn expect(&self, search_sweep: u64) {
        let later = LATER_SWEEPS * work::sweep(self.observed, USUAL_WIDTH) as f64;
        self.run.expect((SEARCH_SWEEPS * search_sweep as f64 + later) as u64);
    }
}
