//! A data frame as a Parquet file in memory, which is the command's format for columns that have types.

use std::sync::Arc;

use mixproj::io::held::FRAME_WRITER;
use parquet::basic::{ConvertedType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use pyo3::prelude::*;

use crate::buffer::Array;

/// The texts that are spelt out at once, so that a long column of them is never held whole.
const BATCH: usize = 1 << 14;

/// A column's values. A hole is NaN, or in text a negative code.
#[derive(FromPyObject)]
pub enum Column {
    Doubles(Array<f64>),
    Floats(Array<f32>),
    Integers(Array<i64>),
    /// Each row's code, and the text of each code.
    Text(Array<i64>, Vec<String>),
}

pub fn write(columns: &[(String, Column)]) -> Result<Vec<u8>> {
    let fields = columns.iter().map(|(name, column)| column.field(name).map(Arc::new)).collect::<Result<_>>()?;
    let schema = Type::group_type_builder("frame").with_fields(fields).build()?;
    let properties = WriterProperties::builder()
        .set_created_by(FRAME_WRITER.into())
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None);
    let mut file = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?;
    let mut group = file.next_row_group()?;
    for (name, column) in columns {
        let mut writer = group.next_column()?.ok_or_else(|| ParquetError::General(format!("{name} has no place")))?;
        column.write(&mut writer)?;
        writer.close()?;
    }
    group.close()?;
    file.into_inner()
}

impl Column {
    fn field(&self, name: &str) -> Result<Type> {
        let (physical, meaning, repetition) = match self {
            Self::Doubles(_) => (Physical::DOUBLE, ConvertedType::NONE, Repetition::REQUIRED),
            Self::Floats(_) => (Physical::FLOAT, ConvertedType::NONE, Repetition::REQUIRED),
            Self::Integers(_) => (Physical::INT64, ConvertedType::NONE, Repetition::REQUIRED),
            Self::Text(..) => (Physical::BYTE_ARRAY, ConvertedType::UTF8, Repetition::OPTIONAL),
        };
        Type::primitive_type_builder(name, physical).with_converted_type(meaning).with_repetition(repetition).build()
    }

    fn write(&self, writer: &mut SerializedColumnWriter) -> Result<()> {
        match self {
            Self::Doubles(array) => write_numbers::<DoubleType>(writer, array.values()),
            Self::Floats(array) => write_numbers::<FloatType>(writer, array.values()),
            Self::Integers(array) => write_numbers::<Int64Type>(writer, array.values()),
            Self::Text(codes, texts) => write_text(writer, codes.values(), texts),
        }
    }
}

fn write_numbers<T: DataType>(writer: &mut SerializedColumnWriter, values: &[T::T]) -> Result<()> {
    writer.typed::<T>().write_batch(values, None, None).map(drop)
}

fn write_text(writer: &mut SerializedColumnWriter, codes: &[i64], texts: &[String]) -> Result<()> {
    let texts = Vec::from_iter(texts.iter().map(|text| ByteArray::from(text.as_str())));
    let text = |code: &i64| texts.get(usize::try_from(*code).ok()?);
    for codes in codes.chunks(BATCH) {
        let values = Vec::from_iter(codes.iter().filter_map(text).cloned());
        let present = Vec::from_iter(codes.iter().map(|code| i16::from(text(code).is_some())));
        writer.typed::<ByteArrayType>().write_batch(&values, Some(&present), None)?;
    }
    Ok(())
}
