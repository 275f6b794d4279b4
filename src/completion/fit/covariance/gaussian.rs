//! A Gaussian over the columns, and what it says of each row's holes.
//!
//! With `P` the precision and `z` a centred row, the holes `h` have the covariance `inverse(P_hh)` and the mean
//! `-inverse(P_hh) P_ho z_o`. That costs by the holes, which are the fewer in a table.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::linalg::dense::{cholesky, solve_factored, times};

/// The rows that share one dense product.
pub(super) const BLOCK: usize = 128;
/// The degrees of freedom of heavy tails. The error is flat from 4 to 10, and 6 leaves a fourth moment.
const FREEDOM: f64 = 6.0;

#[derive(Clone, Debug)]
pub(in crate::completion::fit) struct Gaussian {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
    pub precision: DMatrix<f64>,
}

/// One row, given its observed cells.
pub(super) struct Row<'a> {
    /// Its place in the block.
    pub number: usize,
    pub holes: &'a [usize],
    /// The lower triangle of the holes' covariance, column by column in a square; empty unless asked for.
    pub covariance: &'a [f64],
    /// What heavy tails divide that covariance by, and multiply the row's weight by.
    pub typicality: f64,
}

impl Gaussian {
    pub fn new(mean: DVector<f64>, covariance: DMatrix<f64>) -> Result<Self> {
        let factor = cholesky(covariance.clone())
            .ok_or_else(|| Error::Numerical("the columns' covariance is singular".into()))?;
        let inverse = solve_factored(&factor, DMatrix::identity(mean.len(), mean.len()));
        Ok(Self { mean, covariance, precision: (inverse.transpose() + inverse) * 0.5 })
    }

    /// A table with one column a row, less the mean, with conditional means in place of NaN.
    pub fn filled(&self, mut table: DMatrix<f64>) -> DMatrix<f64> {
        table.as_mut_slice().par_chunks_mut(BLOCK * self.mean.len()).for_each(|block| {
            let filled = self.condition(block, false, |_| {});
            block.copy_from_slice(filled.as_slice());
        });
        table
    }

    /// The same table with each hole's standard deviation, and 0 elsewhere.
    pub fn deviations(&self, mut table: DMatrix<f64>, heavy_tails: bool) -> DMatrix<f64> {
        let width = self.mean.len();
        table.as_mut_slice().par_chunks_mut(BLOCK * width).for_each(|block| {
            let mut deviations = vec![0.0; block.len()];
            self.condition(block, true, |Row { number, holes, covariance, typicality }| {
                for (at, &hole) in holes.iter().enumerate() {
                    let variance = covariance[at * holes.len() + at] / if heavy_tails { typicality } else { 1.0 };
                    deviations[number * width + hole] = variance.sqrt();
                }
            });
            block.copy_from_slice(&deviations);
        });
        table
    }

    /// Centres and fills a block of rows, and shows each to `visit`.
    pub(super) fn condition(&self, block: &[f64], with_covariance: bool, mut visit: impl FnMut(Row)) -> DMatrix<f64> {
        let width = self.mean.len();
        let mut filled = DMatrix::from_column_slice(width, block.len() / width, block);
        for row in filled.as_mut_slice().chunks_exact_mut(width) {
            row.iter_mut()
                .zip(&self.mean)
                .for_each(|(value, mean)| *value = if value.is_nan() { 0.0 } else { *value - mean });
        }
        let pulls = times(&self.precision, &filled);
        let (mut holes, mut system) = (Vec::new(), System::default());
        let rows = filled.as_mut_slice().chunks_exact_mut(width).zip(pulls.as_slice().chunks_exact(width));
        for (number, (row, pull)) in rows.enumerate() {
            holes.clear();
            holes.extend((0..width).filter(|&column| block[number * width + column].is_nan()));
            system.solve(&self.precision, &holes, pull, with_covariance);
            holes.iter().zip(&system.solution).for_each(|(&hole, &value)| row[hole] = value);
            let distance: f64 = row.iter().zip(pull).map(|(value, pull)| value * pull).sum();
            let typicality = (FREEDOM + (width - holes.len()) as f64) / (FREEDOM + distance.max(0.0));
            visit(Row { number, holes: &holes, covariance: &system.inverse, typicality });
        }
        filled
    }
}

/// The system of one row's holes. These are too small for a library's routines to pay their way.
#[derive(Default)]
struct System {
    factor: Vec<f64>,
    solution: Vec<f64>,
    inverse: Vec<f64>,
    /// The rows of the factor's inverse.
    inverse_factor: Vec<f64>,
}

#[inline(always)]
fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

impl System {
    fn solve(&mut self, precision: &DMatrix<f64>, holes: &[usize], pull: &[f64], invert: bool) {
        let (order, width) = (holes.len(), pull.len());
        self.factor.clear();
        for &hole in holes {
            let column = &precision.as_slice()[hole * width..][..width];
            self.factor.extend(holes.iter().map(|&other| column[other]));
        }
        self.solution.clear();
        self.solution.extend(holes.iter().map(|&hole| -pull[hole]));
        self.factorise(order);
        for at in (0..order).rev() {
            let column = &self.factor[at * order + at..(at + 1) * order];
            let known: f64 = column[1..].iter().zip(&self.solution[at + 1..]).map(|(entry, value)| entry * value).sum();
            self.solution[at] = (self.solution[at] - known) / column[0];
        }
        self.inverse.clear();
        if invert {
            self.invert(order);
        }
    }

    /// Cholesky's factorisation in place, with the forward substitution.
    fn factorise(&mut self, order: usize) {
        for at in 0..order {
            let (done, rest) = self.factor.split_at_mut(at * order);
            let column = &mut rest[at..order];
            let least = f64::EPSILON * column[0];
            for earlier in done.chunks_exact(order) {
                add_multiple(column, -earlier[at], &earlier[at..]);
            }
            column[0] = column[0].max(least);
            let scale = column[0].sqrt().recip();
            column.iter_mut().for_each(|entry| *entry *= scale);
            let value = self.solution[at] * scale;
            self.solution[at] = value;
            add_multiple(&mut self.solution[at + 1..], -value, &column[1..]);
        }
    }

    fn invert(&mut self, order: usize) {
        self.inverse.resize(order * order, 0.0);
        self.inverse_factor.clear();
        self.inverse_factor.resize(order * order, 0.0);
        for at in 0..order {
            let (done, rest) = self.inverse_factor.split_at_mut(at * order);
            let (row, scale) = (&mut rest[..=at], self.factor[at * order + at].recip());
            for (earlier, source) in done.chunks_exact(order).enumerate() {
                add_multiple(&mut row[..=earlier], -scale * self.factor[earlier * order + at], source);
            }
            row[at] = scale;
            for (column, target) in self.inverse.chunks_exact_mut(order).take(at + 1).enumerate() {
                add_multiple(&mut target[column..=at], row[column], &row[column..]);
            }
        }
    }
}
