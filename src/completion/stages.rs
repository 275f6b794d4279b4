//! The stages of a completion, with the best solution and bound that they share.

use std::sync::Arc;

use super::alternating::Context;
use super::alternating::iterate::Iterate;
use super::alternating::sweeper::Sweeper;
use super::exact::{BestLift, search};
use super::ledger::Ledger;
use super::local::descent::{DIRECT_WIDTH, Goal, descend, first_width, polish, refine};
use super::local::{restarts, rounding};
use super::quick::quick_fit;
use super::relaxation::Relaxed;
use super::relaxation::budget::Budget;
use crate::backend::engine::Engine;
use crate::backend::hardware::Hardware;
use crate::certificate::completion::{Certifier, Effort, leading_singular_value, most_steps};
use crate::certificate::verdict::relative_gap;
use crate::error::{Error, Result};
use crate::journal::Section;
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::scale_columns;
use crate::linalg::portable::Portable;
use crate::linalg::random::{Purpose, stream};
use crate::linalg::scalar::three_digits;
use crate::problem::completion::loss::{Candidate, rounding_level, within_limits};
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::penalty::Penalty;
use crate::problem::phi::Form;
use crate::problem::progress::Stage;
use crate::problem::settings::{Settings, StopAfter};

/// A solve that chooses its own rank is refused if memory does not allow this working rank.
const LEAST_WIDTH: usize = 8;
/// An objective below this share of the data's energy may hold directions that are too faint for the sweeps to see.
const FAINT: f64 = 1e-15;
/// Deflation goes on while it leaves no more than this share of the objective.
const DEFLATION_GAIN: f64 = 0.5;
/// A warm start with more than this multiple of the zero matrix's objective is of another problem, and would mislead.
const WORST_START: f64 = 4.0;
/// No smaller gap can be certified in `f64`.
const LEAST_GAP: f64 = 1e-10;
/// A certificate aims at this share of the gap, so that rounding leaves it inside.
const INSIDE_GAP: f64 = 0.999;
/// The gap that an exact solve refines its solutions to.
const EXACT_REFINEMENT: f64 = 1e-8;

pub(super) struct Stages<'a> {
    pub context: Context<'a>,
    pub settings: &'a Settings,
    pub certifier: Certifier<'a>,
    pub ledger: Ledger,
    pub relaxed: Relaxed,
    pub best_lift: BestLift,
    /// Whether an earlier run has found a local solution.
    pub has_solution: bool,
    /// The gap that the stages work towards.
    tolerance: f64,
    /// The gap that refinement works towards. An exact solve can afford every digit.
    refinement: f64,
}

impl<'a> Stages<'a> {
    pub fn new(
        observed: &'a Observations,
        penalty: &Penalty,
        settings: &'a Settings,
        warm_start: Option<Arc<Factors>>,
        hardware: &'a Hardware,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        monitor.step(Stage::Local, None);
        let (phi, random) = (observed.phi(penalty), stream(settings.seed, Purpose::Solver, 0));
        let least_width =
            if phi.is_convex() || phi.price > 0.0 { phi.rank.min(LEAST_WIDTH) } else { phi.rank.min(DIRECT_WIDTH) };
        memory::require(&format!("a fit of rank {least_width}"), Context::bytes(observed, least_width))?;
        let mut context = Context::new(observed, phi, monitor, Engine::new(observed, hardware), random);
        context.rounding = rounding_level(observed, context.rounding);
        let incumbent = Candidate::zero(observed);
        if !observed.units().objective(incumbent.objective).is_finite() {
            return Err(Error::Invalid("the weighted sum of squared values overflows; use a larger unit".into()));
        }
        let mut stages = Self {
            certifier: Certifier::new(observed, phi, settings.certificate, settings.seed)?.on(hardware),
            relaxed: Relaxed::at(&context, &incumbent, Iterate::of(observed, &incumbent.factors)?),
            tolerance: settings.gap.max(LEAST_GAP),
            refinement: if settings.exact.is_some() { EXACT_REFINEMENT } else { settings.gap },
            ledger: Ledger::with_solution(settings, monitor, context.rounding, (incumbent.objective, incumbent)),
            best_lift: None,
            has_solution: false,
            context,
            settings,
        };
        stages.ledger.standing.notes.extend(penalty.clamping_note(phi.full_rank));
        warm_start.map_or(Ok(()), |start| stages.adopt(Arc::unwrap_or_clone(start)))?;
        stages.resume()?;
        Ok(stages)
    }

    /// Takes up what an earlier run left in the journal, and keeps that from now on.
    fn resume(&mut self) -> Result<()> {
        self.context.journal = self.settings.journal.clone();
        if let Some(factors) = self.context.journal.recall(Section::Solution)?.and_then(Factors::restore) {
            self.ledger.offer_candidate(self.context.candidate(factors)?);
            self.has_solution = true;
        }
        if let Some(iterate) = self.context.journal.recall(Section::Iterate)? {
            self.relaxed = Relaxed::at(&self.context, self.ledger.incumbent(), iterate);
        }
        Ok(())
    }

    /// Saves the last iterate, and the best solution unless it was cut short.
    pub fn save(&self) {
        let Context { journal, monitor, .. } = &self.context;
        if journal.is_open() {
            journal.put(Section::Iterate, &self.relaxed.iterate);
            if monitor.reason().is_none() {
                journal.put(Section::Solution, &self.ledger.incumbent().factors.plain());
            }
            journal.save();
        }
    }

    /// Makes a user's matrix the point that the local solver and the relaxation start from.
    fn adopt(&mut self, start: Factors) -> Result<()> {
        let Context { observed, phi, .. } = self.context;
        if start.u.shape() != (observed.rows(), start.rank()) || start.v.shape() != (observed.columns(), start.rank()) {
            return Err(Error::Invalid("the warm start does not have the data's shape".into()));
        }
        if self.settings.start_is_optimal && self.settings.stop_after != Some(StopAfter::Relax) {
            let factors = start.scaled(observed.units().value.recip());
            self.ledger.offer_candidate(self.context.candidate(factors)?);
            return Ok(());
        }
        let left = scale_columns(start.u, start.s.iter().map(|value| value / observed.units().value));
        let factors = Factors::from_owned_product(left, start.v)?.leading(phi.rank.min(self.context.most_width));
        let point = self.context.candidate(within_limits(observed, &phi, factors)?)?;
        if point.objective < WORST_START * self.ledger.objective() {
            if !self.context.monitor.overdue() {
                self.relaxed = Relaxed::at(&self.context, &point, Iterate::of(observed, &point.factors)?);
            }
            self.ledger.offer_candidate(point);
        }
        Ok(())
    }

    /// Whether a start that should be optimal needs no sweep. If it does, the sweeps go on from it.
    pub fn accept_start(&mut self) -> Result<bool> {
        if self.settings.stop_after == Some(StopAfter::Local) {
            return Ok(true);
        }
        self.certify()?;
        if !self.done() {
            let point = self.ledger.incumbent();
            self.relaxed = Relaxed::at(&self.context, point, Iterate::of(self.context.observed, &point.factors)?);
        }
        Ok(self.done())
    }

    /// The first local solution, from the warm start or a spectral one, on the fastest device.
    pub fn start(&mut self) -> Result<()> {
        let (phi, context) = (self.context.phi, &mut self.context);
        let to_certify = self.settings.stop_after.is_none() && phi.regularises();
        let stationarity = if to_certify { context.free_tolerance(self.tolerance) } else { f64::INFINITY };
        let goal = Goal { stationarity, ..Goal::new(context, Stage::Local, self.tolerance) };
        let width = first_width(context).max(self.relaxed.iterate.width());
        let start = self.relaxed.iterate.clone().resized(context, width)?;
        let sweeper = Sweeper::new(context, phi, Form::Exact, start);
        let rough = descend(context, &phi, sweeper, goal.before_projection(context, &phi, width))?;
        let device_objective = rough.candidate.objective_in(&phi, Form::Relaxed);
        let local = polish(context, &phi, rough, goal)?;
        self.relaxed = Relaxed::at(context, &local.candidate, local.iterate);
        self.relaxed.device_objective = device_objective;
        self.ledger.offer_candidate(local.candidate);
        Ok(())
    }

    /// Bounds the problem from the incumbent's residual.
    pub fn certify(&mut self) -> Result<()> {
        if self.can_bound() && !self.context.monitor.overdue() {
            let Candidate { factors, objective, .. } = self.ledger.incumbent();
            let goal = objective * (1.0 - INSIDE_GAP * self.context.free_tolerance(self.tolerance));
            let effort = Effort { goal, objective: *objective, most_steps: most_steps(&self.context.phi) };
            self.certifier.certify(factors, self.context.residual(factors), effort, self.context.monitor)?;
        }
        Ok(())
    }

    pub fn relax(&mut self) -> Result<()> {
        // Where the relaxation is the problem, its own point takes the incumbent's place, and is the one to prove.
        let to_prove = self.settings.stop_after.is_none() && !self.context.phi.is_convex();
        let incumbent = if to_prove { self.ledger.objective() } else { f64::INFINITY };
        if self.settings.has_budget() && to_prove {
            self.relaxed.budget = Budget::new(self.context.monitor.work(), incumbent, self.tolerance);
        }
        self.relaxed.solve(&mut self.context, &mut self.certifier, incumbent, self.tolerance)?;
        if self.settings.stop_after.is_none() {
            self.ledger.offer_candidate(self.relaxed.best.in_form(&self.context.phi, Form::Exact));
        }
        Ok(())
    }

    /// Why the bound was left unfinished, and what would tighten it.
    pub fn advice(&self) -> Result<String> {
        const STEPS: usize = 15;
        let (observed, incumbent) = (self.context.observed, self.ledger.incumbent());
        let (hardware, monitor) = (self.context.engine.hardware, self.context.monitor);
        let edge = three_digits(leading_singular_value(observed, &incumbent.factors, STEPS, hardware, monitor)?);
        // Rounded down, as the claim is that no smaller gap can be proved.
        let least_gap = (1000.0 * (1.0 - self.relaxed.best.objective / incumbent.objective)).floor().max(0.0) / 10.0;
        Ok(format!(
            "the relaxation cannot bring the gap below {least_gap}%, so its work was cut short. Give --time-limit or \
             --gap to let it go on. To close the gap, the penalty's slope must reach the residual's largest singular \
             value: try a nuclear weight of about {edge:?}, or give no penalty"
        ))
    }

    /// Rounds the relaxation greedily, and returns the result for refinement.
    pub fn round(&mut self) -> Result<Iterate> {
        let rounded = rounding::round(&mut self.context, &self.relaxed.iterate)?;
        self.ledger.offer_candidate(rounded.candidate);
        Ok(rounded.iterate)
    }

    /// Refines a rounding. Under a rank price, nearby ranks are tried too.
    pub fn refine(&mut self, rounded: Iterate) -> Result<()> {
        let (context, relaxed) = (&mut self.context, &self.relaxed.iterate);
        let (goal, rank) = (Goal::new(context, Stage::Refine, self.refinement), rounded.width());
        let at_rank = |context: &mut Context, width: usize| {
            let start = if width == rank { rounded.clone() } else { relaxed.leading(width) }.resized(context, width)?;
            refine(context, start, goal)
        };
        let most = context.phi.rank.min(context.most_width);
        let refined = if context.phi.price > 0.0 {
            rounding::best_rank(context, rank, most, at_rank)?
        } else {
            at_rank(context, rank)?
        };
        self.ledger.offer_candidate(refined.candidate);
        Ok(())
    }

    /// Tries other local starts.
    pub fn restart(&mut self) -> Result<()> {
        if self.context.phi.is_convex() {
            return Ok(());
        }
        let (phi, context) = (self.context.phi, &mut self.context);
        let (goal, seed, rank) = (
            Goal::new(context, Stage::Refine, self.refinement),
            self.settings.seed,
            self.ledger.incumbent().factors.rank().max(1),
        );
        let count = self
            .settings
            .restarts
            .unwrap_or_else(|| restarts::affordable(context, rank, self.settings.exact.is_some()));
        // Under a rank price, a better minimum may lie at a neighbouring rank.
        let ranks = if phi.price > 0.0 { (rank - 1).max(1)..=(rank + 1).min(phi.rank) } else { rank..=rank };
        for rank in ranks {
            if let Some(found) =
                restarts::search(&mut self.context, &self.relaxed.best.factors, rank, seed, 0..count, goal)?
            {
                self.ledger.offer_candidate(found.candidate);
            }
        }
        Ok(())
    }

    /// Fits the residual of an all but exact fit as data of its own, with the rank that is left. That finds what a huge
    /// row or column hides.
    pub fn deflate(&mut self, penalty: &Penalty) -> Result<()> {
        let Context { observed, phi, monitor, energy, .. } = self.context;
        let (unit, nothing) = (observed.units().value, Factors::zero(observed.rows(), observed.columns()));
        while !self.done() && observed.roots().is_none() && self.ledger.objective() < FAINT * energy {
            let (known, before) = (&self.ledger.incumbent().factors, self.ledger.objective());
            let left = phi.rank - known.rank();
            if left == 0 {
                break;
            }
            let fitted = known.by_rows();
            let rest = observed.map_values(|row, column, value| value - unit * fitted.get(row, column))?;
            let more = quick_fit(
                &rest,
                &penalty.rank(left),
                &nothing,
                self.context.engine.hardware,
                monitor,
                self.settings.seed,
            )?;
            let sum = within_limits(observed, &phi, known.plus(&more.scaled(unit.recip()))?)?;
            self.ledger.offer_candidate(self.context.candidate(sum)?);
            if self.ledger.objective() > DEFLATION_GAIN * before {
                break;
            }
        }
        Ok(())
    }

    /// Closes the gap that is left, by lifts or by outer approximation.
    pub fn search(&mut self) -> Result<()> {
        let bound = self.certifier.best().value;
        let open = relative_gap(self.ledger.objective(), bound, self.context.rounding) > self.settings.gap;
        if open && self.can_bound() && !self.context.phi.is_convex() && !self.context.monitor.stopped() {
            self.ledger.raise(bound);
            self.best_lift = search(&self.context, &mut self.ledger, &self.relaxed.best.factors)?;
        }
        Ok(())
    }

    pub fn can_bound(&self) -> bool {
        self.context.phi.regularises()
    }

    pub fn relaxation_is_the_problem(&self) -> bool {
        self.context.phi.is_convex() && self.can_bound()
    }

    pub fn closed(&self) -> bool {
        relative_gap(self.ledger.objective(), self.certifier.best().value, self.context.rounding)
            <= self.context.free_tolerance(self.tolerance)
    }

    pub fn done(&self) -> bool {
        self.closed() || self.context.monitor.stopped()
    }

    /// Whether the relaxation's exact value could still prove the incumbent optimal.
    pub fn may_still_close(&self) -> bool {
        self.can_bound()
            && !self.context.phi.is_convex()
            && self.ledger.objective() * (1.0 - self.tolerance) < self.relaxed.best.objective
    }
}
