//! Some rows of one column, as Parquet stores them.

use parquet::basic::Type as Physical;
use parquet::column::reader::ColumnReader;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, FixedLenByteArray, Int96};
use parquet::errors::Result;
use parquet::schema::types::ColumnDescriptor;

use super::pages::damaged;

/// Parquet's physical types, each under the name that the crate gives to its reader and writer.
macro_rules! physical_types {
    ($($name:ident($value:ty) = $physical:ident, $reader:ident, $writer:ident;)*) => {
        /// The values that are not null.
        #[derive(Clone, Debug)]
        pub(super) enum Values {
            $($name(Vec<$value>),)*
        }

        impl Values {
            pub fn new(physical: Physical) -> Self {
                match physical {
                    $(Physical::$physical => Self::$name(Vec::new()),)*
                }
            }

            pub fn len(&self) -> usize {
                match self {
                    $(Self::$name(values) => values.len(),)*
                }
            }

            fn clear(&mut self) {
                match self {
                    $(Self::$name(values) => values.clear(),)*
                }
            }

            /// Adds a copy of one of `other`'s values.
            pub fn push_from(&mut self, other: &Self, at: usize) -> Result<()> {
                match (self, other) {
                    $((Self::$name(values), Self::$name(others)) => values.extend_from_slice(&others[at..=at]),)*
                    _ => return Err(damaged("a column changes its type")),
                }
                Ok(())
            }
        }

        impl Run {
            /// Replaces the run by the reader's next `rows`.
            pub fn read(&mut self, reader: &mut ColumnReader, rows: usize) -> Result<()> {
                self.clear();
                let (definitions, repetitions) = (Some(&mut self.definitions), Some(&mut self.repetitions));
                let (read, _, _) = match (reader, &mut self.values) {
                    $((ColumnReader::$reader(reader), Values::$name(values)) => {
                        reader.read_records(rows, definitions, repetitions, values)?
                    })*
                    _ => return Err(damaged("a column changes its type")),
                };
                if read == rows { Ok(()) } else { Err(damaged("a column has fewer rows than the file declares")) }
            }

            pub fn write(&self, writer: &mut ColumnWriter) -> Result<()> {
                let [definitions, repetitions] =
                    [&self.definitions, &self.repetitions].map(|levels| (!levels.is_empty()).then_some(&levels[..]));
                match (writer, &self.values) {
                    $((ColumnWriter::$writer(writer), Values::$name(values)) => {
                        writer.write_batch(values, definitions, repetitions).map(drop)
                    })*
                    _ => Err(damaged("a column changes its type")),
                }
            }
        }
    };
}

physical_types! {
    Boolean(bool) = BOOLEAN, BoolColumnReader, BoolColumnWriter;
    Int32(i32) = INT32, Int32ColumnReader, Int32ColumnWriter;
    Int64(i64) = INT64, Int64ColumnReader, Int64ColumnWriter;
    Int96(Int96) = INT96, Int96ColumnReader, Int96ColumnWriter;
    Float(f32) = FLOAT, FloatColumnReader, FloatColumnWriter;
    Double(f64) = DOUBLE, DoubleColumnReader, DoubleColumnWriter;
    Bytes(ByteArray) = BYTE_ARRAY, ByteArrayColumnReader, ByteArrayColumnWriter;
    Fixed(FixedLenByteArray) = FIXED_LEN_BYTE_ARRAY, FixedLenByteArrayColumnReader, FixedLenByteArrayColumnWriter;
}

#[derive(Clone, Debug)]
pub(super) struct Run {
    pub values: Values,
    /// In a flat column, 1 for a value and 0 for a null. Empty if the column can have no null.
    pub definitions: Vec<i16>,
    /// Empty but for a list.
    pub repetitions: Vec<i16>,
}

impl Run {
    pub fn new(column: &ColumnDescriptor) -> Self {
        Self { values: Values::new(column.physical_type()), definitions: Vec::new(), repetitions: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.values.clear();
        self.definitions.clear();
        self.repetitions.clear();
    }

    /// Whether a row of a flat column has a value.
    pub fn has_value(&self, row: usize) -> bool {
        self.definitions.get(row).is_none_or(|&level| level == 1)
    }
}
