//! Writes a new workbook of one sheet.

use std::io::{self, Write};
use std::path::Path;

use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};

use super::cells::{END_OF_DAYS, FIRST_TRUE_DAY, UNIX_DAY};
use crate::error::Result;
use crate::io::atomic::write_atomically;
use crate::io::parsed::Filled;
use crate::io::source::decode;
use crate::io::table::Original;
use crate::io::table::changes::{Place, for_each_line};
use crate::io::typing::{Typed, Typing};

const MICROSECONDS_A_DAY: f64 = 86_400e6;

/// A sheet being written, row by row.
#[derive(Default)]
pub(in crate::io) struct Sheet {
    sheet: Worksheet,
    rows: u32,
}

impl Sheet {
    /// Adds a row. A field with no number is written as text, so that none can become a formula.
    pub fn push(&mut self, fields: impl Iterator<Item = (String, Option<f64>)>) -> io::Result<()> {
        self.push_typed(fields.map(|(text, number)| (text, number.map_or(Typed::Text, Typed::Number))))
    }

    fn push_typed(&mut self, fields: impl Iterator<Item = (String, Typed)>) -> io::Result<()> {
        for (position, (text, typed)) in fields.enumerate().filter(|(_, (text, _))| !text.is_empty()) {
            self.put(u16::try_from(position).unwrap_or(u16::MAX), text, typed).map_err(io::Error::other)?;
        }
        self.rows += 1;
        Ok(())
    }

    fn put(&mut self, column: u16, text: String, typed: Typed) -> std::result::Result<(), XlsxError> {
        let (sheet, row) = (&mut self.sheet, self.rows);
        let date =
            |days: f64| Some(days + UNIX_DAY as f64).filter(|days| (FIRST_TRUE_DAY as f64..END_OF_DAYS).contains(days));
        let (days, format) = match typed {
            Typed::Integer(number) => return sheet.write_number(row, column, number as f64).map(drop),
            Typed::Number(number) => return sheet.write_number(row, column, number).map(drop),
            Typed::Truth(truth) => return sheet.write_boolean(row, column, truth).map(drop),
            Typed::Date(days) => (date(days.into()), "yyyy-mm-dd"),
            Typed::Moment(ticks) => (date(ticks as f64 / MICROSECONDS_A_DAY), "yyyy-mm-dd hh:mm:ss"),
            Typed::Time(ticks) => (Some(ticks as f64 / MICROSECONDS_A_DAY), "hh:mm:ss"),
            Typed::Long(_) | Typed::Text => (None, ""),
        };
        let Some(days) = days else { return sheet.write_string(row, column, text).map(drop) };
        // A date that does not fit its column is shown as a row of marks.
        sheet.set_column_width(column, format.len() as f64 + 1.0)?;
        sheet.write_number_with_format(row, column, days, &Format::new().set_num_format(format)).map(drop)
    }

    fn save(self, output: &mut dyn Write) -> io::Result<()> {
        let mut workbook = Workbook::new();
        workbook.push_worksheet(self.sheet);
        output.write_all(&workbook.save_to_buffer().map_err(io::Error::other)?)
    }
}

pub(in crate::io) fn write(path: &Path, fill: impl FnOnce(&mut Sheet) -> io::Result<()>) -> Result<()> {
    write_atomically(path, |output| {
        let mut sheet = Sheet::default();
        fill(&mut sheet)?;
        sheet.save(output)
    })
}

/// Writes a filled table. The matrix's values are numbers, and `typings` says what each column's other fields may be taken for.
pub(in crate::io) fn write_table(
    output: &mut dyn Write,
    original: &Original,
    typings: &[Typing],
    filled: Filled,
) -> io::Result<()> {
    let (mut sheet, values) = (Sheet::default(), original.value_positions());
    for_each_line(original, filled, &mut |line| {
        let is_data = matches!(line.place, Place::Body | Place::Added) && line.fields.len() == original.width();
        let typed = |(position, field): (usize, &[u8])| {
            let text = decode(field);
            let typed = match values.binary_search(&position) {
                _ if !is_data => Typed::Text,
                Ok(_) => original.plain_number(field).map_or(Typed::Text, Typed::Number),
                Err(_) => typings[position].apply(&text),
            };
            (text, typed)
        };
        sheet.push_typed(line.fields.iter().enumerate().map(typed))
    })?;
    sheet.save(output)
}
