//! Finds the notes below a table: sources, footnotes and end marks.
//!
//! Notes are among the records after the last line of data. They start at the first of those that could be neither a
//! row of holes nor a line that was cut short.

use std::ops::ControlFlow;

use super::dialect::Row;
use super::names::simplify;
use super::number::{Field, Numbers};
use super::records::Separator;
use crate::io::source::decode;
use crate::io::text::Piece;

/// What notes start with.
const NOTE_SIGNS: [char; 10] = ['#', '!', '*', '†', '‡', '©', '(', '[', '`', '_'];
const NOTE_HEADINGS: [&str; 12] =
    ["note", "notes", "footnote", "footnotes", "source", "sources", "legend", "key", "end", "eof", "quelle", "fuente"];
/// The fewest words in a sentence. It is also half as long again as any label.
const SENTENCE_WORDS: usize = 4;
/// The rows whose labels show what a label is like.
const COMPARED_ROWS: usize = 2000;

/// What a table's lines of data are like.
pub(super) struct Footer {
    separator: Separator,
    numbers: Numbers,
    width: usize,
    /// The longest label; 0 if the lines start with numbers.
    longest_label: usize,
    /// Whether some label is written as a note is, which then tells nothing.
    marked_labels: bool,
}

/// A record after the last line of data.
struct Candidate {
    row: Row,
    /// The line after the last record above it that is not blank.
    gap_line: u64,
    /// Whether its line has an end, which that of a truncated file lacks.
    ended: bool,
}

/// Whether a field starts with a sign or heading of notes, or is like `Last updated: today`.
fn is_marked(field: &[u8]) -> bool {
    let text = decode(field);
    text.starts_with(NOTE_SIGNS)
        || text.ends_with(':')
        || text.contains(": ")
        || NOTE_HEADINGS.contains(&&*simplify(&text))
}

/// Whether a field starts as `Source: the census` does. Its line is a note, even if its commas make it look like data.
fn has_heading(field: &[u8]) -> bool {
    memchr::memchr(b':', field).is_some_and(|end| NOTE_HEADINGS.contains(&&*simplify(&decode(&field[..end]))))
}

/// The first of a piece's last `count` lines, not counting blank ones at the very end.
pub(super) fn last_lines(piece: &Piece, count: usize) -> u64 {
    let lines = memchr::memchr_iter(b'\n', piece.bytes.trim_ascii_end()).count() + 1;
    piece.first_line + lines.saturating_sub(count) as u64
}

impl Footer {
    /// `rows` are the table's first records.
    pub fn new(rows: &[Row], separator: Separator, numbers: &Numbers, width: usize) -> Self {
        let mut footer = Self { separator, numbers: numbers.clone(), width, longest_label: 0, marked_labels: false };
        let is_data = |row: &&Row| row.fields.len() == width && footer.has_values(row.fields.iter().map(Vec::as_slice));
        let labels: Vec<&Row> = rows.iter().take(COMPARED_ROWS).filter(is_data).collect();
        for row in labels.into_iter().filter(|row| numbers.interpret(&row.fields[0]) == Field::Word) {
            footer.longest_label = footer.longest_label.max(row.fields[0].len());
            footer.marked_labels |= is_marked(&row.fields[0]) && row.filled() > 2.min(width - 1);
        }
        footer
    }

    /// Whether there is a number after the first field, or that field is a number with no word after it.
    fn has_values<'a>(&self, fields: impl Iterator<Item = &'a [u8]>) -> bool {
        let mut numbered = false;
        for (position, field) in fields.enumerate() {
            match self.numbers.interpret(field) {
                Field::Number(_) | Field::Refused(_) if position > 0 => return true,
                Field::Number(_) | Field::Refused(_) => numbered = true,
                Field::Word => numbered = false,
                Field::Hole => {}
            }
        }
        numbered
    }

    /// The line on which the notes of a file's last piece start, with the blank lines above them. With no notes, it
    /// is the line after the last record.
    pub fn first_line(&self, piece: &Piece) -> u64 {
        let (mut line, mut gap_line, mut end_line) = (piece.first_line, piece.first_line, piece.first_line);
        let (mut candidates, mut data_lines, mut spaced_lines) = (Vec::new(), 0, 0);
        self.separator.for_each_with_text(piece, |record, text| {
            let count_lines = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == b'\n').count() as u64;
            let own_line = line + count_lines(text.above);
            let next_line = own_line + count_lines(text.own) + 1;
            line = next_line - 1 + count_lines(text.below);
            if matches!(record.as_slice().trim_ascii(), b"" | b"\x1a") {
                end_line = if record.len() > 1 || text.own.contains(&b'"') { next_line } else { end_line };
                return ControlFlow::<()>::Continue(());
            }
            let is_detail = || self.width > 2 && record[0].ends_with(b":") && !self.marked_labels;
            if record.len() == self.width && self.has_values(record.iter()) && !is_detail() && !has_heading(&record[0])
            {
                data_lines += 1;
                spaced_lines += usize::from(own_line > gap_line);
                candidates.clear();
            } else {
                candidates.push(Candidate { row: Row::new(own_line, record), gap_line, ended: !text.below.is_empty() });
            }
            (gap_line, end_line) = (next_line, next_line);
            ControlFlow::Continue(())
        });
        let gaps_tell = 2 * spaced_lines <= data_lines;
        let first = candidates.iter().find(|candidate| data_lines > 0 && self.starts_notes(candidate, gaps_tell));
        first.map_or(end_line, |candidate| candidate.gap_line)
    }

    fn starts_notes(&self, Candidate { row, gap_line, ended }: &Candidate, gaps_tell: bool) -> bool {
        let is_word = |field: &&Vec<u8>| self.numbers.interpret(field) == Field::Word;
        let Some(text) = row.fields.iter().find(is_word) else { return false };
        let after_gap = gaps_tell && row.line > *gap_line;
        let words = text.split(u8::is_ascii_whitespace).count();
        let is_sentence = words >= SENTENCE_WORDS && 2 * text.len() > 3 * self.longest_label;
        if has_heading(&row.fields[0]) || is_marked(&row.fields[0]) && is_word(&&row.fields[0]) && !self.marked_labels {
            true
        } else if row.fields.len() != self.width {
            let all_words = row.fields.iter().filter(is_word).count() == row.filled();
            let is_lone = row.filled() == 1 || self.separator == Separator::Blanks && all_words;
            after_gap || is_lone && *ended || is_sentence && is_word(&&row.fields[0])
        } else if row.filled() == 1 {
            // In a table of one or two columns, a word with no number beside it is as likely a bad value.
            after_gap && self.width > 1 || is_sentence || self.longest_label == 0 && words > 1 && self.width > 2
        } else {
            after_gap && (is_sentence || 2 * row.filled() <= self.width)
        }
    }
}
