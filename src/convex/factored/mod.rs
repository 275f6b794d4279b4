//! A first-order method for a program in block form, on a thin factor `R` of `X = R R'` (Burer and Monteiro).
//!
//! It forms no dense matrix of the program's order. Rounds of the augmented Lagrangian method make `R` stationary. A check then
//! estimates the least eigenvalue of the multipliers' slack. If that is near zero, it proves a bound. If it stays below, its
//! eigenvectors become new columns of `R`.

mod descent;
mod dual;
mod lagrangian;
mod layout;
mod nulls;
mod restoring;
mod rounds;
mod termination;

use nalgebra::DMatrix;

use super::tally::Tally;
use crate::backend::hardware::Hardware;
use crate::backend::pattern_engine::PatternEngine;
use crate::error::Result;
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Eigen, eigen, inner, times};
use crate::linalg::random::{Purpose, Random, gaussian, stream};
use crate::linalg::table::Table;
use crate::problem::blocks::{Blocks, Primal};
use crate::problem::progress::Stage;
use crate::problem::settings::Device;
use descent::Descent;
use dual::Dual;
use lagrangian::Lagrangian;
use layout::Layout;
pub(crate) use restoring::restore;
use rounds::Rounds;
use termination::{Measures, Reason, termination};

/// The factor starts with this many columns more than the logarithm of the number of constraints. Widths are multiples of
/// the second, which fills whole vectors.
const SPARE_COLUMNS: f64 = 4.0;
const WIDTH_STEP: usize = 4;
/// The width grows by the first factor. With no penalties, the bound's loss falls steadily with the width, which then grows by the
/// root of the loss over what is allowed, up to the second.
const GROWTH: (f64, f64) = (1.4, 2.5);
/// A new column starts at this share of the weakest one's length.
const NEW_LENGTH: f64 = 0.3;
/// A direction whose squared length is below this share of the strongest one's is dying.
const FAINT: f64 = 1e-6;
/// The first check comes at this stationarity. Each later one asks for what should close the gap, within a range of shares
/// of the last.
const FIRST_TOLERANCE: f64 = 3e-3;
const TIGHTENING: (f64, f64) = (0.2, 0.6);
/// A check gains if the bound's loss is below this share of the least so far. The rank grows if the loss is above the second
/// share of the last, although the stationarity is below the third.
const GAIN: f64 = 0.9;
const STUBBORN: f64 = 0.7;
const SETTLED: f64 = 0.65;
/// The method aims at the first share of the gap for a moment, and then at the second.
const GAP_SHARES: (f64, f64) = (0.1, 0.9);
const MOMENT: f64 = 0.1;
/// A check also comes whenever the work has grown by this factor, and by this many steps at least. Once it is past a second,
/// such a check leaves a bound and a point, for a solve that is interrupted.
const CHECK_FACTOR: f64 = 2.0;
const CHECK_STEPS: f64 = 300.0;
const KEPT_SECONDS: f64 = 1.0;
/// Restoring feasibility may take the first share of the work so far, and the second if that is all that keeps the gap open. At a
/// degenerate optimum it is the longer part of the solve.
const RESTORING_SHARES: (f64, f64) = (0.3, 5.0);
/// A check and its proof take about as long as this many steps.
const FINISHING_STEPS: u64 = 80;
/// The copies of the factor that a check and a solution take, beside the descent's.
const FINISHING_COPIES: usize = 10;
/// At a fixed rank, rounds go on down to this stationarity and violation, from a penalty that is this many times the usual.
const LOCAL_TOLERANCE: f64 = 1e-5;
const LOCAL_FIRMNESS: f64 = 4.0;

pub(crate) struct Factored<'a> {
    lagrangian: Lagrangian<'a>,
    monitor: &'a Monitor,
    random: Random,
    /// `None` before the first solve.
    rounds: Option<Rounds>,
    /// The stationarity and violation at which the next check comes.
    tolerance: f64,
    /// The last check's stationarity and loss, and the least loss so far.
    last: [f64; 2],
    least_loss: f64,
    idle_checks: usize,
    /// The work at the last check, and at the last proof.
    checked: f64,
    proved: f64,
}

impl<'a> Factored<'a> {
    pub fn new(problem: &'a Blocks, seed: u64, monitor: &'a Monitor) -> Self {
        Self {
            lagrangian: Lagrangian::new(Layout::new(problem, true), 1.0),
            monitor,
            random: stream(seed, Purpose::Solver, 1),
            rounds: None,
            tolerance: FIRST_TOLERANCE,
            last: [f64::INFINITY; 2],
            least_loss: f64::INFINITY,
            idle_checks: 0,
            checked: 0.0,
            proved: 0.0,
        }
    }

    /// Runs the sparse kernels on a GPU if `device` leads to one.
    pub fn use_device(&mut self, device: Device) -> Result<Hardware> {
        let patterns = &self.lagrangian.layout.patterns;
        let hardware = Hardware::for_patterns(device, patterns)?;
        if hardware.has_gpu() {
            self.lagrangian.kernels = Box::new(PatternEngine::new(patterns, &hardware));
        }
        Ok(hardware)
    }

    /// Whether every row of the factor is on a sphere.
    pub fn fixes_trace(&self) -> bool {
        self.lagrangian.layout.on_sphere.iter().all(Option::is_some)
    }

    pub fn penalises(&self) -> bool {
        self.lagrangian.penalises()
    }

    /// Goes on for about `seconds` of work.
    pub fn solve(&mut self, seconds: f64, tally: &mut Tally) -> Result<()> {
        let mut rounds = if let Some(rounds) = self.rounds.take() { rounds } else { self.start()? };
        let (end, monitor) = (self.lagrangian.seconds + seconds, self.monitor);
        self.idle_checks = 0;
        let reason = loop {
            let (steps, width) = (rounds.steps, rounds.descent.iterate.factor.width);
            monitor.pace_by(FINISHING_STEPS, || {
                let outcome = rounds.advance(&mut self.lagrangian, self.tolerance, Stage::Relax, monitor);
                ((rounds.steps - steps) as u64, outcome)
            })?;
            tally.iterations += rounds.steps - steps;
            if (rounds.is_stuck || self.idle_checks > 1) && self.lagrangian.kernels.sharpen() {
                rounds = Rounds::resume(&mut self.lagrangian, rounds.descent.iterate.factor.clone())?;
                self.idle_checks = 0;
                continue;
            }
            let (has_diverged, spent) = (rounds.has_diverged(), self.lagrangian.seconds);
            let is_settled = rounds.is_stuck || rounds.stationarity.max(rounds.violation) <= self.tolerance;
            let is_due = spent
                >= (CHECK_FACTOR * self.checked).max(self.checked + CHECK_STEPS * self.lagrangian.step_seconds(width));
            let (mut is_closed, stopped) = (false, monitor.stopped());
            if !has_diverged && !stopped && (is_settled || is_due) {
                is_closed = self.check(&mut rounds, tally)?;
            }
            let measures =
                Measures { is_closed, has_diverged, idle_checks: self.idle_checks, seconds_left: end - spent, stopped };
            if let Some(reason) = termination(measures) {
                break reason;
            }
        };
        if matches!(reason, Reason::Stalled | Reason::Stopped) && !tally.is_closed() {
            self.offer(&rounds, tally)?;
            let allowed = tally.gap * rounds.descent.iterate.objective.abs();
            let dual = Dual::new(&self.lagrangian, &rounds.descent.iterate, allowed, &mut self.random, monitor)?;
            let bound = dual.prove(&self.lagrangian, &rounds.descent.iterate, allowed, tally.bound, &mut tally.prover);
            tally.raise(bound);
        }
        self.rounds = (reason != Reason::Diverged).then_some(rounds);
        Ok(())
    }

    fn start(&mut self) -> Result<Rounds> {
        let layout = &self.lagrangian.layout;
        let wanted = (layout.problem.targets.len().max(1) as f64).ln() + SPARE_COLUMNS;
        let (lines, width) = (layout.lines.len(), self.width(wanted));
        memory::require("the factored method", self.bytes(width))?;
        let factor = gaussian(lines, width, &mut self.random) / (width as f64).sqrt();
        self.lagrangian.multipliers.fill(0.0);
        Rounds::start(&mut self.lagrangian, Table::from_matrix(&factor), 1.0)
    }

    /// Some solution has no more columns than the root of twice the number of constraints (Barvinok and Pataki).
    fn width(&self, wanted: f64) -> usize {
        let problem = self.lagrangian.layout.problem;
        let (enough, order) =
            ((2.0 * problem.targets.len() as f64).sqrt() + 1.0, problem.blocks.first().map_or(1, |lines| lines.len()));
        (wanted.min(enough).min(order as f64 + 1.0).ceil() as usize).next_multiple_of(WIDTH_STEP)
    }

    fn bytes(&self, width: usize) -> f64 {
        let copies = Descent::copies(rounds::memory(&self.lagrangian)) + FINISHING_COPIES;
        8.0 * (copies * width) as f64 * self.lagrangian.layout.lines.len() as f64
    }

    /// Estimates what the bound would lose, and acts on that. Returns whether the gap is closed.
    fn check(&mut self, rounds: &mut Rounds, tally: &mut Tally) -> Result<bool> {
        let (iterate, spent) = (&rounds.descent.iterate, self.lagrangian.seconds);
        let share = if spent < MOMENT { GAP_SHARES.0 } else { GAP_SHARES.1 };
        let allowed = share * tally.gap * iterate.objective.abs();
        let dual = Dual::new(&self.lagrangian, iterate, allowed, &mut self.random, self.monitor)?;
        let (loss, expected) = (dual.loss(), dual.proved_loss(allowed, tally.prover.kind()));
        if expected <= allowed || spent >= KEPT_SECONDS.max(CHECK_FACTOR * self.proved) {
            let bound = dual.prove(&self.lagrangian, iterate, allowed, tally.bound, &mut tally.prover);
            tally.raise(bound);
            self.offer(rounds, tally)?;
            self.proved = spent;
        }
        if tally.is_closed() {
            return Ok(true);
        }
        let error = rounds.stationarity.max(rounds.violation);
        let is_stubborn = loss > STUBBORN * self.last[1]
            && (error < SETTLED * self.last[0] || rounds.is_stuck || self.idle_checks > 0);
        self.idle_checks = if loss < GAIN * self.least_loss && expected > allowed { 0 } else { self.idle_checks + 1 };
        self.tolerance = self.tolerance.min(error * (allowed / expected).max(TIGHTENING.0).min(TIGHTENING.1));
        (self.last, self.least_loss, self.checked) = ([error, loss], self.least_loss.min(loss), spent);
        if is_stubborn && expected > allowed {
            let growth =
                if self.penalises() { GROWTH.0 } else { (expected / allowed).sqrt().max(GROWTH.0).min(GROWTH.1) };
            self.grow(rounds, &dual, growth)?;
            (self.tolerance, self.last) = (error, [f64::INFINITY; 2]);
        }
        Ok(false)
    }

    /// Replaces the dying directions, and adds more if there is room, with the slack's lowest eigenvectors.
    fn grow(&mut self, rounds: &mut Rounds, dual: &Dual, growth: f64) -> Result<()> {
        let (old_width, live) =
            (rounds.descent.iterate.factor.width, principal_axes(&rounds.descent.iterate.factor.to_matrix())?);
        let wanted = self.width(growth * live.ncols() as f64).max(old_width);
        let width = if memory::fits(self.bytes(wanted)) { wanted } else { old_width };
        if width == live.ncols() || live.ncols() == 0 {
            return Ok(());
        }
        let length = NEW_LENGTH * live.column(live.ncols() - 1).norm();
        let new = dual.lowest_directions(&mut self.lagrangian, &live, width - live.ncols(), &mut self.random)? * length;
        let (kept, mut factor) = (live.ncols(), live.resize_horizontally(width, 0.0));
        factor.columns_mut(kept, new.ncols()).copy_from(&new);
        *rounds = Rounds::resume(&mut self.lagrangian, Table::from_matrix(&factor))?;
        if width > old_width {
            self.idle_checks = 0;
        }
        Ok(())
    }

    fn offer(&self, rounds: &Rounds, tally: &mut Tally) -> Result<()> {
        let (layout, iterate) = (&self.lagrangian.layout, &rounds.descent.iterate);
        let mut point = layout.point(&iterate.factor, &iterate.rows);
        point.factor = principal_axes(&point.factor)?;
        if self.penalises() || point.factor.ncols() < iterate.factor.width {
            let would_close = iterate.objective - tally.bound <= tally.gap * iterate.objective.abs();
            let share = if would_close { RESTORING_SHARES.1 } else { RESTORING_SHARES.0 };
            point = restore(layout.problem, &point, MOMENT.max(share * self.lagrangian.seconds), self.monitor)?;
        }
        tally.offer(point).map(drop)
    }
}

/// A factor of the same matrix with orthogonal columns, the longest first, and without those that are dying.
pub(crate) fn principal_axes(factor: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let Eigen { values, vectors } = eigen(&inner(factor, factor))?;
    let live = values.iter().take_while(|&&value| value > FAINT * values[0]).count();
    Ok(times(factor, &vectors.columns(0, live).into()))
}

/// A local minimum near `start`, after about `seconds` of work at most. A block's columns that are zero stay so, which keeps
/// its rank. The point may be infeasible.
pub(crate) fn refine(
    problem: &Blocks,
    start: &Primal,
    with_spheres: bool,
    seconds: f64,
    monitor: &Monitor,
) -> Result<Primal> {
    let mut lagrangian = Lagrangian::new(Layout::new(problem, with_spheres), 1.0);
    let factor = lagrangian.layout.factor(start);
    let mut rounds = Rounds::start(&mut lagrangian, factor, LOCAL_FIRMNESS)?;
    loop {
        rounds.advance(&mut lagrangian, LOCAL_TOLERANCE, Stage::Refine, monitor)?;
        let is_closed = rounds.is_stuck || rounds.stationarity.max(rounds.violation) <= LOCAL_TOLERANCE;
        let (has_diverged, seconds_left) = (rounds.has_diverged(), seconds - lagrangian.seconds);
        match termination(Measures {
            is_closed,
            has_diverged,
            idle_checks: 0,
            seconds_left,
            stopped: monitor.stopped(),
        }) {
            Some(Reason::Diverged) => return Ok(start.clone()),
            Some(_) => break,
            None => {}
        }
    }
    let iterate = &rounds.descent.iterate;
    restore(problem, &lagrangian.layout.point(&iterate.factor, &iterate.rows), seconds, monitor)
}
