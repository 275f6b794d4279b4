//! Writes a table again with its holes filled.

use std::io::{self, Write};
use std::ops::ControlFlow;

use csv::ByteRecord;

use super::number::{Field, Numbers};
use super::records::{Separator, Writer};
use super::{long, wide};
use crate::io::dataset::Dataset;
use crate::io::source::decode;
use crate::io::text::Piece;
use crate::io::xlsx::Sheet;

/// A table's text, kept for writing it again with its holes filled.
#[derive(Clone, Debug)]
pub(in crate::io) struct Original {
    /// The byte-order mark, title and header, as they were.
    pub(super) top: Vec<u8>,
    pub(super) pieces: Vec<Piece>,
    pub(super) separator: Separator,
    pub(super) numbers: Numbers,
    pub(super) width: usize,
    pub(super) shape: Shape,
}

#[derive(Clone, Debug)]
pub(super) enum Shape {
    Long(long::Keys),
    Wide(wide::Columns),
}

impl Original {
    pub fn write_filled(
        &self,
        output: &mut dyn Write,
        dataset: &Dataset,
        filled: &dyn Fn(usize, usize) -> f64,
    ) -> io::Result<()> {
        output.write_all(&self.top)?;
        let first = self.pieces.first().map_or(&[][..], |piece| &piece.bytes);
        let crlf = memchr::memchr(b'\n', first).is_some_and(|end| first[..end].ends_with(b"\r"));
        let mut writer = Writer::new(output, self.separator, crlf);
        match &self.shape {
            Shape::Long(keys) => long::write(self, keys, &mut writer, dataset, filled),
            Shape::Wide(columns) => wide::write(self, columns, &mut writer, filled),
        }
    }

    /// Writes the filled table into a sheet. Only the matrix's values become numbers.
    pub fn write_to_sheet(
        &self,
        sheet: &mut Sheet,
        dataset: &Dataset,
        filled: &dyn Fn(usize, usize) -> f64,
    ) -> io::Result<()> {
        let mut bytes = Vec::new();
        self.write_filled(&mut bytes, dataset, filled)?;
        let body = bytes.split_off(self.top.len());
        let numeric = match &self.shape {
            Shape::Long(keys) => vec![keys.value_position()],
            Shape::Wide(columns) => columns.numeric.clone(),
        };
        for (bytes, numeric) in [(bytes, Vec::new()), (body, numeric)] {
            let failure = self.separator.for_each(&Piece { bytes, first_line: 1 }, |record, _| {
                let number = |position: usize| match self.numbers.classify(&record[position]) {
                    Field::Number(value) if numeric.binary_search(&position).is_ok() => Some(value),
                    _ => None,
                };
                let fields = (0..record.len()).map(|position| (decode(&record[position]), number(position)));
                sheet.push(fields).map_or_else(ControlFlow::Break, ControlFlow::Continue)
            });
            failure.map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    /// Writes the records again. `fill` gives the numbers to put in a record's fields, by position.
    pub(super) fn rewrite(
        &self,
        writer: &mut Writer,
        mut fill: impl FnMut(&ByteRecord) -> Vec<(usize, f64)>,
    ) -> io::Result<()> {
        let mut copy = |record: &ByteRecord, _: &dyn Fn() -> u64| {
            let mut fields: Vec<std::borrow::Cow<[u8]>> = record.iter().map(Into::into).collect();
            if record.len() == self.width {
                fill(record)
                    .into_iter()
                    .for_each(|(position, value)| fields[position] = self.numbers.spell(value).into_bytes().into());
            }
            writer.write(fields).map_or_else(ControlFlow::Break, ControlFlow::Continue)
        };
        self.pieces.iter().find_map(|piece| self.separator.for_each(piece, &mut copy)).map_or(Ok(()), Err)
    }
}
