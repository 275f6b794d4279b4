//! Vectors in a metric's coordinates, in the precision of the sweeps, and the root `L` that takes them to lines.

use nalgebra::DMatrix;

use crate::error::Result;
use crate::linalg::dense::{eigen, inner, scale_columns, scale_rows, svd, times};
use crate::linalg::simd::Real;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::problem::completion::roots::Root;
use crate::team::Team;
use crate::team::share::Share;

/// One column a direction: its coordinates on this process's lines, and below them those on the features.
#[derive(Clone)]
pub(super) struct Coordinates<T> {
    pub lines: Table<T>,
    pub features: DMatrix<f64>,
    pub team: Team,
}

impl<T: Real> Coordinates<T> {
    pub fn width(&self) -> usize {
        self.lines.width
    }

    /// `self * small`.
    pub fn times(&self, small: &DMatrix<f64>) -> Self {
        Self { lines: self.lines.times(small), features: times(&self.features, small), team: self.team.clone() }
    }

    /// `self' * self`.
    pub fn gram(&self) -> DMatrix<f64> {
        self.team.summed(self.lines.inner(&self.lines)) + inner(&self.features, &self.features)
    }

    /// The inner product of each direction with the same one of `other`.
    pub fn dots(&self, other: &Self) -> Vec<f64> {
        let mut on_lines = self.lines.column_sums(|line, sums| {
            for ((sum, &a), &b) in sums.iter_mut().zip(self.lines.row(line)).zip(other.lines.row(line)) {
                *sum += a * b;
            }
        });
        self.team.sum(&mut on_lines);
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

/// One side's [`Root`], with its features turned so that their Gram matrix is diagonal under the sweeps' weights. It
/// has this process's lines.
pub(super) struct SideRoot<T> {
    pub share: Share,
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
            None => diagonalising_turn(root, cells, &loads).inspect(|turn| _ = root.turn.set(turn.clone()))?,
        };
        let features = Table::<T>::from_some_rows(&root.features, cells.own()).times(&turn);
        let squared_features = features.like(|line, row| {
            row.iter_mut().zip(features.row(line)).for_each(|(square, &entry)| *square = entry * entry);
        });
        Ok(Self {
            share: cells.share.clone(),
            scales: root.scales[cells.own()].iter().map(|&scale| T::narrow(scale)).collect(),
            shares: loads[cells.own()].iter().map(|load| T::narrow(load / total)).collect(),
            features,
            squared_features,
            turn,
        })
    }

    pub fn import(&self, basis: &DMatrix<f64>) -> Coordinates<T> {
        let lines = basis.nrows() - self.turn.nrows();
        Coordinates {
            lines: Table::from_some_rows(basis, self.share.own(lines)),
            team: self.share.team().clone(),
            features: inner(&self.turn, &basis.rows(lines, self.turn.nrows()).into()),
        }
    }

    /// The directions in this order, for all lines. It is the largest matrix of a solve, so it is written in place.
    pub fn export(&self, basis: &Coordinates<T>, order: &[usize]) -> DMatrix<f64> {
        let (features, lines) =
            (times(&self.turn, &basis.features).select_columns(order), basis.lines.whole(&self.share));
        let mut matrix = lines.to_columns(order, features.nrows());
        matrix.rows_mut(lines.rows, features.nrows()).copy_from(&features);
        matrix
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
        let team = self.share.team().clone();
        Coordinates { features: team.summed(self.features.inner(&vectors)), lines: vectors, team }
    }

    /// The mean of `row' * row` over the cells, where a cell has its line's row of `vectors`.
    pub fn second_moments(&self, vectors: &Table<T>) -> DMatrix<f64> {
        let weighted = vectors.like(|line, row| {
            let share = self.shares[line];
            row.iter_mut().zip(vectors.row(line)).for_each(|(entry, &own)| *entry = share * own);
        });
        self.share.team().summed(weighted.inner(vectors))
    }
}

fn diagonalising_turn(root: &Root, cells: &Sparse, loads: &[f64]) -> Result<DMatrix<f64>> {
    if root.features.ncols() > root.features.nrows() {
        return Ok(svd(&root.features)?.v);
    }
    // With the lines eliminated, a line weighs on the features as its curvature does while the ridge is the larger,
    // and as 1 when the curvature is. The root of the curvature lies between the two.
    let (loads, scales) = (&loads[cells.own()], &root.scales[cells.own()]);
    let weighted =
        scale_rows(cells.own_rows(&root.features).into_owned(), |line| (loads[line].sqrt() * scales[line]).sqrt());
    Ok(eigen(&cells.team().summed(inner(&weighted, &weighted)))?.vectors)
}
