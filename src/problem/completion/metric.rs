//! The metric in which the penalty measures a matrix, as the user states it.

use nalgebra::{DMatrix, DVector};

use crate::error::{Error, Result};
use crate::linalg::portable::Portable;
use crate::problem::side::Side;

/// The most given features on one side, and the room beside them for those that are learnt.
const MAX_FEATURES: usize = 2000;
const LEARNT_FEATURES: usize = 256;
/// The most numbers in one side's given features.
const MAX_FEATURE_VALUES: usize = 500_000_000;
/// The largest magnitude in a metric. A certificate's fourth powers of the residual in it then stay inside `f64`.
const MAX_ENTRY: f64 = 1e15;

/// One side of a [`Metric`]: `K = diag(diagonal) + features * features'`, and a weight for each line's cells.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LineMetric {
    /// One positive number a line. A larger one makes that line cheaper.
    pub diagonal: DVector<f64>,
    /// One row a line. Directions in the span of its columns are cheap.
    pub features: DMatrix<f64>,
    /// A positive factor on the weights of each line's cells; `None` for 1.
    pub weights: Option<DVector<f64>>,
}

/// Makes the penalty act on the singular values of `Kr^(-1/2) X Kc^(-1/2)` in place of those of `X`.
///
/// ```
/// use mixproj::nalgebra::{self, dmatrix};
/// use mixproj::{Metric, Observations, Penalty, Settings};
///
/// // The last row has no cell, but it has the feature of the first.
/// let observed = Observations::from_cells(3, 2, [(0, 0, 4.0), (0, 1, 2.0), (1, 0, -4.0), (1, 1, -2.0)])?;
/// let metric = Metric::identity(3, 2).row_features(dmatrix![30.0; -30.0; 30.0]);
/// let solution = mixproj::complete_in_metric(&observed, &Penalty::new().nuclear(1.0), &metric, &Settings::new())?;
/// assert!((solution.factors.get(2, 0).unwrap() - 4.0).abs() < 0.05);
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Metric {
    /// `Kr`, and the rows' weights.
    pub rows: LineMetric,
    /// `Kc`, and the columns' weights.
    pub columns: LineMetric,
}

impl Portable for Metric {
    type Plain = [(Vec<f64>, <DMatrix<f64> as Portable>::Plain, Option<Vec<f64>>); 2];

    fn plain(&self) -> Self::Plain {
        [&self.rows, &self.columns].map(|side| (side.diagonal.plain(), side.features.plain(), side.weights.plain()))
    }

    fn restore(sides: Self::Plain) -> Option<Self> {
        let [rows, columns] = sides.map(|(diagonal, features, weights)| {
            Some(LineMetric {
                diagonal: diagonal.into(),
                features: Portable::restore(features)?,
                weights: weights.map(Into::into),
            })
        });
        Some(Self { rows: rows?, columns: columns? })
    }
}

impl LineMetric {
    fn identity(lines: usize) -> Self {
        Self { diagonal: DVector::from_element(lines, 1.0), features: DMatrix::zeros(lines, 0), weights: None }
    }

    /// Whether `K` is the identity. The weights do not count.
    pub(crate) fn is_identity(&self) -> bool {
        self.features.ncols() == 0 && self.diagonal.iter().all(|&entry| entry == 1.0)
    }

    pub(crate) fn weight(&self, line: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[line])
    }

    fn check(&self, name: &str, lines: usize) -> Result<()> {
        let refuse = |cause: String| Err(Error::Invalid(format!("the metric of the {name}s {cause}")));
        let lengths = [self.diagonal.len(), self.features.nrows(), self.weights.as_ref().map_or(lines, DVector::len)];
        if let Some(length) = lengths.into_iter().find(|&length| length != lines) {
            return refuse(format!("has {length} lines, and the data has {lines}"));
        }
        if self.features.ncols() > MAX_FEATURES + LEARNT_FEATURES {
            return refuse(format!("has {} features, past the limit of {MAX_FEATURES}", self.features.ncols()));
        }
        let mut positives = self.diagonal.iter().chain(self.weights.iter().flatten());
        if let Some(entry) = positives.find(|entry| !(MAX_ENTRY.recip()..=MAX_ENTRY).contains(entry)) {
            return refuse(format!("has a diagonal entry or weight of {entry:e}, outside 1e-15 to 1e15"));
        }
        self.features
            .iter()
            .try_for_each(|&entry| check_feature(entry))
            .or_else(|cause| refuse(format!("is bad: {cause}")))
    }
}

impl Metric {
    /// The metric that changes nothing, for a matrix of this shape.
    pub fn identity(rows: usize, columns: usize) -> Self {
        Self { rows: LineMetric::identity(rows), columns: LineMetric::identity(columns) }
    }

    /// Sets the rows' features, with one row of `features` for each row of the matrix.
    #[must_use]
    pub fn row_features(mut self, features: DMatrix<f64>) -> Self {
        self.rows.features = features;
        self
    }

    /// Sets the columns' features, with one row of `features` for each column of the matrix.
    #[must_use]
    pub fn column_features(mut self, features: DMatrix<f64>) -> Self {
        self.columns.features = features;
        self
    }

    /// Refuses a metric that is not of this shape, or has an entry outside its range.
    pub fn check(&self, rows: usize, columns: usize) -> Result<()> {
        self.rows.check("row", rows).and(self.columns.check("column", columns))
    }

    pub(crate) fn side(&self, side: Side) -> &LineMetric {
        match side {
            Side::Rows => &self.rows,
            Side::Columns => &self.columns,
        }
    }

    pub(crate) fn has_weights(&self) -> bool {
        self.rows.weights.is_some() || self.columns.weights.is_some()
    }

    /// A hash of every number, so that a change shows even where it moves neither objective nor bound.
    pub(crate) fn fingerprint(&self) -> String {
        let mut hasher = blake3::Hasher::new();
        for side @ LineMetric { diagonal, features, .. } in [&self.rows, &self.columns] {
            let weights: Vec<f64> =
                side.weights.as_ref().map_or_else(|| vec![1.0; diagonal.len()], |all| all.as_slice().into());
            for array in [diagonal.as_slice(), features.as_slice(), &weights] {
                hasher.update(&(array.len() as u64).to_le_bytes());
                for chunk in array.chunks(1 << 13) {
                    let bits: Vec<u64> = chunk.iter().map(|value| value.to_bits().to_le()).collect();
                    hasher.update(bytemuck::cast_slice(&bits));
                }
            }
        }
        hasher.finalize().to_hex().to_string()
    }
}

/// The reason that a number cannot be a feature, if there is one.
pub(crate) fn check_feature(value: f64) -> std::result::Result<(), String> {
    if value.abs() <= MAX_ENTRY {
        Ok(())
    } else if value.is_finite() {
        Err(format!("the feature {value:e} is past the limit of {MAX_ENTRY:e}; use a larger unit"))
    } else {
        Err(format!("the feature {value} is not a finite number"))
    }
}

/// The reason that there cannot be so many features, if there is one.
pub(crate) fn check_feature_count(lines: usize, features: usize) -> std::result::Result<(), String> {
    if features > MAX_FEATURES {
        Err(format!("{features} features are past the limit of {MAX_FEATURES}"))
    } else if lines.saturating_mul(features) > MAX_FEATURE_VALUES {
        Err(format!("{features} features of {lines} lines are past the limit of {MAX_FEATURE_VALUES} numbers"))
    } else {
        Ok(())
    }
}
