//! Features from the pattern of the observed cells: who rated what says much, whatever the ratings were.

use nalgebra::{DMatrix, DVector};

use crate::error::Result;
use crate::linalg::dense::{orthonormal_basis, scale_columns, scale_rows};
use crate::linalg::random::{Purpose, gaussian, stream};
use crate::linalg::sparse::Sparse;

/// The singular vectors that are kept. More go on helping a little, and each costs as much as a unit of rank.
const COUNT: usize = 47;
/// Rounds of subspace iteration. The features need only span about the leading directions.
const ROUNDS: usize = 3;
/// The count's share of the features' squared length, which is about that of one singular vector.
const COUNT_SHARE: f64 = 0.02;

/// The leading singular vectors of the mask, times their values, and the logarithm of the count; all centred.
///
/// The mask is scaled by `count^(-1/2)` on the features' own side and by `count^(-1/4)` on the other.
pub(super) struct Pattern {
    pub features: DMatrix<f64>,
    /// One row for each line of the other side, then one for the logarithm of the count, and then a constant.
    /// [`features_of`] applies it.
    pub map: DMatrix<f64>,
}

/// The features of a line that has cells at these indices.
pub(in crate::fit) fn features_of(map: &DMatrix<f64>, indices: &[usize]) -> DVector<f64> {
    if indices.is_empty() || map.is_empty() {
        return DVector::zeros(map.ncols());
    }
    let (count, last) = (indices.len() as f64, map.nrows() - 1);
    map.select_rows(indices).row_sum_tr() / count.sqrt() + (map.row(last - 1) * count.ln() + map.row(last)).transpose()
}

impl Pattern {
    /// `own` has a line for each line that gets features, and `other` is its transpose.
    pub fn new(own: &Sparse, other: &Sparse, seed: u64) -> Result<Self> {
        let count_of = |cells: &Sparse, line: usize| cells.span(line).len().max(1) as f64;
        let own_scale = |line: usize| count_of(own, line).sqrt().recip();
        let other_scale = |line: usize| count_of(other, line).sqrt().sqrt().recip();
        let mask_times = |basis: DMatrix<f64>| scale_rows(own.times(|_| 1.0, &scale_rows(basis, other_scale)), own_scale);
        let wanted = COUNT.min(own.lines().min(other.lines()) / 2);
        let mut basis = gaussian(other.lines(), wanted, &mut stream(seed, Purpose::Validation, 1));
        for _ in 0..ROUNDS {
            let back = other.times(|_| 1.0, &scale_rows(mask_times(basis), own_scale));
            basis = orthonormal_basis(&scale_rows(back, other_scale), 0.0)?;
        }

        let last = basis.ncols();
        let mut features = mask_times(basis.clone()).resize_horizontally(last + 1, 0.0);
        features.set_column(last, &DVector::from_fn(own.lines(), |line, _| count_of(own, line).ln()));
        // A line with no cell has no pattern, and sits at the centre.
        let seen = |line: usize| f64::from(!own.span(line).is_empty());
        let lines = (0..own.lines()).map(seen).sum::<f64>().max(1.0);
        let means = features.row_sum_tr() / lines;
        features.column_iter_mut().zip(&means).for_each(|(mut column, mean)| column.add_scalar_mut(-mean));
        let features = scale_rows(features, seen);

        let scale_to = |share: f64, squares: f64| if squares > 1e-12 * lines { (share / squares).sqrt() } else { 0.0 };
        let mut scales = vec![scale_to(1.0, features.columns(0, last).norm_squared()); last];
        scales.push(scale_to(COUNT_SHARE, features.column(last).norm_squared()));
        let mut map = scale_rows(basis, other_scale).resize(other.lines() + 2, last + 1, 0.0);
        map[(other.lines(), last)] = 1.0;
        map.set_row(other.lines() + 1, &-means.transpose());
        Ok(Self { features: scale_columns(features, scales.clone()), map: scale_columns(map, scales) })
    }
}
