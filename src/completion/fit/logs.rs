//! Logarithms of skewed values: `ln(a + shift)`, with a shift for each column.

use serde::{Deserialize, Serialize};

use super::values::Values;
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
    let least_shift = |values: Values| {
        if values.count == 0 || values.has_negative() {
            NOT_LOGGED
        } else if values.any(|value| value == 0.0) {
            values.least_positive().unwrap_or(1.0) * unit
        } else {
            0.0
        }
    };
    let mean_shift = |values: Values| if is_skewed(values) { values.mean() * unit } else { NOT_LOGGED };
    match log {
        Log::None => Vec::new(),
        Log::Skewed => cells.map_lines(|_, column| mean_shift(Values::of(column.values))),
        Log::All if own_units => cells.map_lines(|_, column| least_shift(Values::of(column.values))),
        Log::All => vec![least_shift(Values::all(cells)); observed.columns()],
    }
}

/// The kinds that are worth a trial, after [`Log::None`].
pub(super) fn candidates(observed: &Observations, is_table: bool) -> Vec<Log> {
    let (values, mut logs) = (Values::all(observed.lines(Side::Columns)), Vec::new());
    if is_table && shifts(observed, Log::Skewed, true).iter().any(|&shift| shift != NOT_LOGGED) {
        logs.push(Log::Skewed);
    }
    let is_typical = |side: Side| {
        let cells = observed.lines(side);
        let all = cells.map_lines(|_, line| Values::of(line.values).skewness());
        let of_used = (0..all.len()).filter(|&line| cells.length(line) > 0).map(|line| all[line]);
        median(of_used.collect()).is_some_and(|typical| typical > SKEWED)
    };
    let all_skewed = if is_table {
        is_typical(Side::Columns) || observed.columns() > observed.rows() && is_typical(Side::Rows)
    } else {
        values.skewness() > VERY_SKEWED
    };
    if all_skewed && !values.has_negative() {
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

/// A logarithm does nothing for a column of two values.
fn is_skewed(values: Values) -> bool {
    values.distinct(2).is_none() && !values.has_negative() && values.skewness() > SKEWED
}
