//! A true bound on a program in block form, from multipliers whose slack is proved semidefinite.
//!
//! For every feasible `X`, `<C, X> = b . y + <S, X>` with `S = C - sum y_i A_i`. If `S` is semidefinite, the last term is
//! not negative, however large `X` is. So this bound needs no limits on the variables. `S` is computed here from `y` alone.

mod chebyshev;
pub(crate) mod cholesky;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::conic::sum::Sum;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Purpose, stream};
use crate::linalg::sparse::Sparse;
use crate::problem::blocks::Blocks;
use crate::problem::settings::Settings;
use crate::problem::solution::Certificate;
use crate::problem::witness::{BlockWitness, Dual};
use cholesky::Cholesky;

/// The chance that any probabilistic proof of one solve is false.
const RISK: f64 = 1e-9;
/// With a diagonal in this range, no product overflows, and underflow is far below the margins.
const DIAGONALS: Range<f64> = 1e-120..1e120;
/// A product has at least the error of one of this size, as it may have underflowed.
const LEAST_PRODUCT: f64 = 1e-280;
/// A fresh random start may need more steps than the first did, so a check goes on with these shares of its room.
const ROOM_SHARES: [f64; 3] = [1.0, 0.25, 0.05];

pub(crate) struct Bound {
    /// Infinite if no point is feasible.
    pub value: f64,
    pub kind: Certificate,
    pub witness: BlockWitness,
}

pub(crate) struct Prover<'a> {
    pub problem: &'a Blocks,
    pub monitor: &'a Monitor,
    /// For each block; `None` where the factor would cost too much.
    factorisations: Vec<Option<Cholesky>>,
    seed: u64,
    /// The probabilistic proofs so far.
    draws: u64,
}

impl<'a> Prover<'a> {
    pub fn new(problem: &'a Blocks, wanted: Option<Certificate>, seed: u64, monitor: &'a Monitor) -> Result<Self> {
        let plan =
            |lines: &Range<usize>| Cholesky::plan(&block(problem, lines, &problem.places.values), wanted, monitor);
        let factorisations = problem.blocks.iter().map(plan).collect::<Result<_>>()?;
        Ok(Self { problem, monitor, factorisations, seed, draws: 0 })
    }

    pub fn kind(&self) -> Certificate {
        if self.factorisations.iter().all(Option::is_some) {
            Certificate::Deterministic
        } else {
            Certificate::Probabilistic
        }
    }

    /// `room` is a guess at the slack's least eigenvalue, as a share of the sum of a line's magnitudes. It sets only how long
    /// a probabilistic proof tries.
    pub fn bound(&mut self, multipliers: &[f64], room: f64) -> Option<Bound> {
        let value = self.dual_objective(1.0, multipliers)?;
        let witness = || BlockWitness { dual: Dual::new(multipliers, false), room };
        self.is_semidefinite(1.0, multipliers, room).then(|| Bound { value, kind: self.kind(), witness: witness() })
    }

    /// Farkas: a ray that bounds the objective 0 above 0 proves that no point is feasible.
    pub fn refute(&mut self, ray: &[f64]) -> Option<Bound> {
        let proved = self.dual_objective(0.0, ray)? > 0.0 && self.is_semidefinite(0.0, ray, 0.0);
        let witness = || BlockWitness { dual: Dual::new(ray, true), room: 0.0 };
        proved.then(|| Bound { value: f64::INFINITY, kind: self.kind(), witness: witness() })
    }

    fn dual_objective(&self, cost_weight: f64, multipliers: &[f64]) -> Option<f64> {
        let mut sum = Sum::of(cost_weight * self.problem.offset);
        for (target, value) in
            self.problem.targets.iter().zip(multipliers).filter(|pair| *pair.0 != 0.0 && *pair.1 != 0.0)
        {
            sum.add(target * value);
            sum.doubt(LEAST_PRODUCT);
        }
        let is_whole =
            multipliers.len() == self.problem.targets.len() && multipliers.iter().all(|value| value.is_finite());
        Some(sum.least()).filter(|value| value.is_finite() && is_whole)
    }

    fn is_semidefinite(&mut self, cost_weight: f64, multipliers: &[f64], room: f64) -> bool {
        let (problem, monitor) = (self.problem, self.monitor);
        let Some(slack) = lowered_slack(problem, cost_weight, multipliers) else { return false };
        problem.blocks.iter().zip(&self.factorisations).all(|(lines, factorisation)| {
            let upper = block(problem, lines, &slack);
            if let Some(factorisation) = factorisation {
                return factorisation.proves_definite(upper, monitor);
            }
            // The shares `1 / (k (k + 1))` add up to 1.
            self.draws += 1;
            let risk = RISK / (self.draws * (self.draws + 1)) as f64;
            chebyshev::proves_definite(
                &upper,
                room,
                risk,
                &mut stream(self.seed, Purpose::Certificate, self.draws),
                monitor,
            )
        })
    }
}

/// The bound that a witness proves, by a proof of this kind. A probabilistic one draws new random numbers.
pub(crate) fn witnessed_bound(problem: &Blocks, witness: &BlockWitness, kind: Certificate) -> Result<f64> {
    let (BlockWitness { dual, room }, monitor) = (witness, Monitor::new(&Settings::new(), |value| value));
    let mut prover = Prover::new(problem, Some(kind), rand::random(), &monitor)?;
    let bound = if dual.is_ray {
        prover.refute(&dual.values)
    } else {
        ROOM_SHARES.iter().find_map(|share| prover.bound(&dual.values, share * room))
    };
    Ok(bound.map_or(f64::NEG_INFINITY, |bound| bound.value))
}

/// The entries of a matrix that is definite on the blocks only if the exact slack is semidefinite. `None` if a diagonal entry
/// already says that it may not be.
///
/// An error `e` at `(i, j)` is at least `-e d_i / d_j` at `(i, i)` and `-e d_j / d_i` at `(j, j)`, for any positive `d`. With
/// the diagonal's roots as `d`, the margin does not depend on the lines' units.
fn lowered_slack(problem: &Blocks, cost_weight: f64, multipliers: &[f64]) -> Option<Vec<f64>> {
    let mut sums: Vec<Sum> = problem.places.values.iter().map(|cost| Sum::of(cost_weight * cost)).collect();
    for (row, &multiplier) in multipliers.iter().enumerate().filter(|(_, multiplier)| **multiplier != 0.0) {
        for (place, value) in problem.row(row) {
            sums[place].add(-multiplier * value);
            sums[place].doubt(LEAST_PRODUCT);
        }
    }
    let mut slack: Vec<f64> = sums.iter().map(Sum::least).collect();
    if !problem.scalar_lines().all(|line| slack[problem.diagonal(line)] >= 0.0) {
        return None;
    }
    let lines = 0..problem.scalar_lines().start;
    let roots: Vec<f64> = lines.clone().map(|line| slack[problem.diagonal(line)].sqrt()).collect();
    let mut errors = vec![0.0; lines.len()];
    for place in problem.places_of(&lines) {
        let [row, column] = problem.ends_of(place);
        // The entry is half of the sum, so the sum's whole range is twice its error, which covers the rounding here.
        let error = sums[place].most() - slack[place];
        if row != column && (error != 0.0 || slack[place] != 0.0) {
            errors[row] += error * (roots[row] / roots[column]);
            errors[column] += error * (roots[column] / roots[row]);
            slack[place] *= 0.5;
        }
    }
    for (line, error) in errors.into_iter().enumerate() {
        let entry = &mut slack[problem.diagonal(line)];
        // A line of exact zeros stands apart from the rest, and may as well be definite.
        let is_zero = *entry == 0.0 && error == 0.0;
        *entry = if is_zero { 1.0 } else { (*entry - error).next_down() };
        if !DIAGONALS.contains(entry) {
            return None;
        }
    }
    Some(slack)
}

/// One block's upper triangle, from entries at all the places.
fn block(problem: &Blocks, lines: &Range<usize>, entries: &[f64]) -> Sparse {
    let places = problem.places_of(lines);
    let indices =
        problem.places.indices[places.clone()].iter().map(|&row| row - lines.start as u32).collect::<Vec<_>>();
    let starts = problem.places.starts[lines.start..=lines.end].iter().map(|start| start - places.start).collect();
    Sparse {
        width: lines.len(),
        starts,
        indices: indices.into(),
        values: entries[places].to_vec(),
        weights: None,
        share: Default::default(),
    }
}
