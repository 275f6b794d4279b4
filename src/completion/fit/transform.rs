//! Logarithms, centring and scaling: `z = ((log(a) - column offset) / column scale - row offset) / row scale`.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::logs::{self, Log, NOT_LOGGED};
use super::ranges::{self, Range, UNLIMITED};
use super::values::Values;
use crate::error::{Error, Result};
use crate::linalg::portable::Portable;
use crate::linalg::sparse::Line;
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;
use crate::problem::side::Side;

/// Rounds of alternating between row and column effects.
const EFFECT_SWEEPS: usize = 10;
/// A row's scale is pulled towards that of all rows by this many cells' worth.
const SCALE_PRIOR: f64 = 0.25;

/// What is subtracted from the values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Center {
    /// Nothing.
    #[default]
    None,
    /// The mean of all observed values.
    Mean,
    /// That mean and an effect for each row.
    Rows,
    /// That mean and an effect for each column.
    Columns,
    /// That mean and effects for both.
    Both,
}

/// What the centred values are divided by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scale {
    /// Nothing.
    #[default]
    None,
    /// Each row's root mean square.
    Rows,
    /// Each column's root mean square, so that a column's unit does not matter.
    Columns,
    /// Each column's, and then each row's.
    Both,
}

/// How values are prepared before solving, and predictions after.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Preparation {
    /// What is subtracted.
    pub center: Center,
    /// The row effects and the column effects shrink as if each line had this many more cells at the mean.
    /// Scaled columns have no common mean, so their effects do not shrink.
    pub effect_penalty: [f64; 2],
    /// What is divided by.
    pub scale: Scale,
    /// Whether predictions are kept within the observed range: each column's own, if columns are scaled.
    pub clip: bool,
    /// Which values are replaced by their logarithms first.
    #[serde(default)]
    pub log: Log,
    /// Whether predictions keep to the limits that the data shows: a column's sign, its rating scale or its constant.
    #[serde(default)]
    pub natural_limits: bool,
    /// The least and the greatest prediction that the user allows.
    #[serde(default)]
    pub limits: [Option<f64>; 2],
}

impl Preparation {
    /// Whether it changes nothing.
    pub(crate) fn is_identity(&self) -> bool {
        self.center == Center::None && self.scale == Scale::None && self.log == Log::None && !self.has_limits()
    }

    fn has_limits(&self) -> bool {
        self.clip || self.natural_limits || self.limits != [None; 2]
    }

    pub(super) fn centers(&self, side: Side) -> bool {
        self.center == Center::Both || self.center == if side == Side::Rows { Center::Rows } else { Center::Columns }
    }

    pub(super) fn scales(&self, side: Side) -> bool {
        self.scale == Scale::Both || self.scale == if side == Side::Rows { Scale::Rows } else { Scale::Columns }
    }

    /// Whether a side has effects that the effect penalty shrinks.
    pub(super) fn shrinks(&self, side: Side) -> bool {
        self.centers(side) && !(side == Side::Columns && self.scales(side))
    }

    /// Whether the effects are fitted together with the low-rank part.
    pub(super) fn has_joint_effects(&self) -> bool {
        self.center == Center::Both && self.scale == Scale::None
    }

    pub(crate) fn check(&self) -> Result<()> {
        let [low, high] = self.limits;
        if low.into_iter().chain(high).any(|limit| !limit.is_finite())
            || low.zip(high).is_some_and(|(low, high)| low > high)
        {
            return Err(Error::Invalid("limits must be finite, with the lower one first".into()));
        }
        let sound = self.effect_penalty.iter().all(|penalty| penalty.is_finite() && *penalty >= 0.0);
        if sound { Ok(()) } else { Err(Error::Invalid("an effect penalty must be finite and at least 0".into())) }
    }
}

/// The offsets and scales of one matrix. An empty list stands for offsets of 0 or scales of 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Transform {
    pub preparation: Preparation,
    /// The mean of the observed values.
    pub mean: f64,
    #[serde(skip)]
    pub lists: Lists,
}

/// Unlike a model's JSON, a checkpoint has the lists too.
impl Portable for Transform {
    type Plain = (Self, Lists);

    fn plain(&self) -> Self::Plain {
        (Self { lists: Lists::default(), ..*self }, self.lists.clone())
    }

    fn restore((transform, lists): Self::Plain) -> Option<Self> {
        Some(Self { lists, ..transform })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lists {
    pub column_offsets: Vec<f64>,
    /// Zero for a constant column, whose prepared values are zero.
    pub column_scales: Vec<f64>,
    pub row_offsets: Vec<f64>,
    pub row_scales: Vec<f64>,
    pub column_lows: Vec<f64>,
    pub column_highs: Vec<f64>,
    pub row_lows: Vec<f64>,
    pub row_highs: Vec<f64>,
    /// [`NOT_LOGGED`] for a column that is left as it is.
    pub column_log_shifts: Vec<f64>,
}

impl Lists {
    /// Each list with its name in a model file and the side that it runs along.
    pub fn named(&mut self) -> [(&'static str, Side, &mut Vec<f64>); 9] {
        [
            ("column_offsets", Side::Columns, &mut self.column_offsets),
            ("column_scales", Side::Columns, &mut self.column_scales),
            ("row_offsets", Side::Rows, &mut self.row_offsets),
            ("row_scales", Side::Rows, &mut self.row_scales),
            ("column_lows", Side::Columns, &mut self.column_lows),
            ("column_highs", Side::Columns, &mut self.column_highs),
            ("row_lows", Side::Rows, &mut self.row_lows),
            ("row_highs", Side::Rows, &mut self.row_highs),
            ("column_log_shifts", Side::Columns, &mut self.column_log_shifts),
        ]
    }

    /// Whether a reader of the first model format would predict wrongly from these.
    pub fn are_beyond_first_format(&self) -> bool {
        !self.column_log_shifts.is_empty() || !self.row_lows.is_empty()
    }
}

/// For each line, the weighted sum of `term(line, index, value)` and the sum of the weights, in the user's units.
fn sums(observed: &Observations, side: Side, term: impl Fn(usize, usize, f64) -> f64 + Sync) -> Vec<(f64, f64)> {
    let (cells, units) = (observed.lines(side), observed.units());
    let of_line = |number: usize, line: Line| {
        let weighted = line.indices.iter().zip(line.values).enumerate().map(|(at, (&index, value))| {
            (line.weight(at) * units.weight, term(number, index as usize, value * units.value))
        });
        weighted.fold([0.0; 2], |[sum, total], (weight, term)| [sum + weight * term, total + weight])
    };
    cells.map_lines(of_line).into_iter().map(Into::into).collect()
}

fn ratio(sum: f64, total: f64) -> f64 {
    if total > 0.0 { sum / total } else { 0.0 }
}

fn overall(sums: &[(f64, f64)]) -> f64 {
    ratio(sums.iter().map(|(sum, _)| sum).sum(), sums.iter().map(|(_, total)| total).sum())
}

fn mean_of(observed: &Observations) -> f64 {
    overall(&sums(observed, Side::Rows, |_, _, value| value))
}

impl Transform {
    /// With `low_rank`, the effects are those of what it leaves.
    pub fn estimate(observed: &Observations, preparation: Preparation, low_rank: Option<&Factors>) -> Self {
        Self::estimate_until(observed, preparation, low_rank, &|| false)
    }

    /// The same, but effects that no check computes again are left rough once the solve is `stopped`.
    pub fn estimate_until(
        observed: &Observations,
        preparation: Preparation,
        low_rank: Option<&Factors>,
        stopped: &dyn Fn() -> bool,
    ) -> Self {
        let shifts = logs::shifts(observed, preparation.log, preparation.scales(Side::Columns));
        let take_logs = || observed.map_values(|_, column, value| logs::forward(shifts[column], value)).ok();
        let logged = if shifts.is_empty() { None } else { take_logs() };
        let mut transform = Self::of_values(logged.as_ref().unwrap_or(observed), preparation, low_rank, stopped);
        if logged.is_some() && preparation.scales(Side::Columns) {
            // Scaled columns use the mean only as the fallback for a column with no cell, which takes no logarithm.
            transform.mean = mean_of(observed);
            for (column, offset) in transform.lists.column_offsets.iter_mut().enumerate() {
                if observed.lines(Side::Columns).length(column) == 0 {
                    *offset = transform.mean;
                }
            }
        }
        transform.lists.column_log_shifts = shifts;
        transform.find_ranges(observed);
        transform
    }

    /// The offsets and scales of values that take no further logarithm.
    fn of_values(
        observed: &Observations,
        preparation: Preparation,
        low_rank: Option<&Factors>,
        stopped: &dyn Fn() -> bool,
    ) -> Self {
        let mean = mean_of(observed);
        let mut transform = Self { preparation, mean, lists: Lists::default() };
        let rest = low_rank.and_then(|factors| {
            observed.map_values(|row, column, value| value - factors.get(row, column).unwrap_or(0.0)).ok()
        });
        if preparation.center != Center::None {
            transform.lists.column_offsets = vec![mean; observed.columns()];
        }
        if preparation.scales(Side::Columns) {
            transform.standardise_columns(observed);
        }
        let free_columns = preparation.shrinks(Side::Columns);
        for _ in 0..if free_columns && preparation.centers(Side::Rows) { EFFECT_SWEEPS } else { 1 } {
            transform.fit_effects(rest.as_ref().unwrap_or(observed), free_columns);
            if preparation.has_joint_effects() && stopped() {
                break;
            }
        }
        if preparation.scales(Side::Rows) {
            let squares =
                sums(observed, Side::Rows, |row, column, value| transform.prepare(row, column, value).powi(2));
            let prior = SCALE_PRIOR * overall(&squares);
            let scale =
                |&(sum, total): &(f64, f64)| ((sum + prior) / (total + SCALE_PRIOR)).sqrt().max(f64::MIN_POSITIVE);
            transform.lists.row_scales = squares.iter().map(scale).collect();
        }
        transform
    }

    /// The same, with the ranges that another preparation keeps predictions to.
    pub fn limited_like(mut self, other: Preparation, observed: &Observations) -> Self {
        let Preparation { clip, natural_limits, limits, .. } = other;
        self.preparation = Preparation { clip, natural_limits, limits, ..self.preparation };
        self.find_ranges(observed);
        self
    }

    /// The prepared values.
    pub fn apply<'a>(&self, observed: &'a Observations) -> Result<Cow<'a, Observations>> {
        let Lists { column_offsets, column_scales, row_offsets, row_scales, column_log_shifts, .. } = &self.lists;
        if [column_offsets, column_scales, row_offsets, row_scales, column_log_shifts]
            .iter()
            .all(|list| list.is_empty())
        {
            return Ok(Cow::Borrowed(observed));
        }
        let mut prepared = observed.without_values();
        self.apply_to(&mut prepared, observed)?;
        Ok(Cow::Owned(prepared))
    }

    /// Gives the prepared values to a `target` with the same cells.
    pub fn apply_to(&self, target: &mut Observations, observed: &Observations) -> Result<()> {
        target.set_values(observed, |row, column, value| self.prepare(row, column, value))?;
        let Lists { column_offsets, column_scales, row_offsets, row_scales, column_log_shifts, .. } = &self.lists;
        if [column_scales, row_scales, column_log_shifts].iter().all(|list| list.is_empty()) {
            target.record_shifts(observed, [row_offsets.clone(), column_offsets.clone()]);
        }
        Ok(())
    }

    /// A row's offset and scale; 0 and 1 for an unknown row.
    pub fn of_row(&self, row: Option<usize>) -> (f64, f64) {
        let pick = |list: &[f64], default: f64| row.and_then(|row| list.get(row).copied()).unwrap_or(default);
        (pick(&self.lists.row_offsets, 0.0), pick(&self.lists.row_scales, 1.0))
    }

    /// About the scale that a new row with these standardised values and this offset would have had.
    pub fn scale_of_new_row(&self, values: &[f64], offset: f64) -> f64 {
        if self.lists.row_scales.is_empty() {
            return 1.0;
        }
        (values.iter().map(|value| (value - offset).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
    }

    /// A prepared value in the data's units.
    pub fn restore_cell(&self, row: usize, column: usize, prepared: f64) -> f64 {
        let (offset, scale) = self.of_row(Some(row));
        self.restore(column, offset + scale * prepared)
    }

    /// A value with its column's logarithm taken, and its offset and scale taken out.
    pub fn standardise(&self, column: usize, value: f64) -> f64 {
        ratio(
            logs::forward(self.log_shift(column), value) - self.lists.column_offsets.get(column).unwrap_or(&0.0),
            *self.lists.column_scales.get(column).unwrap_or(&1.0),
        )
    }

    /// A standardised value in the data's units.
    pub fn restore(&self, column: usize, standardised: f64) -> f64 {
        let (offset, scale) = (self.lists.column_offsets.get(column), self.lists.column_scales.get(column));
        logs::inverse(self.log_shift(column), offset.unwrap_or(&0.0) + scale.unwrap_or(&1.0) * standardised)
    }

    pub fn log_shift(&self, column: usize) -> f64 {
        self.lists.column_log_shifts.get(column).copied().unwrap_or(NOT_LOGGED)
    }

    /// A value within its column's range, and then its row's.
    pub fn limit(&self, row: Option<usize>, column: usize, value: f64) -> f64 {
        let range = row.and_then(|row| self.lists.row_lows.get(row).zip(self.lists.row_highs.get(row)));
        let value = self.clip(column, value);
        range.map_or(value, |(&low, &high)| value.max(low).min(high))
    }

    /// Whether a row's range is one value.
    pub fn is_fixed(&self, row: usize) -> bool {
        self.lists.row_lows.get(row).is_some_and(|low| Some(low) == self.lists.row_highs.get(row))
    }

    /// A value within its column's range.
    pub fn clip(&self, column: usize, value: f64) -> f64 {
        let range = self.lists.column_lows.get(column).zip(self.lists.column_highs.get(column));
        range.map_or(value, |(&low, &high)| value.max(low).min(high))
    }

    pub fn prepare(&self, row: usize, column: usize, value: f64) -> f64 {
        let (offset, scale) = self.of_row(Some(row));
        (self.standardise(column, value) - offset) / scale
    }

    fn standardise_columns(&mut self, observed: &Observations) {
        if self.preparation.centers(Side::Columns) {
            let means = sums(observed, Side::Columns, |_, _, value| value);
            self.lists.column_offsets =
                means.iter().map(|&(sum, total)| if total > 0.0 { sum / total } else { self.mean }).collect();
        }
        // Squares are taken in solver units, where they neither overflow nor vanish.
        let unit = observed.units().value;
        let squares =
            sums(observed, Side::Columns, |column, _, value| (self.standardise(column, value) / unit).powi(2));
        let scale = |(column, &(sum, total)): (usize, &(f64, f64))| {
            Some(ratio(sum, total).sqrt() * unit)
                .filter(|&scale| scale > 1e-14 * self.restore(column, 0.0).abs())
                .unwrap_or(0.0)
        };
        self.lists.column_scales = squares.iter().enumerate().map(scale).collect();
    }

    fn fit_effects(&mut self, observed: &Observations, free_columns: bool) {
        let [row_penalty, column_penalty] = self.preparation.effect_penalty;
        if free_columns {
            let rests = sums(observed, Side::Columns, |_, row, value| value - self.mean - self.of_row(Some(row)).0);
            self.lists.column_offsets =
                rests.iter().map(|&(sum, total)| self.mean + ratio(sum, total + column_penalty)).collect();
        }
        if self.preparation.centers(Side::Rows) {
            let rests = sums(observed, Side::Rows, |_, column, value| self.standardise(column, value));
            self.lists.row_offsets = rests.iter().map(|&(sum, total)| ratio(sum, total + row_penalty)).collect();
        }
    }

    fn find_ranges(&mut self, observed: &Observations) {
        let Preparation { clip, natural_limits, limits: [least, most], .. } = self.preparation;
        let (cells, unit) = (observed.lines(Side::Columns), observed.units().value);
        let mut columns =
            if natural_limits { ranges::of_columns(observed) } else { vec![UNLIMITED; observed.columns()] };
        if clip {
            let whole = if observed.count() > 0 { Values::all(cells).extremes() } else { (0.0, 0.0) };
            let has_own = self.preparation.scales(Side::Columns);
            let observed = ranges::of_lines(cells, |own| if has_own && own.count > 0 { own.extremes() } else { whole });
            for (range, (low, high)) in columns.iter_mut().zip(observed) {
                *range = (range.0.max(low * unit), range.1.min(high * unit));
            }
        }
        let allowed = |end: f64| end.max(least.unwrap_or(f64::MIN)).min(most.unwrap_or(f64::MAX));
        let mut columns: Vec<Range> = columns.into_iter().map(|(low, high)| (allowed(low), allowed(high))).collect();
        if columns.iter().all(|&range| range == UNLIMITED) {
            columns.clear();
        }
        (self.lists.column_lows, self.lists.column_highs) = columns.into_iter().unzip();
        let rows = if natural_limits { ranges::of_rows(observed) } else { Vec::new() };
        (self.lists.row_lows, self.lists.row_highs) =
            rows.into_iter().map(|(low, high)| (allowed(low), allowed(high))).unzip();
    }
}
