//! Drives a back end through half-sweeps, and moves to the next back end when one fails.

use nalgebra::DMatrix;

use super::Context;
use super::coupled::{Coupled, Request, Solve};
use super::iterate::{Iterate, Spectrum};
use super::pace::Pace;
use super::step::{Rule, Step, least_damping, not_finite, objective_noise};
use crate::backend::engine::Tier;
use crate::backend::{Backend, HalfSweep, RIDGE_TOLERANCE, RidgeSolver, Rotation};
use crate::error::Result;
use crate::journal::Section;
use crate::linalg::dense::{Eigen, scale_columns, times};
use crate::problem::completion::roots::SINGLE_AMPLIFICATION;
use crate::problem::completion::work;
use crate::problem::phi::{Form, Phi};
use crate::problem::side::Side;

/// A dead direction's ridge, as a multiple of `h`.
const DEAD_RIDGE: f64 = 1e8;
/// Half-sweeps of subspace iteration on the data before a zero iterate may move.
const SPECTRAL_STEPS: usize = 3;
/// Up to this working rank, the `f64` back end solves a local problem's ridge systems exactly.
const EXACT_WIDTH: usize = 16;
/// Coupled lines are solved about as far as a single line is, and in `f64`, which is for the last digits, much further.
const SINGLE_SOLVE: Solve = Solve { most_steps: 2, tolerance: RIDGE_TOLERANCE };
const DOUBLE_SOLVE: Solve = Solve { most_steps: 20, tolerance: 1e-3 };
/// From a warm start, more conjugate-gradient steps gain less than another sweep does.
const RIDGE_STEPS: u32 = 3;
/// A direction vanishes below this many roundings of the largest, or below the share that a Gram matrix resolves in `f64`.
const VANISHING_ROUNDINGS: f64 = 30.0;
const LEAST_DIRECTION: f64 = 1e-9;
/// These keep `h`, and the weights of its mean, above zero.
const LEAST_CURVATURE: f64 = 1e-12;
const LEAST_HELD: f64 = 1e-9;

/// What holds the iterate.
enum Holder {
    /// Only the checkpoint, which is current.
    Checkpoint,
    Backend,
    Single(Box<Coupled<f32>>),
    Double(Box<Coupled<f64>>),
}

pub(crate) struct Sweeper {
    rule: Rule,
    tier: Tier,
    /// The last iterate known to be good, which a fallback resumes from.
    saved: Iterate,
    holder: Holder,
    /// How far coupled lines are solved, if not as the tier has it.
    solve: Option<Solve>,
    spectrum: Spectrum,
    spectral_steps: usize,
    pace: Pace,
    /// The side of the last half-sweep and its rotation, which that side's velocity has yet to follow.
    pending: Option<(Side, DMatrix<f64>)>,
    lipschitz: f64,
    /// The shorter side, which goes first in a sweep and carries the momentum.
    leading: Side,
}

impl Sweeper {
    /// On the fastest tier that works.
    pub fn new(context: &Context, phi: Phi, form: Form, start: Iterate) -> Self {
        Self::on_tier(context, phi, form, context.engine.fastest(start.width()), start)
    }

    pub fn on_tier(context: &Context, phi: Phi, form: Form, tier: Tier, start: Iterate) -> Self {
        let spectrum = start.spectrum.clone();
        let amplified = context.observed.roots().is_some_and(|roots| roots.amplification() > SINGLE_AMPLIFICATION);
        Self {
            rule: Rule { phi, form, adaptation: 0.0 },
            tier: if amplified { Tier::Double } else { tier },
            spectral_steps: if spectrum.live() == 0 { SPECTRAL_STEPS } else { 0 },
            spectrum,
            saved: start,
            holder: Holder::Checkpoint,
            solve: None,
            pace: Pace::new(),
            pending: None,
            leading: context.observed.longer_side().other(),
            lipschitz: context.observed.largest_weight(),
        }
    }

    /// Sets how many half-sweeps of subspace iteration come first. Fewer leave more of a random start.
    pub fn spectral_steps(self, steps: usize) -> Self {
        Self { spectral_steps: steps, ..self }
    }

    /// Lets a metric adapt at this rate, and sets how far its coupled lines are solved.
    pub fn adapting(self, adaptation: f64, solve: Solve) -> Self {
        Self { rule: Rule { adaptation, ..self.rule }, solve: Some(solve), ..self }
    }

    pub fn tier(&self) -> Tier {
        self.tier
    }

    pub fn spectrum(&self) -> &Spectrum {
        &self.spectrum
    }

    /// A half-sweep on each side, after any spectral steps. The result is that of the second.
    pub fn sweep(&mut self, context: &mut Context) -> Result<Step> {
        let first = self.leading;
        while self.spectral_steps > 0 && !context.monitor.stopped() {
            self.half_sweep(context, if self.spectral_steps.is_multiple_of(2) { first } else { first.other() })?;
        }
        let half = self.half_sweep(context, first)?;
        if context.monitor.stopped() { Ok(half) } else { self.half_sweep(context, first.other()) }
    }

    /// Moves one side. The span of the other side's basis stays as it is.
    pub fn half_sweep(&mut self, context: &mut Context, side: Side) -> Result<Step> {
        let (Context { observed, monitor, .. }, width) = (&*context, self.spectrum.values.len());
        let (monitor, own, finishing) = (*monitor, work::half_sweep(observed, width), work::finishing(observed, width));
        monitor.pace(own, finishing, || self.move_side(context, side))
    }

    fn move_side(&mut self, context: &mut Context, side: Side) -> Result<Step> {
        let cells = context.observed.count();
        let step = self.with_fallback(context, |sweeper, context| {
            let (energy, engine) = (context.energy, &mut context.engine);
            let request = Request {
                side,
                rule: &sweeper.rule,
                solve: sweeper.solve.unwrap_or(if sweeper.tier == Tier::Double { DOUBLE_SOLVE } else { SINGLE_SOLVE }),
                leading: side == sweeper.leading,
                spectral: sweeper.spectral_steps > 0,
                energy,
                cells,
            };
            let step;
            (step, sweeper.spectrum) = match &mut sweeper.holder {
                Holder::Single(iterate) => {
                    let passes = engine.single_passes(sweeper.tier);
                    (iterate.half_sweep(passes, &request, &mut sweeper.pace)?, iterate.spectrum())
                }
                Holder::Double(iterate) => {
                    (iterate.half_sweep(engine.double_passes(), &request, &mut sweeper.pace)?, iterate.spectrum())
                }
                _ => return sweeper.advance(engine.backend(sweeper.tier), side, energy),
            };
            sweeper.spectral_steps = sweeper.spectral_steps.saturating_sub(1);
            Ok(step)
        })?;
        context.engine.count(self.tier, step.visits, self.spectrum.values.len());
        Ok(step)
    }

    /// The current iterate, which becomes the one that a fallback resumes from.
    pub fn checkpoint(&mut self, context: &mut Context) -> Result<&Iterate> {
        if !matches!(self.holder, Holder::Checkpoint) {
            self.with_fallback(context, |sweeper, context| {
                let bases = match &sweeper.holder {
                    Holder::Single(iterate) => iterate.bases(),
                    Holder::Double(iterate) => iterate.bases(),
                    _ => context.engine.backend(sweeper.tier).bases()?,
                };
                if !bases.iter().all(|basis| basis.norm_squared().is_finite()) {
                    return Err(not_finite());
                }
                sweeper.saved = Iterate { bases, spectrum: sweeper.spectrum.clone() };
                Ok(())
            })?;
        }
        Ok(&self.saved)
    }

    /// The last checkpoint.
    pub fn saved(&self) -> &Iterate {
        &self.saved
    }

    pub fn into_saved(self) -> Iterate {
        self.saved
    }

    /// Puts the current iterate in the journal, if it is time to.
    pub fn save_if_due(&mut self, context: &mut Context) -> Result<()> {
        if context.journal.is_due() {
            let iterate = self.checkpoint(context)?;
            context.journal.put(Section::Iterate, iterate);
            context.journal.save();
        }
        Ok(())
    }

    /// Goes on from the current iterate with `width` directions, on `tier` unless a fallback intervenes.
    pub fn restart(&mut self, context: &mut Context, width: usize, tier: Tier) -> Result<()> {
        let before = self.tier;
        self.checkpoint(context)?;
        let empty = self.saved.leading(0);
        self.saved = std::mem::replace(&mut self.saved, empty).resized(context, width)?;
        self.rewind(if self.tier == before { tier } else { self.tier });
        Ok(())
    }

    fn rewind(&mut self, tier: Tier) {
        (self.tier, self.holder, self.pending, self.pace) = (tier, Holder::Checkpoint, None, Pace::new());
        self.spectrum = self.saved.spectrum.clone();
    }

    fn with_fallback<T>(
        &mut self,
        context: &mut Context,
        job: impl Fn(&mut Self, &mut Context) -> Result<T>,
    ) -> Result<T> {
        loop {
            match self.load(context).and_then(|()| job(self, context)) {
                Ok(result) => return Ok(result),
                Err(error) => {
                    self.rewind(context.engine.recover(self.tier, error)?);
                    self.spectral_steps = if self.spectrum.live() == 0 { SPECTRAL_STEPS } else { 0 };
                }
            }
        }
    }

    fn load(&mut self, context: &mut Context) -> Result<()> {
        if matches!(self.holder, Holder::Checkpoint) {
            let (observed, start, rule) = (context.observed, &self.saved, &self.rule);
            self.holder = match (observed.roots(), self.tier) {
                (Some(roots), Tier::Double) => Holder::Double(Box::new(Coupled::new(observed, roots, start, rule)?)),
                (Some(roots), _) => Holder::Single(Box::new(Coupled::new(observed, roots, start, rule)?)),
                (None, tier) => context.engine.backend(tier).load(start.bases.each_ref()).map(|()| Holder::Backend)?,
            };
        }
        Ok(())
    }

    /// A half-sweep with no metric, which the back end runs whole.
    fn advance(&mut self, backend: &mut dyn Backend, side: Side, energy: f64) -> Result<Step> {
        let precision = backend.precision();
        let plan = self.plan(side, precision);
        let (Eigen { values: squares, vectors }, totals) = backend.half_sweep(&plan)?;
        if !(totals.loss + totals.movement + squares.sum() + vectors.sum()).is_finite() {
            return Err(not_finite());
        }
        // A direction below the back end's resolution is rounding error, and vanishes.
        let floor = squares[0].max(1e-280).sqrt() * (VANISHING_ROUNDINGS * precision).max(LEAST_DIRECTION);
        let targets: Vec<f64> =
            squares.iter().map(|square| square.sqrt()).map(|z| if z > floor { z } else { 0.0 }).collect();
        let inverses = targets.iter().map(|&target| if target > 0.0 { target.recip() } else { 0.0 });
        let earlier = self.pending.take().filter(|(earlier, _)| *earlier != side);
        let rotation = Rotation {
            side,
            own_basis: scale_columns(vectors.clone(), inverses),
            other_velocity: earlier.map(|(_, turn)| times(&turn, &vectors)),
            other_basis: vectors,
        };
        backend.rotate(&rotation)?;
        self.pending = (plan.momentum > 0.0).then_some((side, rotation.other_basis));

        let objective = totals.loss + self.rule.value(&self.spectrum.values);
        let size = self.spectrum.values.iter().map(|value| value * value).sum::<f64>().sqrt();
        let values = if self.spectral_steps > 0 {
            self.spectral_steps -= 1;
            vec![0.0; targets.len()]
        } else {
            let noise = objective_noise(precision, objective, energy);
            self.pace.record(side == self.leading, objective, noise, &totals);
            let mut values = self.rule.phi.proximal(self.rule.form, &targets, plan.curvature);
            self.rule.phi.clip(&mut values);
            values
        };
        let slopes: Vec<f64> =
            targets.iter().zip(&values).map(|(target, value)| (plan.curvature * (target - value)).max(0.0)).collect();
        let curvature = Some(totals.curvature).filter(|&curvature| curvature > 0.0).or(self.spectrum.curvature);
        let live = (0..values.len()).filter(|&at| values[at] + plan.warm[at] > 0.0 && slopes[at] > 0.0);
        let slope_error =
            live.map(|at| plan.curvature * (targets[at] - plan.anchor[at]).abs() / slopes[at]).fold(0.0, f64::max);
        self.spectrum = Spectrum { values, slopes: Some(slopes), curvature };
        Ok(Step {
            objective,
            stationarity: plan.curvature * totals.movement.sqrt() * size,
            slope_error,
            visits: totals.visits,
        })
    }

    fn plan(&self, side: Side, precision: f64) -> HalfSweep {
        let Spectrum { values, slopes, curvature } = &self.spectrum;
        let boosted = |measured: f64| (measured * self.pace.boost()).clamp(LEAST_CURVATURE, self.lipschitz);
        let curvature = curvature.map_or(self.lipschitz, boosted);
        let each = |formula: fn(f64, f64, f64) -> f64| -> Vec<f64> {
            let slope = |at: usize| slopes.as_ref().map_or(0.0, |slopes| slopes[at]);
            (0..values.len()).map(|at| formula(values[at], slope(at), curvature)).collect()
        };
        let held = each(held_share);
        let total = held.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let solver = if slopes.is_none() || self.spectral_steps > 0 {
            RidgeSolver::Steps(0)
        } else if self.tier == Tier::Double && self.rule.form == Form::Exact && values.len() <= EXACT_WIDTH {
            RidgeSolver::Exact
        } else {
            RidgeSolver::Steps(RIDGE_STEPS)
        };
        HalfSweep {
            side,
            warm: values.clone(),
            ridge: each(ridge),
            anchor: each(anchor),
            emphasis: held.iter().map(|share| share / total).collect(),
            curvature,
            damping: curvature * (self.pace.damping(self.rule.is_capped(values)) + least_damping(precision)),
            momentum: if side == self.leading { self.pace.momentum() } else { 0.0 },
            solver,
        }
    }
}

/// `g / s`: the quadratic with the penalty's slope `g` at the singular value `s`.
fn ridge(value: f64, slope: f64, curvature: f64) -> f64 {
    if value * DEAD_RIDGE * curvature > slope { slope / value } else { DEAD_RIDGE * curvature }
}

/// `z = s + g / h`: the point that the proximal map takes to `s`.
fn anchor(value: f64, slope: f64, curvature: f64) -> f64 {
    value + slope / curvature
}

/// `g / (g + h s)`: how far the penalty, and not the data, holds a direction. Only so far does the step length matter to it.
fn held_share(value: f64, slope: f64, curvature: f64) -> f64 {
    if value + slope > 0.0 { slope / (slope + curvature * value) + LEAST_HELD } else { 0.0 }
}
