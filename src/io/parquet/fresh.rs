//! Writes a filled table as a new Parquet file, with the types that its fields show.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;
use parquet::schema::types::Type;

use super::sink::{Sink, writing};
use super::values::Values;
use crate::io::parsed::Filled;
use crate::io::source::decode;
use crate::io::table::Original;
use crate::io::table::changes::{Line, Place, for_each_line};
use crate::io::typing::{Typed, Typing};

/// The key under which a table's titles and footnotes are kept, as a JSON list of records.
const NOTES: &str = "mixproj.notes";

/// `typings` says what each column's fields may be taken for. The matrix's values are doubles.
pub(in crate::io) fn write(
    output: &mut (dyn Write + Send),
    original: &Original,
    typings: &[Typing],
    filled: Filled,
) -> io::Result<()> {
    let (values, width) = (original.value_positions(), original.width());
    let is_row = |line: &Line| {
        let is_value = |&at: &usize| original.number(&line.fields[at]).is_some();
        matches!(line.place, Place::Body | Place::Added) && line.fields.len() == width && values.iter().any(is_value)
    };
    let (names, mut notes) = original.heading(filled.column_ids);
    let mut types: Vec<Option<Typed>> = vec![None; width];
    let others: Vec<usize> = (0..width).filter(|at| values.binary_search(at).is_err()).collect();
    // The types do not depend on the fills, which may be dear.
    for_each_line(original, Filled { value: &|_, _| 0.0, ..filled }, &mut |line| {
        if is_row(&line) {
            for &at in others.iter().filter(|&&at| !line.fields[at].is_empty()) {
                if types[at] != Some(Typed::Text) {
                    let typed = typings[at].apply(&decode(&line.fields[at]));
                    types[at] = Some(types[at].map_or(typed, |earlier| earlier.join(typed)));
                }
            }
        } else if line.place != Place::Above {
            notes.push(line.fields.iter().map(decode).collect());
        }
        Ok(())
    })?;
    values.iter().for_each(|&at| types[at] = Some(Typed::Number(0.0)));
    // A separator at the end of every line makes a column with no name and no cells.
    let is_real = |&at: &usize| types[at].is_some() || names.as_ref().is_some_and(|names| !names[at].is_empty());
    let positions: Vec<usize> = (0..width).filter(is_real).collect();
    let names = distinct_names(names, width);
    let mut sink = writing(|| {
        let fields = positions.iter().map(|&at| field(&names[at], types[at].unwrap_or(Typed::Text)));
        Sink::new(output, "schema", fields.collect::<Result<_>>()?, Compression::SNAPPY)
    })?;
    for_each_line(original, filled, &mut |line| {
        let push = |leaf: usize, column: &mut Values| {
            let (at, field) = (positions[leaf], &line.fields[positions[leaf]]);
            match column {
                Values::Double(numbers) if values.binary_search(&at).is_ok() => numbers.extend(original.number(field)),
                _ if field.is_empty() => {}
                Values::Bytes(strings) => strings.push(decode(field).into_bytes().into()),
                _ => push_typed(column, typings[at].apply(&decode(field))),
            }
            Ok(())
        };
        if is_row(&line) { writing(|| sink.push_row(push)) } else { Ok(()) }
    })?;
    notes.retain(|record| record.iter().any(|field| !field.is_empty()));
    let note = (!notes.is_empty()).then(|| KeyValue::new(NOTES.into(), serde_json::json!(notes).to_string()));
    writing(|| sink.close(Vec::from_iter(note)))
}

/// Names as pandas would make them, since Parquet's must differ. With no header they are positions.
fn distinct_names(header: Option<Vec<String>>, width: usize) -> Vec<String> {
    let (mut names, mut taken) =
        (header.unwrap_or_else(|| (1..=width).map(|at| at.to_string()).collect()), HashSet::new());
    for (at, name) in names.iter_mut().enumerate() {
        let stem = if name.is_empty() { format!("Unnamed: {at}") } else { name.clone() };
        *name = stem.clone();
        let mut copies = 0;
        while !taken.insert(name.clone()) {
            copies += 1;
            *name = format!("{stem}.{copies}");
        }
    }
    names
}

fn field(name: &str, typed: Typed) -> Result<Arc<Type>> {
    let (physical, logical) = match typed {
        Typed::Integer(_) | Typed::Long(_) => (Physical::INT64, None),
        Typed::Number(_) => (Physical::DOUBLE, None),
        Typed::Truth(_) => (Physical::BOOLEAN, None),
        Typed::Date(_) => (Physical::INT32, Some(LogicalType::Date)),
        Typed::Time(_) => (Physical::INT64, Some(LogicalType::time(false, TimeUnit::MICROS))),
        Typed::Moment(_) => (Physical::INT64, Some(LogicalType::timestamp(false, TimeUnit::MICROS))),
        Typed::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let builder = Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL);
    builder.with_logical_type(logical).build().map(Arc::new)
}

/// Adds a value to a column whose type was chosen to hold it.
fn push_typed(column: &mut Values, typed: Typed) {
    match (column, typed) {
        (
            Values::Int64(values),
            Typed::Integer(value) | Typed::Long(value) | Typed::Time(value) | Typed::Moment(value),
        ) => {
            values.push(value);
        }
        (Values::Double(values), Typed::Integer(value)) => values.push(value as f64),
        (Values::Double(values), Typed::Number(value)) => values.push(value),
        (Values::Boolean(values), Typed::Truth(value)) => values.push(value),
        (Values::Int32(values), Typed::Date(value)) => values.push(value),
        _ => {}
    }
}
