//! A table's first lines, and what they show before its header and layout are known.

use super::dialect::{self, Row};
use super::footer::{self, Footer};
use super::format::Table;
use super::records::Separator;
use super::{foreign, titles};
use crate::error::{Error, Result};
use crate::io::options::ReadOptions;
use crate::io::source::quote;
use crate::io::text::{Piece, Text};

pub(super) const WINDOWS_WARNING: &str = "the text is not UTF-8, so it is read as Windows-1252 (see --encoding)";
/// The fields that detection looks at.
const SAMPLE_FIELDS: usize = 100_000;
/// The most text in the `!` lines above a table. A series of thousands of samples has tens of megabytes.
const MOST_COMMENT_BYTES: usize = 1 << 28;

/// The start of a table, with what can be told of it before its header and layout are known.
pub(super) struct Start<'a> {
    /// The first piece, less the lines in `top` and any notes.
    pub piece: Piece,
    pub top: Vec<u8>,
    /// The comment lines in `top`.
    pub comments: usize,
    pub table: Table<'a>,
    /// A sample of records: `titles` above the table, and at least one of the table's own.
    pub rows: Vec<Row>,
    pub titles: usize,
}

impl<'a> Start<'a> {
    /// Also has `text` keep back the notes below the table.
    pub fn read(text: &mut Text<'a>, options: &ReadOptions, marked: bool) -> Result<Self> {
        let path = text.path;
        if let Some(count) = options.footer {
            text.end_at(Box::new(move |piece| footer::last_lines(piece, count)), None);
        }
        let mut piece = text.next_piece()?.unwrap_or_default();
        let mut top = if marked { "\u{feff}".as_bytes().to_vec() } else { Vec::new() };
        top.extend(take_lines(&mut piece, options.skip.unwrap_or(0) as u64));
        if options.separator.is_none()
            && let Some(cause) = foreign::explain(&piece.bytes)
        {
            return Err(Error::input(path, None, cause));
        }
        let comments = if options.skip.is_some() { 0 } else { take_comments(text, &mut piece, &mut top)? };
        // Excel names the separator on a line of its own.
        let declared = piece.bytes.strip_prefix(b"sep=").and_then(|rest| rest.first().copied()).map(Separator::Byte);
        top.extend(take_lines(&mut piece, u64::from(declared.is_some())));
        let given = options.separator.as_deref().map(Separator::parse).transpose()?;
        let separator = given.or(declared).unwrap_or_else(|| dialect::find_separator(&piece));
        let mut rows = dialect::sample(&piece, separator, SAMPLE_FIELDS);
        let (numbers, width) = (dialect::find_numbers(path, &rows, separator, options)?, dialect::usual_width(&rows));
        if options.footer.is_none() {
            let footer = Footer::new(&rows, separator, &numbers, width);
            text.end_at(Box::new(move |piece| footer.first_line(piece)), Some(&mut piece));
            if !text.footer.bytes.trim_ascii().is_empty() {
                rows = dialect::sample(&piece, separator, SAMPLE_FIELDS);
            }
        }
        let titles = if options.skip.is_some() { 0 } else { titles::count(&rows, width, &numbers) };

        if titles == rows.len() {
            return Err(Error::input(path, None, "the file is empty"));
        }
        Ok(Self { piece, top, comments, table: Table { path, separator, numbers, width, names: None }, rows, titles })
    }
}

/// Whether a line is a comment as MATLAB and the KONECT networks write them, and no header such as `% change,total`.
fn is_percent_comment(line: &[u8]) -> bool {
    (line == b"%" || line.starts_with(b"% ")) && !line.iter().any(|byte| b",;\t|".contains(byte))
}

/// Moves the leading comments from the text to `top`, and counts them. Those that start with `!`, as in a GEO series
/// matrix, may have the table's width and fill several pieces. The last of those ends in no digit, as data would.
fn take_comments(text: &mut Text, piece: &mut Piece, top: &mut Vec<u8>) -> Result<usize> {
    let mut total = 0;
    while top.len() < MOST_COMMENT_BYTES {
        let lines = piece.bytes.split_inclusive(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        let run: Vec<&[u8]> =
            lines.take_while(|line| line.is_empty() || line.starts_with(b"!") || is_percent_comment(line)).collect();
        let is_sure = |line: &&[u8]| is_percent_comment(line) || line.last().is_some_and(|byte| !byte.is_ascii_digit());
        let Some(last) = run.iter().rposition(is_sure) else { break };
        total += run[..=last].iter().filter(|line| !line.is_empty()).count();
        top.extend(take_lines(piece, last as u64 + 1));
        text.put_back(std::mem::take(piece));
        *piece = text.next_piece()?.unwrap_or_default();
    }
    Ok(total)
}

/// Removes and returns a piece's first `count` lines.
pub(super) fn take_lines(piece: &mut Piece, count: u64) -> Vec<u8> {
    piece.take_front(piece.after_lines(count))
}

/// The end of a description: which lines were taken as notes.
pub(super) fn describe_notes(footer: &Piece) -> String {
    let is_text = |line: &&[u8]| line.iter().any(|byte| !b" \t\r,;|\"\x1a".contains(byte));
    let mut lines = footer.bytes.split(|&byte| byte == b'\n').filter(is_text);
    let Some(first) = lines.next() else { return String::new() };
    format!(", {} line(s) of notes below it, from {}", 1 + lines.count(), quote(first.trim_ascii()))
}
