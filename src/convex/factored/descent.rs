//! L-BFGS on the spheres, with a scale for each row of the factor. A step is a few passes over memory, and takes none anew.

use std::collections::VecDeque;

use super::lagrangian::{Iterate, Lagrangian};
use crate::error::Result;
use crate::linalg::table::Table;
use crate::linalg::vectors::{add_scaled_then_dot, dot, inner, vectorised};

/// Wolfe's conditions, with their usual constants.
const SUFFICIENT_DECREASE: f64 = 1e-4;
const CURVATURE: f64 = 0.9;
/// A value within this share of the last is level with it, and then the slope alone judges a step.
const LEVEL: f64 = 1e-13;
/// A step that is too short grows by a factor. One that is too long shrinks to a parabola's minimum, within a range.
const EXPANSION: f64 = 4.0;
const SHRINKING: (f64, f64) = (0.1, 0.5);
const MOST_TRIALS: usize = 20;

/// A step, and the change of the gradient along it.
struct Pair {
    step: Table<f64>,
    change: Table<f64>,
    curvature: f64,
}

pub(super) struct Descent {
    pub iterate: Iterate,
    trial: Iterate,
    direction: Table<f64>,
    /// The newest first.
    pairs: VecDeque<Pair>,
    memory: usize,
    /// One over each row's curvature, and the factor on those that the last pair suggests.
    inverses: Vec<f64>,
    scale: f64,
}

impl Descent {
    /// It remembers `memory` steps.
    pub fn new(iterate: Iterate, memory: usize) -> Self {
        let (trial, direction, inverses) = (iterate.clone(), iterate.factor.clone(), vec![1.0; iterate.factor.rows]);
        Self { iterate, trial, direction, pairs: VecDeque::new(), memory, inverses, scale: 1.0 }
    }

    /// The copies of the factor that it holds.
    pub fn copies(memory: usize) -> usize {
        5 + 2 * memory
    }

    /// Starts afresh with these curvatures. A row with none stays where it is.
    pub fn precondition(&mut self, curvatures: impl Iterator<Item = f64>) {
        self.inverses =
            curvatures.map(|curvature| if curvature.is_normal() { curvature.recip() } else { 0.0 }).collect();
        self.pairs.clear();
        self.scale = 1.0;
    }

    /// Returns whether a step was found. Either way, `iterate` is the last point to have been evaluated.
    pub fn step(&mut self, lagrangian: &mut Lagrangian) -> Result<bool> {
        loop {
            let slope = self.aim();
            if slope > 0.0 && self.search(lagrangian, slope)? {
                self.remember();
                return Ok(true);
            } else if self.pairs.is_empty() {
                return lagrangian.evaluate(&mut self.iterate).map(|()| false);
            }
            self.pairs.clear();
        }
    }

    /// The two-loop recursion. Returns the direction's product with the gradient; the step is against it.
    fn aim(&mut self) -> f64 {
        let Self { iterate: Iterate { gradient, .. }, direction, pairs, .. } = self;
        let (stride, gradient, direction) = (gradient.stride, gradient.values(), direction.values_mut());
        direction.copy_from_slice(gradient);
        let (mut shares, mut product) =
            (Vec::new(), pairs.front().map_or(0.0, |pair| dot(pair.step.values(), gradient)));
        for (at, pair) in pairs.iter().enumerate() {
            shares.push(product / pair.curvature);
            let next = pairs.get(at + 1).map_or(&pair.change, |next| &next.step);
            product = add_scaled_then_dot(direction, -shares[at], pair.change.values(), next.values());
        }
        let (oldest, inverses, scale) =
            (pairs.back().map_or(gradient, |pair| pair.change.values()), &self.inverses, self.scale);
        product = vectorised(
            #[inline(always)]
            || {
                let mut sum = 0.0;
                for ((row, other), inverse) in
                    direction.chunks_exact_mut(stride).zip(oldest.chunks_exact(stride)).zip(inverses)
                {
                    row.iter_mut().for_each(|value| *value *= scale * inverse);
                    sum += inner::<4>(row, other);
                }
                sum
            },
        );
        for (at, pair) in pairs.iter().enumerate().rev() {
            let next = at.checked_sub(1).map_or(gradient, |next| pairs[next].change.values());
            product = add_scaled_then_dot(direction, shares[at] - product / pair.curvature, pair.step.values(), next);
        }
        product
    }

    /// Leaves the point that it finds in `trial`.
    fn search(&mut self, lagrangian: &mut Lagrangian, slope: f64) -> Result<bool> {
        let Self { iterate, trial, direction, .. } = self;
        let (mut length, mut has_shrunk) = (1.0, false);
        for _ in 0..MOST_TRIALS {
            let moved = trial.factor.values_mut().iter_mut().zip(iterate.factor.values()).zip(direction.values());
            moved.for_each(|((moved, value), direction)| *moved = value - length * direction);
            lagrangian.evaluate(trial)?;
            // The gradient is that of half the value.
            let (fall, later_slope) =
                (0.5 * (iterate.value - trial.value), dot(trial.gradient.values(), direction.values()));
            let is_level = fall.abs() <= LEVEL * iterate.value.abs() && later_slope >= -CURVATURE * slope;
            if !(fall >= SUFFICIENT_DECREASE * length * slope || is_level) {
                let share = 0.5 * length * slope / (length * slope - fall);
                (length, has_shrunk) = (length * share.max(SHRINKING.0).min(SHRINKING.1), true);
            } else if later_slope > CURVATURE * slope && !has_shrunk {
                length *= EXPANSION;
            } else {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves to `trial`.
    fn remember(&mut self) {
        let oldest = if self.pairs.len() >= self.memory { self.pairs.pop_back() } else { None };
        let Self { iterate: old, trial: new, inverses, .. } = self;
        let Pair { mut step, mut change, .. } =
            oldest.unwrap_or_else(|| Pair { step: old.factor.clone(), change: old.factor.clone(), curvature: 0.0 });
        let (stride, mut curvature, mut square) = (step.stride, 0.0, 0.0);
        vectorised(
            #[inline(always)]
            || {
                let rows = step.values_mut().chunks_exact_mut(stride).zip(change.values_mut().chunks_exact_mut(stride));
                for (row, ((step, change), inverse)) in rows.zip(inverses.iter()).enumerate() {
                    subtract(step, new.factor.row(row), old.factor.row(row));
                    subtract(change, new.gradient.row(row), old.gradient.row(row));
                    curvature += inner::<4>(step, change);
                    square += inverse * inner::<4>(change, change);
                }
            },
        );
        std::mem::swap(old, new);
        if curvature > 0.0 && (curvature / square).is_normal() {
            self.scale = curvature / square;
            self.pairs.push_front(Pair { step, change, curvature });
        }
    }
}

#[inline(always)]
fn subtract(difference: &mut [f64], left: &[f64], right: &[f64]) {
    difference.iter_mut().zip(left).zip(right).for_each(|((difference, left), right)| *difference = left - right);
}
