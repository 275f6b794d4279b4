//! Moves of one variable at a time in a quadratic program: tabu search over flips, and coordinate descent.

use rand::RngExt;

use crate::linalg::random::Random;
use crate::problem::quadratic::program::{Quadratic, QuadraticProgram};

/// A flipped variable rests for up to a quarter of the variables, of which those beyond this many count a tenth.
const TENURE_VARIABLES: usize = 40;
/// The price of violation swings by these factors, within a range, so that the walk keeps near the edge of the feasible set.
const PRICE_RISE: f64 = 1.3;
const PRICE_FALL: f64 = 0.8;
const PRICES: (f64, f64) = (1e-3, 1e6);
/// The running values drift by less than this, which is no violation.
const SLACK: f64 = 1e-9;
/// Coordinate descent ends at rounding level, or after this many passes. It leaves a limit this far away to the refinement.
const SETTLED: f64 = 1e-14;
const MOST_PASSES: usize = 200;
const FAR: f64 = 1e9;

/// How one function depends on one variable. Function 0 is the objective, and the rest are the constraints.
#[derive(Clone, Copy)]
struct Touch {
    function: usize,
    linear: f64,
    square: f64,
}

/// Which functions each variable is in.
pub(crate) struct Neighbourhood<'a> {
    program: &'a QuadraticProgram,
    touches: Vec<Vec<Touch>>,
    /// For each variable, the slopes that move with it: their variable, their place among its touches, and how fast.
    links: Vec<Vec<(usize, usize, f64)>>,
}

/// A point, with every function's value and slopes there.
struct Walk<'w, 'a> {
    around: &'w Neighbourhood<'a>,
    x: Vec<f64>,
    values: Vec<f64>,
    slopes: Vec<Vec<f64>>,
}

impl<'a> Neighbourhood<'a> {
    pub fn new(program: &'a QuadraticProgram) -> Self {
        let (mut touches, mut links) =
            (vec![Vec::<Touch>::new(); program.variables()], vec![Vec::new(); program.variables()]);
        for (function, Quadratic { linear, products, .. }) in functions(program).enumerate() {
            let mut touch = |variable: usize, linear: f64, square: f64| {
                let list = &mut touches[variable];
                match list.last_mut().filter(|last| last.function == function) {
                    Some(last) => (last.linear, last.square) = (last.linear + linear, last.square + square),
                    None => list.push(Touch { function, linear, square }),
                }
                list.len() - 1
            };
            linear.iter().for_each(|&(variable, value)| _ = touch(variable, value, 0.0));
            for &(first, second, value) in products {
                links[second].push((first, touch(first, 0.0, if first == second { value } else { 0.0 }), value));
                links[first].push((second, touch(second, 0.0, 0.0), value));
            }
        }
        Self { program, touches, links }
    }

    /// Whether a constraint holds the variable.
    pub fn is_constrained(&self, variable: usize) -> bool {
        self.touches[variable].iter().any(|touch| touch.function > 0)
    }

    /// The best point on a walk of this many flips from `x`: the least violated, and then the cheapest.
    pub fn search(&self, x: &[f64], flips: usize, random: &mut Random) -> Vec<f64> {
        let (mut walk, limits) = (Walk::new(self, x), &self.program.limits);
        walk.descend();
        let can_flip = |&at: &usize| {
            let concave = !self.is_constrained(at) && self.touches[at].iter().all(|touch| touch.square <= 0.0);
            (self.program.binary[at] || concave) && (limits[at].1 - limits[at].0).is_normal()
        };
        let movable: Vec<usize> = (0..x.len()).filter(can_flip).collect();
        let (mut best, mut rested, mut weight) =
            ((walk.violation(), walk.values[0], walk.x.clone()), vec![0; x.len()], 1.0);
        for flip in 1..=flips {
            let target = |at: usize| {
                if walk.x[at] - limits[at].0 < limits[at].1 - walk.x[at] { limits[at].1 } else { limits[at].0 }
            };
            let moves =
                movable.iter().filter(|&&at| rested[at] < flip).map(|&at| (walk.change(at, target(at), weight), at));
            let Some((_, at)) = moves.min_by(|a, b| a.0.total_cmp(&b.0)) else { continue };
            walk.shift(at, target(at));
            rested[at] =
                flip + random.random_range(1..=2 + movable.len().min(TENURE_VARIABLES + movable.len() / 10) / 4);
            let violation = walk.violation();
            weight = (weight * if violation > 0.0 { PRICE_RISE } else { PRICE_FALL }).clamp(PRICES.0, PRICES.1);
            if (violation, walk.values[0]) < (best.0, best.1) {
                best = (violation, walk.values[0], walk.x.clone());
            }
        }
        let mut walk = Walk::new(self, &best.2);
        walk.descend();
        walk.x
    }
}

fn functions(program: &QuadraticProgram) -> impl Iterator<Item = &Quadratic> {
    std::iter::once(&program.objective).chain(program.constraints.iter().map(|(_, function, _)| function))
}

impl<'w, 'a> Walk<'w, 'a> {
    fn new(around: &'w Neighbourhood<'a>, x: &[f64]) -> Self {
        let values = functions(around.program).map(|function| function.constant).collect();
        let slopes = around.touches.iter().map(|touches| touches.iter().map(|touch| touch.linear).collect()).collect();
        let mut walk = Self { around, x: vec![0.0; x.len()], values, slopes };
        x.iter().enumerate().for_each(|(at, &value)| walk.shift(at, value));
        walk
    }

    fn shift(&mut self, at: usize, target: f64) {
        let step = target - std::mem::replace(&mut self.x[at], target);
        for (touch, slope) in self.around.touches[at].iter().zip(&self.slopes[at]) {
            self.values[touch.function] += step * (slope + step * touch.square);
        }
        self.around.links[at].iter().for_each(|&(other, place, rate)| self.slopes[other][place] += step * rate);
    }

    fn excess(&self, function: usize, value: f64) -> f64 {
        let (low, _, high) = &self.around.program.constraints[function - 1];
        ((low - value).max(value - high) - SLACK).max(0.0)
    }

    fn violation(&self) -> f64 {
        (1..self.values.len()).map(|function| self.excess(function, self.values[function])).sum()
    }

    /// What a move adds to the objective plus `weight` times the violation.
    fn change(&self, at: usize, target: f64, weight: f64) -> f64 {
        let step = target - self.x[at];
        let part = |(&Touch { function, square, .. }, slope): (&Touch, &f64)| {
            let (old, change) = (self.values[function], step * (slope + step * square));
            if function == 0 {
                change
            } else {
                weight * (self.excess(function, old + change) - self.excess(function, old))
            }
        };
        self.around.touches[at].iter().zip(&self.slopes[at]).map(part).sum()
    }

    /// Gives each variable that no constraint holds its best value, in turns.
    fn descend(&mut self) {
        let Neighbourhood { program, touches, .. } = self.around;
        let free: Vec<usize> =
            (0..self.x.len()).filter(|&at| !touches[at].is_empty() && !self.around.is_constrained(at)).collect();
        for _ in 0..MOST_PASSES {
            let before = self.values[0];
            for &at in &free {
                let ((low, high), square) = (program.limits[at], touches[at][0].square);
                let inner = if square > 0.0 && !program.binary[at] {
                    self.x[at] - 0.5 * self.slopes[at][0] / square
                } else {
                    self.x[at]
                };
                let targets = [inner.max(low).min(high), low, high].into_iter().filter(|target| target.abs() < FAR);
                let best = targets.min_by(|&a, &b| self.change(at, a, 0.0).total_cmp(&self.change(at, b, 0.0)));
                best.into_iter().for_each(|target| self.shift(at, target));
            }
            if before - self.values[0] <= SETTLED * before.abs() {
                break;
            }
        }
    }
}
