//! Finds a table's separator and decimal mark from its first records.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;

use csv::ByteRecord;

use super::number::{Field, Numbers, dress_of, parse, trim};
use super::records::Separator;
use crate::error::{Error, Result};
use crate::io::options::{Decimal, ReadOptions};
use crate::io::source::quote;
use crate::io::text::Piece;

/// In order of preference on a tie.
const MARKS: [Separator; 5] = [
    Separator::Byte(b'\t'),
    Separator::Byte(b';'),
    Separator::DoubleColon,
    Separator::Byte(b','),
    Separator::Byte(b'|'),
];

/// The most records above a table.
pub(super) const MOST_TITLES: usize = 1000;
/// The records whose line is known: enough for the titles and the header. Finding a line takes a scan.
const NUMBERED_RECORDS: usize = MOST_TITLES + 100;
/// In the vote on a table's width, a record with a number counts as this many without, such as titles and notes.
const DATA_VOTES: usize = 10;
/// Blanks must win clearly: they also split a title, or a table with tabs, into something regular.
const BLANKS_HANDICAP: f64 = 0.8;

/// One record of the sample that detection looks at, with trimmed fields.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub line: u64,
    pub fields: Vec<Vec<u8>>,
}

impl Row {
    pub fn new(line: u64, record: &ByteRecord) -> Self {
        Self { line, fields: record.iter().map(|field| trim(field).to_vec()).collect() }
    }

    /// The number of fields that are not empty.
    pub fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.is_empty()).count()
    }

    /// Whether it has this width and is not blank.
    pub fn is_filled(&self, width: usize) -> bool {
        self.fields.len() == width && self.fields.iter().any(|field| !field.is_empty())
    }

    pub fn is_comment(&self) -> bool {
        self.fields[0].starts_with(b"#")
    }

    pub fn has_number(&self, numbers: &Numbers) -> bool {
        self.fields.iter().rev().any(|field| matches!(numbers.interpret(field), Field::Number(_)))
    }
}

/// The first records, up to about `most_fields` fields but at least 20 records. Leading comments come on top of those.
pub(super) fn sample(piece: &Piece, separator: Separator, most_fields: usize) -> Vec<Row> {
    let (mut rows, mut counted, mut fields) = (Vec::<Row>::new(), 0, 0);
    separator.for_each(piece, |record, line| {
        let row = Row::new(if rows.len() < NUMBERED_RECORDS { line() } else { 0 }, record);
        if !(row.is_comment() && rows.len() < MOST_TITLES) {
            (counted, fields) = (counted + 1, fields + record.len());
        }
        rows.push(row);
        if fields >= most_fields && counted >= 20 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    rows
}

/// The most common number of fields; the larger on a tie. Comments count only if there is nothing else.
pub(super) fn usual_width(rows: &[Row]) -> usize {
    let is_number = |field: &Vec<u8>| {
        field.iter().any(u8::is_ascii_digit) && field.iter().all(|byte| !byte.is_ascii_alphabetic() && *byte != b' ')
    };
    let mut votes = BTreeMap::<usize, usize>::new();
    for row in rows.iter().filter(|row| !row.is_comment()) {
        *votes.entry(row.fields.len()).or_default() += if row.fields.iter().any(is_number) { DATA_VOTES } else { 1 };
    }
    votes
        .into_iter()
        .max_by_key(|&(width, count)| (count, width))
        .map_or(rows.first().map_or(1, |row| row.fields.len()), |(width, _)| width)
}

/// How well a separator splits the first records.
struct Trial {
    /// Grows with the share of records that have the usual width, and the share of their fields that are no words.
    score: f64,
    /// Whether it gives a regular table with values in it, and leaves no run of numbers in a field.
    is_sound: bool,
}

/// The separator that gives the most regular and most numeric table. Blanks are a last resort, since they get numbers
/// out of labels such as `Book 2`.
pub(super) fn find_separator(piece: &Piece) -> Separator {
    let (mut best, mut best_score, mut is_sound) = (Separator::Byte(b','), 0.0, false);
    for separator in MARKS {
        let trial = try_separator(piece, separator);
        // A tab is hardly ever part of a label, whereas commas and bars are.
        let holds_tabs = is_sound && best == Separator::Byte(b'\t');
        if trial.score > best_score && !holds_tabs {
            (best, best_score, is_sound) = (separator, trial.score, trial.is_sound);
        }
    }
    let blanks_win = !is_sound && BLANKS_HANDICAP * try_separator(piece, Separator::Blanks).score > best_score;
    if blanks_win { Separator::Blanks } else { best }
}

fn try_separator(piece: &Piece, separator: Separator) -> Trial {
    let is_comma = separator == Separator::Byte(b',');
    // Split at its commas, `1,5 100,2` would seem to hold a number with a group of thousands.
    let spellings = [Decimal::Point, Decimal::Comma].map(|decimal| Numbers::new(decimal, !is_comma, &[]));
    let is_word = |field: &[u8]| spellings.iter().all(|numbers| numbers.interpret(field) == Field::Word);
    let mut rows = sample(piece, separator, 2000);
    let width = usual_width(&rows);
    rows.retain(|row| row.fields.len() == width || !row.is_comment());
    let regular: Vec<&Row> = rows.iter().filter(|row| row.fields.len() == width).collect();
    if width < 2 {
        return Trial { score: 0.0, is_sound: false };
    }
    let words = regular.iter().flat_map(|row| &row.fields).filter(|field| is_word(field)).count();
    let numeric = 1.0 - words as f64 / (regular.len() * width).max(1) as f64;
    let cut = regular.iter().filter(|row| is_comma && cuts_a_number(row)).count();
    let trusted = regular.len() as f64 - 0.5 * cut as f64;

    // Such a field is `2 3.5`, `ann 2 3.5` or `2,`. In `Apollo 13` one number follows a word. Two tabs on every line are no
    // accident, so between them even `Gate 2 14` is a label.
    let has_tabs = separator == Separator::Byte(b'\t') && width > 2;
    let is_unsplit = |field: &Vec<u8>| {
        let mut parts = field.split(|byte| b" \t;".contains(byte)).filter(|part| !part.is_empty()).rev();
        let ends_in_numbers =
            parts.next().zip(parts.next()).is_some_and(|(last, other)| !is_word(last) && !is_word(other))
                && !(has_tabs && parts.any(is_word));
        let has_spare_mark = field.ends_with(b",") || field.ends_with(b";");
        (ends_in_numbers || has_spare_mark) && is_word(field)
    };
    let has_value = |row: &Row| row.fields.iter().any(|field| !field.is_empty() && !is_word(field));
    // A line of words that splits like the rest vouches for the separator, whatever is in the labels.
    let has_header = width > 2
        && regular.first().is_some_and(|row| row.fields.iter().all(|field| is_word(field) && !is_unsplit(field)));
    let sound =
        regular.iter().filter(|row| has_value(row) && (has_header || !row.fields.iter().any(is_unsplit))).count();
    let is_even = separator != Separator::Byte(b'\t') || !is_aligned(&rows, width);
    Trial {
        score: trusted / rows.len() as f64 * (0.1 + numeric),
        is_sound: 2 * sound.saturating_sub(cut) > rows.len() && is_even,
    }
}

/// Whether runs of tabs only line the fields up: lines of several widths all have the same number of them.
fn is_aligned(rows: &[Row], width: usize) -> bool {
    let filled = rows.iter().rfind(|row| row.fields.len() == width).map_or(0, Row::filled);
    rows.iter().any(|row| row.fields.len() != width) && rows.iter().all(|row| row.filled() == filled)
}

/// Whether a record that was split at commas looks like `ann;film;3,5`, whose fraction would pass for a column.
fn cuts_a_number(row: &Row) -> bool {
    // Blanks are common in labels, so they count only where the rest would be a table of one column.
    let spaced = row.fields.len() == 2 && row.fields[0].iter().filter(|&&byte| byte == b' ').count() >= 2;
    row.fields.array_windows().any(|[left, right]| {
        let between_digits = [left.last(), right.first()].iter().all(|byte| byte.is_some_and(u8::is_ascii_digit));
        between_digits && (spaced || left.iter().chain(right).any(|byte| b";\t|".contains(byte)))
    })
}

/// Finds the decimal mark from the fields that can be read only one way.
pub(super) fn find_numbers(path: &Path, rows: &[Row], separator: Separator, options: &ReadOptions) -> Result<Numbers> {
    if let Some(decimal) = options.decimal {
        return Ok(Numbers::new(decimal, true, &options.missing));
    }
    let (mut points, mut commas, mut doubtful_point, mut doubtful_comma) = (0, 0, None, None);
    let (mut has_groups, mut doubtful_money) = ([false; 2], false);
    for (line, field) in rows.iter().flat_map(|row| row.fields.iter().map(move |field| (row.line, field))) {
        if field.iter().all(u8::is_ascii_alphanumeric) {
            continue;
        }
        let dress = dress_of(field);
        let digits = dress.as_ref().map_or(&field[..], |dress| dress.digits.as_bytes());
        let currency = dress.as_ref().and_then(|dress| dress.unit.as_ref()).filter(|unit| !unit.is_ratio());
        let [point, comma] = [Decimal::Point, Decimal::Comma].map(|decimal| parse(digits, decimal, true).is_some());
        has_groups[0] |= point && parse(digits, Decimal::Point, false).is_none();
        has_groups[1] |= comma && parse(digits, Decimal::Comma, false).is_none();
        match (point, comma) {
            _ if !digits.iter().any(|byte| matches!(byte, b'.' | b',')) => {}
            (true, false) => points += 1,
            (false, true) => commas += 1,
            // Those who put these signs first put commas between thousands.
            (true, true) if currency.is_some_and(|unit| ["$", "£", "¥", "₹"].contains(&unit.before.trim())) => {
                points += 1
            }
            (true, true) if digits.contains(&b',') => {
                doubtful_money |= currency.is_some();
                doubtful_comma.get_or_insert((line, field));
            }
            (true, true) => {
                doubtful_money |= currency.is_some();
                doubtful_point.get_or_insert((line, field));
            }
            (false, false) => {}
        }
    }
    // Fixed decimals would not be dropped from some values, as a mark for thousands is below 1,000.
    let has_whole = rows
        .iter()
        .skip(1)
        .flat_map(|row| &row.fields[1..])
        .any(|field| field.len() == 3 && field.iter().all(u8::is_ascii_digit));
    let european = separator == Separator::Byte(b';') && has_whole || doubtful_money;
    let doubtful = if european { doubtful_comma.or(doubtful_point) } else { doubtful_comma };
    let decimal = match doubtful {
        _ if commas > points => Decimal::Comma,
        // Semicolons are the separator where the comma is the decimal mark.
        Some(_) if points == 0 && separator == Separator::Byte(b';') && doubtful_point.is_none() && !doubtful_money => {
            Decimal::Comma
        }
        Some((line, field)) if points == 0 => {
            let cause = format!(
                "the mark in {} may be for decimals or for thousands; give --decimal comma or --decimal point",
                quote(field)
            );
            return Err(Error::input(path, if line > 0 { Some(line) } else { None }, cause));
        }
        _ => Decimal::Point,
    };
    // Groups are allowed only where the sample shows the decimal mark and some groups beside it.
    let has_groups = has_groups[usize::from(decimal == Decimal::Comma)];
    let mixed = points > 0 && commas > 0;
    Ok(Numbers::new(decimal, has_groups && !mixed, &options.missing))
}
