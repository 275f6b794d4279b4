//! An iterate, and Mehrotra's predictor and corrector from it in the direction of Helmberg, Kojima and Monteiro.

use nalgebra::DMatrix;

use super::boundary::Interior;
use super::complement::Complement;
use super::matrix::BlockMatrix;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{cholesky, solve_factored};
use crate::linalg::random::Random;
use crate::linalg::vectors::add_scaled;
use crate::problem::blocks::Blocks;
use crate::problem::tolerance::{Term, row_size};

/// The start is this many times the sizes that the data suggest. One that is too small stalls, and one that is too large
/// costs only an iteration or two.
const START_FACTOR: f64 = 10.0;
/// A step goes this share of the way to the boundary, and up to the second after steps that were full.
const STEP_SHARES: (f64, f64) = (0.9, 0.99);
/// A step that leaves the cone after all is shortened by this factor, this many times at most.
const BACKTRACK: f64 = 0.8;
const MOST_BACKTRACKS: usize = 12;
/// Where the Schur complement has no factor, its diagonal is raised by the first share, and then by a factor more each time.
const SHIFTS: (f64, f64) = (1e-15, 1e-6);
const SHIFT_FACTOR: f64 = 30.0;
/// A direction is corrected until its error in the constraints is below this share of their violation, or below the second.
const ERROR_SHARE: f64 = 0.01;
const LEAST_ERROR: f64 = 1e-11;
const MOST_CORRECTIONS: usize = 4;

pub(super) struct Iterate<'a> {
    problem: &'a Blocks,
    pub primal: Interior,
    pub multipliers: Vec<f64>,
    /// It is the multipliers' own slack, less `infeasibility` times `first_residual`.
    slack: Interior,
    pub infeasibility: f64,
    first_residual: Vec<f64>,
    /// The share that was last added to the Schur complement's diagonal.
    shift: f64,
    pub objective: f64,
    /// `b - A(X)`, and what each row's is measured against.
    residuals: Vec<f64>,
    sizes: Vec<f64>,
}

struct Direction {
    primal: BlockMatrix,
    multipliers: Vec<f64>,
    /// At the places.
    slack: Vec<f64>,
}

/// What the predictor and the corrector share.
struct System {
    inverse: BlockMatrix,
    factor: DMatrix<f64>,
}

impl<'a> Iterate<'a> {
    /// Multiples of the identity, times `scale`.
    pub fn start(problem: &'a Blocks, scale: f64) -> Option<Self> {
        let length = |values: &[f64]| values.iter().fold(0.0, |sum, value| value.hypot(sum));
        let ratio = |row: usize| (1.0 + problem.targets[row].abs()) / (1.0 + length(problem.rows.line(row).values));
        let order = problem.blocks.first().map_or(1, |lines| lines.len()) as f64;
        let primal = order.sqrt() * (0..problem.targets.len()).map(ratio).fold(1.0, f64::max);
        let slack = order.sqrt().max(length(&problem.places.values));
        let identity = |size: f64| {
            let mut entries = vec![0.0; problem.ends.len()];
            (0..problem.lines()).for_each(|line| entries[problem.diagonal(line)] = START_FACTOR * scale * size);
            entries
        };
        let (multipliers, slack) = (vec![0.0; problem.targets.len()], identity(slack));
        let mut first_residual = problem.slack(1.0, &multipliers);
        add_scaled(&mut first_residual, -1.0, &slack);
        let mut start = Self {
            problem,
            primal: Interior::new(BlockMatrix::of(problem, &identity(primal)))?,
            multipliers,
            slack: Interior::new(BlockMatrix::of(problem, &slack))?,
            infeasibility: 1.0,
            first_residual,
            shift: 0.0,
            objective: 0.0,
            residuals: Vec::new(),
            sizes: Vec::new(),
        };
        start.measure();
        Some(start)
    }

    /// `<X, S>`, which is the gap if both are feasible.
    pub fn complementarity(&self) -> f64 {
        self.primal.matrix.dot(&self.slack.matrix)
    }

    /// About what the program's own rule will find.
    pub fn violation(&self) -> f64 {
        self.relative(&self.residuals)
    }

    fn relative(&self, residuals: &[f64]) -> f64 {
        residuals.iter().zip(&self.sizes).map(|(residual, size)| residual.abs() / size).fold(0.0, f64::max)
    }

    fn measure(&mut self) {
        let (problem, entries) = (self.problem, self.primal.matrix.entries(self.problem));
        let roots: Vec<f64> = (0..problem.lines()).map(|line| entries[problem.diagonal(line)].sqrt()).collect();
        let term = |(place, value): (usize, f64)| {
            let [row, column] = problem.ends_of(place);
            Term { at_point: value * entries[place], at_one: value, uncancelled: value * roots[row] * roots[column] }
        };
        let size = |(row, &target): (usize, &f64)| row_size(target, problem.row(row).map(term)).0;
        self.sizes = problem.targets.iter().enumerate().map(size).collect();
        self.residuals =
            problem.targets.iter().zip(problem.apply(&entries)).map(|(target, row)| target - row).collect();
        self.objective = problem.objective(&entries);
    }

    /// Returns whether a step was taken.
    pub fn step(&mut self, complement: &Complement, random: &mut Random, monitor: &Monitor) -> Result<bool> {
        let inverse = self.slack.inverse();
        let Some(factor) = self.factor(complement, &inverse, monitor) else { return Ok(false) };
        let (problem, system) = (self.problem, System { inverse, factor });
        let predictor = self.direction(&system, 0.0, None);
        let slack_change = BlockMatrix::of(problem, &predictor.slack);
        let primal = self.primal.longest_step(&predictor.primal, 1.0, random)?;
        let dual = self.slack.longest_step(&slack_change, 1.0, random)?;
        if monitor.stopped() {
            return Ok(false);
        }
        let now = self.complementarity();
        let predicted = now
            + primal * predictor.primal.dot(&self.slack.matrix)
            + dual * self.primal.matrix.dot(&slack_change)
            + primal * dual * predictor.primal.dot(&slack_change);
        // After short steps the prediction says little, so the corrector aims nearer to the central path.
        let centring = (predicted / now).clamp(0.0, 1.0).powf((3.0 * primal.min(dual).powi(2)).max(1.0));
        let corrector = self.direction(&system, centring * now / problem.lines() as f64, Some(&predictor));
        let share = STEP_SHARES.0 + (STEP_SHARES.1 - STEP_SHARES.0) * primal.min(dual);
        let primal = share * self.primal.longest_step(&corrector.primal, share.recip(), random)?;
        let dual =
            share * self.slack.longest_step(&BlockMatrix::of(problem, &corrector.slack), share.recip(), random)?;
        let moved = [self.move_primal(&corrector, primal), self.move_dual(&corrector, dual)];
        self.measure();
        Ok(moved.contains(&true))
    }

    fn factor(&mut self, complement: &Complement, inverse: &BlockMatrix, monitor: &Monitor) -> Option<DMatrix<f64>> {
        while self.shift <= SHIFTS.1 {
            let mut matrix = complement.form(&self.primal.matrix, inverse, monitor)?;
            for at in 0..matrix.nrows() {
                let entry = &mut matrix[(at, at)];
                *entry = if *entry == 0.0 { 1.0 } else { entry.abs() * (1.0 + self.shift) };
            }
            if let Some(factor) = cholesky(matrix) {
                return Some(factor);
            }
            self.shift = (SHIFT_FACTOR * self.shift).max(SHIFTS.0);
        }
        None
    }

    /// Newton's step towards `X S = target I`: `dX = target Z - X - (X dS + dX' dS') Z`, with the predictor's `dX'` and `dS'`.
    fn direction(&self, system: &System, target: f64, predictor: Option<&Direction>) -> Direction {
        let (problem, point) = (self.problem, &self.primal.matrix);
        let slack: Vec<f64> = self.first_residual.iter().map(|entry| self.infeasibility * entry).collect();
        let mut primal = BlockMatrix::of(problem, &vec![0.0; slack.len()]);
        primal.add_scaled(target, &system.inverse);
        primal.add_scaled(-1.0, point);
        let mut terms = Vec::from_iter(predictor.map(|predictor| (&predictor.primal, &predictor.slack[..])));
        if self.infeasibility > 0.0 {
            terms.push((point, &slack));
        }
        primal.subtract_product(problem, &terms, &system.inverse);
        let mut direction = Direction { primal, multipliers: vec![0.0; problem.targets.len()], slack };
        let errors_of = |primal: &BlockMatrix| -> Vec<f64> {
            self.residuals
                .iter()
                .zip(problem.apply(&primal.entries(problem)))
                .map(|(wanted, row)| wanted - row)
                .collect()
        };
        // The first pass solves for the multipliers, and the others are iterative refinement.
        let mut errors = errors_of(&direction.primal);
        for pass in 0..=if predictor.is_some() { MOST_CORRECTIONS } else { 0 } {
            let change = solve_factored(&system.factor, DMatrix::from_column_slice(errors.len(), 1, &errors));
            let (slack, mut primal) = (problem.slack(0.0, change.as_slice()), direction.primal.clone());
            primal.subtract_product(problem, &[(point, &slack)], &system.inverse);
            let left = errors_of(&primal);
            if pass > 0 && self.relative(&left) >= self.relative(&errors) {
                break;
            }
            (direction.primal, errors) = (primal, left);
            add_scaled(&mut direction.multipliers, 1.0, change.as_slice());
            add_scaled(&mut direction.slack, 1.0, &slack);
            if self.relative(&errors) <= LEAST_ERROR.max(ERROR_SHARE * self.violation()) {
                break;
            }
        }
        direction
    }

    fn move_primal(&mut self, direction: &Direction, longest: f64) -> bool {
        let moved = shorter_steps(longest).find_map(|step| {
            let mut matrix = self.primal.matrix.clone();
            matrix.add_scaled(step, &direction.primal);
            Interior::new(matrix)
        });
        moved.map(|primal| self.primal = primal).is_some()
    }

    fn move_dual(&mut self, direction: &Direction, longest: f64) -> bool {
        let moved = shorter_steps(longest).find_map(|step| {
            let (mut multipliers, infeasibility) = (self.multipliers.clone(), (1.0 - step) * self.infeasibility);
            add_scaled(&mut multipliers, step, &direction.multipliers);
            let mut slack = self.problem.slack(1.0, &multipliers);
            add_scaled(&mut slack, -infeasibility, &self.first_residual);
            Some((Interior::new(BlockMatrix::of(self.problem, &slack))?, multipliers, infeasibility))
        });
        moved.map(|moved| (self.slack, self.multipliers, self.infeasibility) = moved).is_some()
    }
}

/// A step within rounding of a full one is full, so that it leaves no infeasibility.
fn shorter_steps(longest: f64) -> impl Iterator<Item = f64> {
    let first = if longest > 1.0 - 8.0 * f64::EPSILON { 1.0 } else { longest };
    std::iter::successors(Some(first), |step| Some(BACKTRACK * step)).take(MOST_BACKTRACKS)
}
