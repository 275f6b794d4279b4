//! What a solve has established, and the [`Solution`] that it makes.

use std::sync::Arc;

use crate::backend::cpu;
use crate::certificate::verdict::{Evidence, Verdict};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::problem::factors::Factors;
use crate::problem::figures::difference;
use crate::problem::settings::Settings;
use crate::problem::solution::{Certificate, DeviceReport, Proof, Relaxation, Search, Solution, Status, TreeClaim};
use crate::problem::tolerance::RoundingLevel;
use crate::problem::witness::Witness;

/// What may prove more of a program that no search can help.
pub(crate) const BETTER_SCALING: &str = "Tighter limits on the variables, or units that bring them near 1,";

/// An error of this share of the objective reaches the digits that a summary prints.
pub(crate) const UNSURE: f64 = 1e-6;
/// An objective may owe this share of itself to the constraints' tolerance with no note. It is the default gap.
const OWED_SHARE: f64 = 1e-3;

/// Everything is in solver units, and minimised.
#[derive(Clone)]
pub(crate) struct Standing<T> {
    pub best: Option<(f64, T)>,
    /// That of the best solution's objective.
    pub rounding: RoundingLevel,
    /// Whether `best` is a point of the relaxation, and whether it keeps the constraints there.
    pub relaxed: bool,
    pub feasible: bool,
    /// Infinite when it is proved that there is no solution.
    pub bound: f64,
    pub certificate: Certificate,
    /// For a program or a map, the part of the bound that needs no search, and what proves it.
    pub certified: f64,
    pub witness: Option<Arc<Witness>>,
    pub unbounded: bool,
    pub relaxation: Option<Relaxation>,
    pub counts: Search,
    pub notes: Vec<String>,
    /// What may prove more, if it is not a search.
    pub remedy: Option<&'static str>,
    pub device: DeviceReport,
}

/// A solution in the user's terms.
pub(crate) struct Answer {
    pub factors: Factors,
    pub variables: Vec<f64>,
    pub violation: Option<f64>,
}

impl<T> Standing<T> {
    pub fn new() -> Self {
        Self {
            best: None,
            rounding: RoundingLevel::default(),
            relaxed: false,
            feasible: true,
            bound: f64::NEG_INFINITY,
            certificate: Certificate::Deterministic,
            certified: f64::NEG_INFINITY,
            witness: None,
            unbounded: false,
            relaxation: None,
            counts: Search::default(),
            notes: Vec::new(),
            remedy: None,
            device: DeviceReport { name: cpu::name(), ..Default::default() },
        }
    }

    /// Records how the relaxation went.
    pub fn relaxed_to(&mut self, objective: f64, bound: f64, iterations: usize, converged: bool) {
        let relaxation = Relaxation { objective, bound, iterations, device_objective: objective, converged };
        self.relaxation = (objective - bound).is_finite().then_some(relaxation);
    }

    /// `shape` is the matrix's, for when there is no solution.
    pub fn finish(
        mut self,
        settings: &Settings,
        monitor: &Monitor,
        shape: (usize, usize),
        answer: impl FnOnce(T) -> Result<Answer>,
    ) -> Result<Solution> {
        let best = if self.unbounded { None } else { self.best.take() };
        let objective = best.as_ref().map(|(objective, _)| *objective);
        let evidence = Evidence {
            objective: if self.feasible { objective } else { None },
            bound: self.bound,
            unbounded: self.unbounded,
            rounding: self.rounding,
        };
        let Verdict { status, bound, gap } = evidence.verdict(settings.gap, monitor.reason());
        let (best, objective) = if status == Status::Infeasible { (None, None) } else { (best, objective) };
        let nothing = Answer { factors: Factors::zero(shape.0, shape.1), variables: Vec::new(), violation: None };
        let Answer { factors, variables, violation } = best.map_or(Ok(nothing), |(_, solution)| answer(solution))?;
        let in_units = |value: f64| monitor.in_user_units(value);
        let relaxation = self.relaxation.map(|relaxation| {
            let objective = in_units(relaxation.objective.max(relaxation.bound));
            Relaxation { objective, bound: in_units(relaxation.bound), device_objective: objective, ..relaxation }
        });
        let claimed = if status == Status::Infeasible { f64::INFINITY } else { bound.unwrap_or(f64::NEG_INFINITY) };
        let tree = (settings.exact.is_some() && claimed > self.certified)
            .then(|| TreeClaim { certified: in_units(self.certified), bound: in_units(claimed) });
        let error = in_units(self.rounding.evaluation).abs();
        // An objective of zero has no sure digit, which needs no note while the error is small.
        if objective.is_some_and(|objective| error > UNSURE * in_units(objective).abs().max(1.0)) {
            let error = difference(error);
            self.notes.push(format!(
                "the objective rests on far larger terms, so rounding leaves it uncertain by up to {error}"
            ));
        }
        if let Some((objective, violation)) = objective.zip(violation).filter(|_| self.feasible) {
            // In solver units a multiplier is about 1, so a violation is worth about as much of the objective.
            let owed = in_units(violation.max(self.bound - objective)).abs();
            if owed > (OWED_SHARE * in_units(objective).abs()).max(UNSURE) {
                self.notes.push(format!(
                    "the solution keeps the constraints only to their tolerance, which may be worth about {} of the objective",
                    difference(owed)
                ));
            }
        }
        if self.device.fallback {
            self.notes.push(self.device.reason.clone());
        }
        Ok(Solution {
            metric: None,
            status,
            factors,
            objective: objective.map(in_units),
            bound: bound.map(in_units),
            gap,
            certificate: (bound.is_some() || status == Status::Infeasible).then_some(self.certificate),
            relaxed: self.relaxed && objective.is_some(),
            train_rmse: None,
            variables,
            violation,
            maximized: monitor.is_maximized(),
            relaxation,
            search: settings.exact.map(|_| self.counts),
            device: self.device,
            seconds: monitor.seconds(),
            notes: self.notes,
            history: monitor.close(),
            proof: Proof { tolerance: settings.gap, tree, witness: self.witness, ..Proof::default() },
            remedy: self.remedy.or(settings.next_effort()),
        })
    }
}
