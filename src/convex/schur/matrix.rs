//! Dense block-diagonal matrices, and their products with those that are held at a program's places.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::linalg::dense::{times, zeros};
use crate::linalg::vectors::{add_scaled, dot};
use crate::problem::blocks::Blocks;

/// A dense product is the faster once more than one entry in this many is used.
const SPARSE_PARTS: usize = 12;

/// Symmetric, with both triangles.
#[derive(Clone)]
pub(super) struct BlockMatrix {
    pub blocks: Vec<DMatrix<f64>>,
    pub scalars: Vec<f64>,
}

impl BlockMatrix {
    /// From the entries at the places.
    pub fn of(problem: &Blocks, entries: &[f64]) -> Self {
        Self {
            blocks: problem.blocks.iter().map(|lines| dense_block(problem, lines, entries)).collect(),
            scalars: entries[problem.places_of(&problem.scalar_lines())].to_vec(),
        }
    }

    /// The entries at the places.
    pub fn entries(&self, problem: &Blocks) -> Vec<f64> {
        let of_blocks = problem.blocks.iter().zip(&self.blocks).flat_map(|(lines, block)| {
            problem
                .places_of(lines)
                .map(|place| problem.ends_of(place).map(|line| line - lines.start))
                .map(|[row, column]| block[(row, column)])
        });
        of_blocks.chain(self.scalars.iter().copied()).collect()
    }

    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        for (block, other) in self.blocks.iter_mut().zip(&other.blocks) {
            add_scaled(block.as_mut_slice(), factor, other.as_slice());
        }
        add_scaled(&mut self.scalars, factor, &other.scalars);
    }

    pub fn dot(&self, other: &Self) -> f64 {
        let of_blocks = self.blocks.iter().zip(&other.blocks).map(|(own, other)| dot(own.as_slice(), other.as_slice()));
        of_blocks.sum::<f64>() + dot(&self.scalars, &other.scalars)
    }

    /// Subtracts the symmetric part of `(sum left * middle) * right`, where each `middle` is held at the places.
    pub fn subtract_product(&mut self, problem: &Blocks, terms: &[(&Self, &[f64])], right: &Self) {
        if terms.is_empty() {
            return;
        }
        for (at, lines) in problem.blocks.iter().enumerate() {
            let mut sum = zeros(lines.len(), lines.len());
            terms.iter().for_each(|(left, middle)| add_product(&mut sum, &left.blocks[at], problem, lines, middle));
            subtract_symmetric_part(&mut self.blocks[at], &times(&sum, &right.blocks[at]));
        }
        for (at, place) in problem.places_of(&problem.scalar_lines()).enumerate() {
            let sum: f64 = terms.iter().map(|(left, middle)| left.scalars[at] * middle[place]).sum();
            self.scalars[at] -= sum * right.scalars[at];
        }
    }
}

fn dense_block(problem: &Blocks, lines: &Range<usize>, entries: &[f64]) -> DMatrix<f64> {
    let mut block = zeros(lines.len(), lines.len());
    for place in problem.places_of(lines) {
        let [row, column] = problem.ends_of(place).map(|line| line - lines.start);
        (block[(row, column)], block[(column, row)]) = (entries[place], entries[place]);
    }
    block
}

fn add_product(sum: &mut DMatrix<f64>, left: &DMatrix<f64>, problem: &Blocks, lines: &Range<usize>, entries: &[f64]) {
    let (order, places) = (lines.len(), problem.places_of(lines));
    if 2 * SPARSE_PARTS * places.len() > order * order {
        *sum += times(left, &dense_block(problem, lines, entries));
        return;
    }
    let mut add = |from: usize, to: usize, factor: f64| {
        add_scaled(&mut sum.as_mut_slice()[to * order..][..order], factor, &left.as_slice()[from * order..][..order]);
    };
    for place in places {
        let [row, column] = problem.ends_of(place).map(|line| line - lines.start);
        add(row, column, entries[place]);
        if row != column {
            add(column, row, entries[place]);
        }
    }
}

/// It goes in tiles that stay in the cache.
fn subtract_symmetric_part(target: &mut DMatrix<f64>, source: &DMatrix<f64>) {
    const TILE: usize = 16;
    let (order, target, source) = (source.nrows(), target.as_mut_slice(), source.as_slice());
    for top in (0..order).step_by(TILE) {
        for column in 0..order {
            for row in top..order.min(top + TILE) {
                target[column * order + row] -= 0.5 * (source[column * order + row] + source[row * order + column]);
            }
        }
    }
}
