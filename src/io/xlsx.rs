//! Excel workbooks. A sheet becomes comma-separated text, line for row, and is read as a table.

use std::io::{self, Cursor, Read, Write};
use std::path::Path;

use calamine::{DataRef, Reader, Xlsx};
use rust_xlsxwriter::{Workbook, Worksheet};

use super::atomic::write_atomically;
use super::options::ReadOptions;
use super::source::{Stream, describe};
use crate::error::{Error, Result};

/// The most bytes in a workbook, packed or unpacked.
const MAX_BYTES: u64 = 2 << 30;
/// The most cells in the rectangle that a sheet uses.
const MAX_CELLS: usize = 100_000_000;

/// A sheet's filled cells: row, column and text.
type Cells = Vec<(u32, u32, String)>;

/// One sheet as comma-separated text.
pub(super) struct SheetText {
    pub origin: Origin,
    pub stream: Stream,
}

/// Which sheet was read.
pub(super) struct Origin {
    name: String,
    /// The later sheets, which are left unread.
    others: usize,
}

impl Origin {
    /// Makes what was said of the sheet's text true of the workbook.
    pub fn annotate(&self, description: &mut String, warnings: &mut Vec<String>) {
        let Self { name, others } = self;
        *description = format!("sheet {name:?}: {}", description.replace(", separated by commas", ""));
        warnings.extend((*others > 0).then(|| format!("{others} later sheet(s) are not read (see --sheet)")));
    }
}

pub(super) fn as_text(path: &Path, stream: Stream, wanted: Option<&str>) -> Result<SheetText> {
    let mut bytes = Vec::new();
    stream.take(MAX_BYTES).read_to_end(&mut bytes).map_err(|cause| Error::input(path, None, describe(&cause)))?;
    let loaded =
        std::panic::catch_unwind(|| load(&bytes, wanted)).unwrap_or_else(|_| Err("the workbook is damaged".into()));
    let converted = loaded.and_then(|(name, others, cells)| {
        Ok(SheetText { origin: Origin { name, others }, stream: Box::new(Cursor::new(to_text(cells)?)) })
    });
    converted.map_err(|cause| Error::input(path, None, cause))
}

/// The options for text that was made from cells.
pub(super) fn with_commas(options: &ReadOptions) -> ReadOptions {
    ReadOptions { separator: Some(",".into()), ..options.clone() }
}

/// Whether an output's name asks for a workbook.
pub(super) fn is_named(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx"))
}

/// The wanted sheet or else the first with cells: its name, the sheets left unread, and its cells.
fn load(bytes: &[u8], wanted: Option<&str>) -> std::result::Result<(String, usize, Cells), String> {
    let damaged = |cause: &dyn std::fmt::Display| format!("this zip file is not a readable .xlsx workbook ({cause})");
    let archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|cause| damaged(&cause))?;
    if archive.decompressed_size().is_some_and(|size| size > u128::from(MAX_BYTES)) {
        return Err("the workbook unpacks to more than the limit of 2 GiB; save it as CSV".into());
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| damaged(&cause))?;
    let names = workbook.sheet_names();
    for (number, name) in names.iter().enumerate().filter(|(_, name)| wanted.is_none_or(|wanted| wanted == *name)) {
        let mut reader = match workbook.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            reader => reader.map_err(|cause| damaged(&cause))?,
        };
        let mut cells = Cells::new();
        while let Some(cell) = reader.next_cell().map_err(|cause| damaged(&cause))? {
            let (row, column) = cell.get_position();
            cells.extend(spell(cell.get_value()).filter(|text| !text.is_empty()).map(|text| (row, column, text)));
        }
        if !cells.is_empty() {
            return Ok((name.clone(), if wanted.is_some() { 0 } else { names.len() - 1 - number }, cells));
        }
    }
    Err(format!(
        "no {} has any cells; the sheets are {names:?}",
        wanted.map_or("sheet".into(), |name| format!("sheet named {name:?}"))
    ))
}

fn spell(value: &DataRef) -> Option<String> {
    Some(match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::DateTime(moment) => match moment.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => return None,
    })
}

/// Rows above the first cell become blank lines, so that a line's number is its row's.
fn to_text(mut cells: Cells) -> std::result::Result<Vec<u8>, String> {
    cells.sort_by_key(|&(row, column, _)| (row, column));
    let (top, bottom) = (cells[0].0, cells[cells.len() - 1].0);
    let (left, right) = cells.iter().fold((u32::MAX, 0), |(left, right), cell| (left.min(cell.1), right.max(cell.1)));
    let width = (right - left) as usize + 1;
    if (bottom as usize + 1).saturating_mul(width) > MAX_CELLS {
        return Err(format!("the sheet spans more than the limit of {MAX_CELLS} cells"));
    }
    let mut writer = csv::Writer::from_writer(vec![b'\n'; top as usize]);
    let mut cells = cells.into_iter().peekable();
    for row in top..=bottom {
        let mut fields = vec![String::new(); width];
        while let Some((_, column, text)) = cells.next_if(|cell| cell.0 == row) {
            fields[(column - left) as usize] = text;
        }
        writer.write_record(&fields).map_err(|cause| cause.to_string())?;
    }
    writer.into_inner().map_err(|cause| cause.to_string())
}

/// A sheet being written, row by row.
#[derive(Default)]
pub(super) struct Sheet {
    sheet: Worksheet,
    rows: u32,
}

impl Sheet {
    /// Adds a row. A field with no number is written as text, so that none can become a formula.
    pub fn push(&mut self, fields: impl Iterator<Item = (String, Option<f64>)>) -> io::Result<()> {
        for (position, (text, number)) in fields.enumerate().filter(|(_, (text, _))| !text.is_empty()) {
            let column = u16::try_from(position).unwrap_or(u16::MAX);
            let written = match number {
                Some(number) => self.sheet.write_number(self.rows, column, number),
                None => self.sheet.write_string(self.rows, column, text),
            };
            written.map_err(io::Error::other)?;
        }
        self.rows += 1;
        Ok(())
    }
}

pub(super) fn write(path: &Path, fill: impl FnOnce(&mut Sheet) -> io::Result<()>) -> Result<()> {
    write_atomically(path, |output| {
        let (mut workbook, mut sheet) = (Workbook::new(), Sheet::default());
        fill(&mut sheet)?;
        workbook.push_worksheet(sheet.sheet);
        output.write_all(&workbook.save_to_buffer().map_err(io::Error::other)?)
    })
}
