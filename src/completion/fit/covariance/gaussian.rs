//! A Gaussian over the columns, and what it says of each row's holes.
//!
//! With `P` the precision and `z` a centred row, the holes `h` have the covariance `inverse(P_hh)` and the mean
//! `-inverse(P_hh) P_ho z_o`. That costs by the holes, which are the fewer in a table.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::systems::{LANES, Systems};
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
    /// What heavy tails divide the holes' covariance by, and multiply the row's weight by.
    pub typicality: f64,
    systems: &'a Systems,
    lane: usize,
}

impl Row<'_> {
    /// The covariances of one hole with the earlier ones and itself, if they were asked for.
    pub fn covariances(&self, at: usize) -> impl DoubleEndedIterator<Item = f64> {
        self.systems.inverse_row(self.lane, at)
    }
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
            self.condition(block, true, |row| {
                for (at, &hole) in row.holes.iter().enumerate() {
                    let variance = row.covariances(at).next_back().unwrap_or(0.0);
                    deviations[row.number * width + hole] =
                        (variance / if heavy_tails { row.typicality } else { 1.0 }).sqrt();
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
        let (holes, mut systems) = (Holes::of(block, width), Systems::default());
        let mut numbers: Vec<usize> = (0..filled.ncols()).collect();
        // Rows with about as many holes share a vector.
        numbers.sort_by_key(|&number| std::cmp::Reverse(holes.of_row(number).len()));
        for group in numbers.chunks(LANES) {
            systems.reset(holes.of_row(group[0]).len());
            for (lane, &number) in group.iter().enumerate() {
                let holes = holes.of_row(number);
                for (at, &hole) in holes.iter().enumerate() {
                    let column = &self.precision.as_slice()[hole * width..][..width];
                    systems.set_row(lane, at, holes.iter().map(|&other| column[other]), -pulls[(hole, number)]);
                }
            }
            systems.solve(with_covariance);
            for (lane, &number) in group.iter().enumerate() {
                let holes = holes.of_row(number);
                holes.iter().enumerate().for_each(|(at, &hole)| filled[(hole, number)] = systems.solution(lane, at));
                let distance = filled.column(number).dot(&pulls.column(number));
                let typicality = (FREEDOM + (width - holes.len()) as f64) / (FREEDOM + distance.max(0.0));
                visit(Row { number, holes, typicality, systems: &systems, lane });
            }
        }
        filled
    }
}

/// The holes' columns, row after row.
struct Holes {
    starts: Vec<usize>,
    columns: Vec<usize>,
}

impl Holes {
    fn of(block: &[f64], width: usize) -> Self {
        let (mut starts, mut columns, mut count) = (vec![0], vec![0; block.len()], 0);
        for row in block.chunks_exact(width) {
            // A branch on each cell would be mispredicted at every hole.
            for (column, value) in row.iter().enumerate() {
                columns[count] = column;
                count += usize::from(value.is_nan());
            }
            starts.push(count);
        }
        Self { starts, columns }
    }

    fn of_row(&self, number: usize) -> &[usize] {
        &self.columns[self.starts[number]..self.starts[number + 1]]
    }
}
