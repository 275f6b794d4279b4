//! How a table is written, and the walk over its records.

use std::ops::ControlFlow;
use std::path::Path;

use csv::ByteRecord;

use super::number::{Numbers, trim};
use super::records::Separator;
use crate::error::{Error, Result};
use crate::io::options::Decimal;
use crate::io::source::{decode, quote};
use crate::io::text::Piece;

/// The most text that is held in memory: a wide table, or a long one that is to be filled.
const MAX_KEPT_BYTES: usize = 4 << 30;

/// How a table is written.
pub(super) struct Table<'a> {
    pub path: &'a Path,
    pub separator: Separator,
    pub numbers: Numbers,
    pub width: usize,
    pub names: Option<Vec<String>>,
}

/// Blank rows of a spreadsheet and comments are not records.
fn is_filler(record: &ByteRecord, width: usize) -> bool {
    record.len() != width && (matches!(record[0].first(), Some(b'#' | b'!')) || is_blank(record))
}

pub(super) fn is_blank(record: &ByteRecord) -> bool {
    record.as_slice().trim_ascii().is_empty()
}

impl Table<'_> {
    /// Calls `visit` with each record. A record of another width, or a cause from `visit`, is an error.
    pub fn for_each(
        &self,
        piece: &Piece,
        mut visit: impl FnMut(&ByteRecord, &dyn Fn() -> u64) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let failure = self.separator.for_each(piece, |record, line| {
            let outcome = match record.len() {
                length if length == self.width => visit(record, line),
                _ if is_filler(record, self.width) => Ok(()),
                length => Err(format!(
                    "this line has {length} field(s) where others have {} (separated by {}){}",
                    self.width,
                    self.separator.name(),
                    if length == 1 { "; if it is a title or a note, see --skip and --footer" } else { "" }
                )),
            };
            outcome.map_or_else(
                |cause| ControlFlow::Break(Error::input(self.path, Some(line()), cause)),
                ControlFlow::Continue,
            )
        });
        failure.map_or(Ok(()), Err)
    }

    /// Adds a piece to those held in memory.
    pub fn keep(&self, pieces: &mut Vec<Piece>, piece: Piece) -> Result<()> {
        if pieces.iter().map(|kept| kept.bytes.len()).sum::<usize>() > MAX_KEPT_BYTES {
            return Err(Error::input(self.path, Some(piece.first_line), "the table's text is past the limit of 4 GiB"));
        }
        pieces.push(piece);
        Ok(())
    }

    /// The column that a user names, by header or by position.
    pub fn position(&self, name: &str) -> Result<usize> {
        let names = self.names.as_deref().unwrap_or_default();
        let named = names
            .iter()
            .position(|known| known == name)
            .or_else(|| names.iter().position(|known| known.eq_ignore_ascii_case(name)));
        let numbered = || name.parse::<usize>().ok()?.checked_sub(1).filter(|&position| position < self.width);
        named.or_else(numbered).ok_or_else(|| {
            let known = if names.is_empty() { format!("1 to {}", self.width) } else { self.labels(0..self.width) };
            Error::input(self.path, None, format!("there is no column {name:?}; the columns are {known}"))
        })
    }

    pub fn label(&self, position: usize) -> String {
        let name = self.names.as_ref().map(|names| &names[position]).filter(|name| !name.is_empty());
        name.map_or_else(|| (position + 1).to_string(), |name| quote(name.as_bytes()))
    }

    /// The first few of some columns' labels.
    pub fn labels(&self, positions: impl IntoIterator<Item = usize>) -> String {
        let mut positions = positions.into_iter();
        let shown: Vec<String> = positions.by_ref().take(8).map(|position| self.label(position)).collect();
        shown.join(", ") + if positions.next().is_some() { ", ..." } else { "" }
    }

    pub fn not_a_number(&self, position: usize, field: &[u8], more_advice: &str) -> String {
        if self.names.as_ref().is_some_and(|names| names[position] == decode(trim(field))) {
            return "this line repeats the header, as where files were joined; remove it".into();
        }
        format!(
            "{} in column {} is not a number; if it marks a missing value, give it to --missing{more_advice}",
            quote(field),
            self.label(position)
        )
    }

    pub fn describe(&self, titles: usize) -> String {
        let comma = if self.numbers.decimal == Decimal::Comma { ", decimal commas" } else { "" };
        let titles = if titles > 0 { format!(", {titles} title line(s) skipped") } else { String::new() };
        format!(
            ", separated by {}{comma}, {}{titles}",
            self.separator.name(),
            if self.names.is_some() { "with a header" } else { "no header" }
        )
    }
}
