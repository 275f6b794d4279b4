//! A semidefinite [`Program`] in solver units, with variables only for the entries that it names.

use nalgebra::DMatrix;

use super::program::{Constraint, Linear, Program};
use super::standard::{Point, Standard};
use crate::error::Result;
use crate::problem::conic::Conic;
use crate::problem::factors::Factors;
use crate::problem::phi::Form;

pub(crate) struct Patterned {
    /// It has the units and rows of [`Standard::new`], but no `entries`.
    pub standard: Standard,
    /// The row and column of each variable before the scalars.
    pub places: Vec<[usize; 2]>,
    pub order: usize,
}

/// What a term, a function and a line of the matrix take, here and in the block form.
const BYTES_PER_TERM: f64 = 150.0;
const BYTES_PER_FUNCTION: f64 = 500.0;
const BYTES_PER_LINE: f64 = 100.0;

fn functions(program: &Program) -> impl Iterator<Item = &Linear> {
    let of_constraints = program.constraints.iter().flat_map(|constraint| match constraint {
        Constraint::Between(_, function, _) => std::slice::from_ref(function),
        Constraint::Cone(_, functions) => functions,
    });
    of_constraints.chain([&program.objective])
}

impl Patterned {
    /// About the memory that it and its block form take to build.
    pub fn bytes(program: &Program) -> f64 {
        let of_function =
            |own: &Linear| BYTES_PER_FUNCTION + BYTES_PER_TERM * (own.entries.len() + own.scalars.len()) as f64;
        functions(program).map(of_function).sum::<f64>()
            + BYTES_PER_LINE * (program.shape.0 + program.scalars.len()) as f64
    }

    pub fn new(program: &Program) -> Self {
        let key = |row: usize, column: usize| [row.max(column), row.min(column)];
        let entries = functions(program).flat_map(|function| &function.entries);
        let mut places: Vec<[usize; 2]> = entries.map(|&(row, column, _)| key(row, column)).collect();
        places.sort_unstable();
        places.dedup();
        let (mut conic, order) = (Conic::new(), program.shape.0);
        for [row, column] in &places {
            conic.variable(if row == column { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY);
        }
        let variable = |row: usize, column: usize| places.partition_point(|&place| place < key(row, column));
        Self { standard: Standard::over(program, conic, variable, true), places, order }
    }

    /// Measures a point by the same rule as [`Standard::evaluate`]. The factors' two bases are the same.
    pub fn evaluate(&self, factors: Factors, scalars: &[f64], form: Form) -> Result<Point> {
        let scalars = self.standard.within_limits(scalars);
        let lines: DMatrix<f64> = factors.u.transpose();
        let entry = |row: usize, column: usize| -> f64 {
            let line = |at: usize| &lines.as_slice()[at * lines.nrows()..][..lines.nrows()];
            line(row)
                .iter()
                .zip(line(column))
                .zip(factors.s.as_slice())
                .map(|((left, right), s)| left * s * right)
                .sum()
        };
        let lengths: Vec<f64> = (0..self.order).map(|line| entry(line, line).sqrt()).collect();
        let with_scalars = |of: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            self.places.iter().map(|&[row, column]| of(row, column)).chain(scalars.iter().copied()).collect()
        };
        let (variables, uncancelled) =
            (with_scalars(&entry), with_scalars(&|row, column| lengths[row] * lengths[column]));
        self.standard.measure(factors, &variables, &uncancelled, form)
    }
}
