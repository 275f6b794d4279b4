//! A primal-dual interior-point method for a program in block form, whose system has a line for each constraint.
//!
//! It starts from an infeasible point. Once its dual point is feasible it stays strictly so, and each then gives a bound.

mod boundary;
mod complement;
mod matrix;
mod newton;
mod pieces;
mod termination;

use nalgebra::DMatrix;

use super::factored::restore;
use super::tally::Tally;
use crate::certificate::blocks::Prover;
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Eigen, eigen};
use crate::linalg::fill::Fill;
use crate::linalg::random::{Purpose, stream};
use crate::problem::blocks::{Blocks, Primal};
use crate::problem::progress::Stage;
use crate::problem::solution::Certificate;
use complement::Complement;
use matrix::BlockMatrix;
use newton::Iterate;
use termination::{Measures, Reason, VIOLATION, termination};

/// The multiply-adds that a core does in a second of dense products, and the usual number of iterations.
const SPEED: f64 = 1.5e10;
const ITERATIONS: f64 = 18.0;
/// An iteration's multiply-adds for a block, over its order's cube and over its square, and the same for making a solution.
const CUBES: f64 = 7.0;
const SQUARES: f64 = 600.0;
const FINISHING_CUBES: f64 = 10.0;
/// The dense copies of the blocks that an iteration holds.
const COPIES: f64 = 16.0;
/// Past this many seconds, the factored method is the better hope however slowly it converges.
const MOST_SECONDS: f64 = 1_800.0;
/// The method is accurate to this share of the gap. A solve of less than a moment goes on to the last digits.
const GAP_SHARE: f64 = 0.05;
const MOMENT: f64 = 0.3;
const FULL_ACCURACY: f64 = 1e-8;
/// In solver units, an objective counts as at least this large, so that one of zero can be reached.
const LEAST_OBJECTIVE: f64 = 1e-12;
/// An iteration gains if it leaves less than this share of the least complementarity, violation or infeasibility so far.
const GAIN: f64 = 0.8;
/// A dual point is tried for a bound once this share of its first infeasibility is left.
const NEARLY_FEASIBLE: f64 = 1e-4;
/// It is tried as a ray when its objective has grown by this factor in one step.
const RAY_GROWTH: f64 = 2.0;
/// A start that was too near the boundary stalls, so the next is this much larger.
const START_SCALES: [f64; 2] = [1.0, 1e4];
/// The barrier alone keeps alive the eigenvalues that are below the largest by the relative gap to this power.
const NOISE_POWER: f64 = 0.75;
/// Making a point of low rank feasible may take this share of the solve's time.
const RESTORING_SHARE: f64 = 0.15;

pub(crate) struct Schur<'a> {
    problem: &'a Blocks,
    /// `None` if the program is far too large.
    complement: Option<Complement>,
}

/// An iterate that may make a solution.
struct Candidate {
    matrix: BlockMatrix,
    errors: Errors,
}

#[derive(Clone, Copy)]
struct Errors {
    /// From the objective to the bound, or the complementarity if that is larger, and the same over the objective.
    distance: f64,
    gap: f64,
    violation: f64,
}

impl Errors {
    /// It is at most 1 if the distance is `enough` and the violation is well within what is allowed. Of two iterates that are both
    /// good enough, the one with the smaller distance is the better.
    fn merit(self, enough: f64) -> f64 {
        (self.distance / enough).max(if self.violation > VIOLATION { self.violation / VIOLATION } else { 0.0 })
    }
}

impl<'a> Schur<'a> {
    pub fn new(problem: &'a Blocks) -> Self {
        let mut this = Self { problem, complement: None };
        if ITERATIONS * this.dense_work() / SPEED <= MOST_SECONDS {
            this.complement = Some(Complement::new(problem));
        }
        this
    }

    fn powers(&self, power: i32) -> f64 {
        self.problem.blocks.iter().map(|lines| (lines.len() as f64).powi(power)).sum()
    }

    fn dense_work(&self) -> f64 {
        Fill::dense(self.problem.targets.len()).multiply_adds + CUBES * self.powers(3) + SQUARES * self.powers(2)
    }

    /// The multiply-adds of one iteration.
    fn work(&self) -> f64 {
        self.dense_work() + self.complement.as_ref().map_or(f64::INFINITY, |complement| complement.work)
    }

    /// What a solve is expected to take.
    pub fn seconds(&self) -> f64 {
        ITERATIONS * self.work() / SPEED
    }

    /// Whether a solve is expected to fit in memory and in the time left.
    pub fn is_affordable(&self, monitor: &Monitor) -> bool {
        let bytes = 8.0 * ((self.problem.targets.len() as f64).powi(2) + COPIES * self.powers(2));
        self.seconds() <= MOST_SECONDS && monitor.has_time_for(self.seconds()) && memory::fits(bytes)
    }

    pub fn solve(&self, tally: &mut Tally) -> Result<()> {
        let Some(complement) = &self.complement else { return Ok(()) };
        // A dual point this near the boundary leaves a probabilistic proof no room, and a factor costs less than a step.
        if tally.prover.kind() != Certificate::Deterministic {
            tally.prover = Prover::new(tally.problem, Some(Certificate::Deterministic), tally.seed, tally.monitor)?;
        }
        for scale in START_SCALES {
            let Some(start) = Iterate::start(self.problem, scale) else { break };
            let (reason, candidate) = self.iterate(start, complement, tally)?;
            if matches!(reason, Reason::Infeasible | Reason::Diverged) {
                break;
            } else if let Some(candidate) = candidate {
                self.offer(&candidate, tally)?;
            }
            if tally.is_closed() || tally.monitor.stopped() || reason == Reason::Converged {
                break;
            }
        }
        Ok(())
    }

    /// Returns the best iterate too.
    fn iterate(
        &self,
        mut iterate: Iterate,
        complement: &Complement,
        tally: &mut Tally,
    ) -> Result<(Reason, Option<Candidate>)> {
        let (monitor, random) = (tally.monitor, &mut stream(tally.seed, Purpose::Solver, 0));
        let enough = GAP_SHARE * tally.gap;
        let accuracy = if self.seconds() < MOMENT { FULL_ACCURACY.min(enough) } else { enough };
        let (mut best, mut least, mut idle, mut last_dual) = (None::<Candidate>, [f64::INFINITY; 3], 0, f64::INFINITY);
        let mut iterations = 0;
        loop {
            let (objective, dual) = (iterate.objective, self.problem.dual_objective(&iterate.multipliers));
            let (complementarity, violation) = (iterate.complementarity(), iterate.violation());
            monitor.step(Stage::Relax, Some(objective));
            if dual > tally.bound && iterate.infeasibility <= NEARLY_FEASIBLE {
                tally.prove(&iterate.multipliers);
            }
            if violation > VIOLATION && dual - self.problem.offset > RAY_GROWTH * last_dual.max(0.0) {
                tally.refute(&iterate.multipliers);
            }
            last_dual = dual - self.problem.offset;
            let distance = (objective - if tally.bound.is_finite() { tally.bound } else { dual }).abs();
            let (distance, size) = (distance.max(complementarity), objective.abs().max(LEAST_OBJECTIVE));
            let (gap, errors) = (distance / size, Errors { distance, gap: distance / size, violation });
            // Both are judged by the latest objective, as near an optimum of zero no iterate's own gap falls.
            let (merit, to_beat) =
                (errors.merit(enough * size), best.as_ref().map(|best| best.errors.merit(enough * size)));
            let had_enough = to_beat.is_some_and(|least| least <= 1.0);
            let mut gains = to_beat.is_none_or(|least| merit < GAIN * least);
            if to_beat.is_none_or(|least| merit < least) {
                best = Some(Candidate { matrix: iterate.primal.matrix.clone(), errors });
            }
            for (least, now) in least.iter_mut().zip([complementarity, violation, iterate.infeasibility]) {
                if now < GAIN * *least && !had_enough {
                    (*least, gains) = (now, true);
                }
            }
            idle = if gains { 0 } else { idle + 1 };
            let (bound, has_enough, stopped) = (tally.bound, had_enough || merit <= 1.0, monitor.stopped());
            let measures = Measures { objective, bound, gap, violation, iterations, idle, has_enough, stopped };
            if let Some(reason) = termination(accuracy, measures) {
                return Ok((reason, best));
            }
            let finishing = FINISHING_CUBES * self.powers(3);
            match monitor.pace(self.work() as u64, finishing as u64, || iterate.step(complement, random, monitor)) {
                Ok(true) => (iterations, tally.iterations) = (iterations + 1, tally.iterations + 1),
                Ok(false) if monitor.stopped() => return Ok((Reason::Stopped, best)),
                Ok(false) | Err(Error::Numerical(_)) => return Ok((Reason::Stalled, best)),
                Err(error) => return Err(error),
            }
        }
    }

    /// Offers the iterate without the directions that only the barrier keeps alive, and whole if that is not as good.
    fn offer(&self, candidate: &Candidate, tally: &mut Tally) -> Result<()> {
        let (problem, monitor) = (self.problem, tally.monitor);
        if !monitor.has_time_for_work((FINISHING_CUBES * self.powers(3)) as u64) {
            return Ok(());
        }
        let spectra: Vec<Eigen> = candidate.matrix.blocks.iter().map(eigen).collect::<Result<_>>()?;
        let point = |least: f64| {
            let rank = |spectrum: &Eigen| spectrum.values.iter().take_while(|&&value| value > least).count();
            let mut factor = DMatrix::zeros(problem.scalar_lines().start, spectra.iter().map(rank).max().unwrap_or(0));
            for (lines, spectrum) in problem.blocks.iter().zip(&spectra) {
                for at in 0..rank(spectrum) {
                    let column = spectrum.vectors.column(at) * spectrum.values[at].sqrt();
                    factor.view_mut((lines.start, at), (lines.len(), 1)).copy_from(&column);
                }
            }
            Primal { factor, scalars: candidate.matrix.scalars.clone() }
        };
        let largest = spectra.iter().map(|spectrum| spectrum.values[0]).fold(0.0, f64::max);
        let seconds = RESTORING_SHARE * self.seconds();
        if candidate.errors.gap <= tally.gap {
            let short = restore(problem, &point(largest * candidate.errors.gap.powf(NOISE_POWER)), seconds, monitor)?;
            tally.offer(short)?;
        }
        let is_as_good = tally.is_within((candidate.errors.gap.powf(NOISE_POWER) / tally.gap).min(1.0));
        if !is_as_good && tally.offer(point(0.0))?.is_none() {
            tally.offer(restore(problem, &point(0.0), seconds.max(MOMENT), monitor)?)?;
        }
        Ok(())
    }
}
