//! Solves a centred lift with no cuts, by the factored or the interior-point method. That gives a first bound far sooner than
//! the alternation would, and its start.

use nalgebra::DMatrix;

use super::alternation::Alternation;
use crate::certificate::blocks::{Bound, Prover};
use crate::certificate::quadratic::centred::Centred;
use crate::convex::choice;
use crate::convex::schur::Schur;
use crate::convex::tally::{Judge, Tally};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::problem::blocks::Primal;
use crate::problem::settings::Settings;
use crate::problem::solution::Certificate;

/// The cuts will move the point, so it need not be nearer than this gap.
const GAP: f64 = 5e-3;

struct Best<'a> {
    centred: &'a Centred,
    bound: Option<Bound>,
}

impl Judge for Best<'_> {
    fn raise(&mut self, bound: Bound) {
        if self.bound.as_ref().is_none_or(|best| bound.value > best.value) {
            self.bound = Some(bound);
        }
    }

    /// The point is only a start, so its objective only says when to stop.
    fn offer(&mut self, Primal { factor, .. }: &Primal) -> Result<Option<f64>> {
        let lines = factor.transpose();
        let terms = self.centred.cost.iter().map(|&([a, b], value)| value * lines.column(a).dot(&lines.column(b)));
        Ok(Some(self.centred.offset + terms.sum::<f64>()))
    }
}

/// The lift has a variable that is not fixed.
pub(super) fn solve(centred: &Centred, seed: u64, monitor: &Monitor) -> Result<(Alternation, Option<Bound>)> {
    let (blocks, mut best) = (centred.blocks([]), Best { centred, bound: None });
    let prover = Prover::new(&blocks, Some(Certificate::Deterministic), seed, monitor)?;
    let mut tally = Tally::new(prover, &Settings::new().gap(GAP).seed(seed), &mut best);
    choice::solve(&Schur::new(&blocks), &mut tally)?;
    let factor = tally.point.map_or_else(|| DMatrix::zeros(centred.order(), 0), |point| point.factor);
    let diagonal = best.bound.as_ref().map_or(&[][..], |bound| &bound.witness.dual.values);
    Ok((Alternation::new(centred, factor, diagonal), best.bound))
}
