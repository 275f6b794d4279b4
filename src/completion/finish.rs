//! Turns the state of a completion into its solution, in the user's units.

use std::sync::Arc;

use super::alternating::Context;
use super::exact::is_searchable;
use super::stages::Stages;
use crate::certificate::verdict::{Evidence, Verdict};
use crate::error::{Error, Result};
use crate::problem::completion::loss::{ROUNDING, agreement, evaluation_error};
use crate::problem::completion::roots::Roots;
use crate::problem::factors::Factors;
use crate::problem::phi::Form;
use crate::problem::settings::StopAfter;
use crate::problem::solution::{Proof, Relaxation, Solution, Status, TreeClaim};
use crate::problem::tolerance::RoundingLevel;

/// A bound needs the residual to vanish along the features to about the inverse of this, which the sweeps may not reach.
const LARGE_AMPLIFICATION: f64 = 1e5;

impl Stages<'_> {
    pub fn finish(mut self) -> Result<Solution> {
        if self.relaxed.abandoned && !self.done() {
            self.notes.push(self.advice()?);
        }
        let Context { observed, phi, monitor, rounding, energy, .. } = self.context;
        let (units, stop_after) = (observed.units(), self.settings.stop_after);
        let relaxed = stop_after == Some(StopAfter::Relax);
        let relaxed_incumbent = self.incumbent.objective_in(&phi, Form::Relaxed);
        let least = self.relaxed.best.objective.min(if relaxed { f64::INFINITY } else { relaxed_incumbent });
        let (most_width, point) = (self.context.most_width, if relaxed { self.relaxed.best } else { self.incumbent });
        let (certified, searched) =
            (self.certifier.best(), self.searched.as_ref().map_or(0.0, |findings| findings.bound));
        let search =
            self.settings.exact.map(|_| self.searched.as_ref().map(|findings| findings.counts).unwrap_or_default());
        let searched_on = self.searched.as_ref().map(|findings| findings.device.clone()).unwrap_or_default();
        let (lifted, lift) =
            self.searched.and_then(|findings| findings.lift).filter(|(bound, _)| *bound > certified.value).unzip();
        let above = |bound: f64, objective: f64| bound > objective + agreement(objective, energy, ROUNDING * energy);
        if above(certified.value, least) || above(lifted.unwrap_or(0.0), point.objective) {
            return Err(Error::Numerical("a bound came out above an objective, so none is reported".into()));
        }
        let checkable = lifted.unwrap_or(certified.value);
        // A tree sets aside what cannot beat the incumbent's computed objective, which rounding may have raised.
        let searched = searched - evaluation_error(searched, energy);
        let evidence = Evidence {
            objective: Some(point.objective),
            bound: if stop_after == Some(StopAfter::Local) { f64::NEG_INFINITY } else { checkable.max(searched) },
            unbounded: false,
            rounding: RoundingLevel { evaluation: rounding, around_zero: 0.0 },
        };
        let Verdict { status, bound, gap } = evidence.verdict(self.settings.gap, monitor.reason());
        let tree = bound
            .filter(|&bound| bound > checkable)
            .map(|bound| TreeClaim { certified: units.bound(checkable), bound: units.bound(bound) });
        let relaxation = bound.filter(|_| relaxed || phi.regularises()).map(|_| Relaxation {
            objective: units.objective(least),
            bound: units.bound(certified.value.min(least)),
            converged: least - certified.value <= self.settings.gap * least + rounding,
            iterations: self.relaxed.sweeps,
            device_objective: units.objective(self.relaxed.device_objective),
        });
        if bound.is_some() && !phi.regularises() && status != Status::Optimal {
            self.notes.push("with no gamma, nuclear weight or spectral bound, the only bound is 0".into());
        }
        let amplification = observed.roots().map_or(1.0, Roots::amplification);
        if bound.is_some() && status == Status::Feasible && amplification > LARGE_AMPLIFICATION {
            self.notes.push(format!(
                "the features are large (their norms multiply to {amplification:.0e}), which slows the solve and weakens \
                 the bound; centre and scale them, or give no penalty"
            ));
        }
        if most_width < phi.full_rank && self.relaxed.iterate.spectrum.live() == most_width {
            self.notes
                .push(format!("the working rank reached its limit of {most_width}; a stronger penalty needs less"));
        }
        let (mut device, fallback) = self.context.engine.report();
        device.dispatches += searched_on.dispatches;
        device.bytes_up += searched_on.bytes_up;
        device.bytes_down += searched_on.bytes_down;
        let remedy = if !phi.regularises() {
            Some("A nuclear weight, gamma or a spectral bound")
        } else if stop_after.is_none() && (self.settings.exact.is_some() || !is_searchable(observed)) {
            Some("A stronger penalty")
        } else {
            self.settings.next_effort()
        };
        self.notes.extend(fallback);
        let in_units = |factors: Factors| factors.scaled(units.value);
        Ok(Solution {
            status,
            objective: Some(units.objective(point.objective)),
            bound: bound.map(|bound| units.bound(bound)),
            gap,
            certificate: bound.map(|_| certified.kind),
            relaxed,
            train_rmse: Some((point.sums.errors / observed.count().max(1) as f64).sqrt() * units.value),
            factors: in_units(point.factors),
            metric: None,
            variables: Vec::new(),
            violation: None,
            maximized: false,
            relaxation,
            search,
            device,
            seconds: monitor.seconds(),
            notes: self.notes,
            history: monitor.close(),
            proof: Proof {
                point: certified.proof.point.clone().map(in_units),
                steps: certified.proof.steps,
                tolerance: self.settings.gap,
                lift: lift.map(Arc::unwrap_or_clone),
                tree,
            },
            remedy,
        })
    }
}
