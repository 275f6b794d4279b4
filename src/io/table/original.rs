//! Writes a table again with its holes filled.

use std::io::{self, Write};
use std::ops::ControlFlow;

use super::kept::Kept;
use super::number::Field;
use super::records::Writer;
use super::{long, wide};
use crate::io::parsed::Filled;
use crate::io::source::decode;
use crate::io::text::Piece;
use crate::io::xlsx::Sheet;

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
            Shape::Wide(columns) => wide::write(&self.kept, columns, &mut writer, filled.value),
        }
    }

    /// Writes the filled table into a sheet. Only the matrix's values become numbers.
    pub fn write_to_sheet(&self, sheet: &mut Sheet, filled: Filled) -> io::Result<()> {
        let mut bytes = Vec::new();
        self.write_filled(&mut bytes, filled)?;
        let body = bytes.split_off(self.kept.top.len());
        let numeric = match &self.shape {
            Shape::Long(keys) => vec![keys.value_position()],
            Shape::Wide(columns) => columns.numeric.clone(),
        };
        for (bytes, numeric) in [(bytes, Vec::new()), (body, numeric)] {
            let failure = self.kept.separator.for_each(&Piece { bytes, first_line: 1 }, |record, _| {
                let number = |position: usize| match self.kept.numbers.classify(&record[position]) {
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
}
