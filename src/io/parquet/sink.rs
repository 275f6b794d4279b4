//! Writes a Parquet file row by row, with one row group in memory.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{ColumnDescPtr, Type};

use super::pages::damaged;
use super::table::guarded;
use super::values::{Run, Values};

/// The values in a row group, which take some tens of megabytes.
const GROUP_VALUES: usize = 1 << 22;

pub(super) struct Sink<'a> {
    writer: SerializedFileWriter<&'a mut (dyn Write + Send)>,
    pub columns: Vec<ColumnDescPtr>,
    runs: Vec<Run>,
    rows: usize,
}

/// Runs a job of the `parquet` crate that writes.
pub(super) fn writing<T>(job: impl FnOnce() -> Result<T>) -> io::Result<T> {
    guarded(job).map_err(io::Error::other)
}

impl<'a> Sink<'a> {
    pub fn new(
        output: &'a mut (dyn Write + Send),
        root: &str,
        fields: Vec<Arc<Type>>,
        codec: Compression,
    ) -> Result<Self> {
        let schema = Type::group_type_builder(root).with_fields(fields).build()?;
        let properties = WriterProperties::builder().set_compression(codec).build();
        let writer = SerializedFileWriter::new(output, Arc::new(schema), Arc::new(properties))?;
        let columns = writer.schema_descr().columns().to_vec();
        Ok(Self { runs: columns.iter().map(|column| Run::new(column)).collect(), writer, columns, rows: 0 })
    }

    /// Writes a row group whole, column by column.
    pub fn write_group(&mut self, mut write: impl FnMut(usize, &mut ColumnWriter) -> Result<()>) -> Result<()> {
        let mut group = self.writer.next_row_group()?;
        for leaf in 0..self.columns.len() {
            let mut column = group.next_column()?.ok_or_else(|| damaged("a column is missing"))?;
            write(leaf, column.untyped())?;
            column.close()?;
        }
        group.close().map(drop)
    }

    /// Adds a row. `push` adds a column's value to the others, or nothing for a null.
    pub fn push_row(&mut self, mut push: impl FnMut(usize, &mut Values) -> Result<()>) -> Result<()> {
        for (leaf, (run, column)) in self.runs.iter_mut().zip(&self.columns).enumerate() {
            let before = run.values.len();
            push(leaf, &mut run.values)?;
            run.definitions.extend((column.max_def_level() > 0).then_some(i16::from(run.values.len() > before)));
            run.repetitions.extend((column.max_rep_level() > 0).then_some(0));
        }
        self.rows += 1;
        if self.rows * self.columns.len() >= GROUP_VALUES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if std::mem::take(&mut self.rows) > 0 {
            let mut runs = std::mem::take(&mut self.runs);
            self.write_group(|leaf, writer| runs[leaf].write(writer))?;
            runs.iter_mut().for_each(Run::clear);
            self.runs = runs;
        }
        Ok(())
    }

    pub fn close(mut self, notes: Vec<KeyValue>) -> Result<()> {
        self.flush()?;
        notes.into_iter().for_each(|note| self.writer.append_key_value_metadata(note));
        self.writer.close().map(drop)
    }
}
