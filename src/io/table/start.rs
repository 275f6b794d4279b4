//! A table's first lines, and what they show before its header and layout are known.

use super::dialect::{self, Row};
use super::format::Table;
use super::header;
use super::records::Separator;
use crate::error::{Error, Result};
use crate::io::options::ReadOptions;
use crate::io::text::{Piece, Text};

pub(super) const WINDOWS_WARNING: &str = "the text is not UTF-8, so it is read as Windows-1252 (see --encoding)";

/// The start of a table, with what can be told of it before its header and layout are known.
pub(super) struct Start<'a> {
    /// The first piece, less the lines in `top`.
    pub piece: Piece,
    pub top: Vec<u8>,
    pub table: Table<'a>,
    /// A sample of records: `titles` above the table, and at least one of the table's own.
    pub rows: Vec<Row>,
    pub titles: usize,
}

impl<'a> Start<'a> {
    pub fn read(text: &mut Text<'a>, options: &ReadOptions, marked: bool) -> Result<Self> {
        let path = text.path;
        let mut piece = text.next_piece()?.unwrap_or_default();
        let mut top = if marked { "\u{feff}".as_bytes().to_vec() } else { Vec::new() };
        top.extend(take_lines(&mut piece, options.skip.unwrap_or(0) as u64));
        // Excel names the separator on a line of its own.
        let declared = piece.bytes.strip_prefix(b"sep=").and_then(|rest| rest.first().copied()).map(Separator::Byte);
        top.extend(take_lines(&mut piece, u64::from(declared.is_some())));
        let given = options.separator.as_deref().map(Separator::parse).transpose()?;
        let separator = given.or(declared).unwrap_or_else(|| dialect::find_separator(&piece));
        let rows = dialect::sample(&piece, separator, 100_000);
        let (numbers, width) = (dialect::find_numbers(path, &rows, separator, options)?, dialect::usual_width(&rows));
        let titles = if options.skip.is_some() { 0 } else { header::title_records(&rows, width, &numbers) };

        if titles == rows.len() {
            return Err(Error::input(path, None, "the file is empty"));
        }
        Ok(Self { piece, top, table: Table { path, separator, numbers, width, names: None }, rows, titles })
    }
}

/// Removes and returns a piece's first `count` lines.
pub(super) fn take_lines(piece: &mut Piece, count: u64) -> Vec<u8> {
    let end = count.checked_sub(1).map_or(0, |last| {
        memchr::memchr_iter(b'\n', &piece.bytes).nth(last as usize).map_or(piece.bytes.len(), |at| at + 1)
    });
    piece.take_front(end)
}
