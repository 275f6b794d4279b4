//! Warnings about the values themselves: codes for "missing", no holes at all, or one value throughout.

use indexmap::IndexMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::io::options::Layout;
use crate::io::parsed::Parsed;
use crate::problem::completion::cells::Batch;
use crate::team::Team;

/// What surveys, loggers and file formats write for "missing", with either sign, beside those that [`is_code`] describes.
#[rustfmt::skip]
const CODES: [f64; 35] = [
    9.0, 77.0, 88.0, 97.0, 98.0, 99.0, 997.0, 998.0, 6999.0, 7999.0, 9997.0, 9998.0,
    9.99, 9.999, 99.9, 99.99, 99.999, 999.9, 999.99, 999.999, 9999.9, 9999.99, 99999.9, 99999.99,
    32767.0, 32768.0, 65535.0, 2147483647.0, 2147483648.0,
    9.96921e36, 9.969209968386869e36, 3.4e38, 3.4028235e38, 3.4028234663852886e38, 1.70141e38,
];
const NEGATIVE_CODES: [f64; 9] = [-1.0, -2.0, -3.0, -7.0, -8.0, -9.9, -66.0, -100.0, -200.0];
/// A smaller power of ten is an ordinary round amount, unless it is negative.
const SMALLEST_POWER: f64 = 1e9;
/// Codes below this size are also ordinary answers, so they need more evidence.
const SMALL: f64 = 9.5;
/// A code lies this many times the others' range away from them. One that recurs need lie only one range away.
const LONE_DISTANCE: f64 = 3.0;
/// The fewest other values that give a range, and the fewest that show a scale such as 1 to 5 to end there.
const FEWEST_OTHERS: usize = 3;
const FEWEST_ON_SCALE: usize = 10;
/// Zeros are frequent from one cell in this many.
const CELLS_A_ZERO: usize = 50;
/// Among values that are all at least this large, as intensities are, a zero is no small value but none.
const FAR_FROM_ZERO: f64 = 1000.0;
/// The most codes that get a warning each.
const MOST_WARNINGS: usize = 4;

/// Whether a value is a listed code, three or more of one digit as in 555, or a large power of ten.
fn is_code(value: f64) -> bool {
    let size = value.abs();
    let whole = size as u64;
    let is_run = whole >= 100 && whole as f64 == size && whole % 10u64.pow(whole.ilog10()) == whole / 10;
    let is_large = size >= SMALLEST_POWER || value <= -1000.0;
    let is_power = is_large && (size.log10() - size.log10().round()).abs() < 1e-12;
    is_run || is_power || CODES.contains(&size) || NEGATIVE_CODES.contains(&value)
}

/// One column of a wide table, or all of a long one.
#[derive(Clone, Serialize, Deserialize)]
struct Spread {
    count: usize,
    zeros: usize,
    /// The range of the values that are neither zero nor a possible code.
    low: f64,
    high: f64,
    /// The possible codes. Those that end up outside the range are counted in full.
    codes: Vec<(f64, usize)>,
}

impl Spread {
    const EMPTY: Self = Self { count: 0, zeros: 0, low: f64::INFINITY, high: f64::NEG_INFINITY, codes: Vec::new() };

    #[inline]
    fn add(&mut self, value: f64) {
        self.count += 1;
        self.zeros += usize::from(value == 0.0);
        if (value < self.low || value > self.high) && value != 0.0 {
            self.add_outside(value, 1);
        }
    }

    fn add_outside(&mut self, value: f64, count: usize) {
        if let Some((_, known)) = self.codes.iter_mut().find(|(code, _)| *code == value) {
            *known += count;
        } else if is_code(value) {
            self.codes.push((value, count));
        } else {
            (self.low, self.high) = (self.low.min(value), self.high.max(value));
        }
    }

    fn merge(&mut self, other: Self) {
        (self.count, self.zeros) = (self.count + other.count, self.zeros + other.zeros);
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        other.codes.into_iter().for_each(|(code, count)| self.add_outside(code, count));
    }

    /// The range with any zeros.
    fn range(&self) -> (f64, f64) {
        if self.zeros > 0 { (self.low.min(0.0), self.high.max(0.0)) } else { (self.low, self.high) }
    }

    /// The possible codes that stand apart from the other values, with their counts.
    fn strays(&self) -> Vec<(f64, usize)> {
        let (low, high) = self.range();
        let outside: Vec<(f64, usize)> =
            self.codes.iter().copied().filter(|&(code, _)| code < low || code > high).collect();
        let others = self.count - outside.iter().map(|(_, count)| count).sum::<usize>();
        // A scale such as -3 to 3 reaches as far below zero as above.
        let is_balanced = outside.iter().any(|&(code, _)| code == -high);
        let whole = low.fract() == 0.0 && high.fract() == 0.0;
        let stands_apart = |&(code, count): &(f64, usize)| {
            let distance = (low - code).max(code - high);
            if code.abs() >= SMALL {
                let needed = if count > 1 { 1.0 } else { LONE_DISTANCE };
                distance > needed * (high - low) || code < 0.0 && low >= 0.0
            } else if code < 0.0 {
                count > 1 && low >= 0.0 && !is_balanced && (distance >= 2.0 || !whole)
            } else {
                count > 2 && others >= FEWEST_ON_SCALE && whole && low >= 1.0 && code >= high + 2.0
            }
        };
        outside.iter().copied().filter(|code| others >= FEWEST_OTHERS && low < high && stands_apart(code)).collect()
    }
}

pub(super) fn warnings(parsed: &Parsed, team: &Team) -> Vec<String> {
    let is_wide = parsed.layout == Layout::Wide;
    let spreads = take_spreads(&parsed.batches, if is_wide { parsed.column_ids.len() } else { 1 }, team);
    let mut strays = IndexMap::<u64, (usize, usize)>::new();
    for (column, spread) in spreads.iter().enumerate() {
        for (code, count) in spread.strays() {
            strays.entry(code.to_bits()).or_insert((column, 0)).1 += count;
        }
    }
    strays.sort_by(|_, (_, one), _, (_, other)| other.cmp(one));
    let mut warnings = Vec::new();
    for (code, (column, count)) in strays.into_iter().take(MOST_WARNINGS) {
        let (code, (low, high)) = (spell(f64::from_bits(code)), spreads[column].range());
        let place = match parsed.column_ids.get(column) {
            Some(name) if is_wide => format!("the others in column {name:?}"),
            _ => "the others".into(),
        };
        warnings.push(format!(
            "{count} cell(s) hold {code}, while {place} are from {} to {}; if it marks a missing value, give --missing {code}",
            spell(low),
            spell(high)
        ));
    }
    warnings.extend(warn_of_zeros(parsed, &spreads, team));
    let mut values = parsed.batches.iter().flat_map(|batch| &batch.cells).map(|cell| cell.value);
    // Two values that differ settle it.
    let first = values.next();
    let witnesses = team.each_value([first, values.find(|&value| Some(value) != first)]).concat();
    if let Some(&first) = witnesses.iter().flatten().next()
        && witnesses.iter().flatten().all(|&value| value == first)
        && spreads.iter().map(|spread| spread.count).sum::<usize>() > 1
    {
        warnings.push(format!(
            "all values are equal (to {}), so every fill is the same and nothing can be ranked; if the file lists events, \
             add lines with 0 for some that did not happen",
            spell(first)
        ));
    }
    warnings
}

fn spell(value: f64) -> String {
    if value.abs() >= 1e16 { format!("{value:e}") } else { value.to_string() }
}

/// A spread for each column, or with a count of 1 for all of them together.
fn take_spreads(batches: &[Batch], count: usize, team: &Team) -> Vec<Spread> {
    let empty = || vec![Spread::EMPTY; count];
    let add = |mut spreads: Vec<Spread>, batch: &Batch| {
        match &mut spreads[..] {
            [all] => batch.cells.iter().for_each(|cell| all.add(cell.value)),
            each => batch.cells.iter().for_each(|cell| each[cell.column as usize].add(cell.value)),
        }
        spreads
    };
    let merge = |mut spreads: Vec<Spread>, others: Vec<Spread>| {
        spreads.iter_mut().zip(others).for_each(|(spread, other)| spread.merge(other));
        spreads
    };
    let own = batches.par_iter().fold(empty, add).reduce_with(merge).unwrap_or_else(empty);
    team.each_value(own).into_iter().reduce(merge).unwrap_or_default()
}

pub(in crate::io) const NONE_MISSING: &str = "no cell is missing";

fn warn_of_zeros(parsed: &Parsed, spreads: &[Spread], team: &Team) -> Option<String> {
    let (count, zeros) = spreads.iter().fold((0, 0), |(count, zeros), own| (count + own.count, zeros + own.zeros));
    let frequent = zeros > 0 && zeros < count && zeros * CELLS_A_ZERO >= count;
    if team.is_alone() && is_complete(parsed, count) {
        let advice = if frequent { "; if 0 marks one, give --missing 0" } else { "" };
        return Some(format!("{NONE_MISSING}{advice}"));
    }
    let is_far = |own: &&Spread| own.low >= FAR_FROM_ZERO && own.low.is_finite();
    let lone_zeros: usize = spreads.iter().filter(is_far).map(|own| own.zeros).sum();
    if !frequent || 2 * lone_zeros <= zeros {
        return None;
    }
    Some(format!(
        "{lone_zeros} cell(s) hold 0 among values above {FAR_FROM_ZERO}; if 0 marks a missing value, give --missing 0"
    ))
}

/// Whether every cell has a value. A long table may list some twice and others not at all.
fn is_complete(parsed: &Parsed, count: usize) -> bool {
    let (rows, columns) = (parsed.row_ids.len(), parsed.column_ids.len());
    if count == 0 || count < rows.saturating_mul(columns) {
        return false;
    }
    let mut seen = vec![false; rows * columns];
    for cell in parsed.batches.iter().flat_map(|batch| &batch.cells) {
        seen[cell.row as usize * columns + cell.column as usize] = true;
    }
    !seen.contains(&false)
}
