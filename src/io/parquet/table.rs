//! A Parquet file as a table: its columns in the order that they are read in.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{CompressionCodec, Repetition};
use parquet::column::reader::ColumnReader;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::SchemaDescriptor;

use super::kind::Kind;
use super::metadata::{self, Index, Pandas};
use super::pages;
use super::values::Run;
use crate::panics::catch_quietly;
use crate::problem::checks::Checked;
use crate::problem::completion::observations::MAX_CELLS;

/// The rows that are decoded at once: enough to hide the cost of a call, and few enough for thousands of columns.
pub(super) const RUN_ROWS: usize = 1024;
/// How pandas names a level of an index that has no name.
const UNNAMED_INDEX: &str = "__index_level_";
/// Stands for each value of a nested column.
pub(in crate::io) const NESTED: &str = "<nested>";

#[derive(Clone, Debug)]
pub(in crate::io) struct Table {
    bytes: Bytes,
    pub(super) footer: Arc<ParquetMetaData>,
    /// The index first, as in a data frame's CSV.
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::io) struct Column {
    pub name: String,
    /// Whether pandas says that it labels the rows.
    pub is_label: bool,
    pub(super) content: Content,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Content {
    /// `leaf` is its position among the stored columns.
    Stored {
        leaf: usize,
        kind: Kind,
    },
    Nested,
    Range {
        start: i64,
        step: i64,
    },
    /// The value that the file's folder names.
    Partition(String),
}

impl Column {
    fn kind(&self) -> Option<Kind> {
        if let Content::Stored { kind, .. } = self.content { Some(kind) } else { None }
    }

    /// Whether its type is one of numbers, and it is no label.
    pub fn is_measure(&self) -> bool {
        !self.is_label && self.kind().is_some_and(Kind::is_number)
    }

    /// Whether it has no type, for lack of any value.
    pub fn is_null(&self) -> bool {
        self.kind() == Some(Kind::Null)
    }

    pub fn is_text(&self) -> bool {
        self.kind() == Some(Kind::Text)
    }

    pub fn is_nested(&self) -> bool {
        self.content == Content::Nested
    }

    pub fn has_fractions(&self) -> bool {
        self.kind().is_some_and(Kind::has_fractions)
    }

    /// Whether it is an index of numbers with no name, which a data frame keeps after it is filtered or shuffled.
    pub fn is_row_count(&self) -> bool {
        self.is_label && self.name.is_empty() && self.kind().is_none_or(|kind| matches!(kind, Kind::Integer { .. }))
    }

    pub fn shows_time(&self) -> bool {
        matches!(self.kind(), Some(Kind::Timestamp { with_time: true, .. }))
    }

    /// Spells its timestamps with their times of day, even if all are midnight.
    pub fn show_time(&mut self) {
        if let Content::Stored { kind: Kind::Timestamp { with_time, .. }, .. } = &mut self.content {
            *with_time = true;
        }
    }
}

/// Runs a job of the `parquet` crate, which may panic on a damaged file.
pub(super) fn guarded<T>(job: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, String> {
    match catch_quietly(job) {
        Some(Ok(outcome)) => Ok(outcome),
        Some(Err(ParquetError::External(cause))) => Err(cause.to_string()),
        Some(Err(ParquetError::General(cause))) => Err(cause),
        Some(Err(cause)) => Err(cause.to_string()),
        None => Err("its parts do not fit together".into()),
    }
}

pub(super) fn unreadable(cause: String) -> String {
    format!("the Parquet file is damaged or truncated ({cause})")
}

impl Table {
    pub fn open(bytes: Bytes) -> Result<Self, String> {
        let footer = guarded(|| ParquetMetaDataReader::new().parse_and_finish(&bytes)).map_err(unreadable)?;
        check_footer(&footer)?;
        let mut table = Self { bytes, columns: list_columns(&footer), footer: Arc::new(footer) };
        if table.columns.is_empty() {
            return Err("the Parquet file has no columns".into());
        }
        for at in 0..table.columns.len() {
            if guarded(|| table.has_times(&table.columns[at])).map_err(unreadable)? {
                table.columns[at].show_time();
            }
        }
        Ok(table)
    }

    /// Makes it one of several files: without its row count, and with the columns that its folders stand for.
    pub fn into_part(mut self, partition: &[(String, String)]) -> Self {
        self.columns.retain(|column| !column.is_row_count());
        // With too few columns for a long table, the folders hold an id, and ids are looked for before values.
        let mut at = if self.columns.len() < 3 { 0 } else { self.columns.len() };
        for (name, value) in partition {
            if self.columns.iter().all(|column| column.name != *name) {
                self.columns.insert(
                    at,
                    Column { name: name.clone(), is_label: false, content: Content::Partition(value.clone()) },
                );
                at += 1;
            }
        }
        self
    }

    pub fn rows(&self) -> u64 {
        self.footer.file_metadata().num_rows() as u64
    }

    pub(super) fn schema(&self) -> &SchemaDescriptor {
        self.footer.file_metadata().schema_descr()
    }

    pub(super) fn group_rows(&self, group: usize) -> usize {
        self.footer.row_group(group).num_rows() as usize
    }

    pub(super) fn reader(&self, group: usize, leaf: usize) -> Result<ColumnReader, ParquetError> {
        pages::open(&self.bytes, self.footer.row_group(group).column(leaf), self.group_rows(group))
    }

    /// Calls `visit` with each run of a column in a row group and with its number of rows, while it returns true.
    pub(super) fn for_each_run(
        &self,
        group: usize,
        leaf: usize,
        mut visit: impl FnMut(&mut Run, usize) -> Result<bool, ParquetError>,
    ) -> Result<bool, ParquetError> {
        let (mut left, mut run) = (self.group_rows(group), Run::new(&self.schema().column(leaf)));
        if left == 0 {
            return Ok(true);
        }
        let mut reader = self.reader(group, leaf)?;
        while left > 0 {
            let rows = left.min(RUN_ROWS);
            run.read(&mut reader, rows)?;
            left -= rows;
            if !visit(&mut run, rows)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn has_times(&self, column: &Column) -> Result<bool, ParquetError> {
        let Content::Stored { leaf, kind: kind @ Kind::Timestamp { with_time: false, .. } } = column.content else {
            return Ok(false);
        };
        let midnights = |run: &mut Run, _| Ok((0..run.values.len()).all(|at| !kind.is_past_midnight(&run.values, at)));
        for group in 0..self.footer.num_row_groups() {
            if !self.for_each_run(group, leaf, midnights)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn check_footer(footer: &ParquetMetaData) -> Checked {
    let rows = footer.file_metadata().num_rows();
    let counts = || footer.row_groups().iter().map(|group| i128::from(group.num_rows()));
    if counts().any(|count| count < 0) || counts().sum::<i128>() != rows.into() {
        return Err(unreadable("its row groups do not add up to its rows".into()));
    } else if rows as u64 > MAX_CELLS as u64 {
        return Err(format!("the Parquet file's {rows} rows are past the limit of {MAX_CELLS}"));
    }
    for chunk in footer.row_groups().iter().flat_map(|group| group.columns()) {
        let codec = chunk.compression_codec();
        if matches!(codec, CompressionCodec::BROTLI | CompressionCodec::LZO) {
            return Err(format!(
                "column {:?} is compressed with {}, which is not supported; save it with snappy, zstd, gzip or lz4",
                chunk.column_path().string(),
                format!("{codec:?}").to_lowercase()
            ));
        } else if chunk.file_path().is_some_and(|path| !path.is_empty()) {
            return Err("this Parquet file only lists others; give their folder".into());
        }
    }
    Ok(())
}

fn list_columns(footer: &ParquetMetaData) -> Vec<Column> {
    let file = footer.file_metadata();
    let (schema, arrow, pandas) = (file.schema_descr(), metadata::arrow_schema(file), Pandas::of(file));
    let (mut columns, periods) = (Vec::new(), pandas.periods());
    for leaf in 0..schema.num_columns() {
        let (field, position) = (schema.get_column_root(leaf), schema.get_column_root_idx(leaf));
        if leaf > 0 && schema.get_column_root_idx(leaf - 1) == position {
            continue;
        }
        let content = if field.is_group() || field.get_basic_info().repetition() == Repetition::REPEATED {
            Content::Nested
        } else if let Some(ticks_a_second) = arrow.as_ref().and_then(|arrow| arrow.duration_ticks(position)) {
            Content::Stored { leaf, kind: Kind::Clock { ticks_a_second } }
        } else {
            Content::Stored { leaf, kind: Kind::of(&schema.column(leaf)) }
        };
        columns.push(Column { name: field.name().to_owned(), is_label: periods.contains(&field.name()), content });
    }
    let mut index = Vec::new();
    for level in pandas.index(file.num_rows() as u64) {
        match level {
            Index::Column(name) => index.extend(columns.extract_if(.., |column| column.name == name)),
            Index::Range { name: None, start: 0, step: 1 } => {}
            Index::Range { name, start, step } => {
                index.push(Column {
                    name: name.unwrap_or_default(),
                    is_label: true,
                    content: Content::Range { start, step },
                });
            }
        }
    }
    // Programs that drop pandas' notes keep its name for an index.
    index.extend(columns.extract_if(.., |column| column.name.starts_with(UNNAMED_INDEX)));
    index.iter_mut().for_each(|column| column.is_label = true);
    if let [only] = &mut index[..]
        && only.name.starts_with(UNNAMED_INDEX)
    {
        only.name.clear();
    }
    index.append(&mut columns);
    index
}
