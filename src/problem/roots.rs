//! Square roots of a metric, and the way between a matrix `X` and its coordinates `Z` in that metric.
//!
//! `K = diag(a) + F F'` is `L L'` with `L = [diag(sqrt a), F]`, which needs no decomposition. Every `Z` with
//! `X = Lr Z Lc'` has singular values at least those of `Kr^(-1/2) X Kc^(-1/2)`, and the least such `Z` has
//! exactly those. So an inexact search for it can overstate a penalty, but not understate it.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::factors::Factors;
use super::metric::{LineMetric, Metric};
use super::observations::Side;
use crate::error::{Error, Result};
use crate::linalg::dense::{
    Eigen, cholesky, eigen, inner, outer, scale_columns, scale_rows, solve_factored, stack, svd, times,
};

/// Up to this amplification, Gram matrices keep ten digits of a penalty.
const MILD_AMPLIFICATION: f64 = 1e3;

/// `L = diag(scales) * [I, features]`. A vector of coordinates has one for each line, and then one for each feature.
#[derive(Debug)]
pub(crate) struct Root {
    pub scales: Vec<f64>,
    /// The metric's features, each line divided by its scale.
    pub features: DMatrix<f64>,
    /// At least the norm of `[I, features]`.
    pub amplification: f64,
    /// An orthogonal change of the features that suits the sweeps, kept for the next that need it.
    pub turn: OnceLock<DMatrix<f64>>,
    /// `I + features' * features`, factored when it is first needed.
    normal: OnceLock<Option<DMatrix<f64>>>,
}

impl Root {
    pub fn new(metric: &LineMetric) -> Self {
        let scales: Vec<f64> = metric.diagonal.iter().map(|entry| entry.sqrt()).collect();
        let features = scale_rows(metric.features.clone(), |line| scales[line].recip());
        Self { amplification: 1.0 + features.norm(), scales, features, turn: OnceLock::new(), normal: OnceLock::new() }
    }

    /// `L * coordinates`.
    pub fn times(&self, coordinates: &DMatrix<f64>) -> DMatrix<f64> {
        let (lines, count) = self.features.shape();
        let mut vectors = times(&self.features, &coordinates.rows(lines, count).into());
        vectors += coordinates.rows(0, lines);
        scale_rows(vectors, |line| self.scales[line])
    }

    /// The least coordinates with `L * coordinates = vectors`: a ridge regression on the features, and its residual.
    pub fn coordinates(&self, vectors: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        let count = self.features.ncols();
        let mut rest = scale_rows(vectors.clone(), |line| self.scales[line].recip());
        if count == 0 {
            return Ok(rest);
        }
        let normal = self.normal.get_or_init(|| {
            let mut normal = inner(&self.features, &self.features);
            // The relative shift keeps repeated features definite, and refinement takes it out again.
            normal.set_diagonal(&normal.diagonal().map(|square| 1.0 + square * (1.0 + 1e-14 * count as f64)));
            cholesky(normal)
        });
        let normal = normal.as_ref().ok_or_else(|| Error::Numerical("the features cannot be factored".into()))?;
        let mut coefficients = DMatrix::zeros(count, vectors.ncols());
        for _ in 0..if self.amplification > MILD_AMPLIFICATION { 3 } else { 1 } {
            let change = solve_factored(normal, inner(&self.features, &rest) - &coefficients);
            rest -= times(&self.features, &change);
            coefficients += change;
        }
        Ok(stack(rest, &coefficients))
    }

    /// A square `C` with `C' C = basis' K^(-1) basis`.
    fn core(&self, basis: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        let coordinates = self.coordinates(basis)?;
        if self.amplification > MILD_AMPLIFICATION {
            let parts = svd(&coordinates)?;
            return Ok(scale_columns(parts.v, parts.s.iter().copied()).transpose());
        }
        let Eigen { values, vectors } = eigen(&inner(&coordinates, &coordinates))?;
        Ok(scale_columns(vectors, values.iter().map(|value| value.max(0.0).sqrt())).transpose())
    }
}

/// The roots of the rows' and of the columns' metric.
#[derive(Debug)]
pub(crate) struct Roots([Root; 2]);

impl Roots {
    pub fn new(metric: &Metric) -> Self {
        Self([Root::new(&metric.rows), Root::new(&metric.columns)])
    }

    pub fn side(&self, side: Side) -> &Root {
        &self.0[side as usize]
    }

    /// At least the factor by which the features can enlarge a residual.
    pub fn amplification(&self) -> f64 {
        self.0[0].amplification * self.0[1].amplification
    }

    /// The singular values that the penalty acts on: as many as the matrix has, largest first.
    pub fn singular_values(&self, matrix: &Factors) -> Result<Vec<f64>> {
        let (left, right) = rayon::join(|| self.0[0].core(&matrix.u), || self.0[1].core(&matrix.v));
        let values = svd(&outer(&scale_columns(left?, matrix.s.iter().copied()), &right?))?.s;
        // A metric keeps the rank, so a direction too faint to compute still pays the rank's price.
        let rank = matrix.s.iter().filter(|&&value| value > 0.0).count();
        Ok(values.iter().take(rank).map(|value| value.max(f64::MIN_POSITIVE)).collect())
    }

    /// The least `Z` of a matrix.
    pub fn coordinates(&self, matrix: &Factors) -> Result<Factors> {
        let (left, right) = rayon::join(|| self.0[0].coordinates(&matrix.u), || self.0[1].coordinates(&matrix.v));
        Factors::from_product(&scale_columns(left?, matrix.s.iter().copied()), &right?)
    }

    /// The matrix whose `Z` is `bases[0] * diag(values) * bases[1]'`.
    pub fn matrix(&self, bases: &[DMatrix<f64>; 2], values: &[f64]) -> Result<Factors> {
        let live: Vec<usize> = (0..values.len()).filter(|&index| values[index] > 0.0).collect();
        let of_side = |side: usize| self.0[side].times(&bases[side].select_columns(&live));
        let (left, right) = rayon::join(|| of_side(0), || of_side(1));
        Factors::from_product(&scale_columns(left, live.iter().map(|&index| values[index])), &right)
    }
}
