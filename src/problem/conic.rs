//! A conic program as the relaxations state it and the conic solvers take it.
//!
//! Minimise `offset + cost . v` with `constants + M v` in a product of cones. Each variable also has a
//! range. Ranges are not constraints: they are facts about every point that a bound must hold for, and
//! they price an inexact dual point's error.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use nalgebra::DMatrix;

use super::affine::Affine;
use crate::error::Result;
use crate::linalg::cones;
use crate::linalg::dense::{Eigen, eigen, outer, scale_columns};
use crate::linalg::packed::{pack, packed_at, triangle, unpack};
use crate::linalg::scalar::CompensatedSum;

/// An equality always binds, so a first-order method pulls towards it this many times as hard as towards an inequality.
const EQUALITY_WEIGHT: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Zero,
    Nonnegative,
    /// A symmetric matrix of this order: the upper triangle by columns, times `sqrt(2)` off the diagonal.
    Semidefinite(usize),
    /// The first row is at least the length of the rest.
    SecondOrder,
    /// `y * exp(x / y) <= z`.
    Exponential,
    /// `x^a * y^(1 - a) >= |z|`.
    Power(f64),
}

#[derive(Clone, Debug)]
pub(crate) struct Cone {
    pub kind: Kind,
    pub rows: Range<usize>,
    /// An upper bound on the cone's [size](Cone::size). Like a range, it is a fact.
    pub size_bound: Option<Affine>,
    /// How hard a first-order method pulls towards this cone, beside the others.
    pub weight: f64,
}

/// Nonnegative variables whose sum is known to be at most `total`.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    pub variables: Vec<usize>,
    pub total: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Conic {
    pub offset: f64,
    pub cost: Vec<f64>,
    pub ranges: Vec<(f64, f64)>,
    /// No variable is in two budgets.
    pub budgets: Vec<Budget>,
    pub cones: Vec<Cone>,
    pub constants: Vec<f64>,
    /// The row, the variable and the size of the terms, where a coefficient is a sum that may have cancelled.
    /// Every other coefficient and constant is within a few roundings of its true value.
    pub cancelled: Vec<(usize, usize, f64)>,
    /// This many leading rows have exactly their true coefficients, unless they are semidefinite.
    pub exact_rows: usize,
    /// Row `i` of `M` has the terms `starts[i]..starts[i + 1]`, with distinct variables.
    starts: Vec<u32>,
    variables: Vec<u32>,
    coefficients: Vec<f64>,
}

impl Kind {
    /// Writes the cone's point that is nearest to `source`.
    #[inline]
    pub fn project(self, source: &[f64], target: &mut [f64]) -> Result<()> {
        let triple = || [source[0], source[1], source[2]];
        match self {
            Self::Zero => target.fill(0.0),
            Self::Nonnegative => target.iter_mut().zip(source).for_each(|(target, value)| *target = value.max(0.0)),
            Self::Semidefinite(order) => {
                let Eigen { values, vectors } = eigen(&unpack(source, order))?;
                let root = scale_columns(vectors, values.iter().map(|value| value.max(0.0).sqrt()));
                pack(&outer(&root, &root), target);
            }
            Self::SecondOrder => {
                target.copy_from_slice(source);
                cones::second_order(target);
            }
            Self::Exponential => target.copy_from_slice(&cones::exponential(triple())),
            Self::Power(exponent) => target.copy_from_slice(&cones::power(exponent, triple())),
        }
        Ok(())
    }
}

impl Cone {
    /// Rows and weights whose sum, at a point of the cone, is at least the magnitude of each of its rows.
    /// For a semidefinite cone it is the trace.
    pub fn size(&self) -> Vec<(usize, f64)> {
        let first = self.rows.start;
        match self.kind {
            Kind::Zero => Vec::new(),
            Kind::Nonnegative | Kind::SecondOrder => vec![(first, 1.0)],
            Kind::Semidefinite(order) => (0..order).map(|at| (first + packed_at(at, at), 1.0)).collect(),
            // The cone has `z - y - x >= 0`, and adding `y + z` to that bounds all three.
            Kind::Exponential => vec![(first, -1.0), (first + 2, 2.0)],
            Kind::Power(_) => vec![(first, 1.0), (first + 1, 1.0)],
        }
    }
}

impl Conic {
    pub fn new() -> Self {
        let (offset, cost, ranges, budgets, cones, constants, cancelled, exact_rows, variables, coefficients) =
            Default::default();
        Self {
            offset,
            cost,
            ranges,
            budgets,
            cones,
            constants,
            cancelled,
            exact_rows,
            starts: vec![0],
            variables,
            coefficients,
        }
    }

    /// Adds a variable with no cost, and returns its number.
    pub fn variable(&mut self, low: f64, high: f64) -> usize {
        self.cost.push(0.0);
        self.ranges.push((low, high));
        self.cost.len() - 1
    }

    /// Adds a symmetric matrix of variables, with entries at most `size` and a nonnegative diagonal.
    pub fn symmetric(&mut self, order: usize, size: f64) -> DMatrix<usize> {
        let mut numbers = DMatrix::zeros(order, order);
        for (row, column) in triangle(order) {
            let number = self.variable(if row == column { 0.0 } else { -size }, size);
            (numbers[(row, column)], numbers[(column, row)]) = (number, number);
        }
        numbers
    }

    pub fn equal_to_zero(&mut self, function: Affine) {
        self.scalar(Kind::Zero, function, None);
    }

    /// `size_bound` bounds the function from above, if that is known.
    pub fn at_least_zero(&mut self, function: Affine, size_bound: Option<f64>) {
        self.scalar(Kind::Nonnegative, function, size_bound.map(|size_bound| Affine::new(size_bound, [])));
    }

    /// Requires the symmetric matrix whose upper triangle `entry` fills in to be positive semidefinite.
    pub fn semidefinite(
        &mut self,
        order: usize,
        trace: Option<Affine>,
        weight: f64,
        mut entry: impl FnMut(&mut Self, usize, usize, &mut Affine),
    ) {
        let (first, mut function) = (self.rows(), Affine::default());
        for (row, column) in triangle(order) {
            function.constant = 0.0;
            function.terms.clear();
            entry(self, row, column, &mut function);
            self.push_row(&mut function, if row == column { 1.0 } else { SQRT_2 });
        }
        self.cones.push(Cone { kind: Kind::Semidefinite(order), rows: first..self.rows(), size_bound: trace, weight });
    }

    /// Requires some functions to lie in a cone. Those of a semidefinite one are its upper triangle, unscaled.
    pub fn cone(&mut self, kind: Kind, functions: Vec<Affine>) {
        let (first, mut functions) = (self.rows(), functions.into_iter());
        match kind {
            Kind::Zero | Kind::Nonnegative => functions.for_each(|function| self.scalar(kind, function, None)),
            Kind::Semidefinite(order) => {
                self.semidefinite(order, None, 1.0, |_, _, _, entry| *entry = functions.next().unwrap_or_default())
            }
            _ => {
                functions.for_each(|mut function| self.push_row(&mut function, 1.0));
                self.cones.push(Cone { kind, rows: first..self.rows(), size_bound: None, weight: 1.0 });
            }
        }
    }

    /// Requires the objective to be at most `ceiling`, if that is finite.
    pub fn limit_objective(&mut self, ceiling: f64) {
        let terms = self.cost.iter().enumerate().filter(|(_, cost)| **cost != 0.0).map(|(at, cost)| (at, -cost));
        let room = ceiling - self.offset + 16.0 * f64::EPSILON * (ceiling.abs() + self.offset.abs());
        if room.is_finite() {
            self.at_least_zero(Affine::new(room, terms), None);
        }
    }

    /// The program with only some of its cones, and no size bounds.
    pub fn select<'a>(&self, cones: impl Iterator<Item = &'a Cone>) -> Self {
        let mut part =
            Self { offset: self.offset, cost: self.cost.clone(), ranges: self.ranges.clone(), ..Self::new() };
        for cone in cones {
            let first = part.rows();
            for row in cone.rows.clone() {
                part.cancelled.extend(
                    self.cancellations(row).iter().map(|&(_, variable, size)| (part.constants.len(), variable, size)),
                );
                part.push_row(&mut Affine::new(self.constants[row], self.row(row)), 1.0);
            }
            part.cones.push(Cone { rows: first..part.rows(), size_bound: None, ..*cone });
        }
        part
    }

    /// A row's part of `cancelled`.
    pub fn cancellations(&self, row: usize) -> &[(usize, usize, f64)] {
        let rest = &self.cancelled[self.cancelled.partition_point(|entry| entry.0 < row)..];
        &rest[..rest.iter().take_while(|entry| entry.0 == row).count()]
    }

    pub fn semidefinite_orders(&self) -> impl Iterator<Item = usize> + '_ {
        self.cones.iter().filter_map(|cone| if let Kind::Semidefinite(order) = cone.kind { Some(order) } else { None })
    }

    /// Whether every range is finite.
    pub fn is_enclosed(&self) -> bool {
        self.ranges.iter().all(|(low, high)| (high - low).is_finite())
    }

    /// Multiplies the weight of the cone added last.
    pub fn weigh_last(&mut self, factor: f64) {
        self.cones.last_mut().into_iter().for_each(|cone| cone.weight *= factor);
    }

    pub fn rows(&self) -> usize {
        self.constants.len()
    }

    /// Each row with its cone's weight.
    pub fn weighted_rows(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.cones.iter().flat_map(|cone| cone.rows.clone().map(|row| (row, cone.weight)))
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let span = self.starts[row] as usize..self.starts[row + 1] as usize;
        self.variables[span.clone()]
            .iter()
            .zip(&self.coefficients[span])
            .map(|(&variable, &coefficient)| (variable as usize, coefficient))
    }

    /// A row's value at `point`.
    #[inline]
    pub fn evaluate(&self, row: usize, point: &[f64]) -> f64 {
        self.row(row).fold(self.constants[row], |sum, (variable, coefficient)| sum + coefficient * point[variable])
    }

    /// The same, with no small term lost beside large ones that cancel.
    pub fn evaluate_compensated(&self, row: usize, point: &[f64]) -> f64 {
        let terms = self.row(row).map(|(variable, coefficient)| coefficient * point[variable]);
        terms.chain([self.constants[row]]).collect::<CompensatedSum>().total()
    }

    pub fn objective(&self, point: &[f64]) -> f64 {
        self.offset + self.cost.iter().zip(point).map(|(cost, value)| cost * value).sum::<f64>()
    }

    fn scalar(&mut self, kind: Kind, mut function: Affine, size_bound: Option<Affine>) {
        let first = self.rows();
        self.push_row(&mut function, 1.0);
        let length: f64 = self.row(first).map(|(_, coefficient)| coefficient * coefficient).sum();
        let weight = if kind == Kind::Zero { EQUALITY_WEIGHT } else { 1.0 } / if length > 0.0 { length } else { 1.0 };
        self.cones.push(Cone { kind, rows: first..first + 1, size_bound, weight });
    }

    fn push_row(&mut self, function: &mut Affine, scale: f64) {
        function.terms.sort_by_key(|&(variable, _)| variable);
        for run in function.terms.chunk_by(|a, b| a.0 == b.0) {
            let coefficient: f64 = run.iter().map(|&(_, coefficient)| coefficient).sum();
            if run.len() > 2 || run.len() == 2 && (run[0].1 < 0.0) != (run[1].1 < 0.0) {
                let size: f64 = run.iter().map(|(_, coefficient)| coefficient.abs()).sum();
                self.cancelled.push((self.constants.len(), run[0].0, scale * size * (1.0 + run.len() as f64 / 8.0)));
            }
            if coefficient != 0.0 {
                self.variables.push(run[0].0 as u32);
                self.coefficients.push(scale * coefficient);
            }
        }
        self.starts.push(self.variables.len() as u32);
        self.constants.push(scale * function.constant);
    }
}

/// `low <= function <= high` as an equality or up to two inequalities.
pub(crate) fn sides(low: f64, function: Affine, high: f64) -> Vec<(Kind, Vec<Affine>)> {
    if low == high {
        return vec![(Kind::Zero, vec![function.plus(-low)])];
    }
    let finite = [(low, 1.0), (high, -1.0)].into_iter().filter(|(end, _)| end.is_finite());
    finite.map(|(end, sign)| (Kind::Nonnegative, vec![function.clone().plus(-end).times(sign)])).collect()
}
