//! A triangle of distances with short lines. The diagonal, the row labels and the header are each optional.

use std::collections::HashSet;

use super::labels::Labels;
use super::lines::{Line, Lines};
use super::listed::{Listed, rounding_of_zero};
use super::shape::Shape;
use super::staircase::{Staircase, Step};
use crate::error::{Error, Result};
use crate::io::table::number::{Field, Numbers};

/// A first column of this many ascending whole numbers is seldom distances by chance: one time in 24.
const SUSPECT_LABELS: usize = 4;

struct Triangle<'a> {
    lines: &'a Lines<'a>,
    stairs: &'a Staircase<'a>,
    numbers: Numbers,
    squared: bool,
}

/// How the lines lie in the matrix.
struct Plan {
    shape: Shape,
    labelled: bool,
    points: usize,
    /// The row of the first line: 1 if the first point, which has no distances of its own, has no line.
    first_row: usize,
}

/// `None` if no separator makes a triangle of the text.
pub(super) fn read(lines: &Lines, squared: bool) -> Result<Option<Listed>> {
    let mut refusal = None;
    for separator in lines.separators() {
        let stairs = match Staircase::find(lines, separator) {
            Ok(Some(stairs)) => stairs,
            Ok(None) => continue,
            Err(error) => {
                refusal.get_or_insert(error);
                continue;
            }
        };
        let triangle = lines.numbers(separator).map(|numbers| Triangle { lines, stairs: &stairs, numbers, squared });
        match triangle.and_then(|triangle| triangle.read()) {
            Ok(Some(listed)) => return Ok(Some(listed)),
            // A table would be read some other way, or refused for a better reason.
            Err(error) if !stairs.padded => _ = refusal.get_or_insert(error),
            _ => {}
        }
    }
    refusal.map_or(Ok(None), Err)
}

impl Triangle<'_> {
    fn read(&self) -> Result<Option<Listed>> {
        let Staircase { separator, steps, rising, padded, .. } = self.stairs;
        let (shortest, longest) =
            if *rising { (&steps[0], &steps[steps.len() - 1]) } else { (&steps[steps.len() - 1], &steps[0]) };
        // Spare columns may belong to points with no distance, so such a table is left to the reader of squares.
        if *padded && *rising && longest.length < longest.width || steps.len() < 2 {
            return Ok(None);
        } else if !(1..=2).contains(&shortest.length) {
            let cause = "these lines form a triangle whose tip is missing; the file may be cut short";
            return if self.stairs.is_sure() { Err(self.refuse(shortest, cause)) } else { Ok(None) };
        }
        let mut warnings = Vec::new();
        let plan = self.plan(shortest.length, &mut warnings)?;
        let Labels { ids, header, titles } = Labels::find(self.lines, self.stairs, plan.labelled, plan.points)?;
        let mut listed = Listed::gather(self.squared, |listed| {
            for (step, row) in steps.iter().zip(plan.first_row..) {
                let fields = separator.split(&step.line.text);
                for (field, column) in
                    fields[usize::from(plan.labelled)..].iter().zip(plan.shape.columns(row, plan.points))
                {
                    listed.add_field(row, column, field, &self.numbers).map_err(|cause| self.refuse(step, cause))?;
                }
            }
            Ok(())
        })?;
        if *padded && !plan.labelled && !plan.shape.has_diagonal() && !header {
            let points = plan.points;
            warnings.push(format!("the table's diagonal is not 0, so it is read as distances between {points} points"));
        }
        listed.warnings.extend(warnings);
        let description = format!(
            "{}: {}, {} row labels{}, {}{}",
            listed.what(),
            plan.shape.name(),
            if plan.labelled { "with" } else { "no" },
            separator.describe(&self.numbers),
            if header { "with a header" } else { "no header" },
            if titles > 0 { format!(", {titles} title line(s) skipped") } else { String::new() }
        );
        Ok(Some(Listed { ids, description, ..listed }))
    }

    /// `tip` is the number of fields on the shortest line.
    fn plan(&self, tip: usize, warnings: &mut Vec<String>) -> Result<Plan> {
        let (rising, lines) = (self.stairs.rising, self.stairs.steps.len());
        let labelled = match self.lines.options.row_labels {
            Some(given) => given,
            None => tip == 2 || self.has_labels(warnings)?,
        };
        let values = tip - usize::from(labelled);
        if values == 2 {
            return Err(
                self.refuse(&self.stairs.steps[0], "without row labels, a triangle's shortest line has one field")
            );
        }
        let diagonal = values == 1 && self.has_diagonal(labelled)?;
        let lacks_a_line = values == 1 && !diagonal;
        Ok(Plan {
            shape: if rising { Shape::Lower { diagonal } } else { Shape::Upper { diagonal } },
            labelled,
            points: lines + usize::from(lacks_a_line),
            first_row: usize::from(lacks_a_line && rising),
        })
    }

    /// Whether the first fields are labels, where the lines' lengths allow both.
    fn has_labels(&self, warnings: &mut Vec<String>) -> Result<bool> {
        let (steps, firsts) = (&self.stairs.steps, self.stairs.first_fields());
        if 2 * firsts.iter().filter(|field| self.classify(field) == Field::Word).count() > firsts.len() {
            return Ok(true);
        }
        let Some(whole) = firsts.iter().map(|field| field.parse::<u64>().ok()).collect::<Option<Vec<u64>>>() else {
            return Ok(false);
        };
        if whole.len() < 3 || HashSet::<&u64>::from_iter(&whole).len() < whole.len() || self.has_diagonal(false)? {
            return Ok(false);
        } else if self.stairs.top.last().is_some_and(|line| self.stairs.names(line).ends_with(&firsts)) {
            return Ok(true);
        }
        let others: Vec<f64> = steps.iter().flat_map(|step| self.values(&step.line, true)).collect();
        let stands_out = 2 * others.iter().filter(|value| value.fract() != 0.0).count() > others.len();
        let counts = whole[0] <= 1 && whole.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
        if counts && stands_out {
            return Ok(true);
        } else if counts || stands_out {
            let cause = "the first field of each line may be an id or a distance; give --row-labels or --no-row-labels";
            return Err(self.refuse(&steps[0], cause));
        } else if whole.len() >= SUSPECT_LABELS && whole.is_sorted() {
            warnings.push("the first column is read as distances; if it holds ids, give --row-labels".into());
        }
        Ok(false)
    }

    /// Whether the values along the slope are the diagonal, and not the distances between neighbours in the list.
    fn has_diagonal(&self, labelled: bool) -> Result<bool> {
        let Staircase { separator, steps, rising, .. } = self.stairs;
        let on_slope = |step: &Step| {
            let fields = separator.split(&step.line.text);
            self.classify(&fields[if *rising { step.length - 1 } else { usize::from(labelled) }])
        };
        let number = |step: &Step| if let Field::Number(value) = on_slope(step) { Some(value) } else { None };
        let slope: Vec<f64> = steps.iter().filter_map(number).collect();
        let values: Vec<f64> = steps.iter().flat_map(|step| self.values(&step.line, labelled)).collect();
        if slope.len() > 2 && slope.iter().all(|&value| value == slope[0]) && slope[0] > 0.0 {
            let is_peak = values.iter().all(|&value| value <= slope[0]) && values.iter().any(|&value| value < slope[0]);
            if is_peak {
                let cause = format!(
                    "each line has {}, the largest value, where the diagonal would be; similarities are not distances, \
                     and a mark for no distance is given to --missing",
                    slope[0]
                );
                return Err(self.refuse(&steps[0], cause));
            }
        }
        // The slope's own values must not set the scale by which they are judged.
        let largest = slope.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let rounding = rounding_of_zero(values.into_iter().filter(|value| value.abs() > largest), self.squared);
        let zeros = slope.iter().filter(|value| value.abs() <= rounding).count();
        // A stray value among zeros is an error on its line, and no reason to shift every distance.
        Ok(2 * zeros > slope.len() || slope.is_empty())
    }

    /// The numbers on a line.
    fn values(&self, line: &Line, labelled: bool) -> Vec<f64> {
        let fields = self.stairs.separator.split(&line.text);
        let number = |field: &str| if let Field::Number(value) = self.classify(field) { Some(value) } else { None };
        fields[usize::from(labelled)..].iter().filter_map(|field| number(field)).collect()
    }

    fn classify(&self, field: &str) -> Field {
        self.numbers.classify(field.as_bytes())
    }

    fn refuse(&self, step: &Step, cause: impl ToString) -> Error {
        self.lines.refuse(step.line.number, cause)
    }
}
