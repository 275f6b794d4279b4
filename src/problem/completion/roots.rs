//! Square roots of a metric, and the way between a matrix `X` and its coordinates `Z` in that metric.
//!
//! `K = diag(a) + F F'` is `L L'` with `L = [diag(sqrt a), F]`, which needs no decomposition. Every `Z` with
//! `X = Lr Z Lc'` has singular values at least those of `Kr^(-1/2) X Kc^(-1/2)`, and the least such `Z` has
//! exactly those. So an inexact search for it can overstate a penalty, but not understate it.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::metric::{LineMetric, Metric};
use crate::error::{Error, Result};
use crate::linalg::dense::{
    Eigen, cholesky, eigen, inner, outer, project_out, scale_columns, scale_rows, solve_factored, stack, svd, times,
    view,
};
use crate::problem::factors::Factors;
use crate::problem::side::Side;

/// Up to this amplification, Gram matrices keep ten digits of a penalty.
const MILD_AMPLIFICATION: f64 = 1e3;
/// Past this one, `f32` has too few digits for the cheap directions.
pub(crate) const SINGLE_AMPLIFICATION: f64 = 3e4;
/// The backward error of an SVD and a projection, in units of the machine precision.
const ROUNDINGS: f64 = 16.0;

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
    /// Made when coordinates are first needed.
    factorisation: OnceLock<Option<DMatrix<f64>>>,
}

impl Root {
    pub fn new(metric: &LineMetric) -> Self {
        let scales: Vec<f64> = metric.diagonal.iter().map(|entry| entry.sqrt()).collect();
        let features = scale_rows(metric.features.clone(), |line| scales[line].recip());
        Self {
            amplification: 1.0 + features.norm(),
            scales,
            features,
            turn: OnceLock::new(),
            factorisation: OnceLock::new(),
        }
    }

    /// `L * coordinates`.
    pub fn times(&self, coordinates: &DMatrix<f64>) -> DMatrix<f64> {
        let (lines, count) = self.features.shape();
        let mut vectors = times(&self.features, &coordinates.rows(lines, count).into());
        vectors += coordinates.rows(0, lines);
        scale_rows(vectors, |line| self.scales[line])
    }

    /// `L' * vectors`.
    pub fn transpose_times(&self, vectors: DMatrix<f64>) -> DMatrix<f64> {
        let scaled = scale_rows(vectors, |line| self.scales[line]);
        let on_features = inner(&self.features, &scaled);
        stack(scaled, &on_features)
    }

    /// The least coordinates with `L * coordinates = vectors`: a ridge regression on the features, and its residual.
    pub fn coordinates(&self, vectors: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        let scaled = scale_rows(vectors.clone(), |line| self.scales[line].recip());
        let (lines, count) = self.features.shape();
        if count == 0 {
            return Ok(scaled);
        }
        let factor = self.factorisation.get_or_init(|| self.factorise()).as_ref();
        let factor = factor.ok_or_else(|| Error::Numerical("the features cannot be factored".into()))?;
        if self.is_mild() {
            let coefficients = solve_factored(factor, inner(&self.features, &scaled));
            return Ok(stack(scaled - times(&self.features, &coefficients), &coefficients));
        }
        let mut coordinates = scaled.resize_vertically(lines + count, 0.0);
        project_out(&mut coordinates, view(factor));
        Ok(coordinates)
    }

    fn is_mild(&self) -> bool {
        self.amplification <= MILD_AMPLIFICATION
    }

    /// The Cholesky factor of `I + features' * features`. For large features, which that would square, it is an
    /// orthonormal basis of `[features; -I]`: the coordinates that `L` takes to zero.
    fn factorise(&self) -> Option<DMatrix<f64>> {
        let identity = DMatrix::identity(self.features.ncols(), self.features.ncols());
        if self.is_mild() {
            return cholesky(inner(&self.features, &self.features) + identity);
        }
        // With columns of equal length, each feature's error is relative to its own size.
        let inverse_lengths: Vec<f64> =
            self.features.column_iter().map(|column| column.norm().hypot(1.0).recip()).collect();
        svd(&scale_columns(stack(self.features.clone(), &-identity), inverse_lengths)).ok().map(|parts| parts.u)
    }

    fn core(&self, basis: &DMatrix<f64>) -> Result<Core> {
        let coordinates = self.coordinates(basis)?;
        if self.is_mild() {
            let Eigen { values, vectors } = eigen(&inner(&coordinates, &coordinates))?;
            let root = scale_columns(vectors, values.iter().map(|value| value.max(0.0).sqrt())).transpose();
            return Ok(Core { root, errors: vec![0.0; basis.ncols()] });
        }
        // The coordinates are exact for a vector and features that are each off by a few roundings.
        let sizes: Vec<f64> = self.features.column_iter().map(|feature| feature.norm()).collect();
        let error = |at: usize| {
            let own: f64 =
                basis.column(at).iter().zip(&self.scales).map(|(entry, scale)| (entry / scale).powi(2)).sum();
            let coefficients = coordinates.as_slice()[at * coordinates.nrows()..].iter().skip(self.scales.len());
            let explained: f64 = coefficients.zip(&sizes).map(|(coefficient, size)| coefficient.abs() * size).sum();
            ROUNDINGS * f64::EPSILON * (own.sqrt() + explained)
        };
        let parts = svd(&coordinates)?;
        let root = scale_columns(parts.v, parts.s.iter().copied()).transpose();
        Ok(Core { root, errors: (0..basis.ncols()).map(error).collect() })
    }
}

/// A basis as the metric measures it.
struct Core {
    /// A square `C` with `C' C = basis' K^(-1) basis`.
    root: DMatrix<f64>,
    /// How far each of its columns may be off, where large features make that matter.
    errors: Vec<f64>,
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

    /// The singular values that the penalty acts on: as many as the matrix has, largest first. With large
    /// features they are raised by what rounding may have taken from them.
    pub fn singular_values(&self, matrix: &Factors) -> Result<Vec<f64>> {
        let (left, right) = rayon::join(|| self.0[0].core(&matrix.u), || self.0[1].core(&matrix.v));
        let (left, right) = (left?, right?);
        let error_of_term = |at: usize| {
            let [(a, a_error), (b, b_error)] =
                [&left, &right].map(|core| (core.root.column(at).norm(), core.errors[at]));
            matrix.s[at] * (a_error * b + a * b_error + a_error * b_error)
        };
        let error: f64 = (0..matrix.rank()).map(error_of_term).sum();
        let values = svd(&outer(&scale_columns(left.root, matrix.s.iter().copied()), &right.root))?.s.add_scalar(error);
        // A metric keeps the rank, so a direction too faint to compute still pays the rank's price.
        let rank = matrix.s.iter().filter(|&&value| value > 0.0).count();
        Ok(values.iter().take(rank).map(|value| value.max(f64::MIN_POSITIVE)).collect())
    }

    /// The least `Z` of a matrix.
    pub fn coordinates(&self, matrix: &Factors) -> Result<Factors> {
        let (left, right) = rayon::join(|| self.0[0].coordinates(&matrix.u), || self.0[1].coordinates(&matrix.v));
        Factors::from_owned_product(scale_columns(left?, matrix.s.iter().copied()), right?)
    }

    /// The matrix whose `Z` is `bases[0] * diag(values) * bases[1]'`.
    pub fn matrix(&self, bases: &[DMatrix<f64>; 2], values: &[f64]) -> Result<Factors> {
        let live: Vec<usize> = (0..values.len()).filter(|&index| values[index] > 0.0).collect();
        let of_side = |side: usize| self.0[side].times(&bases[side].select_columns(&live));
        let (left, right) = rayon::join(|| of_side(0), || of_side(1));
        Factors::from_owned_product(scale_columns(left, live.iter().map(|&index| values[index])), right)
    }
}
