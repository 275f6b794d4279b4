//! A Parquet file's names and rows as comma-separated text, made as it is read.

use std::io::{self, Read, Write};

use parquet::column::reader::ColumnReader;
use parquet::errors::Result;

use super::table::{Content, NESTED, RUN_ROWS, Table, guarded, unreadable};
use super::values::Run;

/// The text that is made at once, but for the end of a row.
const STEP_BYTES: usize = 1 << 16;

pub(in crate::io) struct Rows {
    table: Table,
    /// For each of the table's columns that is stored.
    cursors: Vec<Option<Cursor>>,
    next_group: usize,
    /// The rows of the open row group that are not yet decoded.
    undecoded: usize,
    /// The decoded rows that are not yet spelt, by their places in the runs.
    decoded: std::ops::Range<usize>,
    spelt_rows: u64,
    text: io::Cursor<Vec<u8>>,
}

struct Cursor {
    /// Dropped at a row group's end, so that a table of many short columns holds few decoders.
    reader: Option<ColumnReader>,
    run: Run,
    next_value: usize,
}

impl Rows {
    pub fn new(table: Table) -> Self {
        let (mut header, mut cursors) = (Vec::new(), Vec::new());
        for column in &table.columns {
            header.extend((!cursors.is_empty()).then_some(b','));
            let start = header.len();
            // A line break would put each row on a later line than its number says.
            header.extend(column.name.replace(['\r', '\n'], " ").bytes());
            quote_from(&mut header, start);
            cursors.push(match column.content {
                Content::Stored { leaf, .. } => {
                    Some(Cursor { reader: None, run: Run::new(&table.schema().column(leaf)), next_value: 0 })
                }
                _ => None,
            });
        }
        end_line(&mut header, 0);
        Self {
            table,
            cursors,
            next_group: 0,
            undecoded: 0,
            decoded: 0..0,
            spelt_rows: 0,
            text: io::Cursor::new(header),
        }
    }

    /// Decodes the next run of each column, and says whether there was one.
    fn decode(&mut self) -> Result<bool> {
        while self.undecoded == 0 {
            if self.next_group == self.table.footer.num_row_groups() {
                return Ok(false);
            }
            self.undecoded = self.table.group_rows(self.next_group);
            self.next_group += 1;
        }
        let rows = self.undecoded.min(RUN_ROWS);
        (self.undecoded, self.decoded) = (self.undecoded - rows, 0..rows);
        for (column, cursor) in self.table.columns.iter().zip(&mut self.cursors) {
            let (Content::Stored { leaf, .. }, Some(cursor)) = (&column.content, cursor) else { continue };
            let mut reader = cursor.reader.take().map_or_else(|| self.table.reader(self.next_group - 1, *leaf), Ok)?;
            cursor.run.read(&mut reader, rows)?;
            (cursor.reader, cursor.next_value) = ((self.undecoded > 0).then_some(reader), 0);
        }
        Ok(true)
    }

    fn spell_row(&mut self, row: usize, text: &mut Vec<u8>) {
        let line_start = text.len();
        for (column, cursor) in self.table.columns.iter().zip(&mut self.cursors) {
            let start = text.len();
            match (&column.content, cursor) {
                (Content::Stored { kind, .. }, Some(cursor)) if cursor.run.has_value(row) => {
                    kind.spell(&cursor.run.values, cursor.next_value, text);
                    cursor.next_value += 1;
                    if column.is_text() {
                        quote_from(text, start);
                    }
                }
                (Content::Stored { .. }, _) => {}
                (Content::Nested, _) => text.extend(NESTED.bytes()),
                (Content::Range { start, step }, _) => {
                    _ = write!(text, "{}", i128::from(*start) + i128::from(*step) * i128::from(self.spelt_rows));
                }
                (Content::Partition(value), _) => {
                    text.extend(value.bytes());
                    quote_from(text, start);
                }
            }
            text.push(b',');
        }
        text.pop();
        end_line(text, line_start);
        self.spelt_rows += 1;
    }

    fn spell_more(&mut self) -> Result<()> {
        let mut text = std::mem::take(self.text.get_mut());
        text.clear();
        while text.len() < STEP_BYTES {
            match self.decoded.next() {
                Some(row) => self.spell_row(row, &mut text),
                None if self.decode()? => {}
                None => break,
            }
        }
        self.text = io::Cursor::new(text);
        Ok(())
    }
}

impl Read for Rows {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.text.position() >= self.text.get_ref().len() as u64 {
            guarded(|| self.spell_more()).map_err(|cause| io::Error::other(unreadable(cause)))?;
        }
        self.text.read(buffer)
    }
}

/// Puts the field that begins at `start` in quotes, if it needs them.
fn quote_from(text: &mut Vec<u8>, start: usize) {
    if text[start..].iter().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r')) {
        let field = text.split_off(start);
        text.push(b'"');
        for byte in field {
            text.extend((byte == b'"').then_some(b'"'));
            text.push(byte);
        }
        text.push(b'"');
    }
}

/// Ends the line that begins at `start`. A blank one would be no record.
fn end_line(text: &mut Vec<u8>, start: usize) {
    if matches!(text[start..].trim_ascii(), b"" | b"\x1a") {
        text.insert(start, b'"');
        text.push(b'"');
    }
    text.push(b'\n');
}
