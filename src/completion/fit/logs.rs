//! Logarithms of skewed values: `ln(a + shift)`, with a shift for each column.

use serde::{Deserialize, Serialize};

use crate::linalg::scalar::median;
use crate::problem::completion::observations::{MAX_MAGNITUDE, Observations};
use crate::problem::side::Side;

/// The shift of a column that is left as it is.
pub(crate) const NOT_LOGGED: f64 = -1.0;
/// A column with more skewness than this has a long upper tail, by the usual rule of thumb.
const SKEWED: f64 = 1.0;
/// A trial on sparse data is dear, so its values must be more skewed than an exponential distribution's.
const VERY_SKEWED: f64 = 2.0;

/// Which values are replaced by their logarithms before they are centred and scaled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Log {
    /// None.
    #[default]
    None,
    /// `ln(a + mean)` in each column that is never negative and has a long upper tail. The shift by the column's mean
    /// draws that tail in without making a lower one.
    Skewed,
    /// `ln(a)` of every value. Where there are zeros, the least positive value is added first.
    All,
}

/// Each column's shift; empty for no logarithms. Columns that have no unit of their own share a shift under [`Log::All`].
pub(super) fn shifts(observed: &Observations, log: Log, own_units: bool) -> Vec<f64> {
    let (cells, unit) = (observed.lines(Side::Columns), observed.units().value);
    let columns = (0..cells.lines()).map(|column| cells.line(column).values);
    let least_shift = |values: &[f64]| {
        if values.is_empty() || has_negative(values) {
            NOT_LOGGED
        } else if values.contains(&0.0) {
            values.iter().copied().filter(|&value| value > 0.0).reduce(f64::min).unwrap_or(1.0) * unit
        } else {
            0.0
        }
    };
    let mean_shift = |values: &[f64]| if is_skewed(values) { mean(values) * unit } else { NOT_LOGGED };
    match log {
        Log::None => Vec::new(),
        Log::Skewed => columns.map(mean_shift).collect(),
        Log::All if own_units => columns.map(least_shift).collect(),
        Log::All => vec![least_shift(&cells.values); cells.lines()],
    }
}

/// The kinds that are worth a trial, after [`Log::None`].
pub(super) fn candidates(observed: &Observations, is_table: bool) -> Vec<Log> {
    let cells = observed.lines(Side::Columns);
    let columns = || (0..cells.lines()).map(|column| cells.line(column).values).filter(|values| !values.is_empty());
    let mut logs = Vec::new();
    if is_table && columns().any(is_skewed) {
        logs.push(Log::Skewed);
    }
    let is_typical = |side: Side| {
        let cells = observed.lines(side);
        let lines = (0..cells.lines()).map(|line| cells.line(line).values).filter(|values| !values.is_empty());
        median(lines.map(skewness).collect()).is_some_and(|typical| typical > SKEWED)
    };
    let all_skewed = if is_table {
        is_typical(Side::Columns) || observed.columns() > observed.rows() && is_typical(Side::Rows)
    } else {
        skewness(&cells.values) > VERY_SKEWED
    };
    if all_skewed && !has_negative(&cells.values) {
        logs.push(Log::All);
    }
    logs
}

/// The `libm` crate gives the same bits on every machine, which a check of a model relies on.
pub(crate) fn forward(shift: f64, value: f64) -> f64 {
    if shift == NOT_LOGGED { value } else { libm::log(value + shift) }
}

pub(super) fn inverse(shift: f64, value: f64) -> f64 {
    if shift == NOT_LOGGED { value } else { libm::exp(value).min(MAX_MAGNITUDE) - shift }
}

pub(super) fn has_negative(values: &[f64]) -> bool {
    values.iter().any(|&value| value < 0.0)
}

/// A logarithm does nothing for a column of two values.
fn is_skewed(values: &[f64]) -> bool {
    let second = values.iter().find(|&&value| value != values[0]);
    let has_third = values.iter().any(|value| *value != values[0] && Some(value) != second);
    has_third && !has_negative(values) && skewness(values) > SKEWED
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn skewness(values: &[f64]) -> f64 {
    let centre = mean(values);
    let size = values.iter().fold(0.0, |size: f64, value| size.max((value - centre).abs()));
    let deviations = values.iter().map(|value| (value - centre) / size);
    let (squares, cubes) = deviations.fold((0.0, 0.0), |(squares, cubes), x| (squares + x * x, cubes + x * x * x));
    if size > 0.0 { cubes / squares * (values.len() as f64 / squares).sqrt() } else { 0.0 }
}
