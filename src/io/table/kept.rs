//! A table's text, kept so that it can be written again.

use std::io;
use std::ops::ControlFlow;

use csv::ByteRecord;

use super::number::Numbers;
use super::records::{Separator, Writer};
use crate::io::text::Piece;

#[derive(Clone, Debug)]
pub(super) struct Kept {
    /// The byte-order mark, title and header, as they were.
    pub top: Vec<u8>,
    pub pieces: Vec<Piece>,
    pub separator: Separator,
    pub numbers: Numbers,
    pub width: usize,
}

impl Kept {
    /// Writes the records again. `fill` gives the numbers to put in a record's fields, by position.
    pub fn rewrite(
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
