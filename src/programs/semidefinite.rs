//! The stages of a program that has a block form. None of them holds a variable for each entry of the matrix.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::signs::Signs;
use crate::certificate::blocks::{Bound, Prover};
use crate::certificate::programs::block_form::BlockForm;
use crate::convex::choice;
use crate::convex::factored::{principal_axes, refine};
use crate::convex::schur::Schur;
use crate::convex::solver::suits_clarabel;
use crate::convex::tally::{Judge, Tally};
use crate::error::Result;
use crate::linalg::dense::times;
use crate::linalg::random::{Purpose, Random, gaussian, stream};
use crate::problem::blocks::Primal;
use crate::problem::factors::Factors;
use crate::problem::phi::Form;
use crate::problem::programs::patterned::Patterned;
use crate::problem::programs::program::MOST_DENSE_ORDER;
use crate::problem::programs::standard::Point;
use crate::problem::progress::Stage;
use crate::problem::settings::StopAfter;
use crate::problem::solution::Solution;
use crate::problem::witness::Witness;
use crate::search::ledger::Ledger;

/// Where Clarabel could take the cones, it exploits a sparse system, so it gets a program that would take longer than this here.
const QUICK_SECONDS: f64 = 2.0;
/// Under a rank limit, the relaxation may take this share of the time left.
const RELAXATION_SHARE: f64 = 0.7;
/// The roundings that are refined, and those that `--stop-after round` only compares. As many as the first run at once.
const RESTARTS: usize = 4;
const PLAIN_ROUNDINGS: usize = 32;
/// The work of one refinement.
const REFINING_SECONDS: f64 = 2.0;
/// A rounding gets noise of this share of its entries' size, as a row or column of zeros would otherwise stay so.
const SHAKE: f64 = 1e-2;

/// What is left for the stages that hold every entry.
pub(super) enum Left {
    Nothing,
    /// Only to look for better solutions, near this point of the relaxation.
    Solutions(Point),
    Everything,
}

pub(super) struct Semidefinite {
    patterned: Patterned,
    form: BlockForm,
}

/// Passes the relaxation's bounds to the ledger, and its points that keep the rank limit.
struct Relaying<'a> {
    program: &'a Semidefinite,
    ledger: &'a mut Ledger<Point>,
}

impl Judge for Relaying<'_> {
    fn raise(&mut self, Bound { value, kind, witness }: Bound) {
        if value >= self.ledger.bound() {
            self.ledger.standing.certificate = kind;
        }
        self.ledger.certify(value, Witness::Blocks(witness));
    }

    fn offer(&mut self, point: &Primal) -> Result<Option<f64>> {
        let point = self.program.evaluate(point, Form::Relaxed)?;
        let (objective, rank) = (point.objective, self.program.patterned.standard.phi.rank);
        if !is_feasible(&point) || self.ledger.is_refuted(objective, self.ledger.bound()) {
            return Ok(None);
        } else if point.factors.rank() <= rank && self.ledger.settings.stop_after.is_none() {
            self.ledger.offer([(objective, point)]);
        }
        Ok(Some(objective))
    }
}

fn is_feasible(point: &Point) -> bool {
    point.violation <= Solution::TOLERANCE && point.objective.is_finite()
}

impl Semidefinite {
    pub fn new(patterned: Patterned) -> Option<Self> {
        Some(Self { form: BlockForm::new(&patterned)?, patterned })
    }

    fn evaluate(&self, point: &Primal, form: Form) -> Result<Point> {
        let (root, scalars) = self.form.recover(point);
        self.patterned.evaluate(Factors::of_square(&root)?, &scalars, form)
    }

    fn signs(&self) -> Option<Signs> {
        // The signs of another block would not be all that it can do.
        Signs::of(&self.form.blocks).filter(|_| self.form.matrix_lines().count() == self.form.blocks.lines())
    }

    pub fn run(&self, ledger: &mut Ledger<Point>) -> Result<Left> {
        let (standard, stop_after) = (&self.patterned.standard, ledger.settings.stop_after);
        let (is_convex, schur) = (standard.phi.is_convex(), Schur::new(&self.form.blocks));
        let is_small = suits_clarabel(standard.conic.semidefinite_orders().chain([self.patterned.order]));
        let is_quick = is_convex
            && stop_after.is_none()
            && !self.form.blocks.blocks.is_empty()
            && schur.seconds() <= QUICK_SECONDS;
        // No matrix with the column space of a greedy rounding need have the right diagonal, but its signs do.
        let rounds_to_signs = stop_after == Some(StopAfter::Round) && standard.phi.rank == 1 && self.signs().is_some();
        if is_small && !is_quick && !rounds_to_signs || standard.phi.rank == 0 {
            return Ok(Left::Everything);
        } else if stop_after == Some(StopAfter::Local) {
            return self.round(None, ledger).map(|_| Left::Nothing);
        }
        let (relaxed, is_solved) = self.relax(&schur, ledger)?;
        let has_dense = self.patterned.order <= MOST_DENSE_ORDER && !ledger.monitor.stopped();
        if !is_solved && has_dense && !ledger.is_done() && (is_convex || ledger.bound().is_infinite()) {
            return Ok(Left::Everything);
        } else if stop_after == Some(StopAfter::Relax) || is_convex && stop_after.is_some() {
            return self.take_relaxed(relaxed, ledger).map(|()| Left::Nothing);
        } else if is_convex || ledger.bound() >= ledger.cutoff(ledger.objective()) {
            return Ok(Left::Nothing);
        }
        let is_thorough = self.round(relaxed.as_ref(), ledger)?;
        Ok(match relaxed {
            _ if ledger.is_done() || stop_after.is_some() => Left::Nothing,
            _ if ledger.settings.exact.is_some() && has_dense => Left::Everything,
            Some(relaxed) if has_dense && !is_thorough => Left::Solutions(self.evaluate(&relaxed, Form::Relaxed)?),
            _ => Left::Nothing,
        })
    }

    /// Says why a bound, a solution or a search is missing.
    pub fn explain(&self, ledger: &mut Ledger<Point>) {
        if ledger.is_done() || ledger.settings.stop_after.is_some() {
            return;
        } else if ledger.settings.exact.is_some() && !self.patterned.standard.phi.is_convex() {
            ledger.note("the matrix is too large for a search, so the bound is the relaxation's");
        }
        if ledger.bound().is_infinite() {
            ledger.note(
                "there is no bound, as no strictly feasible dual point was found; a limit on the trace would give one",
            );
            ledger.standing.remedy = Some("A limit on the trace");
        } else if ledger.best().is_none() {
            ledger.note("no feasible point was found");
        }
    }

    /// Returns the relaxation's point, and whether its gap is closed.
    fn relax(&self, schur: &Schur, ledger: &mut Ledger<Point>) -> Result<(Option<Primal>, bool)> {
        let (settings, monitor) = (ledger.settings.clone(), ledger.monitor.clone());
        monitor.step(Stage::Relax, None);
        let mut judge = Relaying { program: self, ledger };
        let prover = Prover::new(&self.form.blocks, settings.certificate, settings.seed, &monitor)?;
        let mut tally = Tally::new(prover, &settings, &mut judge);
        if self.patterned.standard.phi.is_convex() || settings.stop_after == Some(StopAfter::Relax) {
            choice::solve(schur, &mut tally)?;
        } else {
            monitor.within(RELAXATION_SHARE, || choice::solve(schur, &mut tally))?;
        }
        let (is_solved, Tally { objective, bound, point, iterations, hardware, .. }) = (tally.is_closed(), tally);
        ledger.standing.device = hardware.report();
        ledger.standing.relaxed_to(objective, bound, iterations, is_solved);
        Ok((point, is_solved))
    }

    /// Returns the relaxation's point in place of a solution.
    fn take_relaxed(&self, relaxed: Option<Primal>, ledger: &mut Ledger<Point>) -> Result<()> {
        let Some(point) = relaxed.map(|point| self.evaluate(&point, Form::Relaxed)).transpose()? else { return Ok(()) };
        if is_feasible(&point) && !ledger.is_refuted(point.objective, ledger.bound()) {
            ledger.offer_relaxed(point.objective, point, true);
        } else if ledger.monitor.reason().is_none() && ledger.bound() < f64::INFINITY {
            ledger.note("the relaxation's solver ended at a point that could not be made feasible");
        }
        Ok(())
    }

    /// Rounds the relaxation's point, or a random one, and searches near each rounding. Returns whether no other local
    /// search is worth its time.
    fn round(&self, relaxed: Option<&Primal>, ledger: &mut Ledger<Point>) -> Result<bool> {
        let (problem, rank) = (&self.form.blocks, self.patterned.standard.phi.rank);
        let (settings, monitor) = (&ledger.settings.clone(), &ledger.monitor.clone());
        let signs = self.signs();
        let is_plain = settings.stop_after == Some(StopAfter::Round);
        let attempt = |number: usize| {
            let random = &mut stream(settings.seed, Purpose::Restart, number as u64);
            let start = self.rounded(relaxed, number > 0, random)?;
            let point = match &signs {
                Some(signs) if rank == 1 && is_plain => signs.point(&signs.round(&start)),
                Some(signs) if rank == 1 => signs.point(&signs.anneal(signs.round(&start), random, monitor)),
                _ => refine(problem, &start, rank > 1, if is_plain { 0.0 } else { REFINING_SECONDS }, monitor)?,
            };
            self.evaluate(&point, Form::Exact)
        };
        let count = match settings.stop_after {
            Some(StopAfter::Local) => 1,
            Some(_) => PLAIN_ROUNDINGS,
            None => settings.restarts.map_or(RESTARTS, |restarts| restarts.saturating_add(1)),
        };
        monitor.step(Stage::Round, None);
        for first in (0..count).step_by(RESTARTS) {
            let numbers = (first..count.min(first + RESTARTS)).into_par_iter();
            let found: Vec<Point> =
                numbers.filter(|&number| number == 0 || !monitor.stopped()).map(attempt).collect::<Result<_>>()?;
            ledger.offer(found.into_iter().filter(is_feasible).map(|point| (point.objective, point)));
            if ledger.is_done() {
                break;
            }
        }
        Ok(signs.is_some())
    }

    /// A point whose matrix has the rank of the limit: the strongest directions, or Gaussian mixtures of them all, which have
    /// the relaxation's point as their mean.
    fn rounded(&self, relaxed: Option<&Primal>, is_random: bool, random: &mut Random) -> Result<Primal> {
        let problem = &self.form.blocks;
        let (lines, enough) = (problem.scalar_lines().start, (2.0 * problem.targets.len() as f64).sqrt() as usize + 1);
        let rank = self.patterned.standard.phi.rank.min(enough);
        let mut point = relaxed.cloned().unwrap_or_else(|| Primal {
            factor: gaussian(lines, rank, random) / (rank as f64).sqrt(),
            scalars: vec![1.0; problem.scalar_lines().len()],
        });
        let own: Vec<usize> = self.form.matrix_lines().filter(|&line| line < lines).collect();
        let axes = principal_axes(&point.factor.select_rows(&own))?;
        let rank = rank.min(point.factor.ncols());
        let mixture = if is_random {
            gaussian(axes.ncols(), rank, random) / (rank as f64).sqrt()
        } else {
            DMatrix::identity(axes.ncols(), rank)
        };
        let mut rounded = times(&axes, &mixture);
        rounded += gaussian(own.len(), rank, random) * (SHAKE * rounded.norm() / (rounded.len().max(1) as f64).sqrt());
        let rounded = rounded.resize_horizontally(point.factor.ncols(), 0.0);
        own.iter().enumerate().for_each(|(row, &line)| point.factor.set_row(line, &rounded.row(row)));
        if own.len() == lines {
            point.factor = point.factor.columns(0, rank).into();
        }
        Ok(point)
    }
}
