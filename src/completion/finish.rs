//! Turns the state of a completion into its solution, in the user's units.

use std::sync::Arc;

use super::alternating::Context;
use super::exact::is_searchable;
use super::stages::Stages;
use crate::error::{Error, Result};
use crate::problem::completion::loss::{Candidate, ROUNDING, agreement, evaluation_error, last_digits};
use crate::problem::completion::roots::Roots;
use crate::problem::figures::difference;
use crate::problem::phi::Form;
use crate::problem::settings::StopAfter;
use crate::problem::solution::{Proof, Relaxation, Solution, Status, TreeClaim};
use crate::search::standing::{Answer, Standing, UNSURE};

/// A bound needs the residual to vanish along the features to about the inverse of this, which the sweeps may not reach.
const LARGE_AMPLIFICATION: f64 = 1e5;

impl Stages<'_> {
    pub fn finish(mut self) -> Result<Solution> {
        if self.relaxed.is_abandoned() && !self.done() {
            self.ledger.note(self.advice()?);
        }
        let Context { observed, phi, monitor, rounding, energy, .. } = self.context;
        let (units, settings) = (observed.units(), self.settings);
        let relaxed = settings.stop_after == Some(StopAfter::Relax);
        let mut least_relaxed = self.relaxed.best.objective;
        if relaxed {
            self.ledger.standing.best = Some((least_relaxed, self.relaxed.best.clone()));
            self.ledger.standing.relaxed = true;
        } else {
            least_relaxed = least_relaxed.min(self.ledger.incumbent().objective_in(&phi, Form::Relaxed));
        }
        let (certified, &Candidate { objective, sums, .. }) = (self.certifier.best(), self.ledger.incumbent());
        let (lifted, lift) = self.best_lift.take().filter(|(bound, _)| *bound > certified.value).unzip();
        let above = |bound: f64, objective: f64| bound > objective + agreement(objective, energy, ROUNDING * energy);
        if above(certified.value, least_relaxed) || above(lifted.unwrap_or(0.0), objective) {
            return Err(Error::Numerical("a bound came out above an objective, so none is reported".into()));
        }
        // A tree sets aside what cannot beat the incumbent's computed objective, which rounding may have raised.
        let (checkable, searched) = (lifted.unwrap_or(certified.value), self.ledger.bound().clamp(0.0, objective));
        let bound = checkable.max(searched - evaluation_error(searched, energy)).min(objective);
        let proof = Proof {
            point: certified.proof.point.clone().map(|factors| factors.scaled(units.value)),
            steps: certified.proof.steps,
            tolerance: settings.gap,
            lift,
            tree: (bound > checkable)
                .then(|| TreeClaim { certified: units.bound(checkable), bound: units.bound(bound) }),
            witness: None,
        };
        let relaxation = Relaxation {
            objective: units.objective(least_relaxed),
            bound: units.bound(certified.value.min(least_relaxed)),
            converged: least_relaxed - certified.value <= settings.gap * least_relaxed + rounding,
            iterations: self.relaxed.sweeps,
            device_objective: units.objective(self.relaxed.device_objective),
        };

        let error = agreement(objective, energy, rounding);
        if last_digits(energy) > rounding && error > UNSURE * objective {
            let error = difference(units.objective(error));
            self.ledger
                .note(format!("the last digits of the largest values leave the objective uncertain by up to {error}"));
        }
        if objective > rounding && !units.objective(objective).is_normal() {
            self.ledger.note("the objective and the bound are too small for f64; the gap is theirs in a larger unit");
        }
        let has_bound = settings.stop_after != Some(StopAfter::Local);
        let mut standing = std::mem::replace(&mut self.ledger.standing, Standing::new());
        standing.device = self.context.engine.hardware.report();
        (standing.bound, standing.remedy) = (if has_bound { bound } else { f64::NEG_INFINITY }, self.remedy());
        let mut solution = standing.finish(settings, monitor, (observed.rows(), observed.columns()), |point| {
            Ok(Answer {
                factors: Arc::unwrap_or_clone(point.factors).scaled(units.value),
                variables: Vec::new(),
                violation: None,
            })
        })?;
        if has_bound {
            (solution.bound, solution.certificate) = (Some(units.bound(bound)), Some(certified.kind));
            solution.relaxation = (relaxed || phi.regularises()).then_some(relaxation);
        }
        solution.train_rmse = Some((sums.errors / observed.count().max(1) as f64).sqrt() * units.value);
        solution.proof = proof;
        self.explain(&mut solution);
        Ok(solution)
    }

    /// What may prove more, if it is not what the settings left undone.
    fn remedy(&self) -> Option<&'static str> {
        let has_no_search_left = self.settings.exact.is_some() || !is_searchable(self.context.observed);
        if !self.context.phi.regularises() {
            Some("A nuclear weight, gamma or a spectral bound")
        } else {
            (self.settings.stop_after.is_none() && has_no_search_left).then_some("A stronger penalty")
        }
    }

    /// Says what kept the bound low.
    fn explain(&self, Solution { status, bound, notes, .. }: &mut Solution) {
        let Context { observed, phi, most_width, .. } = self.context;
        if bound.is_some() && !phi.regularises() && *status != Status::Optimal {
            notes.push("with no gamma, nuclear weight or spectral bound, the only bound is 0".into());
        }
        let amplification = observed.roots().map_or(1.0, Roots::amplification);
        if bound.is_some() && *status == Status::Feasible && amplification > LARGE_AMPLIFICATION {
            notes.push(format!(
                "the features are large (their norms multiply to {amplification:.0e}), which slows the solve and weakens \
                 the bound; centre and scale them, or give no penalty"
            ));
        }
        if most_width < phi.full_rank && self.relaxed.iterate.spectrum.live() == most_width {
            notes.push(format!("the working rank reached its limit of {most_width}; a stronger penalty needs less"));
        }
    }
}
