//! Writes a table again with its holes filled.

use std::io::{self, Write};
use std::ops::ControlFlow;

use super::kept::Kept;
use super::number::{Field, parse, trim};
use super::records::Writer;
use super::{long, wide};
use crate::io::ids::Ids;
use crate::io::parsed::Filled;
use crate::io::source::decode;
use crate::io::text::Piece;

/// A table's text, and where the matrix lies in it.
#[derive(Clone, Debug)]
pub(in crate::io) struct Original {
    pub(super) kept: Kept,
    pub(super) shape: Shape,
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    Long(long::Keys),
    Wide(wide::Columns),
}

impl Original {
    pub fn write_filled(&self, output: &mut dyn Write, filled: Filled) -> io::Result<()> {
        output.write_all(&self.kept.top)?;
        let first = self.kept.pieces.first().map_or(&[][..], |piece| &piece.bytes);
        let crlf = memchr::memchr(b'\n', first).is_some_and(|end| first[..end].ends_with(b"\r"));
        let mut writer = Writer::new(output, self.kept.separator, crlf);
        match &self.shape {
            Shape::Long(keys) => long::write(&self.kept, keys, &mut writer, filled),
            Shape::Wide(columns) => wide::write(&self.kept, columns, &mut writer, filled),
        }
    }

    /// The positions of the fields that hold the matrix's values, in order.
    pub fn value_positions(&self) -> Vec<usize> {
        match &self.shape {
            Shape::Long(keys) => vec![keys.value_position()],
            Shape::Wide(columns) => columns.numeric.clone(),
        }
    }

    pub fn width(&self) -> usize {
        self.kept.width
    }

    pub fn is_long(&self) -> bool {
        matches!(self.shape, Shape::Long(_))
    }

    /// The number in a field that has nothing else. In a filled table it is no hole, even if `--missing` names it.
    pub fn plain_number(&self, field: &[u8]) -> Option<f64> {
        let numbers = &self.kept.numbers;
        parse(trim(field), numbers.decimal, numbers.grouped).filter(|value| value.is_finite())
    }

    /// The value of a field of the filled matrix, without any unit or flag.
    pub fn number(&self, field: &[u8]) -> Option<f64> {
        self.plain_number(field).or_else(|| match self.kept.numbers.interpret(field) {
            Field::Number(value) => Some(value),
            _ => None,
        })
    }

    /// The records above the data, with their fields trimmed.
    pub(super) fn top_records(&self) -> Vec<Vec<String>> {
        let mut records = Vec::new();
        self.kept.separator.for_each(&Piece { bytes: self.kept.top.clone(), first_line: 1 }, |record, _| {
            records.push(record.iter().map(|field| decode(trim(field))).collect());
            ControlFlow::<()>::Continue(())
        });
        records
    }

    /// Which of the records above the data names the columns: the one that gave the matrix's columns their ids, or else the
    /// first with a name over each column of values. One that lacks its first field is R's.
    pub(super) fn find_header(&self, records: &[Vec<String>], column_ids: &Ids) -> Option<usize> {
        let (width, positions) = (self.kept.width, self.value_positions());
        let names = |record: &Vec<String>| {
            let lacking = width.checked_sub(record.len()).filter(|&lacking| lacking <= usize::from(width > 2))?;
            positions.iter().map(|at| Some(record[at.checked_sub(lacking)?].clone())).collect::<Option<Vec<String>>>()
        };
        let gave_ids = |record: &Vec<String>| {
            names(record).is_some_and(|names| names.iter().eq(column_ids.names().take(names.len())))
        };
        let is_named =
            |record: &Vec<String>| names(record).is_some_and(|names| names.iter().all(|name| !name.is_empty()));
        let whole = |record: &Vec<String>| record.len() == width && !record[0].starts_with('#') && is_named(record);
        let by_ids = if self.is_long() { None } else { records.iter().position(gave_ids) };
        let is_partial =
            |record: &Vec<String>| record.len() == width && record.iter().filter(|name| !name.is_empty()).count() > 1;
        let named = by_ids.or_else(|| records.iter().position(whole)).or_else(|| records.iter().rposition(is_named));
        named.or_else(|| records.iter().rposition(is_partial))
    }

    /// The columns' names, if there is a header, and the other records above the data.
    pub fn heading(&self, column_ids: &Ids) -> (Option<Vec<String>>, Vec<Vec<String>>) {
        let mut records = self.top_records();
        let mut names = self.find_header(&records, column_ids).map(|at| records.remove(at));
        if let Some(names) = names.as_mut().filter(|names| names.len() < self.kept.width) {
            names.insert(0, String::new());
        }
        (names, records)
    }
}
