//! Finds the records above a table: titles, details of an export, comments and empty rows.

use super::dialect::{MOST_TITLES, Row};
use super::names::{is_label_name, is_row_kind};
use super::number::{Field, Numbers};
use crate::io::source::decode;

/// A key and its value can be told from a row of holes only where rows have at least this many fields filled.
const FULLER_THAN_A_PAIR: usize = 4;

struct Top<'a> {
    rows: &'a [Row],
    width: usize,
    numbers: &'a Numbers,
    /// The words in a line of data.
    usual_words: usize,
    most_filled: usize,
}

/// The number of records above the table.
pub(super) fn count(rows: &[Row], width: usize, numbers: &Numbers) -> usize {
    let most_filled = rows.iter().filter(|row| row.fields.len() == width).map(Row::filled).max().unwrap_or(0);
    let mut top = Top { rows, width, numbers, usual_words: 0, most_filled };
    let data = rows.iter().rfind(|row| row.fields.len() == width && row.has_number(numbers));
    top.usual_words = data.or(rows.last()).map_or(0, |row| top.words(row));
    (0..rows.len().min(MOST_TITLES)).take_while(|&index| top.is_title(index)).count()
}

impl Top<'_> {
    /// A line of `10%` and `50%` has words where it is a header, so dressed numbers count as words here.
    fn words(&self, row: &Row) -> usize {
        row.fields.iter().filter(|field| self.numbers.classify(field) == Field::Word).count()
    }

    fn names_columns(&self, row: &Row) -> bool {
        row.fields.len() == self.width && self.words(row) > self.usual_words
    }

    /// Whether this is a header whose names are numbers, such as years.
    fn numbers_columns(&self, row: &Row) -> bool {
        let corner = decode(&row.fields[0]);
        corner.is_empty() && row.filled() + 1 == self.width
            || (is_label_name(&corner) || is_row_kind(&corner)) && self.words(row) > 0
    }

    /// Whether this is surely a header, and not a row with a stray word.
    fn is_full_header(&self, row: &Row) -> bool {
        let named = self.names_columns(row) && 2 * self.words(row) > row.filled();
        let numbered = row.fields.len() == self.width && self.numbers_columns(row);
        (named || numbered) && 2 * row.filled() > self.most_filled
    }

    /// A spreadsheet pads a title to full width, where it looks like a labelled row of holes.
    fn is_padded_title(&self, row: &Row) -> bool {
        self.width > 2 && row.filled() == self.words(row) && row.fields[1..].iter().all(Vec::is_empty)
    }

    /// It pads `Last updated,2020-01-01` too.
    fn is_padded_pair(&self, row: &Row) -> bool {
        self.most_filled >= FULLER_THAN_A_PAIR
            && self.numbers.classify(&row.fields[0]) == Field::Word
            && row.filled() == 2
            && row.fields.iter().skip(FULLER_THAN_A_PAIR - 1).all(Vec::is_empty)
    }

    fn is_title(&self, index: usize) -> bool {
        let (row, below) = (&self.rows[index], &self.rows[index + 1..]);
        let Some(next) = below.iter().find(|next| !self.is_padded_title(next)) else { return false };
        let is_preamble = |row: &Row| {
            row.fields.len() != self.width || row.is_comment() || self.is_padded_title(row) || self.is_padded_pair(row)
        };
        let above_header = || {
            let first = below.iter().take(MOST_TITLES).find(|row| !is_preamble(row));
            first.is_some_and(|first| self.is_full_header(first))
        };
        if row.fields.len() != self.width {
            let is_text = 2 * self.words(row) > row.filled();
            return row.is_comment()
                || row.filled() == 0
                || !self.is_uneven_header(row, next) && (is_text || above_header());
        }
        if self.is_padded_title(row) {
            return self.names_columns(next) || self.is_no_row_of_holes(index, next) || above_header();
        }
        // A comment may have as many fields as the table by chance. The last comment may be the header.
        let commented = row.is_comment() && !row.has_number(self.numbers) && !next.has_number(self.numbers);
        commented && (next.is_comment() || above_header()) || self.is_padded_pair(row) && above_header()
    }

    /// Whether what may be a padded title cannot be a row with nothing but its label. `next` is the first fuller record.
    fn is_no_row_of_holes(&self, index: usize, next: &Row) -> bool {
        if self.rows[index].filled() == 0 {
            let under_title = index > 0 && self.is_padded_title(&self.rows[index - 1]);
            return self.usual_words > 0 || under_title;
        }
        self.usual_words != 1 || self.rows[index + 1].filled() == 0 || self.numbers_columns(next)
    }

    /// R writes no name above the row labels, so its header is one field short. Others end in spare separators.
    fn is_uneven_header(&self, row: &Row, next: &Row) -> bool {
        let short = row.fields.len() + 1 == self.width && self.width > 2 && self.words(row) == row.fields.len();
        let long = row.fields.len() > self.width
            && row.fields[self.width..].iter().all(Vec::is_empty)
            && !row.fields[self.width - 1].is_empty();
        (short || long) && next.fields.len() == self.width && !self.names_columns(next)
    }
}
