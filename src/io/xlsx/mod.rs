//! Excel workbooks. A sheet becomes comma-separated text, line for row, and is read as a table.

mod cells;
pub(super) mod fresh;
mod markup;
mod package;
pub(super) mod patch;

use std::io::Cursor;
use std::path::Path;

use bytes::Bytes;

use super::options::{Decimal, ReadOptions};
use super::source::Stream;
use crate::error::{Error, Result};
use cells::Sheet;
pub(super) use cells::{Origin, check_size};
pub(super) use fresh::write;

/// The wanted sheet, or else the first with cells, as text.
pub(super) fn as_text(path: &Path, bytes: Bytes, options: &ReadOptions) -> Result<(Stream, Origin)> {
    let fail = |cause: String| Error::input(path, None, cause);
    let (sheet, origin) =
        cells::load(bytes, options.sheet.as_deref(), options.decimal == Some(Decimal::Comma)).map_err(fail)?;
    Ok((Box::new(Cursor::new(to_text(sheet).map_err(|cause| fail(cause.to_string()))?)), origin))
}

pub(super) fn has_sheet(bytes: Bytes, name: &str) -> bool {
    cells::load(bytes, Some(name), false).is_ok()
}

/// The options for text that was made from cells.
pub(super) fn with_commas(options: &ReadOptions) -> ReadOptions {
    ReadOptions { separator: Some(",".into()), ..options.clone() }
}

/// Whether an output's name asks for a workbook.
pub(super) fn is_named(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx"))
}

/// Rows above the first cell become blank lines, so that a line's number is its row's.
fn to_text(Sheet { cells, rows, columns }: Sheet) -> std::io::Result<Vec<u8>> {
    // In a sheet of one column, a cell of blanks must not look like a blank line.
    let quoting = if columns.len() == 1 { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary };
    let mut writer = csv::WriterBuilder::new().quote_style(quoting).from_writer(vec![b'\n'; rows.start as usize]);
    let mut cells = cells.into_iter().peekable();
    for row in rows {
        let mut fields = vec![String::new(); columns.len()];
        while let Some(cell) = cells.next_if(|cell| cell.row == row) {
            fields[(cell.column - columns.start) as usize] = cell.text;
        }
        writer.write_record(&fields)?;
    }
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}
