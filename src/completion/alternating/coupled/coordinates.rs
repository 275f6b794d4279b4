//! Vectors in a metric's coordinates, in the precision of the sweeps, and the root `L` that takes them to lines.

use nalgebra::DMatrix;

use crate::error::Result;
use crate::linalg::dense::{eigen, inner, scale_columns, scale_rows, stack, svd, times};
use crate::linalg::simd::Real;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::problem::completion::roots::Root;

/// One column a direction: its coordinates on the lines, and below them those on the features.
#[derive(Clone)]
pub(super) struct Coordinates<T> {
    pub lines: Table<T>,
    pub features: DMatrix<f64>,
}

impl<T: Real> Coordinates<T> {
    pub fn width(&self) -> usize {
        self.lines.width
    }

    /// `self * small`.
    pub fn times(&self, small: &DMatrix<f64>) -> Self {
        Self { lines: self.lines.times(small), features: times(&self.features, small) }
    }

    /// `self' * self`.
    pub fn gram(&self) -> DMatrix<f64> {
        self.lines.inner(&self.lines) + inner(&self.features, &self.features)
    }

    /// The inner product of each direction with the same one of `other`.
    pub fn dots(&self, other: &Self) -> Vec<f64> {
        let on_lines = self.lines.column_sums(|line, sums| {
            for ((sum, &a), &b) in sums.iter_mut().zip(self.lines.row(line)).zip(other.lines.row(line)) {
                *sum += a * b;
            }
        });
        let on_features = |at: usize| self.features.column(at).dot(&other.features.column(at));
        on_lines.iter().enumerate().map(|(at, sum)| sum + on_features(at)).collect()
    }

    /// `self * diag(factors) + other * diag(other_factors)`, in place.
    pub fn combine(&mut self, factors: &[f64], other: &Self, other_factors: &[f64]) {
        let [own, theirs] = [factors, other_factors].map(|list| self.lines.per_column(list.iter().copied()));
        self.lines.update(|line, row| {
            for (((entry, &a), &b), &term) in row.iter_mut().zip(&own).zip(&theirs).zip(other.lines.row(line)) {
                *entry = a * *entry + b * term;
            }
        });
        self.features = scale_columns(std::mem::take(&mut self.features), factors.iter().copied())
            + scale_columns(other.features.clone(), other_factors.iter().copied());
    }
}

/// One side's [`Root`], with its features turned so that their Gram matrix is diagonal under the sweeps' weights.
pub(super) struct SideRoot<T> {
    pub scales: Vec<T>,
    pub features: Table<T>,
    pub squared_features: Table<T>,
    /// Each line's share of the weight of all cells.
    pub shares: Vec<T>,
    /// From the turned features' coordinates to the metric's own. Its columns are orthonormal.
    turn: DMatrix<f64>,
}

impl<T: Real> SideRoot<T> {
    pub fn new(root: &Root, cells: &Sparse) -> Result<Self> {
        let loads = cells.line_weights();
        let total = loads.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let turn = match root.turn.get() {
            Some(turn) => turn.clone(),
            None => diagonalising_turn(root, &loads).inspect(|turn| _ = root.turn.set(turn.clone()))?,
        };
        let features = Table::<T>::from_matrix(&root.features).times(&turn);
        let squared_features = features.like(|line, row| {
            row.iter_mut().zip(features.row(line)).for_each(|(square, &entry)| *square = entry * entry);
        });
        Ok(Self {
            scales: root.scales.iter().map(|&scale| T::narrow(scale)).collect(),
            shares: loads.iter().map(|load| T::narrow(load / total)).collect(),
            features,
            squared_features,
            turn,
        })
    }

    pub fn import(&self, basis: &DMatrix<f64>) -> Coordinates<T> {
        let lines = self.scales.len();
        Coordinates {
            lines: Table::from_first_rows(basis, lines),
            features: inner(&self.turn, &basis.rows(lines, self.turn.nrows()).into()),
        }
    }

    pub fn export(&self, basis: &Coordinates<T>) -> DMatrix<f64> {
        stack(basis.lines.to_matrix(), &times(&self.turn, &basis.features))
    }

    /// `L * coordinates`.
    pub fn times(&self, coordinates: &Coordinates<T>) -> Table<T> {
        let mut vectors = self.features.times(&coordinates.features);
        vectors.update(|line, row| {
            let scale = self.scales[line];
            row.iter_mut().zip(coordinates.lines.row(line)).for_each(|(entry, &own)| *entry = scale * (*entry + own));
        });
        vectors
    }

    /// `L' * vectors`.
    pub fn transpose_times(&self, vectors: Table<T>) -> Coordinates<T> {
        let vectors = vectors.scale_rows(&self.scales);
        Coordinates { features: self.features.inner(&vectors), lines: vectors }
    }

    /// The mean of `row' * row` over the cells, where a cell has its line's row of `vectors`.
    pub fn second_moments(&self, vectors: &Table<T>) -> DMatrix<f64> {
        let weighted = vectors.like(|line, row| {
            let share = self.shares[line];
            row.iter_mut().zip(vectors.row(line)).for_each(|(entry, &own)| *entry = share * own);
        });
        weighted.inner(vectors)
    }
}

fn diagonalising_turn(root: &Root, loads: &[f64]) -> Result<DMatrix<f64>> {
    if root.features.ncols() > root.features.nrows() {
        return Ok(svd(&root.features)?.v);
    }
    // With the lines eliminated, a line weighs on the features as its curvature does while the ridge is the larger,
    // and as 1 when the curvature is. The root of the curvature lies between the two.
    let weighted = scale_rows(root.features.clone(), |line| (loads[line].sqrt() * root.scales[line]).sqrt());
    Ok(eigen(&inner(&weighted, &weighted))?.vectors)
}
