//! Finds the best rung of the ladder for one preparation and metric.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::backend::run::Run;
use crate::completion::fit::judge::{Judge, Verdict};
use crate::completion::fit::ladder::Ladder;
use crate::completion::fit::learn::evidence::Evidence;
use crate::completion::fit::learn::{Learner, State};
use crate::completion::fit::parts::MetricParts;
use crate::completion::fit::transform::Preparation;
use crate::completion::fit::validation::{HeldCell, Trial};
use crate::error::Result;
use crate::linalg::sparse::Sparse;
use crate::problem::progress::Stage;

/// A change must lower the error by this factor to be taken. Less is within the noise of the comparison.
pub(super) const CLEARLY: f64 = 0.9995;
/// The most rungs that the best weight of one setting is sought from that of another.
pub(super) const MOST_RUNGS: i32 = 8;
/// A rung must gain this part of the error to be preferred to its neighbour.
const LEAST_GAIN: f64 = 1e-4;
/// After a rung that gains less than this, the next gains nothing.
const FLATTENING: f64 = 2e-3;
/// Gains below this come from near the least error. Larger ones come from a strong direction.
const PARABOLIC_GAIN: f64 = 0.02;
/// Up to this rank a trial is cheap, and the error may still fall in steps.
pub(super) const FEW_DIRECTIONS: usize = 12;
/// Near the edge the rank grows by half or more with each rung, and the time with it. A walk goes on only while a rung
/// gains this part of the error for each unit of rank, and a changed metric must gain it for each that it adds.
pub(super) const GAIN_PER_DIRECTION: f64 = 1.2e-4;
/// On all of a large data set it must gain this much, from the sample's best rung on. Above this rank, that holds from
/// one rung earlier.
const GAIN_AT_FULL_SIZE: f64 = 0.01;
const MANY_DIRECTIONS: usize = 20;
/// A walk ends after this many rungs that gain nothing.
const PATIENCE: usize = 3;

/// Training data, and cells to score a fit of it on.
pub(in crate::completion::fit) struct Split<'a> {
    pub evidence: Evidence<'a>,
    pub held: &'a [HeldCell],
    pub places: &'a Sparse,
    /// Whether the held-out cells are still in the evidence, and must be hidden.
    pub hides: bool,
}

pub(in crate::completion::fit) struct Search<'a> {
    pub splits: &'a [Split<'a>],
    pub judge: &'a Judge,
    pub rank: Option<usize>,
    pub shrink: f64,
    pub run: &'a Run,
    pub stage: Stage,
    /// The rung that was best on a sample of this data.
    pub sampled_rung: Option<i32>,
    pub trials: Vec<Trial>,
}

/// One setting with its fits, one a split.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::completion::fit) struct Point {
    pub preparation: Preparation,
    pub parts: MetricParts,
    /// `None` for no low-rank part.
    pub rung: Option<i32>,
    pub verdict: Verdict,
    pub states: Vec<State>,
}

impl Point {
    pub fn rank(&self) -> usize {
        self.states.iter().map(|state| state.low_rank.rank()).max().unwrap_or(0)
    }
}

/// How far a walk down the ladder has come.
#[derive(Serialize, Deserialize)]
pub(in crate::completion::fit) struct Walk {
    pub best: Point,
    first: i32,
    /// `None` once it is over.
    pub next: Option<i32>,
    idle: usize,
    last_gain: f64,
}

/// One preparation and metric on every split.
pub(in crate::completion::fit) struct Walkers<'a> {
    preparation: Preparation,
    parts: MetricParts,
    pub ladders: Vec<Ladder<'a>>,
    least_batch: usize,
}

impl<'a> Walkers<'a> {
    /// The ladders, for work in parallel where there is one process.
    pub(super) fn side_by_side(&mut self) -> impl IndexedParallelIterator<Item = &mut Ladder<'a>> {
        self.ladders.par_iter_mut().with_min_len(self.least_batch)
    }
}

impl<'a> Search<'a> {
    pub fn start(&self, preparation: Preparation, parts: MetricParts) -> Result<Walkers<'a>> {
        let ladder = |split: &'a Split<'a>| {
            let hidden = if split.hides { split.held } else { &[] };
            let learner = Learner::new(&split.evidence, hidden, Preparation { clip: true, ..preparation }, parts)?;
            Ok(Ladder::new(learner, self.rank, self.shrink))
        };
        let least_batch = self.splits[0].evidence.observed.team().least_batch();
        let ladders = self.splits.par_iter().with_min_len(least_batch).map(ladder).collect::<Result<_>>()?;
        Ok(Walkers { preparation, parts, ladders, least_batch })
    }

    /// Goes down from a rung while the error falls.
    pub fn walk(&mut self, walkers: &mut Walkers, first: i32) -> Result<Point> {
        let mut walk = self.begin(walkers, first)?;
        while self.advance(walkers, &mut walk)? {}
        Ok(walk.best)
    }

    pub fn begin(&self, walkers: &Walkers, first: i32) -> Result<Walk> {
        Ok(Walk { best: self.point(walkers, None)?, first, next: Some(first), idle: 0, last_gain: 0.0 })
    }

    /// Takes a walk's next rung. Returns whether there was one, and the time for it.
    pub fn advance(&mut self, walkers: &mut Walkers, walk: &mut Walk) -> Result<bool> {
        let Some(at) = walk.next.filter(|_| !self.run.stopped()) else { return Ok(false) };
        let point = self.try_rung(walkers, at)?;
        let (gain, last_gain) = (1.0 - point.verdict.error / walk.best.verdict.error, walk.last_gain);
        // Near its least the error is a parabola, whose gains fall evenly. That spares the dearest trial.
        let past_least = at > walk.first + 1
            && point.rank() > FEW_DIRECTIONS
            && 2.0 * gain < last_gain
            && last_gain < PARABOLIC_GAIN;
        walk.idle = if gain > 1.0 - CLEARLY { 0 } else { walk.idle + 1 };
        let is_over = past_least || self.is_too_dear(&point, gain) || gain < CLEARLY - 1.0 || walk.idle >= PATIENCE;
        (walk.last_gain, walk.next) = (gain, walkers.ladders[0].next(at).filter(|_| !is_over));
        if gain > LEAST_GAIN {
            walk.best = point;
        }
        Ok(true)
    }

    /// The best rung near `first`. If the error there is above `hopeless`, no other is tried.
    pub(super) fn climb(
        &mut self,
        walkers: &mut Walkers,
        first: i32,
        directions: &[i32],
        hopeless: f64,
    ) -> Result<Point> {
        let mut best = self.try_rung(walkers, first)?;
        for &step in directions {
            if best.verdict.error > hopeless || best.rung != Some(first) {
                break;
            } else if step != directions[0] {
                let restore = |(ladder, state): (&mut Ladder, &State)| ladder.learner.restore(state.clone());
                walkers.side_by_side().zip(&best.states).try_for_each(restore)?;
            }
            for rung in (1..=MOST_RUNGS).map(|count| first + count * step) {
                if self.run.stopped() {
                    break;
                }
                let point = self.try_rung(walkers, rung)?;
                let gain = 1.0 - point.verdict.error / best.verdict.error;
                if gain > LEAST_GAIN {
                    best = point;
                }
                let is_full = walkers.ladders[0].is_full();
                if gain < FLATTENING || step > 0 && (is_full || self.is_too_dear(&best, gain)) {
                    break;
                }
            }
        }
        Ok(best)
    }

    /// Whether a rung below this point, whose own rung gained this much, would cost more than it is worth.
    fn is_too_dear(&self, point: &Point, gain: f64) -> bool {
        let (rank, Some(rung)) = (point.rank(), point.rung) else { return false };
        let near_sampled = self.sampled_rung.is_some_and(|sampled| rung >= sampled - i32::from(rank > MANY_DIRECTIONS));
        let least = (GAIN_PER_DIRECTION * rank as f64).max(if near_sampled { GAIN_AT_FULL_SIZE } else { 0.0 });
        rank > FEW_DIRECTIONS && gain < least
    }

    fn try_rung(&mut self, walkers: &mut Walkers, rung: i32) -> Result<Point> {
        let step = |ladder: &mut Ladder| ladder.step_to(ladder.weight(rung), self.run, self.stage);
        walkers.side_by_side().try_for_each(step)?;
        let point = self.point(walkers, Some(rung))?;
        self.trials.push(Trial {
            preparation: point.preparation,
            metric: Some(point.parts).filter(|parts| !parts.is_off()),
            covariance: None,
            rank_limit: self.rank,
            nuclear: walkers.ladders[0].weight(rung),
            rank: point.rank(),
            error: point.verdict.error,
        });
        Ok(point)
    }

    pub(super) fn point(&self, walkers: &Walkers, rung: Option<i32>) -> Result<Point> {
        let states: Vec<State> = walkers.ladders.iter().map(|ladder| ladder.learner.state.clone()).collect();
        let fits = states
            .iter()
            .zip(self.splits)
            .map(|(state, split)| (&state.transform, &state.low_rank, split.held, split.places));
        let verdict = self.judge.verdict(fits, &self.run.hardware)?;
        let preparation = Preparation { clip: verdict.clip, ..walkers.preparation };
        Ok(Point { preparation, parts: walkers.parts, rung, verdict, states })
    }
}
