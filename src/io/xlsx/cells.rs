//! A sheet's cells, and how each is spelt.

use std::collections::HashSet;
use std::io::Cursor;
use std::ops::Range;

use bytes::Bytes;
use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};

use super::package;
use crate::error::Error;
use crate::io::calendar::{SECONDS_A_DAY, push_clock, push_moment};
use crate::panics::catch_quietly;
use crate::problem::checks::Checked;

/// The most bytes in an unpacked workbook.
const MAX_BYTES: u64 = 2 << 30;
/// The most cells in the rectangle that a sheet uses.
const MAX_CELLS: usize = 100_000_000;
/// The size of Excel's sheets.
const MAX_ROWS: usize = 1 << 20;
const MAX_COLUMNS: usize = 1 << 14;

/// Excel keeps times to the millisecond.
const TICKS_A_SECOND: u32 = 1_000;
const TICKS_A_DAY: i128 = SECONDS_A_DAY * TICKS_A_SECOND as i128;
/// 1970-01-01 as Excel counts days: from 1900, or in some workbooks from 1904.
pub(super) const UNIX_DAY: i128 = 25_569;
const UNIX_DAY_FROM_1904: i128 = 24_107;
/// 1900-03-01. Excel counts a 29 February before it, which 1900 did not have.
pub(super) const FIRST_TRUE_DAY: i128 = 61;
/// 10000-01-01, from which Excel shows no date.
pub(super) const END_OF_DAYS: f64 = 2_958_466.0;

pub(super) struct Cell {
    pub row: u32,
    pub column: u32,
    pub text: String,
    /// The number that is stored, for a date too.
    pub number: Option<f64>,
}

/// The cells that are not empty, in order, and the rectangle around them.
pub(super) struct Sheet {
    pub cells: Vec<Cell>,
    pub rows: Range<u32>,
    pub columns: Range<u32>,
}

/// A workbook, and which sheet of it was read.
#[derive(Clone, Debug)]
pub(in crate::io) struct Origin {
    pub(super) bytes: Bytes,
    pub(super) name: String,
    pub(super) decimal_comma: bool,
    pub has_macros: bool,
    /// The later sheets, which are left unread.
    others: usize,
    /// The formulas in the table that no spreadsheet has worked out yet.
    unsolved: usize,
}

impl Origin {
    /// Makes what was said of the sheet's text true of the workbook.
    pub fn annotate(&self, description: &mut String, warnings: &mut Vec<String>) {
        let Self { name, others, unsolved, .. } = self;
        *description = format!("sheet {name:?}: {}", description.replace(", separated by commas", ""));
        warnings.extend((*others > 0).then(|| format!("{others} later sheet(s) are not read (see --sheet)")));
        warnings.extend((*unsolved > 0).then(|| {
            format!("{unsolved} formula(s) have no saved result and are read as empty; save the workbook in a spreadsheet first")
        }));
    }

    /// Adds to an error that the table may be on a later sheet, as it is behind a page of notes.
    pub fn locate(&self, mut error: Error) -> Error {
        if let Error::Input { cause, .. } = &mut error
            && self.others > 0
        {
            *cause += &format!("; this is sheet {:?}, and --sheet picks one of {} later", self.name, self.others);
        }
        error
    }
}

/// Whether a sheet has room for a table.
pub(in crate::io) fn check_size(rows: usize, columns: usize) -> Checked {
    if rows > MAX_ROWS || columns > MAX_COLUMNS {
        return Err(format!(
            "{rows} lines of {columns} fields are past a sheet's {MAX_ROWS} by {MAX_COLUMNS}; use .csv or .parquet"
        ));
    }
    Ok(())
}

/// The wanted sheet, or else the first with cells. With `decimal_comma`, numbers are spelt as the sheet's text is said to be.
pub(super) fn load(bytes: Bytes, wanted: Option<&str>, decimal_comma: bool) -> Result<(Sheet, Origin), String> {
    catch_quietly(|| find_sheet(bytes, wanted, decimal_comma)).unwrap_or_else(|| Err("the workbook is damaged".into()))
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("this zip file is not a readable .xlsx workbook ({cause})")
}

fn find_sheet(bytes: Bytes, wanted: Option<&str>, decimal_comma: bool) -> Result<(Sheet, Origin), String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(&bytes[..])).map_err(damaged)?;
    let sizes =
        (0..archive.len()).map(|index| archive.by_index_raw(index).map_or(0, |member| u128::from(member.size())));
    if sizes.sum::<u128>() > MAX_BYTES.into() {
        return Err("the workbook unpacks to more than the limit of 2 GiB; save it as CSV".into());
    }
    let types = package::text(&mut archive, "[Content_Types].xml").unwrap_or_default();
    let has_macros = types.contains("sheet.macroEnabled.main");
    let mut workbook = Xlsx::new(Cursor::new(bytes.clone())).map_err(damaged)?;
    let (names, from_1904) = (workbook.sheet_names(), workbook.has_1904_epoch());
    for (number, name) in names.iter().enumerate().filter(|(_, name)| wanted.is_none_or(|wanted| wanted == *name)) {
        let mut reader = match workbook.worksheet_cells_reader(name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            reader => reader.map_err(damaged)?,
        };
        let mut gathered = Gathered { from_1904, decimal_comma, ..Default::default() };
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            gathered.add(cell.pos, cell.value, cell.formula.is_some())?;
        }
        if !gathered.cells.is_empty() {
            let (sheet, unsolved) = gathered.finish()?;
            let others = if wanted.is_some() { 0 } else { names.len() - 1 - number };
            return Ok((sheet, Origin { bytes, name: name.clone(), decimal_comma, has_macros, others, unsolved }));
        }
    }
    Err(format!(
        "no {} has any cells; the sheets are {names:?}",
        wanted.map_or("sheet".into(), |name| format!("sheet named {name:?}"))
    ))
}

#[derive(Default)]
struct Gathered {
    from_1904: bool,
    decimal_comma: bool,
    cells: Vec<Cell>,
    /// Dates, by their places in `cells`, as ticks since 1970. They are spelt last, when it is known which columns have times.
    moments: Vec<(usize, i128)>,
    /// The rows and columns of formulas with no result.
    unsolved: Vec<(u32, u32)>,
}

impl Gathered {
    fn add(&mut self, (row, column): (u32, u32), value: DataRef, has_formula: bool) -> Checked {
        let (text, number) = match value {
            DataRef::Int(number) => (number.to_string(), Some(number as f64)),
            DataRef::Float(number) => (self.spell_number(number), Some(number)),
            DataRef::DateTime(moment) => (self.spell_time(moment), Some(moment.as_f64())),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => (text, None),
            DataRef::SharedString(text) => (text.to_owned(), None),
            DataRef::Bool(truth) => (truth.to_string().to_uppercase(), None),
            DataRef::Error(error) => (error.to_string(), None),
            DataRef::Empty => {
                self.unsolved.extend(has_formula.then_some((row, column)));
                return Ok(());
            }
        };
        if !text.is_empty() || number.is_some() {
            check_size(row as usize + 1, column as usize + 1).map_err(|_| damaged("a cell lies outside the sheet"))?;
            self.cells.push(Cell { row, column, text, number });
        }
        Ok(())
    }

    fn spell_number(&self, number: f64) -> String {
        if self.decimal_comma { number.to_string().replace('.', ",") } else { number.to_string() }
    }

    /// A duration, or a time of day, which is a date on day 0. Any other date is put by for later.
    fn spell_time(&mut self, moment: ExcelDateTime) -> String {
        let days = moment.as_f64();
        if !(0.0..END_OF_DAYS).contains(&days.abs()) {
            return self.spell_number(days);
        }
        let (ticks, mut text) = ((days * TICKS_A_DAY as f64).round() as i128, Vec::new());
        if moment.is_duration() || days.abs() < 1.0 {
            push_clock(&mut text, ticks, TICKS_A_SECOND);
        } else {
            let before_leap_day = (0..(FIRST_TRUE_DAY - 1) * TICKS_A_DAY).contains(&ticks);
            let unix_day = if self.from_1904 { UNIX_DAY_FROM_1904 } else { UNIX_DAY - i128::from(before_leap_day) };
            self.moments.push((self.cells.len(), ticks - unix_day * TICKS_A_DAY));
        }
        String::from_utf8_lossy(&text).into_owned()
    }

    /// The sheet, which has a cell, and the number of formulas in it with no result.
    fn finish(self) -> Result<(Sheet, usize), String> {
        let Self { mut cells, moments, unsolved, .. } = self;
        let with_time = moments.iter().filter(|(_, ticks)| ticks % TICKS_A_DAY != 0);
        let timed: HashSet<u32> = with_time.map(|&(at, _)| cells[at].column).collect();
        for (at, ticks) in moments {
            let mut text = Vec::new();
            push_moment(&mut text, ticks, TICKS_A_SECOND, timed.contains(&cells[at].column));
            cells[at].text = String::from_utf8_lossy(&text).into_owned();
        }
        cells.sort_by_key(|cell| (cell.row, cell.column));
        let rows = cells[0].row..cells[cells.len() - 1].row + 1;
        let (left, right) =
            cells.iter().fold((u32::MAX, 0), |(left, right), cell| (left.min(cell.column), right.max(cell.column)));
        let columns = left..right + 1;
        if (rows.end as usize).saturating_mul(columns.len()) > MAX_CELLS {
            return Err(format!("the sheet spans more than the limit of {MAX_CELLS} cells"));
        }
        let unsolved = unsolved.iter().filter(|(row, column)| rows.contains(row) && columns.contains(column)).count();
        Ok((Sheet { cells, rows, columns }, unsolved))
    }
}
