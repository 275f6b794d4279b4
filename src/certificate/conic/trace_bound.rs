//! Ranges for variables that no single row limits.
//!
//! Let `T` be the total size of the cones with no size bound. It bounds each of their rows, and where the rows
//! determine a variable, its magnitude is at most `a + b * T`. A dual point of "maximise `T`" then proves
//! `T <= A + B * T`. Its errors are in `B`, and if that is below 1 it limits `T` and so everything else.

use nalgebra::DMatrix;

use super::Lagrangian;
use super::ranges::limit_size;
use super::sum::times;
use crate::error::Result;
use crate::linalg::dense::eigenvalues;
use crate::linalg::scalar::largest;
use crate::problem::conic::{Conic, Kind};

/// The most variables that are determined together, by the least eigenvalue of their rows' Gram matrix.
const MOST_TOGETHER: usize = 2_000;
/// Covers the rounding of any sum here, whose terms are all nonnegative.
const WIDER: f64 = 1.0 + 1e-6;
/// The passes in which a row with one unknown variable determines it. Longer chains are left to be determined together.
const MOST_PASSES: usize = 20;
/// `B` must be below this, or dividing by `1 - B` would magnify its rounding error.
const MOST_TRACE_SLOPE: f64 = 0.999;
/// A ray is tried with these largest entries. A long one outweighs the cost `T`, and a short one has smaller errors in `B`.
const RAY_SCALES: [f64; 2] = [1e2, 1e5];

pub(crate) struct TraceBound {
    /// `[a, b]` for each variable; `a` is infinite where nothing is known.
    variables: Vec<[f64; 2]>,
    /// The rows and weights of `T`.
    size: Vec<(usize, f64)>,
}

impl TraceBound {
    pub fn of(problem: &Conic) -> Result<Self> {
        let open = problem.cones.iter().filter(|cone| cone.size_bound.is_none());
        let mut this = Self {
            variables: problem.ranges.iter().map(|(low, high)| [low.abs().max(high.abs()), 0.0]).collect(),
            size: open.flat_map(|cone| cone.size()).collect(),
        };
        let rows = problem.cones.iter().flat_map(|cone| {
            let slack = match &cone.size_bound {
                _ if cone.kind == Kind::Zero => [0.0, 0.0],
                Some(size_bound) => {
                    [if size_bound.terms.is_empty() { size_bound.constant } else { f64::INFINITY }, 0.0]
                }
                None => [0.0, 1.0],
            };
            cone.rows.clone().map(move |row| (row, slack))
        });
        let trusted = |&(row, slack): &(usize, [f64; 2])| slack[0].is_finite() && problem.cancellations(row).is_empty();
        let mut rows: Vec<(usize, [f64; 2])> = rows.filter(trusted).collect();
        for _ in 0..MOST_PASSES {
            let before = rows.len();
            rows.retain(|&(row, slack)| match this.split(problem, row, slack) {
                (unknown, rest) if unknown.len() == 1 => {
                    this.variables[unknown[0].0] = rest.map(|part| part / unknown[0].1.abs() * WIDER);
                    false
                }
                (unknown, _) => !unknown.is_empty(),
            });
            if rows.len() == before {
                break;
            }
        }
        this.determine_together(problem, &rows)?;
        Ok(this)
    }

    /// The program "maximise `T`".
    pub fn program(&self, problem: &Conic) -> Conic {
        let mut program = problem.clone();
        program.cost.fill(0.0);
        program.offset = 0.0;
        for &(row, weight) in &self.size {
            problem.row(row).for_each(|(variable, coefficient)| program.cost[variable] -= weight * coefficient);
        }
        program
    }

    /// The limit on `T` that a dual point of that program proves. Below zero, no point is feasible.
    pub fn most_size(&self, problem: &Conic, dual: &[f64]) -> Result<f64> {
        let mut lagrangian = Lagrangian::new(problem, dual, 0.0, true)?;
        self.size.iter().for_each(|&(row, weight)| lagrangian.subtract(row, weight));
        let [least, trace_slope] = lagrangian.least_in_trace(|variable| self.variables[variable]);
        Ok(if trace_slope < MOST_TRACE_SLOPE { -least / (1.0 - trace_slope) * WIDER } else { f64::INFINITY })
    }

    /// Whether a ray, which must lie strictly inside the dual cones, proves that no point is feasible.
    pub fn refutes(&self, problem: &Conic, ray: &[f64]) -> Result<bool> {
        if ray.len() != problem.rows() {
            return Ok(false);
        }
        let largest = largest(ray).max(f64::MIN_POSITIVE);
        for scale in RAY_SCALES {
            let mut dual: Vec<f64> = ray.iter().map(|value| value / largest * scale).collect();
            self.size.iter().for_each(|&(row, weight)| dual[row] -= weight);
            if self.most_size(problem, &dual)? < 0.0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Records what follows from a limit on `T`, which may be infinite.
    pub fn apply(&self, problem: &mut Conic, most_size: f64) {
        for (range, &[base, rate]) in problem.ranges.iter_mut().zip(&self.variables) {
            let most = (base + times(rate, most_size)) * WIDER;
            *range = (range.0.max(-most), range.1.min(most));
        }
        let open = problem.cones.iter_mut().filter(|cone| cone.size_bound.is_none() && cone.kind != Kind::Zero);
        open.for_each(|cone| limit_size(cone, most_size));
    }

    /// A row's terms in unknown variables, and `[a, b]` for the magnitude of their sum.
    fn split(&self, problem: &Conic, row: usize, slack: [f64; 2]) -> (Vec<(usize, f64)>, [f64; 2]) {
        let (mut unknown, mut rest) = (Vec::new(), [slack[0] + problem.constants[row].abs(), slack[1]]);
        for (variable, coefficient) in problem.row(row) {
            match self.variables[variable] {
                [f64::INFINITY, _] => unknown.push((variable, coefficient)),
                [base, rate] => rest = [rest[0] + coefficient.abs() * base, rest[1] + coefficient.abs() * rate],
            }
        }
        (unknown, rest)
    }

    /// Bounds the variables that are left by the length of their rows over those rows' least singular value.
    fn determine_together(&mut self, problem: &Conic, rows: &[(usize, [f64; 2])]) -> Result<()> {
        let rows: Vec<_> = rows.iter().map(|&(row, slack)| self.split(problem, row, slack)).collect();
        let mut left: Vec<usize> = rows.iter().flat_map(|(unknown, _)| unknown).map(|term| term.0).collect();
        left.sort_unstable();
        left.dedup();
        if left.is_empty() || left.len() > MOST_TOGETHER.min(rows.len()) {
            return Ok(());
        }
        let (mut gram, mut total) = (DMatrix::zeros(left.len(), left.len()), [0.0; 2]);
        for (unknown, rest) in rows.iter().filter(|(unknown, _)| !unknown.is_empty()) {
            let unit = unknown.iter().fold(0.0, |most, term| term.1.abs().max(most));
            let placed: Vec<_> =
                unknown.iter().map(|term| (left.partition_point(|&at| at < term.0), term.1 / unit)).collect();
            placed.iter().for_each(|b| placed.iter().for_each(|a| gram[(a.0, b.0)] += a.1 * b.1));
            total = [total[0] + rest[0] / unit, total[1] + rest[1] / unit];
        }
        let margin = 8.0 * (rows.len() + left.len() + 8) as f64 * f64::EPSILON * gram.trace();
        let least = eigenvalues(&gram)?.min() - margin;
        if least > 0.0 {
            left.iter().for_each(|&variable| self.variables[variable] = total.map(|part| part / least.sqrt() * WIDER));
        }
        Ok(())
    }
}
