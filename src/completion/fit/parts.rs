//! What a learnt metric is made of, and the settings of the covariance model.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::linalg::portable::Portable;
use crate::problem::side::Side;

/// The strength of each part of a metric that is learnt from the data. At 0 a part is off.
///
/// ```
/// let observed = mixproj::Generator::new(60, 40, 2).fraction(0.5).noise(0.1).skew(1.0).generate()?.observed;
/// let mut parts = mixproj::MetricParts::default();
/// (parts.balance, parts.adaptation) = (0.6, 3.0);
/// let mut options = mixproj::FitOptions::default();
/// (options.penalty, options.metric) = (Some(mixproj::Penalty::new().nuclear(2.0)), Some(parts));
/// assert!(mixproj::fit(&observed, &options, &Default::default())?.solution.metric.is_some());
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MetricParts {
    /// A line's price grows as its count of cells to this power, so that busy lines do not make the noise's directions.
    pub balance: f64,
    /// A line's cells are weighted by its residuals' variance to minus this power.
    pub noise: f64,
    /// How much less a strong direction is shrunk than a faint one.
    pub adaptation: f64,
    /// The mean square length of the features that say which cells of a row are observed.
    pub row_pattern: f64,
    /// The same for the columns.
    pub column_pattern: f64,
    /// The mean square length of the rows' given features, once they are standardised.
    pub row_features: f64,
    /// The same for the columns.
    pub column_features: f64,
}

impl MetricParts {
    /// No part: the plain penalty.
    pub const OFF: Self = Self {
        balance: 0.0,
        noise: 0.0,
        adaptation: 0.0,
        row_pattern: 0.0,
        column_pattern: 0.0,
        row_features: 0.0,
        column_features: 0.0,
    };

    /// Each part with its name in a model file and in JSON.
    pub fn named(&mut self) -> [(&'static str, &mut f64); 7] {
        [
            ("balance", &mut self.balance),
            ("noise", &mut self.noise),
            ("adaptation", &mut self.adaptation),
            ("row_pattern", &mut self.row_pattern),
            ("column_pattern", &mut self.column_pattern),
            ("row_features", &mut self.row_features),
            ("column_features", &mut self.column_features),
        ]
    }

    /// Whether every part is off.
    pub fn is_off(&self) -> bool {
        *self == Self::OFF
    }

    pub(crate) fn features(&self, side: Side) -> f64 {
        if side == Side::Rows { self.row_features } else { self.column_features }
    }

    pub(crate) fn features_mut(&mut self, side: Side) -> &mut f64 {
        if side == Side::Rows { &mut self.row_features } else { &mut self.column_features }
    }

    pub(crate) fn pattern(&self, side: Side) -> f64 {
        if side == Side::Rows { self.row_pattern } else { self.column_pattern }
    }

    pub(crate) fn check(mut self) -> Result<()> {
        for (name, &mut strength) in self.named() {
            let most = if ["balance", "noise"].contains(&name) { 1.0 } else { 1000.0 };
            if !(0.0..=most).contains(&strength) {
                return Err(Error::Invalid(format!("the metric's {name} must be from 0 to {most}, not {strength}")));
            }
        }
        Ok(())
    }
}

/// How a metric was learnt, which is what places a new row in it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Learnt {
    pub parts: MetricParts,
    /// The last this many features of each side come from adaptation.
    pub adapted: usize,
    /// Adaptation divided the nuclear weight on a singular value `s` by `1 + rate * s`.
    pub rate: f64,
    /// Freezing divided both sides of the metric by this. The other fields are of the metric before that.
    pub markup: f64,
    /// The factor on the balance of every row.
    pub row_diagonal_scale: f64,
    /// The regression of the row effects on the rows' features, those of adaptation aside.
    pub effect_coefficients: Vec<f64>,
    /// Takes a row's observed columns to its pattern features, which come last before adaptation's.
    #[serde(skip)]
    pub row_pattern_map: DMatrix<f64>,
}

impl Portable for Learnt {
    type Plain = (Self, <DMatrix<f64> as Portable>::Plain);

    fn plain(&self) -> Self::Plain {
        (self.clone(), self.row_pattern_map.plain())
    }

    fn restore((learnt, map): Self::Plain) -> Option<Self> {
        Some(Self { row_pattern_map: Portable::restore(map)?, ..learnt })
    }
}

impl Learnt {
    /// Before any fit.
    pub fn new(parts: MetricParts, row_diagonal_scale: f64, row_pattern_map: DMatrix<f64>) -> Self {
        Self {
            parts,
            adapted: 0,
            rate: 0.0,
            markup: 1.0,
            row_diagonal_scale,
            effect_coefficients: Vec::new(),
            row_pattern_map,
        }
    }
}

/// The covariance model of a table: its rows are draws from one distribution, and a fill is a conditional mean.
///
/// ```
/// // The second column is twice the first.
/// let known = [1.0, 2.0, 3.0, 5.0, 8.0, 13.0].into_iter().enumerate().flat_map(|(row, a)| [(row, 0, a), (row, 1, 2.0 * a)]);
/// let observed = mixproj::Observations::from_cells(7, 2, known.chain([(6, 0, 20.0)]))?;
/// let mut options = mixproj::FitOptions::default();
/// options.covariance = Some(mixproj::Covariance::new(1.0));
/// assert!((mixproj::fit(&observed, &options, &Default::default())?.predict(Some(6), Some(1)) - 40.0).abs() < 1e-4);
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Covariance {
    /// The covariance is shrunk as if by this many more rows of uncorrelated values.
    pub shrinkage: f64,
    /// Whether the distribution is Student's and not Gauss's, so that outlying rows count less.
    pub heavy_tails: bool,
}

impl Covariance {
    /// The Gaussian model with this shrinkage.
    pub fn new(shrinkage: f64) -> Self {
        Self { shrinkage, heavy_tails: false }
    }
}
