//! Damped variable projection: eliminate the longer side, and run Levenberg-Marquardt on the shorter.
//! Alternating minimisation flatlines on ill-conditioned data, and this does not.
//!
//! With `X = V U'`, the objective is `loss + frobenius / 2 * |X|^2 + nuclear / 2 * (|U|^2 + |V|^2)`. For line
//! `j`, let `M` be its weights plus `frobenius` on a diagonal, and `N = U' M U + nuclear`. Then `v = N^-1 U' W a`, and
//! the Gauss-Newton matrix is the sum over lines of `(M - M U N^-1 U' M) (x) v v'`, plus `nuclear`.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::completion::alternating::Context;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{cholesky_solve, inner, scale_columns, view, view_mut};
use crate::linalg::packed::{packed_at, triangle};
use crate::linalg::sparse::Sparse;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::phi::Phi;
use crate::problem::progress::Stage;
use crate::problem::side::Side;

const MOST_STEPS: usize = 300;
/// The lines whose terms go into one matrix product.
const BLOCK: usize = 32;
/// Levenberg-Marquardt's damping, over the mean curvature: its start, its factor on a failure or success, and its range.
const FIRST_DAMPING: f64 = 1e-3;
const DAMPING_STEP: f64 = 10.0;
const DAMPINGS: (f64, f64) = (1e-14, 1e4);
/// Steps can be short for a while along a valley, so the descent ends only at this share of the tolerance.
const FINISH_SHARE: f64 = 0.01;
/// The share of its trace that keeps a line's singular system solvable.
const SHIFT: f64 = 1e-13;

/// About how many multiply-adds a step takes.
pub(crate) fn step_cost(observed: &Observations, rank: usize) -> f64 {
    let (short, long, rank) =
        (observed.rows().min(observed.columns()) as f64, observed.rows().max(observed.columns()) as f64, rank as f64);
    long * (short * short * rank * (rank + 5.0) / 4.0 + 2000.0) + (short * rank).powi(3) / 3.0
}

/// About the memory that a step takes: the Gauss-Newton matrix, its damped copy, and the parts that it is summed from.
pub(crate) fn step_bytes(observed: &Observations, rank: usize) -> f64 {
    let order = (observed.rows().min(observed.columns()) * rank) as f64;
    48.0 * order * order
}

struct Problem<'a> {
    cells: &'a Sparse,
    phi: &'a Phi,
}

/// `U` and the best `V` for it, both with one column a line.
struct Point {
    short: DMatrix<f64>,
    long: DMatrix<f64>,
    objective: f64,
}

enum Reason {
    /// The objective is at the data's rounding level.
    ExactFit,
    Converged,
    StepLimit,
    Stopped,
}

fn before_step(objective: f64, rounding: f64, stopped: bool) -> Option<Reason> {
    if stopped { Some(Reason::Stopped) } else { (objective <= FINISH_SHARE * rounding).then_some(Reason::ExactFit) }
}

fn after_step(objective: f64, gain: f64, tolerance: f64, steps: usize) -> Option<Reason> {
    if gain <= FINISH_SHARE * tolerance * objective {
        Some(Reason::Converged)
    } else {
        (steps >= MOST_STEPS).then_some(Reason::StepLimit)
    }
}

/// Descends from `start`, whose rank it keeps. `phi` must have no cap.
pub(crate) fn minimise(context: &Context, phi: &Phi, start: &Factors, stage: Stage, tolerance: f64) -> Result<Factors> {
    let side = context.observed.longer_side();
    let (problem, rank) = (Problem { cells: context.observed.lines(side), phi }, start.rank());
    let balance = start.s.iter().map(|value| if phi.nuclear > 0.0 { value.sqrt() } else { 1.0 });
    let mut point = problem.eliminate(scale_columns(start.basis(side.other()).clone(), balance).transpose());
    let mut damping = FIRST_DAMPING;
    for steps in 1.. {
        if before_step(point.objective, context.rounding, context.monitor.stopped()).is_some() {
            break;
        }
        let (matrix, slope) = problem.linearise(&point, context.monitor);
        let size = matrix.trace() / matrix.nrows() as f64;
        let trial = |damping: f64| {
            let step = cholesky_solve(
                &matrix + DMatrix::from_diagonal_element(slope.len(), slope.len(), damping * size),
                slope.as_slice(),
            )?;
            let moved = &point.short + DMatrix::from_vec(rank, slope.ncols(), step);
            // With no nuclear term only the span matters, and an orthonormal basis keeps `N` well conditioned.
            Some(problem.eliminate(if phi.nuclear > 0.0 { moved } else { moved.transpose().qr().q().transpose() }))
        };
        let mut attempts = std::iter::successors(Some(damping), |damping| Some(damping * DAMPING_STEP))
            .take_while(|&damping| damping < DAMPINGS.1 && !context.monitor.stopped());
        let Some((used, better)) = attempts.find_map(|damping| {
            trial(damping).filter(|trial| trial.objective < point.objective).map(|trial| (damping, trial))
        }) else {
            // No damping gives a step that descends.
            break;
        };
        let gain = point.objective - better.objective;
        (point, damping) = (better, (DAMPING_STEP.recip() * used).max(DAMPINGS.0));
        context.monitor.step(stage, Some(point.objective));
        if after_step(point.objective, gain, tolerance, steps).is_some() {
            break;
        }
    }
    let (short, long) = (point.short.transpose(), point.long.transpose());
    if side == Side::Rows { Factors::from_product(&long, &short) } else { Factors::from_product(&short, &long) }
}

impl Problem<'_> {
    /// The part of `N` that all lines share.
    fn shared(&self, short: &DMatrix<f64>) -> DMatrix<f64> {
        short * short.transpose() * self.phi.frobenius
            + DMatrix::from_diagonal_element(short.nrows(), short.nrows(), self.phi.nuclear)
    }

    /// The Cholesky factor of a line's `N`, `U' W a`, and what was added to the diagonal.
    fn system(
        &self,
        short: &DMatrix<f64>,
        shared: &DMatrix<f64>,
        number: usize,
    ) -> (nalgebra::Cholesky<f64, nalgebra::Dyn>, DVector<f64>, f64) {
        let (line, rank) = (self.cells.line(number), short.nrows());
        let (mut normal, mut right) = (shared.clone(), DVector::zeros(rank));
        for (at, &index) in line.indices.iter().enumerate() {
            let (row, weight) = (&short.as_slice()[index as usize * rank..][..rank], line.weight(at));
            for (first, column) in normal.as_mut_slice().chunks_exact_mut(rank).enumerate() {
                right[first] += weight * line.values[at] * row[first];
                column[first..]
                    .iter_mut()
                    .zip(&row[first..])
                    .for_each(|(entry, other)| *entry += weight * row[first] * other);
            }
        }
        // A line with fewer cells than the rank gets the shortest of its many solutions.
        let shift = SHIFT * normal.trace() + 1e-200;
        (0..rank).for_each(|at| normal[(at, at)] += shift);
        (nalgebra::Cholesky::new_unchecked(normal), right, shift)
    }

    fn eliminate(&self, short: DMatrix<f64>) -> Point {
        let (shared, rank) = (self.shared(&short), short.nrows());
        let of_part = |lines: Range<usize>| {
            let (mut solutions, mut objective) = (Vec::with_capacity(lines.len() * rank), 0.0);
            for number in lines {
                let ((factor, right, shift), line) = (self.system(&short, &shared, number), self.cells.line(number));
                let mut solution = factor.solve(&right);
                if !self.phi.regularises() {
                    // An exact fit must not keep the shift's bias, which a second solve squares.
                    solution = factor.solve(&(right + solution * shift));
                }
                let error = |at: usize| line.values[at] - short.column(line.indices[at] as usize).dot(&solution);
                objective += (0..line.values.len()).map(|at| 0.5 * line.weight(at) * error(at).powi(2)).sum::<f64>();
                solutions.extend(solution.iter());
            }
            (solutions, objective)
        };
        let (solutions, losses): (Vec<Vec<f64>>, Vec<f64>) =
            self.cells.parts(rank * rank, 16).into_par_iter().map(of_part).unzip();
        let long = DMatrix::from_vec(rank, self.cells.lines(), solutions.concat());
        let penalty = shared.dot(&(&long * long.transpose())) + self.phi.nuclear * short.norm_squared();
        Point { objective: losses.iter().sum::<f64>() + 0.5 * penalty, short, long }
    }

    /// The lower triangle of the Gauss-Newton matrix, and minus the gradient in the shape of `U`. Once the
    /// solve is stopped they are left unfinished.
    fn linearise(&self, point: &Point, monitor: &Monitor) -> (DMatrix<f64>, DMatrix<f64>) {
        let (rank, size) = point.short.shape();
        let parts: Vec<_> = self
            .cells
            .parts(size * rank, 4)
            .into_par_iter()
            .map(|lines| self.add_lines(point, lines, monitor))
            .collect();
        let (sums, pull) = parts.into_iter().reduce(|a, b| (a.0 + b.0, a.1 + b.1)).unwrap_or_default();
        let entry = |row: usize, column: usize| {
            sums[(packed_at(row / rank, column / rank), packed_at(row % rank, column % rank))]
                + f64::from(row == column) * self.phi.nuclear
        };
        let penalty =
            &point.long * point.long.transpose() * &point.short * self.phi.frobenius + &point.short * self.phi.nuclear;
        (
            DMatrix::from_fn(
                size * rank,
                size * rank,
                |row, column| if row >= column { entry(row, column) } else { 0.0 },
            ),
            pull - penalty,
        )
    }

    /// The sum of the products of the two factors' upper triangles, and the loss's part of minus the gradient.
    fn add_lines(
        &self,
        Point { short, long, .. }: &Point,
        lines: Range<usize>,
        monitor: &Monitor,
    ) -> (DMatrix<f64>, DMatrix<f64>) {
        let ((rank, size), shared) = (short.shape(), self.shared(short));
        let (mut outside, mut squares) =
            (DMatrix::zeros(size * (size + 1) / 2, BLOCK), DMatrix::zeros(rank * (rank + 1) / 2, BLOCK));
        let (mut sums, mut pull) = (DMatrix::zeros(outside.nrows(), squares.nrows()), DMatrix::zeros(rank, size));
        for first in lines.clone().step_by(BLOCK).take_while(|_| !monitor.stopped()) {
            squares.fill(0.0);
            for (slot, number) in (first..lines.end.min(first + BLOCK)).enumerate() {
                let (line, solution, mut weights) =
                    (self.cells.line(number), long.column(number), vec![self.phi.frobenius; size]);
                for (at, index) in line.indices.iter().map(|&index| index as usize).enumerate() {
                    weights[index] += line.weight(at);
                    pull.column_mut(index).axpy(
                        line.weight(at) * (line.values[at] - short.column(index).dot(&solution)),
                        &solution,
                        1.0,
                    );
                }
                let mut whitened = scale_columns(short.clone(), weights.iter().copied());
                self.system(short, &shared, number).0.l_dirty().solve_lower_triangular_unchecked_mut(&mut whitened);
                let (inside, mut target) =
                    (inner(&whitened, &whitened), outside.column_mut(slot).data.into_slice_mut());
                for (column, source) in inside.as_slice().chunks_exact(size).enumerate() {
                    let packed = target.split_off_mut(..=column).unwrap_or_default();
                    packed.iter_mut().zip(source).for_each(|(entry, value)| *entry = -value);
                    packed[column] += weights[column];
                }
                squares
                    .column_mut(slot)
                    .iter_mut()
                    .zip(triangle(rank))
                    .for_each(|(entry, (a, b))| *entry = solution[a] * solution[b]);
            }
            matmul(view_mut(&mut sums), Accum::Add, view(&outside), view(&squares).transpose(), 1.0, Par::Seq);
        }
        (sums, pull)
    }
}
