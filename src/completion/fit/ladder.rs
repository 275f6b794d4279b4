//! The nuclear weights that a learnt metric passes through: a ladder that hangs from the noise edge.
//!
//! The rungs depend only on the data. So a fit that is given the weight that validation chose takes the same way down,
//! and ends at the same place.

use super::learn::descent::MOST_RANK;
use super::learn::{Learner, State};
use crate::backend::run::Run;
use crate::error::Result;
use crate::linalg::scalar::three_digits;
use crate::problem::penalty::Penalty;
use crate::problem::progress::Stage;

/// The first rung, as a multiple of the edge of the data less its effects. Only directions that are surely not noise
/// are above it.
const TOP: f64 = 1.3;
/// The factor between rungs. The held-out error changes by about a part in a thousand over a step from its least.
const STEP: f64 = 0.875;
/// Rungs are skipped down to this multiple of the residual's edge, which matters where there is little noise.
const SKIP_TO: f64 = 1.6;
/// No rung is below this share of the first, where `f32` has no digits left.
const LEAST_SHARE: f64 = 1e-6;

/// A learner on its way down.
pub(super) struct Ladder<'a> {
    pub learner: Learner<'a>,
    /// The user's rank limit.
    rank: Option<usize>,
    /// A trial's own, which limits its cost.
    trial_rank: Option<usize>,
    /// From a weight for all the data to one for the cells that the learner has. Noise grows with the root of the cells.
    shrink: f64,
    /// The weight of rung 0 for all the data.
    top: f64,
}

impl<'a> Ladder<'a> {
    pub fn new(learner: Learner<'a>, rank: Option<usize>, shrink: f64) -> Self {
        let top = TOP * learner.state.edge / shrink;
        // Data that the effects explain exactly has no edge, and any weight does.
        Self {
            top: if top * LEAST_SHARE >= f64::MIN_POSITIVE { top } else { 1.0 },
            learner,
            rank,
            trial_rank: None,
            shrink,
        }
    }

    /// Limits the rank of a trial, to limit its cost.
    pub fn limit_rank(&mut self, most: usize) {
        self.trial_rank = Some(most);
    }

    fn rank_limit(&self) -> Option<usize> {
        self.rank.into_iter().chain(self.trial_rank).min()
    }

    /// Whether the fit has reached the rank that [`Self::limit_rank`] allows.
    pub fn is_full(&self) -> bool {
        self.trial_rank.is_some_and(|most| self.learner.state.low_rank.rank() >= most)
    }

    /// The weight of a rung for all the data. Rungs count down from 0, and those below 0 are above the top.
    pub fn weight(&self, rung: i32) -> f64 {
        three_digits(self.top * STEP.powi(rung))
    }

    /// The rung to take after this one, if the fit has room to grow.
    pub fn next(&self, rung: i32) -> Option<i32> {
        let State { edge, low_rank, .. } = &self.learner.state;
        let last = (LEAST_SHARE.ln() / STEP.ln()) as i32;
        let skipped_to = ((SKIP_TO * edge / self.shrink / self.top).ln() / STEP.ln()) as i32;
        let full = self.rank_limit().is_none() && low_rank.rank() >= MOST_RANK;
        (rung < last && !full).then(|| skipped_to.clamp(rung + 1, last))
    }

    /// Fits at a weight for all the data, and then refits the effects and the noise.
    pub fn step_to(&mut self, weight: f64, run: &Run, stage: Stage) -> Result<()> {
        let penalty = Penalty { rank: self.rank_limit(), nuclear: weight * self.shrink, ..Penalty::new() };
        self.learner.descend(&penalty, run, stage)?;
        if self.learner.state.low_rank.rank() > 0 && !run.stopped() {
            self.learner.refit()?;
        }
        Ok(())
    }

    /// Takes the rungs that are no lower than `weight`. With hidden cells it takes each, as validation did on the same
    /// cells. Otherwise it passes over every second one on the way.
    pub fn descend_to(&mut self, weight: f64, run: &Run) -> Result<()> {
        let mut rung = Some(0);
        while let Some(mut at) = rung.filter(|&at| self.weight(at) >= weight && !run.stopped()) {
            at += i32::from(!self.learner.hides_cells() && self.weight(at + 1) >= weight);
            self.step_to(self.weight(at), run, Stage::Adapt)?;
            rung = self.next(at);
        }
        Ok(())
    }

    /// Ends at `weight` on all the cells.
    pub fn finish(mut self, weight: f64, run: &Run) -> Result<Learner<'a>> {
        self.learner.reveal()?;
        let penalty = Penalty { rank: self.rank, nuclear: weight, ..Penalty::new() };
        self.learner.descend(&penalty, run, Stage::Adapt)?;
        Ok(self.learner)
    }
}
