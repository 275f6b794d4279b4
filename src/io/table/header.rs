//! Judges whether one record names the columns of those below it.

use super::dialect::Row;
use super::names::is_row_kind;
pub(in crate::io) use super::names::{is_label_name, simplify};
use super::number::{Field, Numbers};
use crate::io::source::{decode, quote};

/// The rows that a record is compared with.
const COMPARED_ROWS: usize = 200;
/// With fewer rows, a value outside their range or a label unlike theirs is no surprise.
const FEWEST_ROWS: usize = 4;
/// Some row is the largest, and it may come first. One that is this many ranges beyond the others is something else.
const FAR: f64 = 0.5;
/// Years that head columns in ascending order, and the narrower span that is trusted in any order.
const YEARS: std::ops::Range<f64> = 1500.0..2200.0;
const RECENT_YEARS: std::ops::Range<f64> = 1900.0..2101.0;

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Header,
    Data,
    /// Data, with something of a header about it.
    Doubtful,
    /// The user must say, for this reason.
    Ambiguous(String),
}

/// The records below the one that is judged. All have its width.
#[derive(Clone, Copy)]
pub(super) struct Body<'a> {
    pub rows: &'a [&'a Row],
    pub numbers: &'a Numbers,
    /// The columns that are not mostly words.
    pub numeric: &'a [usize],
}

/// The columns that are not mostly words, less those that spare separators make.
pub(super) fn numeric_columns(first: &Row, rows: &[&Row], numbers: &Numbers) -> Vec<usize> {
    let is_numeric = |&index: &usize| {
        let (mut words, mut values) = (0, 0);
        for row in rows {
            match numbers.interpret(&row.fields[index]) {
                Field::Word => words += 1,
                Field::Number(_) => values += 1,
                _ => {}
            }
        }
        let is_empty = first.fields[index].is_empty() && rows.iter().all(|row| row.fields[index].is_empty());
        words <= values && !(is_empty && index > 0)
    };
    (0..first.fields.len()).filter(is_numeric).collect()
}

fn is_ascending(values: &[f64]) -> bool {
    values.is_sorted_by(|a, b| a < b)
}

/// Whether values rise or fall, as doses and times do, with repeats for replicates.
fn is_ordered(values: &[f64]) -> bool {
    let steps = values.windows(2).filter(|pair| pair[0] != pair[1]).count();
    steps > 1 && (values.is_sorted_by(|a, b| a <= b) || values.is_sorted_by(|a, b| a >= b))
}

fn are_whole(values: &[f64]) -> bool {
    values.iter().all(|value| value.fract() == 0.0)
}

fn has_digit(field: &[u8]) -> bool {
    field.iter().any(u8::is_ascii_digit)
}

impl Body<'_> {
    pub fn is_labelled(&self) -> bool {
        self.numeric.first() != Some(&0)
    }

    fn compared(&self) -> &[&Row] {
        &self.rows[..self.rows.len().min(COMPARED_ROWS)]
    }

    fn value(&self, row: &Row, index: usize) -> Option<f64> {
        if let Field::Number(value) = self.numbers.interpret(&row.fields[index]) { Some(value) } else { None }
    }

    fn values(&self, row: &Row) -> Vec<f64> {
        self.numeric.iter().filter_map(|&index| self.value(row, index)).collect()
    }

    /// The row's words and numbers in the numeric columns. `50%` is a word over numbers that have no unit.
    pub fn split(&self, row: &Row) -> (Vec<usize>, Vec<f64>) {
        let has_unit = |field: &[u8]| self.numbers.undress(field).is_some_and(|(_, dress)| dress.unit.is_some());
        let mostly_units =
            2 * self.numeric.iter().filter(|&&index| has_unit(&row.fields[index])).count() > self.values(row).len();
        let is_word = |&index: &usize| {
            let field = &row.fields[index];
            self.numbers.interpret(field) == Field::Word
                || mostly_units && has_unit(field) && self.compared().iter().all(|row| !has_unit(&row.fields[index]))
        };
        let (words, others): (Vec<usize>, Vec<usize>) = self.numeric.iter().partition(|index| is_word(index));
        (words, others.into_iter().filter_map(|index| self.value(row, index)).collect())
    }

    pub fn holes(&self, row: &Row) -> usize {
        let is_hole = |index: usize| self.numbers.interpret(&row.fields[index]) == Field::Hole;
        self.numeric.iter().filter(|&&index| index > 0 && is_hole(index)).count()
    }

    /// Whether the row's label has no digit where all the others have one, as `compound` over `s01` and `s02`.
    pub fn has_odd_label(&self, row: &Row) -> bool {
        let mut labels = self.compared().iter().filter(|row| row.has_number(self.numbers)).map(|row| &row.fields[0]);
        self.is_labelled()
            && self.rows.len() >= FEWEST_ROWS
            && !has_digit(&row.fields[0])
            && labels.all(|label| has_digit(label))
    }

    /// Whether the row's label is a name for labels, such as `id` or `gene`, or is empty. One that recurs, as `no` does
    /// in a column of answers, is data.
    pub fn has_named_label(&self, row: &Row) -> bool {
        let corner = decode(&row.fields[0]);
        self.is_labelled() && (is_label_name(&corner) || is_row_kind(&corner)) && !self.repeats_label(row)
    }

    pub fn repeats_label(&self, row: &Row) -> bool {
        self.rows.iter().any(|other| other.fields[0] == row.fields[0] && other.has_number(self.numbers))
    }

    /// The share of the row's numbers that lie outside the range of their column, by `margin` times that range.
    pub fn share_outside(&self, row: &Row, margin: f64) -> f64 {
        let is_outside = |&&index: &&usize| {
            let column: Vec<f64> = self.compared().iter().filter_map(|row| self.value(row, index)).collect();
            let low = column.iter().copied().fold(f64::INFINITY, f64::min);
            let high = column.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let beyond = |own: f64| (low - own).max(own - high) > margin * (high - low);
            column.len() >= FEWEST_ROWS && self.value(row, index).is_some_and(beyond)
        };
        self.numeric.iter().filter(is_outside).count() as f64 / self.values(row).len().max(1) as f64
    }

    /// The numbers below the row. Under an empty corner, the first of each line is its number.
    fn others(&self, row: &Row) -> Vec<f64> {
        let numbered = usize::from(row.fields[0].is_empty() && !self.is_labelled());
        self.compared().iter().flat_map(|row| self.values(row).into_iter().skip(numbered)).collect()
    }

    /// Whether the row's numbers are years, and those below are not.
    pub fn has_years(&self, row: &Row) -> bool {
        let values = self.values(row);
        if values.len() < 2 || !are_whole(&values) || !values.iter().all(|value| YEARS.contains(value)) {
            return false;
        }
        let others = self.others(row);
        let alike = others.iter().filter(|value| YEARS.contains(value)).count();
        is_ascending(&values) && 2 * alike <= others.len()
            || values.iter().all(|value| RECENT_YEARS.contains(value)) && 10 * alike <= others.len()
    }

    /// Whether most rows are in the order that `is_in_order` tests for.
    fn are_usually(&self, is_in_order: fn(&[f64]) -> bool) -> bool {
        let rows = &self.rows[..self.rows.len().min(20)];
        let is_alike = |values: Vec<f64>| values.len() > 1 && is_in_order(&values);
        2 * rows.iter().filter(|row| is_alike(self.values(row))).count() >= rows.len()
    }

    pub fn judge(&self, row: &Row) -> Verdict {
        let (words, values) = self.split(row);
        let either = |is_header: bool| if is_header { Verdict::Header } else { Verdict::Data };
        if self.rows.is_empty() {
            return either(values.is_empty() || !words.is_empty() && self.has_years(row));
        }
        let named = self.has_named_label(row);
        if let Some(&stray) = words.first() {
            let words_lead = words.iter().zip(self.numeric).all(|(word, numeric)| word == numeric);
            let corner = decode(&row.fields[0]);
            let numbered =
                is_ascending(&values) && (values.len() > 2 || is_label_name(&corner) || is_row_kind(&corner));
            if words.len() >= values.len() || words_lead && numbered || named && numbered || self.has_years(row) {
                return Verdict::Header;
            }
            let word = quote(&row.fields[stray]);
            return Verdict::Ambiguous(format!("{word} is not a number; if this line is a header, give --header"));
        }
        if values.is_empty() {
            Verdict::Data
        } else if self.holes(row) > 0 {
            // Merged cells leave gaps between the years.
            either(self.has_years(row) && (named || self.has_odd_label(row)))
        } else if named && is_label_name(&decode(&row.fields[0])) || self.has_years(row) {
            Verdict::Header
        } else if named && (are_whole(&values) || is_ascending(&values) || is_ordered(&values)) {
            Verdict::Header
        } else {
            self.judge_positions(row, &values).unwrap_or_else(|| self.judge_levels(row, &values))
        }
    }

    /// A verdict on a row that may count the columns, or hold many rising numbers such as wavelengths.
    fn judge_positions(&self, row: &Row, values: &[f64]) -> Option<Verdict> {
        let (usual, others, count) = (self.are_usually(is_ascending), self.others(row), values.len());
        let fractional = 2 * others.iter().filter(|value| value.fract() != 0.0).count() > others.len();
        let counting = are_whole(values) && count > 1 && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
        let is_whole = |row: &&Row| self.value(row, 0).is_some_and(|value| value.fract() == 0.0);
        let counted_rows = row.fields[0].is_empty() && self.rows.iter().all(is_whole);
        let plain_digits = row.fields.iter().all(|field| !field.contains(&b'.'));
        let from_zero = counting && values[0] == 0.0 && plain_digits && count > 2;
        let over_floats = || {
            let fields = self.rows.iter().flat_map(|row| &row.fields);
            fields.filter(|field| field.ends_with(b".0")).count() > self.rows.len()
        };
        if counting && (fractional && plain_digits && count > 2 || !usual && (count > 5 || counted_rows))
            || !usual && (self.is_labelled() || counted_rows) && is_ascending(values) && count > 7
            || from_zero && over_floats()
        {
            return Some(Verdict::Header);
        }
        let odd_one_out = are_whole(values) && plain_digits && fractional && is_ascending(values) && count > 3;
        let from_one = counting && self.is_labelled() && count > 2 && values[0] <= 1.0;
        if !usual && (from_zero || odd_one_out || from_one) { Some(ambiguous()) } else { None }
    }

    /// A verdict on a row that may hold doses, depths or times. Three things set such a row apart from data: its
    /// order, its distance from the columns' values, and its label.
    fn judge_levels(&self, row: &Row, values: &[f64]) -> Verdict {
        // Without labels, three numbers are as likely the first line of a long table.
        if !self.is_labelled() && values.len() < 4 {
            return Verdict::Data;
        }
        let ordered = is_ordered(values) && !self.are_usually(is_ordered);
        let (outside, odd_label) = (self.share_outside(row, 0.0) >= 0.5, self.has_odd_label(row));
        match (ordered, outside, odd_label) {
            (true, true, true) => Verdict::Header,
            (true, true, false) | (true, false, true) | (false, true, true) => ambiguous(),
            (false, false, true) => Verdict::Doubtful,
            (true, false, false) if self.is_labelled() && values.len() > 4 => Verdict::Doubtful,
            (false, true, false) if self.is_labelled() && values.len() > 1 && self.share_outside(row, FAR) >= 0.5 => {
                Verdict::Doubtful
            }
            _ => Verdict::Data,
        }
    }
}

fn ambiguous() -> Verdict {
    Verdict::Ambiguous("this line may be a header or data; give --header or --no-header".into())
}
