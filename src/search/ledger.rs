//! The best solution and bound of a problem of any class while it is solved.

use std::sync::{Arc, Mutex, PoisonError};

use super::standing::Standing;
use super::termination;
use super::tree::{Branching, Tree, tree_bytes};
use crate::convex::solved::Hint;
use crate::error::Result;
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::limits::watchdog::unless_overdue;
use crate::problem::progress::Stage;
use crate::problem::settings::Settings;
use crate::problem::solution::DeviceReport;
use crate::problem::tolerance::RoundingLevel;
use crate::problem::witness::Witness;

/// A point that passes the bound by more than this share only passes for feasible, thanks to the constraints' tolerance.
const MOST_OVERSHOOT: f64 = 1e-3;
/// Unless the bound rules out an optimum of zero, it may also pass by this many times the resolution.
const RESOLUTIONS_OF_OVERSHOOT: f64 = 100.0;
/// No conic solver closes a smaller gap.
const LEAST_GAP: f64 = 1e-9;
/// Aiming at this share of the gap keeps the reported one inside it after the change of units.
const INSIDE_GAP: f64 = 1.0 - 1e-6;

type Measure<T> = dyn Fn(&T) -> RoundingLevel + Send + Sync;

/// Everything is in solver units, and minimised.
#[derive(Clone)]
pub(crate) struct Ledger<T> {
    pub settings: Settings,
    pub monitor: Monitor,
    pub standing: Standing<T>,
    /// The difference between objectives below which more work gains nothing.
    pub resolution: f64,
    measure: Arc<Measure<T>>,
    /// Whether solutions keep their constraints only to a tolerance, so that a bound can refute one.
    has_tolerance: bool,
    /// Under [`Self::run`], the standing at its last change, for when the stages are given up.
    posted: Option<Arc<Mutex<Standing<T>>>>,
}

/// When a bound is near enough to an objective.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
}

impl Tolerance {
    /// The bound that closes the gap to a solution, or that no work could improve on.
    pub fn cutoff(self, objective: f64) -> f64 {
        let allowed = self.relative * INSIDE_GAP * objective.abs();
        if objective.is_finite() { objective - allowed.max(self.absolute) } else { objective }
    }
}

impl<T: Clone + Send + 'static> Ledger<T> {
    /// `measure` gives the rounding level of a solution's objective.
    pub fn new(
        settings: &Settings,
        monitor: &Monitor,
        resolution: f64,
        measure: impl Fn(&T) -> RoundingLevel + Send + Sync + 'static,
    ) -> Self {
        Self {
            settings: settings.clone(),
            monitor: monitor.clone(),
            standing: Standing::new(),
            resolution,
            measure: Arc::new(measure),
            has_tolerance: true,
            posted: None,
        }
    }

    /// For a problem whose solutions are exactly feasible, and which always has one. `rounding` is its rounding level.
    pub fn with_solution(settings: &Settings, monitor: &Monitor, rounding: f64, solution: (f64, T)) -> Self {
        let level = RoundingLevel::of_squares(rounding);
        let standing = Standing { best: Some(solution), rounding: level, ..Standing::new() };
        Self { standing, has_tolerance: false, ..Self::new(settings, monitor, rounding, move |_| level) }
    }

    /// Runs stages that return the hardware that they used. If a step outlasts the time, what stood before it is returned.
    pub fn run(
        mut self,
        stages: impl FnOnce(&mut Self) -> Result<DeviceReport> + Send + 'static,
    ) -> Result<Standing<T>> {
        let (monitor, posted) = (self.monitor.clone(), Arc::new(Mutex::new(self.standing.clone())));
        self.posted = Some(Arc::clone(&posted));
        let job = move || stages(&mut self).map(|device| Standing { device, ..self.standing });
        unless_overdue(&monitor, job)
            .unwrap_or_else(|| Ok(posted.lock().unwrap_or_else(PoisonError::into_inner).clone()))
    }

    fn post(&self) {
        if let Some(posted) = &self.posted {
            *posted.lock().unwrap_or_else(PoisonError::into_inner) = self.standing.clone();
        }
    }

    /// The best solution's objective; infinite if there is none.
    pub fn objective(&self) -> f64 {
        self.standing.best.as_ref().map_or(f64::INFINITY, |(objective, _)| *objective)
    }

    pub fn best(&self) -> Option<&T> {
        self.standing.best.as_ref().map(|(_, solution)| solution)
    }

    pub fn bound(&self) -> f64 {
        self.standing.bound
    }

    pub fn note(&mut self, note: impl Into<String>) {
        self.standing.notes.push(note.into());
    }

    pub fn offer(&mut self, solutions: impl IntoIterator<Item = (f64, T)>) {
        for (objective, solution) in solutions {
            if objective < self.objective() && !self.is_refuted(objective, self.bound()) {
                self.take(objective, solution);
            }
        }
    }

    /// Takes a point of the relaxation in place of a solution. Unless it is `feasible` there, it closes no gap.
    pub fn offer_relaxed(&mut self, objective: f64, point: T, feasible: bool) {
        (self.standing.relaxed, self.standing.feasible) = (true, feasible);
        self.take(objective, point);
    }

    fn take(&mut self, objective: f64, solution: T) {
        self.standing.rounding = (self.measure)(&solution);
        self.standing.best = Some((objective, solution));
        self.post();
        self.monitor.objective(objective);
    }

    pub fn raise(&mut self, bound: f64) {
        self.standing.bound = self.bound().max(bound);
        if self.is_refuted(self.objective(), self.bound()) {
            self.standing.best = None;
        }
        self.post();
        if bound.is_finite() {
            self.monitor.bound(bound.min(self.objective()));
        }
    }

    /// Takes a bound with what proves it.
    pub fn certify(&mut self, bound: f64, witness: Witness) {
        if bound >= self.standing.certified {
            (self.standing.certified, self.standing.witness) = (bound, Some(Arc::new(witness)));
        }
        self.raise(bound);
    }

    /// Whether an objective is so far below a bound that its point cannot be feasible.
    pub fn is_refuted(&self, objective: f64, bound: f64) -> bool {
        let near_zero = if bound > 0.0 { 0.0 } else { RESOLUTIONS_OF_OVERSHOOT * self.resolution };
        self.has_tolerance && bound > objective + MOST_OVERSHOOT * objective.abs() + near_zero
    }

    pub fn tolerance(&self) -> Tolerance {
        let absolute = 0.5 * self.resolution.max(self.standing.rounding.excused);
        Tolerance { relative: self.settings.gap.max(LEAST_GAP), absolute }
    }

    /// See [`Tolerance::cutoff`].
    pub fn cutoff(&self, objective: f64) -> f64 {
        self.tolerance().cutoff(objective)
    }

    pub fn is_done(&self) -> bool {
        self.bound() >= self.cutoff(self.objective()) || self.standing.unbounded || self.monitor.stopped()
    }

    /// Whether the relaxation fits in memory. If not, a note says so.
    pub fn affords_relaxation(&mut self, bytes: f64) -> bool {
        let Some(cause) = memory::shortage("the relaxation", bytes) else { return true };
        self.note(format!("there is no bound, as {cause}"));
        self.standing.remedy = Some("More memory");
        false
    }

    /// Runs a tree to its end. Its roots cover every solution below both the best one and `rest`.
    pub fn search<B: Branching<Solution = T>>(
        &mut self,
        problem: &B,
        roots: Vec<(f64, B::Node)>,
        rest: f64,
    ) -> Result<()> {
        let mut tree = Tree::new(problem, roots, self.objective(), tree_bytes());
        self.monitor.step(Stage::Search, None);
        self.raise(tree.bound().min(rest));
        while termination::of_tree(tree.is_finished(), || self.is_done(), false).is_none() {
            let (before, solutions) = (tree.nodes, tree.advance(problem, |objective| self.cutoff(objective))?);
            self.offer(solutions);
            self.searched(tree.nodes - before, tree.bound().min(rest));
        }
        self.standing.notes.extend(tree.note());
        Ok(())
    }

    /// Takes in and reports more nodes of a search, and its bound.
    pub fn searched(&mut self, nodes: usize, bound: f64) {
        self.standing.bound = self.bound().max(bound);
        self.standing.counts.nodes += nodes;
        self.post();
        self.monitor.searched(self.standing.counts.nodes, self.objective(), self.bound().min(self.objective()));
    }

    /// Says why a bound or a solution is missing. `hint` is what the relaxation's solver took it for.
    pub fn explain(&mut self, hint: Option<Hint>) {
        let note = match hint {
            _ if self.is_done() => return,
            Some(Hint::Infeasible) if self.best().is_none() => {
                "the problem is either infeasible or too badly scaled for the solver, whose certificate of infeasibility \
                 does not hold in exact arithmetic"
            }
            Some(Hint::Unbounded) if self.bound().is_infinite() => {
                "the relaxation looks unbounded, so there is no bound; the problem may be unbounded too"
            }
            _ if self.bound().is_infinite() => {
                "there is no bound, as nothing was found to limit the variables; limits on them would give one"
            }
            _ if self.best().is_none() && self.settings.exact.is_none() => {
                "no feasible point was found; an exact solve may find one, or prove that there is none"
            }
            _ => return,
        };
        self.note(note);
        if self.bound().is_infinite() {
            self.standing.remedy = Some("Limits on the variables");
        }
    }
}
