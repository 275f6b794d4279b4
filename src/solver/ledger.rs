//! The best solution and bound of a conic, quadratic or distance problem, and the [`Solution`] that they make.

use crate::error::Result;
use crate::exact::TREE_BYTES;
use crate::exact::tree::{Branching, Tree};
use crate::problem::factors::Factors;
use crate::problem::progress::{Monitor, Stage};
use crate::problem::settings::{Settings, StopAfter};
use crate::problem::solution::{Certificate, DeviceReport, Proof, Relaxation, Search, Solution, Status, relative_gap};
use crate::relax::conic::Hint;

/// Everything is in solver units, and minimised.
pub(super) struct Ledger<'a, T> {
    pub settings: &'a Settings,
    pub monitor: &'a Monitor,
    /// What turns an objective into the user's units; negative if that is maximised.
    unit: f64,
    pub best: Option<(f64, T)>,
    /// Infinite when it is proved that there is no solution.
    pub bound: f64,
    /// The difference from a solution's objective that is no gap.
    measure: &'a (dyn Fn(&T) -> f64 + Sync),
    /// That difference for the best solution.
    pub rounding: f64,
    pub unbounded: bool,
    /// The relaxation's objective and bound, and its solver's iterations.
    pub relaxation: Option<(f64, f64, usize)>,
    pub counts: Search,
    pub notes: Vec<String>,
}

/// A solution in the user's terms.
pub(super) struct Answer {
    pub factors: Factors,
    pub variables: Vec<f64>,
    pub violation: Option<f64>,
}

impl<'a, T> Ledger<'a, T> {
    pub fn new(
        settings: &'a Settings,
        monitor: &'a Monitor,
        unit: f64,
        measure: &'a (dyn Fn(&T) -> f64 + Sync),
    ) -> Self {
        let (best, rounding, unbounded, relaxation, counts, notes) = Default::default();
        Self {
            settings,
            monitor,
            unit,
            measure,
            best,
            bound: f64::NEG_INFINITY,
            rounding,
            unbounded,
            relaxation,
            counts,
            notes,
        }
    }

    /// The best solution's objective; infinite if there is none.
    pub fn objective(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |(objective, _)| *objective)
    }

    pub fn offer(&mut self, solutions: impl IntoIterator<Item = (f64, T)>) {
        for (objective, solution) in solutions {
            let rounding = (objective < self.objective()).then(|| (self.measure)(&solution));
            if let Some(rounding) = rounding.filter(|&rounding| !self.refutes(objective, rounding)) {
                self.rounding = rounding;
                self.best = Some((objective, solution));
                self.monitor.objective(objective);
            }
        }
    }

    pub fn raise(&mut self, bound: f64) {
        self.bound = self.bound.max(bound);
        if self.refutes(self.objective(), self.rounding) {
            self.best = None;
        }
        if bound.is_finite() {
            self.monitor.bound(bound.min(self.objective()));
        }
    }

    /// Whether a point is so far below the bound that it only passes for feasible, thanks to the tolerance.
    fn refutes(&self, objective: f64, rounding: f64) -> bool {
        self.settings.stop_after != Some(StopAfter::Relax)
            && self.bound > objective + 2e-3 * objective.abs() + 1e4 * rounding
    }

    /// The bound that closes the gap to a solution.
    pub fn cutoff(&self, objective: f64) -> f64 {
        let allowed = self.settings.gap.max(1e-9) * (1.0 - 1e-6) * objective.abs();
        if objective.is_finite() { objective - allowed.max(0.5 * self.rounding) } else { objective }
    }

    pub fn is_done(&self) -> bool {
        self.bound >= self.cutoff(self.objective()) || self.unbounded || self.monitor.stopped()
    }

    /// Runs a tree to its end. Its roots cover every solution below both the best one and `rest`.
    pub fn search<B: Branching<Solution = T>>(
        &mut self,
        problem: &B,
        roots: Vec<(f64, B::Node)>,
        rest: f64,
    ) -> Result<()> {
        let mut tree = Tree::new(problem, roots, self.objective(), TREE_BYTES);
        self.monitor.step(Stage::Search, None);
        self.raise(tree.bound().min(rest));
        while !tree.is_finished() && !self.is_done() {
            let (before, solutions) = (tree.nodes, tree.advance(problem, |objective| self.cutoff(objective))?);
            self.offer(solutions);
            self.searched(tree.nodes - before, tree.bound().min(rest));
        }
        self.notes.extend(tree.note());
        Ok(())
    }

    /// Takes in and reports more nodes of a search, and its bound.
    pub fn searched(&mut self, nodes: usize, bound: f64) {
        (self.bound, self.counts.nodes) = (self.bound.max(bound), self.counts.nodes + nodes);
        self.monitor.searched(self.counts.nodes, self.objective(), self.bound.min(self.objective()));
    }

    /// Says why a bound or a solution is missing. `hint` is what the relaxation's solver took it for.
    pub fn explain(&mut self, hint: Option<Hint>) {
        let note = match hint {
            _ if self.is_done() => return,
            Some(Hint::Infeasible) if self.best.is_none() => {
                "the problem looks infeasible, but no certificate of that holds in exact arithmetic"
            }
            Some(Hint::Unbounded) if self.bound.is_infinite() => {
                "the relaxation looks unbounded, so there is no bound; the problem may be unbounded too"
            }
            _ if self.bound.is_infinite() => {
                "there is no bound, as nothing was found to limit the variables; limits on them would give one"
            }
            _ if self.best.is_none() && self.settings.exact.is_none() => {
                "no feasible point was found; an exact solve may find one, or prove that there is none"
            }
            _ => return,
        };
        self.notes.push(note.into());
    }

    /// `shape` is the matrix's, for when there is no solution.
    pub fn finish(
        mut self,
        device: DeviceReport,
        shape: (usize, usize),
        answer: impl FnOnce(T) -> Result<Answer>,
    ) -> Result<Solution> {
        let best = self.best.take().filter(|_| !self.unbounded);
        let objective = best.as_ref().map(|(objective, _)| *objective);
        // A solution may break the constraints by the tolerance, and so pass below the bound by as little.
        let bound = Some(self.bound.min(objective.unwrap_or(f64::INFINITY))).filter(|bound| bound.is_finite());
        let gap = objective.zip(bound).map(|(objective, bound)| relative_gap(objective, bound, self.rounding));
        let status = match self.monitor.reason() {
            reason if objective.is_some() => Status::of(gap, self.settings.gap, reason),
            _ if self.unbounded => Status::Unbounded,
            _ if self.bound == f64::INFINITY => Status::Infeasible,
            reason => reason.unwrap_or(Status::Unknown),
        };
        let nothing = Answer { factors: Factors::zero(shape.0, shape.1), variables: Vec::new(), violation: None };
        let Answer { factors, variables, violation } = best.map_or(Ok(nothing), |(_, solution)| answer(solution))?;
        // Adding zero turns a negative zero positive.
        let in_units = |value: f64| value * self.unit + 0.0;
        let relaxation = self.relaxation.filter(|(objective, bound, _)| (objective - bound).is_finite()).map(
            |(objective, bound, iterations)| {
                let (objective, bound) = (in_units(objective.max(bound)), in_units(bound));
                Relaxation { objective, bound, iterations, device_objective: objective }
            },
        );
        self.notes.extend(device.fallback.then(|| "the GPU failed, so the CPU went on".to_owned()));
        Ok(Solution {
            metric: None,
            status,
            factors,
            objective: objective.map(in_units),
            bound: bound.map(in_units),
            gap,
            certificate: (bound.is_some() || status == Status::Infeasible).then_some(Certificate::Deterministic),
            relaxed: self.settings.stop_after == Some(StopAfter::Relax) && objective.is_some(),
            train_rmse: None,
            variables,
            violation,
            maximized: self.unit < 0.0,
            relaxation,
            search: self.settings.exact.map(|_| self.counts),
            device,
            seconds: self.monitor.seconds(),
            notes: self.notes,
            history: self.monitor.history(),
            proof: Proof::default(),
        })
    }
}
