//! A table's text, kept so that it can be written again.

use std::collections::BTreeMap;
use std::io;
use std::ops::ControlFlow;

use csv::ByteRecord;

use super::number::{Field, Numbers};
use super::records::{Separator, Writer};
use super::style::Style;
use crate::io::text::Piece;

/// The styles of the columns that dress their numbers, by position.
pub(super) type Styles = BTreeMap<usize, Style>;

#[derive(Clone, Debug)]
pub(super) struct Kept {
    /// The byte-order mark, title and header, as they were.
    pub top: Vec<u8>,
    pub pieces: Vec<Piece>,
    /// The notes and blank lines below the table, as they were.
    pub bottom: Vec<u8>,
    pub separator: Separator,
    pub numbers: Numbers,
    pub styles: Styles,
    pub width: usize,
}

impl Kept {
    pub fn is_hole(&self, field: &[u8]) -> bool {
        self.numbers.interpret(field) == Field::Hole
    }

    /// A number in its column's style, unless it is to be `bare`, as those of a mask are.
    pub fn spell(&self, position: usize, value: f64, bare: bool) -> Vec<u8> {
        let styled = match self.styles.get(&position) {
            Some(style) if !bare => style.spell(value, self.numbers.decimal),
            _ => None,
        };
        styled.unwrap_or_else(|| self.numbers.spell(value).into_bytes())
    }

    /// Writes the records again. `fill` gives the numbers to put in a record's fields, in order of position. All else
    /// is copied, with its quotes and line ends.
    pub fn rewrite(
        &self,
        writer: &mut Writer,
        bare: bool,
        mut fill: impl FnMut(&ByteRecord) -> Vec<(usize, f64)>,
    ) -> io::Result<()> {
        for piece in &self.pieces {
            let failure = self.separator.for_each_with_text(piece, |record, text| {
                let fills = if record.len() == self.width && !text.is_blank_line() { fill(record) } else { Vec::new() };
                let fields = fills.into_iter().map(|(at, value)| (at, self.spell(at, value, bare)));
                writer.splice(text, fields).map_or_else(ControlFlow::Break, ControlFlow::Continue)
            });
            failure.map_or(Ok(()), Err)?;
        }
        writer.end_line()
    }
}
