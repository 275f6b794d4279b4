//! The natural limits of the data: what its values show that no fill may pass.

use super::holes::is_table;
use super::values::Values;
use crate::linalg::sparse::Sparse;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// A range, whose open ends are the largest finite numbers.
pub(super) type Range = (f64, f64);
pub(super) const UNLIMITED: Range = (f64::MIN, f64::MAX);

/// In a table with both signs, so many values of one sign are not chance.
const ONE_SIGN: usize = 8;
/// So many equal values make a column constant.
const CONSTANT: usize = 3;
/// The most points of a scale for a whole matrix, as from 0 to 10 in halves, and for one column.
const WHOLE_SCALE: usize = 21;
const COLUMN_SCALE: usize = 11;
/// The cells for each point that show a scale. A column among others that are on no scale needs half as many.
const CELLS_PER_POINT: usize = 5;
/// Values pile up at an end if more than a few, and one in this many, are there.
const PILE: (usize, usize) = (3, 50);
/// A row is constant if the chance that its cells agree, at their value's frequency, is below this.
const CHANCE: f64 = 1e-5;
const CONSTANT_ROW: usize = 6;

/// Each column's range. Outside a table, all have that of the whole.
pub(super) fn of_columns(observed: &Observations) -> Vec<Range> {
    let (cells, unit) = (observed.lines(Side::Columns), observed.units().value);
    let all = Values::all(cells);
    let on_one_scale = is_scale(all, WHOLE_SCALE, 2 * CELLS_PER_POINT);
    let in_units = |(low, high): Range| ((low * unit).max(f64::MIN), (high * unit).min(f64::MAX));
    let open = (f64::NEG_INFINITY, f64::INFINITY);
    let whole = if on_one_scale { all.extremes() } else { signed(all, open) };
    if !is_table(observed) {
        return vec![in_units(piled(all, whole)); observed.columns()];
    }
    let of_column = |values: Values| {
        let (least, most) = values.extremes();
        let halves = if on_one_scale { 2 * CELLS_PER_POINT } else { CELLS_PER_POINT };
        if least == most && values.count >= CONSTANT || is_scale(values, COLUMN_SCALE, halves) {
            (least, most)
        } else if on_one_scale || values.count < ONE_SIGN {
            whole
        } else {
            piled(values, signed(values, whole))
        }
    };
    of_lines(cells, |values| in_units(of_column(values)))
}

/// Each row's range, if a table on one scale has a row that gives one answer throughout; otherwise empty.
pub(super) fn of_rows(observed: &Observations) -> Vec<Range> {
    let (cells, unit) = (observed.lines(Side::Rows), observed.units().value);
    let all = Values::all(cells);
    if !is_table(observed) {
        return Vec::new();
    }
    let Some(points) = all.distinct(WHOLE_SCALE) else { return Vec::new() };
    let share = |&point: &f64| all.count_of(|value| value == point) as f64 / all.count as f64;
    let shares: Vec<f64> = points.iter().map(share).collect();
    let ranges = of_lines(cells, |values| {
        let (least, most) = values.extremes();
        let share = points.iter().position(|&point| point == least).map_or(1.0, |at| shares[at]);
        let chance: f64 = std::iter::repeat_n(share, values.count).product();
        if least == most && values.count >= CONSTANT_ROW && chance < CHANCE {
            (least * unit, least * unit)
        } else {
            UNLIMITED
        }
    });
    if ranges.iter().all(|&range| range == UNLIMITED) { Vec::new() } else { ranges }
}

/// A range for each of all lines, from its values.
pub(super) fn of_lines(cells: &Sparse, range: impl Fn(Values) -> Range + Sync) -> Vec<Range> {
    cells.map_lines(|_, line| <[f64; 2]>::from(range(Values::of(line.values)))).into_iter().map(Into::into).collect()
}

/// Whether the values take at most `most` points, with half of `halves` cells for each.
fn is_scale(values: Values, most: usize, halves: usize) -> bool {
    values.distinct(most).is_some_and(|points| !points.is_empty() && 2 * values.count >= halves * points.len())
}

/// The range, kept to the values' sign if they have only one.
fn signed(values: Values, (low, high): Range) -> Range {
    if !values.has_negative() {
        (low.max(0.0), high)
    } else if !values.any(|value| value > 0.0) {
        (low, high.min(0.0))
    } else {
        (low, high)
    }
}

/// The range, closed at each end where the values pile up, as at 100% or at a limit of detection.
fn piled(values: Values, (low, high): Range) -> Range {
    let piles_at = |end: f64| values.count_of(|value| value == end) > PILE.0 + values.count / PILE.1;
    let (least, most) = values.extremes();
    (if piles_at(least) { least } else { low }, if piles_at(most) { most } else { high })
}
