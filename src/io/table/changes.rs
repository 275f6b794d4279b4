//! The records of a filled table, each with the fields in which it differs from the input. Formats that are not text are
//! written from these, so that one writer alone decides what is filled.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::ops::ControlFlow;

use csv::ByteRecord;

use super::original::Original;
use crate::io::parsed::Filled;
use crate::io::text::{Piece, quoted_fields};

/// The text that is gathered before it is split into records.
const STEP_BYTES: usize = 1 << 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::io) enum Place {
    /// A title or a header.
    Above,
    /// One of the input's records.
    Body,
    /// A cell that a long table lacked.
    Added,
    /// A note under the table.
    Below,
}

pub(in crate::io) struct Line<'a> {
    pub place: Place,
    pub fields: &'a ByteRecord,
    /// The positions of the values that are new.
    pub filled: &'a [usize],
}

/// Calls `visit` with each record of the filled table, in order. Only a little of it is in memory at once.
pub(in crate::io) fn for_each_line(
    original: &Original,
    filled: Filled,
    visit: &mut dyn FnMut(Line) -> io::Result<()>,
) -> io::Result<()> {
    let top = Piece { bytes: original.kept.top.clone(), first_line: 1 };
    for_each_record(original, &top, |fields| visit(Line { place: Place::Above, fields, filled: &[] }))?;
    let mut comparison = Comparison {
        original,
        visit,
        values: original.value_positions(),
        everywhere: filled.everywhere,
        top_bytes: top.bytes.len(),
        written: Vec::new(),
        step: STEP_BYTES,
        pieces: original.kept.pieces.iter(),
        waiting: VecDeque::new(),
    };
    original.write_filled(&mut comparison, filled)?;
    comparison.compare(comparison.written.len())?;
    comparison.fetch()?;
    if comparison.waiting.is_empty() {
        Ok(())
    } else {
        Err(io::Error::other("the filled table lacks lines of the input"))
    }
}

fn for_each_record(
    original: &Original,
    piece: &Piece,
    mut visit: impl FnMut(&ByteRecord) -> io::Result<()>,
) -> io::Result<()> {
    let each =
        |record: &ByteRecord, _: &dyn Fn() -> u64| visit(record).map_or_else(ControlFlow::Break, ControlFlow::Continue);
    original.kept.separator.for_each(piece, each).map_or(Ok(()), Err)
}

/// Takes the filled text as it is written.
struct Comparison<'a> {
    original: &'a Original,
    visit: &'a mut dyn FnMut(Line) -> io::Result<()>,
    values: Vec<usize>,
    everywhere: bool,
    /// What is still to come of the text above the data.
    top_bytes: usize,
    written: Vec<u8>,
    /// The length of `written` at which it is next split.
    step: usize,
    pieces: std::slice::Iter<'a, Piece>,
    /// The input's next records.
    waiting: VecDeque<ByteRecord>,
}

impl Comparison<'_> {
    fn fetch(&mut self) -> io::Result<()> {
        while self.waiting.is_empty()
            && let Some(piece) = self.pieces.next()
        {
            for_each_record(self.original, piece, |record| {
                self.waiting.push_back(record.clone());
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Hands on the records in the first `length` bytes.
    fn compare(&mut self, length: usize) -> io::Result<()> {
        let piece = Piece { bytes: self.written.drain(..length).collect(), first_line: 1 };
        let mut filled = Vec::new();
        for_each_record(self.original, &piece, |fields| {
            self.fetch()?;
            filled.clear();
            let place = self.place(fields, &mut filled);
            (self.visit)(Line { place, fields, filled: &filled })
        })
    }

    fn place(&mut self, fields: &ByteRecord, filled: &mut Vec<usize>) -> Place {
        let is_value = |at: usize| self.values.binary_search(&at).is_ok();
        let has_number =
            |at: usize| fields.len() == self.original.width() && self.original.number(&fields[at]).is_some();
        let is_copy = |old: &mut ByteRecord| {
            old.len() == fields.len() && (0..old.len()).all(|at| old[at] == fields[at] || is_value(at))
        };
        if let Some(old) = self.waiting.pop_front_if(is_copy) {
            let values = self.values.iter().copied().take_while(|&at| at < old.len());
            filled.extend(values.filter(|&at| old[at] != fields[at] || self.everywhere && has_number(at)));
            return Place::Body;
        }
        // An added line has two ids and a value.
        let given = fields.iter().filter(|field| !field.is_empty()).count();
        if self.original.is_long() && given == 3 && has_number(self.values[0]) {
            filled.push(self.values[0]);
            return Place::Added;
        }
        Place::Below
    }

    /// The end of the last whole record that was written.
    fn whole_records(&self) -> usize {
        let line_start = |end: usize| memchr::memrchr(b'\n', &self.written[..end]).map_or(0, |at| at + 1);
        let quoted: Vec<_> = quoted_fields(&self.written, self.original.kept.separator.last_byte()).collect();
        let mut end = line_start(self.written.len());
        for field in quoted.iter().rev() {
            if field.contains(&end) {
                end = line_start(field.start);
            }
        }
        end
    }
}

impl Write for Comparison<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let skipped = self.top_bytes.min(bytes.len());
        self.top_bytes -= skipped;
        self.written.extend_from_slice(&bytes[skipped..]);
        if self.written.len() >= self.step {
            self.compare(self.whole_records())?;
            self.step = STEP_BYTES + 2 * self.written.len();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
