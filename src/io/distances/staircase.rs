//! Finds lines that each have one field more than the last, or each one less.

use super::lines::{Line, Lines, Separator};
use crate::error::Result;
use crate::io::options::Decimal;
use crate::io::table::header::is_label_name;
use crate::io::table::number::{Field, Numbers};

/// The most lines without a number above a triangle: titles, a header, and the first point's name.
const MOST_TITLES: usize = 20;
/// The lines that show whether a text is a triangle at all, so that a long list of edges is not walked through.
const SAMPLED_LINES: usize = 200;
/// With fewer lines, a faulty triangle cannot be told from a faulty table.
const SURE_LINES: usize = 4;

pub(super) struct Staircase<'a> {
    pub separator: Separator,
    /// The lines above the first that has a value.
    pub top: Vec<Line<'a>>,
    pub steps: Vec<Step<'a>>,
    pub rising: bool,
    /// Whether empty fields fill all lines up to one length, as in a spreadsheet.
    pub padded: bool,
}

pub(super) struct Step<'a> {
    pub line: Line<'a>,
    /// The fields that belong to the triangle.
    pub length: usize,
    /// The fields with the empty ones at the end.
    pub width: usize,
}

impl<'a> Staircase<'a> {
    /// `None` if the lines are nothing like one, and an error if a few are out of step.
    pub fn find(lines: &'a Lines, separator: Separator) -> Result<Option<Self>> {
        // Blanks would swallow the holes of a table with tabs.
        let has_tabbed_hole = |line: Line| line.text.contains("\t\t") || line.text.starts_with('\t');
        let guessed = lines.options.separator.is_none();
        if guessed && separator == Separator::Blanks && lines.iter().take(SAMPLED_LINES).any(has_tabbed_hole) {
            return Ok(None);
        }
        let sample = Self::of(lines, separator, SAMPLED_LINES);
        if sample.steps.is_empty() || 2 * sample.regular_steps() < sample.steps.len() - 1 {
            return Ok(None);
        }
        let whole = Self::of(lines, separator, usize::MAX);
        let Some(at) = whole.steps.windows(2).position(|pair| !whole.is_regular(pair)) else { return Ok(Some(whole)) };
        if !whole.is_sure() {
            return Ok(None);
        }
        let (before, Step { line, length, .. }) = (whole.steps[at].length, &whole.steps[at + 1]);
        let cause = format!(
            "this line has {length} field(s) and the one before has {before}, but each line of a triangle has one {}; \
             write NA for a missing distance",
            if whole.rising { "more" } else { "less" }
        );
        Err(lines.refuse(line.number, cause))
    }

    /// Whether the text can be nothing but a triangle.
    pub fn is_sure(&self) -> bool {
        !self.padded && self.steps.len() >= SURE_LINES
    }

    pub fn first_fields(&self) -> Vec<String> {
        self.steps.iter().map(|step| self.separator.split(&step.line.text)[0].to_string()).collect()
    }

    /// The fields of a line above the values, less an empty corner.
    pub fn names(&self, line: &Line) -> Vec<String> {
        let fields = self.separator.split_filled(&line.text);
        fields.iter().skip_while(|field| field.is_empty()).map(|field| field.to_string()).collect()
    }

    fn of(lines: &'a Lines, separator: Separator, most: usize) -> Self {
        let spellings = [Decimal::Point, Decimal::Comma].map(|decimal| Numbers::new(decimal, true, &[]));
        let is_word = |field: &str| spellings.iter().all(|numbers| numbers.classify(field.as_bytes()) == Field::Word);
        // A line that is mostly words is a title or a header. The first field may be a label, so it counts only alone.
        let is_above = |line: &Line| {
            let fields = separator.split_filled(&line.text);
            let values = &fields[usize::from(fields.len() > 1)..];
            values.is_empty() || 2 * values.iter().filter(|field| is_word(field)).count() > values.len()
        };
        let mut top: Vec<Line> = lines.iter().take(MOST_TITLES).take_while(is_above).collect();
        let step = |line: Line<'a>| {
            let fields = separator.split(&line.text);
            let length = fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1);
            let width = fields.len();
            drop(fields);
            Step { line, length, width }
        };
        let mut steps: Vec<Step> = lines.iter().skip(top.len()).take(most).map(step).collect();
        if has_numeric_header(lines, separator, &top, &steps) {
            top.push(steps.remove(0).line);
        }
        let padded = steps.windows(2).all(|pair| pair[0].width == pair[1].width) && steps.len() > 1;
        if !padded {
            // Empty fields at the end are holes, unless every line ends in one.
            let spare = usize::from(steps.iter().all(|step| step.length < step.width));
            steps.iter_mut().for_each(|step| step.length = step.width - spare);
        }
        let count = |wanted: fn(&usize, &usize) -> bool| {
            steps.windows(2).filter(|pair| wanted(&pair[0].length, &pair[1].length)).count()
        };
        let rising = count(usize::lt) >= count(usize::gt);
        Self { separator, top, steps, rising, padded }
    }

    fn is_regular(&self, pair: &[Step]) -> bool {
        if self.rising { pair[0].length + 1 == pair[1].length } else { pair[0].length == pair[1].length + 1 }
    }

    fn regular_steps(&self) -> usize {
        self.steps.windows(2).filter(|pair| self.is_regular(pair)).count()
    }
}

/// Whether the first line of numbers names the columns: it has an empty corner, or is out of step and holds
/// distinct whole numbers.
fn has_numeric_header(lines: &Lines, separator: Separator, top: &[Line], steps: &[Step]) -> bool {
    let [first, second, third, ..] = steps else { return false };
    let fields = separator.split_filled(&first.line.text);
    let has_names_above =
        top.last().is_some_and(|line| separator.split_filled(&line.text).len() + 2 >= steps.len().max(4));
    match lines.options.header {
        Some(given) => return given && !has_names_above,
        None if fields.len() < 2 => return false,
        None => {}
    }
    let numbers: Option<Vec<u64>> = fields[1..].iter().map(|field| field.parse().ok()).collect();
    let ascending = numbers.is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b));
    let in_step = first.length + third.length == 2 * second.length;
    let cornered = fields[0].is_empty()
        || is_label_name(&fields[0]) && separator.split(&second.line.text)[0].parse::<u64>().is_ok();
    ascending && (cornered || !in_step && fields[0].parse::<u64>().is_ok())
}
