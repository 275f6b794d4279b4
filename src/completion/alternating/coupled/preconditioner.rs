//! An approximate inverse of a half-sweep's ridge system.
//!
//! Line `i`'s Hessian is taken as `d_i * M`, where `M` holds the other side's second moments. A change of directions
//! makes `M` diagonal and the ridge 1, which leaves one system a direction. In it the lines are eliminated, and the
//! Schur complement on the features is taken by its diagonal.

use nalgebra::DMatrix;

use super::coordinates::{Coordinates, SideRoot};
use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, scale_rows};
use crate::linalg::simd::Real;
use crate::linalg::table::Table;

pub(super) struct Preconditioner<'a, T> {
    root: &'a SideRoot<T>,
    /// Into the directions that separate. It is zero on dead ones.
    change: DMatrix<f64>,
    /// `c / (1 + c)` for each line and direction, where `c` is the curvature over the ridge.
    data_shares: Table<T>,
    /// `1 / (1 + c)`.
    ridge_shares: Table<T>,
    schur_diagonal: DMatrix<f64>,
}

impl<'a, T: Real> Preconditioner<'a, T> {
    /// `curvatures` holds each line's `d`, and `shifts` the ridge and damping of each of the `live` directions.
    pub fn new(
        root: &'a SideRoot<T>,
        curvatures: &[T],
        moments: &DMatrix<f64>,
        live: &[usize],
        shifts: &[f64],
    ) -> Result<Self> {
        let inverse_root = |at: usize| shifts[live[at]].sqrt().recip();
        let scaled = |a: usize, b: usize| inverse_root(a) * moments[(live[a], live[b])] * inverse_root(b);
        let Eigen { values, vectors } = eigen(&DMatrix::from_fn(live.len(), live.len(), scaled))?;
        let mut change = DMatrix::zeros(shifts.len(), live.len());
        for (at, row) in scale_rows(vectors, inverse_root).row_iter().enumerate() {
            change.set_row(live[at], &row);
        }
        let mut ridge_shares = Table::<T>::zeros(curvatures.len(), live.len());
        let (strengths, one) = (ridge_shares.per_column(values.iter().map(|value| value.max(0.0))), T::narrow(1.0));
        let curvature = |line: usize| curvatures[line] * root.scales[line] * root.scales[line];
        ridge_shares.update(|line, row| {
            let curvature = curvature(line);
            row.iter_mut().zip(&strengths).for_each(|(share, &strength)| *share = one / (one + curvature * strength));
        });
        let mut data_shares = Table::zeros(0, live.len());
        if root.features.width > 0 {
            data_shares = ridge_shares.like(|line, row| {
                let curvature = curvature(line);
                for ((share, &strength), &rest) in row.iter_mut().zip(&strengths).zip(ridge_shares.row(line)) {
                    *share = curvature * strength * rest;
                }
            });
        }
        let schur_diagonal = root.share.team().summed(root.squared_features.inner(&data_shares)).add_scalar(1.0);
        Ok(Self { root, change, data_shares, ridge_shares, schur_diagonal })
    }

    pub fn apply(&self, residual: &Coordinates<T>) -> Coordinates<T> {
        let Coordinates { mut lines, mut features, team } = residual.times(&self.change);
        let mut passed_on = None;
        if self.root.features.width > 0 {
            let eliminated = lines.like(|line, row| {
                for ((entry, &own), &share) in row.iter_mut().zip(lines.row(line)).zip(self.data_shares.row(line)) {
                    *entry = share * own;
                }
            });
            features =
                (features - team.summed(self.root.features.inner(&eliminated))).component_div(&self.schur_diagonal);
            passed_on = Some(self.root.features.times(&features));
        }
        lines.update(|line, row| {
            row.iter_mut().zip(self.ridge_shares.row(line)).for_each(|(entry, &share)| *entry = share * *entry);
            if let Some(passed_on) = &passed_on {
                for ((entry, &moved), &share) in row.iter_mut().zip(passed_on.row(line)).zip(self.data_shares.row(line))
                {
                    *entry -= share * moved;
                }
            }
        });
        Coordinates { lines, features, team }.times(&self.change.transpose())
    }
}
