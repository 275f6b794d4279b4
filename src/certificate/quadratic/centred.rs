//! The lift of a quadratic program with no constraints, in block form.
//!
//! Within finite limits `x = centre + radius * z` with each `z` in `[-1, 1]`, and `Y = [1 z'; z z z']` is semidefinite with a
//! diagonal of at most 1. Where the objective is concave along a variable, some minimum has it at a limit, as a binary one
//! always is. Its diagonal entry is then exactly 1.

use crate::certificate::conic::sum::Sum;
use crate::problem::blocks::{Blocks, Draft, Term};
use crate::problem::quadratic::cuts::Triangle;
use crate::problem::quadratic::program::{Quadratic, QuadraticProgram};

/// The terms of a sum may have underflowed by this much together.
const UNDERFLOW: f64 = 1e-280;

pub(crate) struct Centred {
    /// The variables whose limits do not meet. Line 0 is the constant, and these are the lines after it.
    pub free: Vec<usize>,
    /// For every variable.
    pub centres: Vec<f64>,
    pub radii: Vec<f64>,
    /// For each line, whether its `z` is 1 or -1.
    pub is_sign: Vec<bool>,
    /// It is lowered by the errors of the linear terms, which may have cancelled.
    pub offset: f64,
    pub cost: Vec<Term>,
}

impl Centred {
    /// Whether a program has this lift.
    pub fn suits(program: &QuadraticProgram) -> bool {
        let is_boxed = |(&(low, high), &binary): (&(f64, f64), &bool)| {
            low <= high
                && (high - low).is_finite()
                && (!binary || [low, high].iter().all(|end| [0.0, 1.0].contains(end)))
        };
        program.constraints.is_empty() && program.limits.iter().zip(&program.binary).all(is_boxed)
    }

    /// No term of `program` stands twice.
    pub fn new(program: &QuadraticProgram, limits: &[(f64, f64)]) -> Self {
        let centres: Vec<f64> = limits.iter().map(|&(low, high)| low + 0.5 * (high - low)).collect();
        let radius = |at: usize| match limits[at] {
            (low, high) if low == high || program.binary[at] => 0.5 * (high - low),
            (low, high) => (high - centres[at]).max(centres[at] - low).next_up(),
        };
        let radii: Vec<f64> = (0..limits.len()).map(radius).collect();
        let (free, mut lines): (Vec<usize>, _) =
            ((0..limits.len()).filter(|&at| radii[at] > 0.0).collect(), vec![None; limits.len()]);
        free.iter().enumerate().for_each(|(at, &variable)| lines[variable] = Some(at + 1));
        let Quadratic { constant, linear, products } = &program.objective;
        let (mut offset, mut slopes) = (Sum::of(*constant), vec![Sum::default(); limits.len()]);
        let (mut cost, mut is_sign) = (Vec::new(), vec![true; free.len() + 1]);
        for &(variable, value) in linear {
            offset.add(value * centres[variable]);
            slopes[variable].add(value * radii[variable]);
        }
        for &(first, second, value) in products {
            offset.add(value * centres[first] * centres[second]);
            slopes[first].add(value * radii[first] * centres[second]);
            slopes[second].add(value * centres[first] * radii[second]);
            if let (Some(row), Some(column)) = (lines[first], lines[second]) {
                cost.push(([row, column], value * radii[first] * radii[second]));
                is_sign[row] &= row != column || value <= 0.0 || program.binary[first];
            }
        }
        // Every line gets this term, even if it is zero, so that all are in one block and keep their order.
        for (at, &variable) in free.iter().enumerate() {
            cost.push(([0, at + 1], slopes[variable].take()));
            offset.add(slopes[variable].least());
        }
        offset.doubt(UNDERFLOW);
        Self { free, centres, radii, is_sign, offset: offset.least(), cost }
    }

    pub fn order(&self) -> usize {
        self.is_sign.len()
    }

    /// Whether a cut names three of its lines.
    pub fn holds(&self, Triangle { lines, .. }: &Triangle) -> bool {
        lines.is_sorted_by(|a, b| a < b) && lines[2] < self.order()
    }

    /// It has a row for each line's diagonal, and then one for each cut. Its scalars are those rows' slacks, in order.
    pub fn blocks<'a>(&self, cuts: impl IntoIterator<Item = &'a Triangle>) -> Blocks {
        let mut draft = Draft { lines: self.order(), offset: self.offset, cost: self.cost.clone(), rows: Vec::new() };
        for (line, &is_sign) in self.is_sign.iter().enumerate() {
            let mut terms = vec![([line; 2], 1.0)];
            if !is_sign {
                terms.push(([draft.add_lines(1); 2], 1.0));
            }
            draft.rows.push((terms, 1.0));
        }
        for cut in cuts {
            let slack = ([draft.add_lines(1); 2], -1.0);
            draft.rows.push((cut.terms().into_iter().chain([slack]).collect(), -1.0));
        }
        Blocks::new(&draft).0
    }
}
