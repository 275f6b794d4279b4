//! PHYLIP: the number of points, and then each point's name and distances, which may go on over several lines.
//!
//! The file does not say which shape it has or where a name ends. Each reading is tried, and one is taken only if it
//! uses every line, ends each row at a line's end, and finds zeros on the diagonal.

use std::borrow::Cow;

use indexmap::IndexSet;

use super::lines::{Line, Lines, Separator};
use super::listed::Listed;
use super::shape::Shape;
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::io::source::quote;
use crate::io::table::number::{Field, Numbers};
use crate::problem::maps::distances::MOST_POINTS;

/// The width of a name in the strict format.
const NAME_WIDTH: usize = 10;
/// The most lines above the number of points.
const MOST_TITLES: usize = 10;
/// Those with a diagonal come first, as its zeros vouch for a reading.
const SHAPES: [Shape; 5] = [
    Shape::Square,
    Shape::Lower { diagonal: true },
    Shape::Upper { diagonal: true },
    Shape::Lower { diagonal: false },
    Shape::Upper { diagonal: false },
];

/// The line with the number of points.
#[derive(Clone, Copy)]
pub(super) struct Count {
    line: u64,
    points: usize,
    /// Whether empty fields follow the number, so that it could be the first row of a table too.
    pub padded: bool,
    /// Whether the next line starts with a number too, and not with a name.
    pub may_be_value: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Naming {
    /// The first field, and between blanks the further words before the first value.
    Words,
    /// The first ten characters, which may hold anything and touch the first value.
    Strict,
    None,
}

struct Reading<'a> {
    lines: &'a Lines<'a>,
    count: Count,
    separator: Separator,
    numbers: &'a Numbers,
    shape: Shape,
    naming: Naming,
}

/// The first line that ends in a digit, if it holds a number of points and nothing else.
pub(super) fn find_count(lines: &Lines) -> Option<Count> {
    let is_title = |line: &Line| {
        !line.text.trim_end_matches([',', ';', '\t', ' ', '"']).ends_with(|last: char| last.is_ascii_digit())
    };
    let line = lines.iter().take(MOST_TITLES + 1).find(|line| !is_title(line))?;
    let bare = line.text.trim_end_matches([',', ';', '|', '\t', ' ']);
    let digits = bare.trim().trim_matches('"');
    // A number too large to hold is past the limit too.
    let points = digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().unwrap_or(usize::MAX))?;
    let below = lines.iter().find(|own| own.number > line.number);
    let is_value = |field: &str| Numbers::plain(&lines.options.missing).classify(field.as_bytes()) != Field::Word;
    let may_be_value = below.iter().any(|line| {
        line.text
            .trim_start()
            .split([',', ';', '|', '\t', ' '])
            .next()
            .is_some_and(|first| is_value(first.trim_matches('"')))
    });
    let padded = bare != line.text.trim_end_matches(' ');
    (points > 1).then_some(Count { line: line.number, points, padded, may_be_value })
}

pub(super) fn read(lines: &Lines, count: Count, squared: bool) -> Result<Listed> {
    if count.points > MOST_POINTS {
        return Err(lines.refuse(count.line, format!("this number of points is past the limit of {MOST_POINTS}")));
    }
    let mut spellings = Vec::new();
    // Of the readings that fail, the one that gets furthest is likely the one that was meant.
    let mut furthest = (0, lines.refuse(count.line, "the file has a number of points and no distances"));
    for separator in lines.separators() {
        match lines.numbers(separator) {
            Ok(numbers) => spellings.push((separator, numbers)),
            Err(doubt) => furthest = (usize::MAX, doubt),
        }
    }
    for shape in SHAPES {
        for (separator, numbers) in &spellings {
            for naming in [Naming::Words, Naming::Strict, Naming::None] {
                let reading = Reading { lines, count, separator: *separator, numbers, shape, naming };
                if !reading.is_allowed() {
                    continue;
                }
                let mut progress = 0;
                match reading.read(squared, &mut progress) {
                    Ok(listed) => return Ok(listed),
                    Err(error) if progress > furthest.0 => furthest = (progress, error),
                    Err(_) => {}
                }
            }
        }
    }
    Err(furthest.1)
}

impl Reading<'_> {
    fn is_allowed(&self) -> bool {
        let labelled = self.naming != Naming::None;
        self.lines.options.row_labels.is_none_or(|given| given == labelled)
            && (self.naming != Naming::Strict || self.separator == Separator::Blanks)
    }

    /// `progress` counts the rows and the values that are read.
    fn read(&self, squared: bool, progress: &mut usize) -> Result<Listed> {
        let (points, mut names) = (self.count.points, IndexSet::new());
        let mut has_fitted = false;
        let mut listed = Listed::gather(squared, |listed| {
            (*progress, names) = (1, IndexSet::new());
            let outcome = self.read_rows(listed, &mut names, progress);
            has_fitted |= outcome.is_ok();
            if has_fitted {
                // Only the diagonal can still be wrong.
                *progress = usize::MAX;
            } else if !listed.has_zero_diagonal() {
                // A wrong shape can get far by taking distances for its diagonal.
                *progress = 1;
            }
            outcome
        })?;
        listed.drop_zero_triangle();
        let description = format!(
            "PHYLIP {}: {}{}{}",
            listed.what(),
            self.shape.name(),
            match self.naming {
                Naming::Words => "",
                Naming::Strict => ", names of ten characters",
                Naming::None => ", no names",
            },
            self.separator.describe(self.numbers)
        );
        let ids = Ids::named(names).filter(|ids| !ids.is_empty()).unwrap_or_else(|| Ids::numbered(points));
        Ok(Listed { ids, description, ..listed })
    }

    fn read_rows(&self, listed: &mut Listed, names: &mut IndexSet<String>, progress: &mut usize) -> Result<()> {
        let (points, mut last) = (self.count.points, self.count.line);
        let mut rest = self.lines.iter().skip_while(|line| line.number <= self.count.line);
        for row in 0..points {
            if self.naming == Naming::None && self.shape.columns(row, points).is_empty() {
                continue;
            }
            let truncated = || self.refuse(last, format!("the file ends after {row} row(s)"));
            let line = rest.next().ok_or_else(truncated)?;
            last = self.read_row(row, line, &mut rest, listed, names, progress)?;
        }
        match rest.next() {
            None => Ok(()),
            Some(line) if line.text.trim().parse() == Ok(points) => {
                Err(self.refuse(line.number, "a second matrix starts here, and only a file of one is read"))
            }
            Some(line) => Err(self.refuse(line.number, "this line comes after the last row")),
        }
    }

    /// Reads the row that starts on `line`, and returns the line on which it ends.
    fn read_row<'a>(
        &self,
        row: usize,
        mut line: Line<'a>,
        rest: &mut impl Iterator<Item = Line<'a>>,
        listed: &mut Listed,
        names: &mut IndexSet<String>,
        progress: &mut usize,
    ) -> Result<u64> {
        let mut columns = self.shape.columns(row, self.count.points);
        let (start, wanted) = (line.number, columns.len());
        let miscounted =
            |found: &str| self.refuse(start, format!("row {} has {found} than {wanted} value(s)", row + 1));
        // Unnamed rows with no diagonal could be cut into either triangle.
        let may_wrap = self.naming != Naming::None || self.shape.has_diagonal();
        loop {
            let (name, values) = match line.number == start {
                true => self.split_name(&line.text).map_err(|cause| self.refuse(start, cause))?,
                false => (None, self.separator.split(&line.text)),
            };
            if line.number != start && self.is_word(&values[0]) {
                return Err(miscounted("fewer"));
            } else if let Some(name) = name.and_then(|name| names.replace(name)) {
                return Err(self.refuse(start, format!("{} names two rows", quote(name.as_bytes()))));
            }
            for value in &values {
                match columns.next() {
                    Some(column) => {
                        let added = listed.add_field(row, column, value, self.numbers);
                        added.map_err(|cause| self.refuse(line.number, cause))?;
                        *progress += 1;
                    }
                    None if value.is_empty() => {}
                    None => return Err(miscounted("more")),
                }
            }
            if columns.is_empty() {
                *progress += 1;
                return Ok(line.number);
            }
            line = rest.next().filter(|_| may_wrap).ok_or_else(|| miscounted("fewer"))?;
        }
    }

    fn split_name<'a>(&self, line: &'a str) -> std::result::Result<(Option<String>, Vec<Cow<'a, str>>), &'static str> {
        let (name, values) = match self.naming {
            Naming::None => return Ok((None, self.separator.split(line))),
            Naming::Words if self.separator == Separator::Blanks => {
                let mut fields = self.separator.split(line);
                let further = fields[1..].iter().take_while(|field| self.is_word(field)).count();
                let values = fields.split_off(1 + further);
                (fields.join(" "), values)
            }
            Naming::Words => {
                let mut fields = self.separator.split(line);
                (fields.remove(0).into_owned(), fields)
            }
            Naming::Strict => {
                let (name, rest) = line.split_at(line.char_indices().nth(NAME_WIDTH).map_or(line.len(), |(at, _)| at));
                (name.trim().to_owned(), self.separator.split_filled(rest))
            }
        };
        // A wrong separator or width must not hide a value in the name.
        let is_fraction = |word: &str| word.contains(['.', ',']) && word.replace(',', ".").parse::<f64>().is_ok();
        if name.is_empty() {
            Err("the row has no name")
        } else if name.contains('\t')
            || self.naming == Naming::Strict && name.contains("  ")
            || name.split(' ').skip(1).any(is_fraction)
        {
            Err("the row's name runs into its values")
        } else {
            Ok((Some(name), values))
        }
    }

    fn is_word(&self, field: &str) -> bool {
        self.numbers.classify(field.as_bytes()) == Field::Word
    }

    fn refuse(&self, line: u64, cause: impl std::fmt::Display) -> Error {
        let Count { line: first, points, .. } = self.count;
        let reading = format!("read as PHYLIP's {} of {points} points", self.shape.name());
        self.lines.refuse(line, format!("{cause} ({reading}; if line {first} is no such count, give --skip {first})"))
    }
}
