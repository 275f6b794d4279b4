//! Features from the pattern of the observed cells: who rated what says much, whatever the ratings were.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use crate::backend::run::Run;
use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, scale_columns, scale_rows};
use crate::linalg::random::{Purpose, stream};
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// The singular vectors that are kept. More go on helping a little, and each costs as much as a unit of rank.
pub(super) const COUNT: usize = 47;
/// Rounds of subspace iteration. The features need only span about the leading directions.
const ROUNDS: usize = 3;
/// Directions whose squares are below this share of the largest are rounding error in `f32`.
const LEAST_SQUARE: f64 = 1e-7;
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
pub(in crate::completion::fit) fn features_of(map: &DMatrix<f64>, indices: &[usize]) -> DVector<f64> {
    if indices.is_empty() || map.is_empty() {
        return DVector::zeros(map.ncols());
    }
    let (count, last) = (indices.len() as f64, map.nrows() - 1);
    map.select_rows(indices).row_sum_tr() / count.sqrt() + (map.row(last - 1) * count.ln() + map.row(last)).transpose()
}

impl Pattern {
    /// The features of the lines of `side`.
    pub fn new(observed: &Observations, side: Side, run: &Run, seed: u64) -> Result<Self> {
        let (own, other) = (observed.lines(side), observed.lines(side.other()));
        let count_of = |cells: &Sparse, line: usize| cells.length(line).max(1) as f64;
        let scales = |cells: &Sparse, power: f64| -> Vec<f32> {
            (0..cells.all_lines()).map(|line| count_of(cells, line).powf(-power) as f32).collect()
        };
        let (own_scales, other_scales) = (scales(own, 0.5), scales(other, 0.25));
        let mask_times = |basis: &Table<f32>| {
            run.hardware.mask_times(observed, side, basis).map(|image| image.scale_rows(&own_scales))
        };
        let wanted = COUNT.min(own.all_lines().min(other.all_lines()) / 2);
        let mut random = stream(seed, Purpose::Validation, 1);
        // The basis is kept multiplied by the other side's scales.
        let mut basis =
            Table::from_matrix(&DMatrix::from_fn(other.all_lines(), wanted, |_, _| random.random_range(-1.0..1.0)));
        for _ in 0..ROUNDS {
            if run.stopped() {
                break;
            }
            let image = mask_times(&basis)?.scale_rows(&own_scales);
            let back = run.hardware.mask_times(observed, side.other(), &image)?.scale_rows(&other_scales);
            let Eigen { values, vectors } = eigen(&back.inner(&back))?;
            let kept = values.iter().take_while(|&&value| value > LEAST_SQUARE * values[0]).count();
            let turn = scale_columns(vectors.columns(0, kept).into(), values.iter().map(|value| value.sqrt().recip()));
            basis = back.times(&turn).scale_rows(&other_scales);
        }

        let last = basis.width;
        let mut features = mask_times(&basis)?.to_matrix().resize_horizontally(last + 1, 0.0);
        features.set_column(last, &DVector::from_fn(own.all_lines(), |line, _| count_of(own, line).ln()));
        // A line with no cell has no pattern, and sits at the centre.
        let seen = |line: usize| f64::from(own.length(line) > 0);
        let lines = (0..own.all_lines()).map(seen).sum::<f64>().max(1.0);
        let means = features.row_sum_tr() / lines;
        features.column_iter_mut().zip(&means).for_each(|(mut column, mean)| column.add_scalar_mut(-mean));
        let features = scale_rows(features, seen);

        let scale_to = |share: f64, squares: f64| if squares > 1e-12 * lines { (share / squares).sqrt() } else { 0.0 };
        let mut scales = vec![scale_to(1.0, features.columns(0, last).norm_squared()); last];
        scales.push(scale_to(COUNT_SHARE, features.column(last).norm_squared()));
        let mut map = basis.to_matrix().resize(other.all_lines() + 2, last + 1, 0.0);
        map[(other.all_lines(), last)] = 1.0;
        map.set_row(other.all_lines() + 1, &-means.transpose());
        Ok(Self { features: scale_columns(features, scales.clone()), map: scale_columns(map, scales) })
    }
}
