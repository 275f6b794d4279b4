//! What the user knows about the rows or the columns, apart from their cells.

use nalgebra::DMatrix;

use super::parts::Learnt;
use crate::error::{Error, Result};
use crate::problem::completion::metric::{Metric, check_feature, check_feature_count};
use crate::problem::side::Side;

/// A standardised feature is kept within this many standard deviations, so that one wild value, such as a typing
/// error, cannot give its line an absurd prediction.
const MOST_DEVIATIONS: f64 = 5.0;

/// The features of the rows, or of the columns: one row of each matrix a line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LineFeatures {
    /// Quantities. NaN is a value that is not known.
    pub numbers: DMatrix<f64>,
    /// Memberships, as 0 and 1. They are centred and not scaled, so a rare one counts for little. A metric on
    /// the features as they are leaves them out.
    pub indicators: DMatrix<f64>,
}

/// Side information for [`fit_with_features`](crate::fit_with_features).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Features {
    /// Of the rows.
    pub rows: Option<LineFeatures>,
    /// Of the columns.
    pub columns: Option<LineFeatures>,
}

impl From<DMatrix<f64>> for LineFeatures {
    fn from(numbers: DMatrix<f64>) -> Self {
        Self { indicators: DMatrix::zeros(numbers.nrows(), 0), numbers }
    }
}

impl LineFeatures {
    /// The number of features.
    pub fn count(&self) -> usize {
        self.numbers.ncols() + self.indicators.ncols()
    }

    /// The quantities as they are, with 0 for one that is not known.
    fn raw(&self) -> DMatrix<f64> {
        self.numbers.map(|value| if value.is_nan() { 0.0 } else { value })
    }

    /// Centred, with the quantities scaled alike, and with a mean square length of 1. Constant features are left out.
    pub(crate) fn standardised(&self) -> DMatrix<f64> {
        let lines = self.numbers.nrows();
        let mut values = Vec::new();
        for (at, column) in self.numbers.column_iter().chain(self.indicators.column_iter()).enumerate() {
            let known = || column.iter().copied().filter(|value| !value.is_nan());
            let count = known().count().max(1) as f64;
            let mean = known().sum::<f64>() / count;
            let deviation = (known().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
            if deviation > 1e-12 * mean.abs() {
                let unit = if at < self.numbers.ncols() { deviation } else { 0.5 };
                let standard = |value: f64| ((value - mean) / unit).clamp(-MOST_DEVIATIONS, MOST_DEVIATIONS);
                values.extend(column.iter().map(|&value| if value.is_nan() { 0.0 } else { standard(value) }));
            }
        }
        let matrix = DMatrix::from_vec(lines, values.len() / lines, values);
        let length = matrix.norm() / (lines as f64).sqrt();
        matrix / length.max(f64::MIN_POSITIVE)
    }
}

impl Features {
    /// No features.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the rows' features.
    #[must_use]
    pub fn rows(self, features: impl Into<LineFeatures>) -> Self {
        Self { rows: Some(features.into()), ..self }
    }

    /// Sets the columns' features.
    #[must_use]
    pub fn columns(self, features: impl Into<LineFeatures>) -> Self {
        Self { columns: Some(features.into()), ..self }
    }

    pub(crate) fn side(&self, side: Side) -> Option<&LineFeatures> {
        if side == Side::Rows { self.rows.as_ref() } else { self.columns.as_ref() }
    }

    /// `K = I + F F'` on the features as they are, if there are any.
    pub(crate) fn raw_metric(&self, rows: usize, columns: usize) -> Option<Metric> {
        let raw = |features: &Option<LineFeatures>, lines: usize| {
            features.as_ref().map_or_else(|| DMatrix::zeros(lines, 0), LineFeatures::raw)
        };
        let metric = || Metric::identity(rows, columns).row_features(raw(&self.rows, rows));
        (!self.is_empty()).then(|| metric().column_features(raw(&self.columns, columns)))
    }

    /// Whether each side's features that are here are those that a metric begins with.
    pub(crate) fn are_in(&self, metric: &Metric, learnt: Option<&Learnt>) -> bool {
        [Side::Rows, Side::Columns].into_iter().all(|side| {
            let (Some(features), stored) = (self.side(side), &metric.side(side).features) else { return true };
            let expected = match learnt.map(|learnt| learnt.parts.features(side) / learnt.markup) {
                Some(0.0) => return true,
                Some(strength) => features.standardised() * strength.sqrt(),
                None => return features.raw() == *stored,
            };
            let alike = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * (1.0 + a.abs());
            expected.nrows() == stored.nrows()
                && expected.len() <= stored.len()
                && expected.iter().zip(stored).all(alike)
        })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_none() && self.columns.is_none()
    }

    pub(crate) fn check(&self, rows: usize, columns: usize) -> Result<()> {
        for (features, name, lines) in [(&self.rows, "row", rows), (&self.columns, "column", columns)] {
            let Some(features @ LineFeatures { numbers, indicators }) = features else { continue };
            let refuse = |cause: String| Error::Invalid(format!("the {name} features: {cause}"));
            if let Some(given) = [numbers.nrows(), indicators.nrows()].into_iter().find(|&given| given != lines) {
                return Err(refuse(format!("they have {given} lines, and the data has {lines}")));
            }
            check_feature_count(lines, features.count()).map_err(refuse)?;
            let mut known = numbers.iter().chain(indicators).filter(|value| !value.is_nan());
            known.try_for_each(|&value| check_feature(value)).map_err(refuse)?;
        }
        Ok(())
    }
}
