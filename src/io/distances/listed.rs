//! Distances as a file lists them, and how they become one list of measurements.

use std::collections::HashMap;

use super::file::DistanceFile;
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::io::options::ReadOptions;
use crate::io::source::quote;
use crate::io::table::number::{Field, Numbers};
use crate::problem::checks::{Checked, MOST_MAGNITUDE};
use crate::problem::completion::cells::{Cell, Repeats};
use crate::problem::maps::distances::{Distances, MOST_DISTANCES};

/// The share of the median distance up to which a point's distance to itself is taken as 0. The square root of a
/// rounding error in single precision is about 3e-4.
const ROUNDING: f64 = 1e-3;

pub(super) struct Listed {
    pub ids: Ids,
    pub description: String,
    pub warnings: Vec<String>,
    /// The values off the diagonal, in the file's order.
    pub cells: Vec<Cell>,
    pub squared: bool,
    /// The size of the largest value on the diagonal, and the most that it may be.
    pub diagonal: f64,
    pub most_diagonal: f64,
}

impl Listed {
    /// Has `fill` add a file's values. Only all of them tell what is rounding on the diagonal, so a file with more
    /// than that is gone through again, for `fill` to say where.
    pub fn gather(squared: bool, mut fill: impl FnMut(&mut Self) -> Result<()>) -> Result<Self> {
        let (ids, description, warnings, cells) = (Ids::numbered(0), String::new(), Vec::new(), Vec::new());
        let mut listed =
            Self { ids, description, warnings, cells, squared, diagonal: 0.0, most_diagonal: f64::INFINITY };
        fill(&mut listed)?;
        if listed.diagonal > 0.0 {
            listed.most_diagonal = rounding_of_zero(listed.cells.iter().map(|cell| cell.value), squared);
        }
        if listed.diagonal > listed.most_diagonal {
            listed.cells.clear();
            fill(&mut listed)?;
        }
        Ok(listed)
    }

    /// Whether the diagonal so far is 0 up to rounding.
    pub fn has_zero_diagonal(&self) -> bool {
        self.diagonal <= rounding_of_zero(self.cells.iter().map(|cell| cell.value), self.squared)
    }

    /// The values, as a description names them.
    pub fn what(&self) -> &'static str {
        if self.squared { "squared distances" } else { "distances" }
    }

    /// Adds a field of text, unless it is a hole.
    pub fn add_field(&mut self, from: usize, to: usize, field: &str, numbers: &Numbers) -> Checked {
        match numbers.classify(field.as_bytes()) {
            Field::Number(value) => self.add(from, to, value),
            Field::Hole => Ok(()),
            Field::Refused(cause) => Err(cause),
            Field::Word => Err(format!(
                "{} is not a number; if it marks a missing value, give it to --missing",
                quote(field.as_bytes())
            )),
        }
    }

    pub fn add(&mut self, from: usize, to: usize, value: f64) -> Checked {
        if from == to && value.abs() > self.most_diagonal {
            return Err(format!("a point's distance to itself is 0, not {value}"));
        } else if from == to {
            self.diagonal = self.diagonal.max(value.abs());
            return Ok(());
        } else if value < 0.0 && !self.squared {
            return Err(format!("the distance {value} is negative; if it marks a missing value, give it to --missing"));
        } else if (if self.squared { value.abs() } else { value * value }) > MOST_MAGNITUDE {
            return Err(format!("{value:e} is past the limit of {MOST_MAGNITUDE:e} on a squared distance"));
        } else if self.cells.len() == 2 * MOST_DISTANCES {
            return Err(format!("there are more than {MOST_DISTANCES} distances"));
        }
        self.cells.push(Cell { row: from as u32, column: to as u32, value });
        Ok(())
    }

    /// A matrix that keeps its distances in one triangle often has zeros in the other.
    pub fn drop_zero_triangle(&mut self) {
        let above = |cell: &Cell| cell.row < cell.column;
        let has_values = |side: bool| self.cells.iter().any(|cell| above(cell) == side && cell.value != 0.0);
        let (upper, lower, count) = (has_values(true), has_values(false), self.cells.len());
        self.cells.retain(|cell| upper == lower || above(cell) == upper);
        if self.cells.len() < count {
            let side = if upper { "lower" } else { "upper" };
            self.warnings.push(format!("the {side} triangle holds only zeros, so it is taken as empty"));
        }
    }

    /// Whether a pair is listed with different values.
    pub fn has_conflicts(&self) -> bool {
        let differ = |pair: &[(Cell, usize)]| pair.iter().any(|(cell, _)| !same(cell.value, pair[0].0.value));
        self.by_pair().chunk_by(same_pair).any(differ)
    }

    pub fn finish(mut self, options: &ReadOptions) -> Result<DistanceFile> {
        if self.cells.is_empty() {
            return Err(Error::Invalid(format!("there is no distance (read as {})", self.description)));
        }
        let mut distances = Distances::new(self.ids.len())?;
        self.merge_repeats(options.repeats)?;
        for &Cell { row, column, value } in &self.cells {
            distances.add_squared(row as usize, column as usize, if self.squared { value } else { value * value })?;
        }
        self.warn_of_values(
            "are 0, which puts two points in one place; if 0 marks a hole, give --missing 0",
            |value| value == 0.0,
        );
        self.warn_of_values("are negative, and taken as noise; if they mark holes, see --missing", |value| value < 0.0);
        self.warn_of_ids();
        if self.diagonal > 0.0 {
            self.description += &format!(", a diagonal of up to {:.1e} taken as 0", self.diagonal);
        }
        let Self { ids, description, warnings, .. } = self;
        Ok(DistanceFile { distances, ids, description, warnings, options: options.clone() })
    }

    /// The cells with their positions, by pair and then by value.
    fn by_pair(&self) -> Vec<(Cell, usize)> {
        let mut sorted: Vec<(Cell, usize)> = self.cells.iter().copied().zip(0..).collect();
        sorted.sort_unstable_by(|(a, _), (b, _)| ends(a).cmp(&ends(b)).then(a.value.total_cmp(&b.value)));
        sorted
    }

    fn merge_repeats(&mut self, repeats: Repeats) -> Result<()> {
        let earliest = |run: &[(Cell, usize)]| run.iter().map(|&(_, position)| position).min().unwrap_or(0);
        let (mut kept, mut conflicts, mut example) = (vec![false; self.cells.len()], 0, None);
        for pair in self.by_pair().chunk_by(same_pair) {
            let values = || pair.chunk_by(|a, b| same(a.0.value, b.0.value));
            let first = earliest(pair);
            kept[first] = true;
            if values().count() == 1 {
                continue;
            }
            conflicts += 1;
            let (low, high) = (pair[0].0.value, pair[pair.len() - 1].0.value);
            let example =
                example.get_or_insert_with(|| format!("{} ({low} and {high})", self.name(&self.cells[first])));
            match repeats {
                Repeats::Refuse => return Err(Error::Invalid(format!("{example} is listed with different values"))),
                Repeats::First => {}
                Repeats::Mean => {
                    self.cells[first].value = pair.iter().map(|(cell, _)| cell.value).sum::<f64>() / pair.len() as f64;
                }
                Repeats::Last | Repeats::Sum => values().for_each(|run| kept[earliest(run)] = true),
            }
        }
        let outcome = match repeats {
            Repeats::First => "the first value is kept",
            Repeats::Mean => "the mean is used",
            _ => "each value counts as a measurement",
        };
        self.warnings.extend(example.map(|example| {
            format!(
                "{conflicts} pair(s) are listed with different values, such as {example}: {outcome} (see --repeats)"
            )
        }));
        let mut kept = kept.into_iter();
        self.cells.retain(|_| kept.next().unwrap_or(false));
        Ok(())
    }

    fn warn_of_values(&mut self, what: &str, is: fn(f64) -> bool) {
        let mut found = self.cells.iter().filter(|cell| is(cell.value));
        if let Some(first) = found.next() {
            let warning = format!("{} value(s), such as {}, {what}", 1 + found.count(), self.name(first));
            self.warnings.push(warning);
        }
    }

    fn warn_of_ids(&mut self) {
        let mut seen = HashMap::new();
        let alike = self.ids.names().find_map(|id| {
            // Long whole numbers that differ may round to one float.
            let number = id.parse::<f64>().ok().filter(|number| number.abs() < 1e15);
            Some((seen.insert(number.map_or_else(|| id.to_lowercase(), |number| number.to_string()), id)?, id))
        });
        let commented = self.ids.names().find(|id| id.starts_with('#'));
        let formula = self.ids.names().find(|id| id.starts_with(['=', '+', '-', '@']) && id.parse::<f64>().is_err());
        let warnings = [
            alike.map(|(first, second)| format!("the ids {first:?} and {second:?} are read as two points")),
            commented.map(|id| format!("the id {id:?} starts with #; such lines are read as data, not as comments")),
            formula.map(|id| format!("a spreadsheet would take the id {id:?} in a CSV file as a formula; write .xlsx")),
        ];
        self.warnings.extend(warnings.into_iter().flatten());
    }

    fn name(&self, cell: &Cell) -> String {
        let [from, to] = [cell.row, cell.column].map(|point| self.ids.get(point as usize).unwrap_or_default());
        format!("{from:?} to {to:?}")
    }
}

/// The largest value that is 0 up to rounding, beside these distances.
pub(super) fn rounding_of_zero(values: impl Iterator<Item = f64>, squared: bool) -> f64 {
    let mut sizes: Vec<f64> = values.map(f64::abs).filter(|&size| size > 0.0).collect();
    let Some(last) = sizes.len().checked_sub(1) else { return 0.0 };
    let median = *sizes.select_nth_unstable_by(last / 2, f64::total_cmp).1;
    median * if squared { ROUNDING * ROUNDING } else { ROUNDING }
}

fn ends(cell: &Cell) -> (u32, u32) {
    (cell.row.min(cell.column), cell.row.max(cell.column))
}

fn same_pair(a: &(Cell, usize), b: &(Cell, usize)) -> bool {
    ends(&a.0) == ends(&b.0)
}

/// The two triangles of a computed matrix may differ by rounding.
fn same(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-12 * a.abs().max(b.abs())
}
