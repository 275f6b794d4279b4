//! What pandas, Arrow and Spark note in a file about its columns.

use std::collections::HashSet;

use parquet::file::metadata::{FileMetaData, KeyValue};
use serde_json::Value;

use super::arrow::Schema;

const ARROW: &str = "ARROW:schema";
const PANDAS: &str = "pandas";
const SPARK: &str = "org.apache.spark.sql.parquet.row.metadata";

/// A level of a data frame's index.
pub(super) enum Index {
    Column(String),
    /// Numbers that are stored only as their rule.
    Range {
        name: Option<String>,
        start: i64,
        step: i64,
    },
}

fn find<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref()
}

pub(super) fn arrow_schema(file: &FileMetaData) -> Option<Schema> {
    Schema::decode(find(file, ARROW)?)
}

/// What pandas noted, or null.
pub(super) struct Pandas(Value);

impl Pandas {
    pub fn of(file: &FileMetaData) -> Self {
        Self(find(file, PANDAS).and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default())
    }

    pub fn index(&self, rows: u64) -> Vec<Index> {
        let level = |level: &Value| {
            if let Some(name) = level.as_str() {
                return Some(Index::Column(name.to_owned()));
            }
            let [start, stop, step] = ["start", "stop", "step"].map(|key| level[key].as_i64());
            let (span, step) = (i128::from(stop?) - i128::from(start?), step.filter(|&step| step != 0)?);
            // Other programs keep this note when they drop or add rows.
            let fits = span.unsigned_abs().div_ceil(step.unsigned_abs().into()) == rows.into();
            fits.then_some(Index::Range { name: level["name"].as_str().map(str::to_owned), start: start?, step })
        };
        self.0["index_columns"].as_array().into_iter().flatten().filter_map(level).collect()
    }

    /// The columns of months, quarters and the like, which are stored as counts.
    pub fn periods(&self) -> Vec<&str> {
        let columns = self.0["columns"].as_array().into_iter().flatten();
        let periods =
            columns.filter(|column| column["numpy_type"].as_str().is_some_and(|name| name.starts_with("period")));
        periods.filter_map(|column| column["field_name"].as_str()).collect()
    }
}

/// The notes for a copy of a file in which the fields `doubled`, by position, have become doubles. With `loosened`, a field
/// may now be null that could not be. A note that cannot be mended is left out, and readers then go by Parquet's own schema.
pub(super) fn for_copy(file: &FileMetaData, doubled: &[usize], loosened: bool) -> Vec<KeyValue> {
    let pandas = find(file, PANDAS).and_then(|text| mend_pandas(text, file, doubled));
    let mend_arrow = |text: &str| {
        let mut schema = Schema::decode(text).filter(|_| !loosened)?;
        doubled.iter().try_for_each(|&field| schema.make_double(field))?;
        if let Some(pandas) = &pandas {
            schema.replace_note(PANDAS, pandas)?;
        }
        Some(schema.encode())
    };
    let mut entries = Vec::new();
    for entry in file.key_value_metadata().into_iter().flatten() {
        let value = match entry.key.as_str() {
            _ if doubled.is_empty() && !loosened => entry.value.clone(),
            ARROW => entry.value.as_deref().and_then(mend_arrow),
            PANDAS => pandas.clone(),
            SPARK => None,
            _ => entry.value.clone(),
        };
        entries.extend(value.map(|value| KeyValue::new(entry.key.clone(), value)));
    }
    entries
}

fn mend_pandas(text: &str, file: &FileMetaData, doubled: &[usize]) -> Option<String> {
    let names: HashSet<&str> = doubled.iter().map(|&at| file.schema().get_fields()[at].name()).collect();
    let mut notes: Value = serde_json::from_str(text).ok()?;
    for column in notes.get_mut("columns")?.as_array_mut()? {
        if column["field_name"].as_str().is_some_and(|name| names.contains(name)) {
            (column["pandas_type"], column["numpy_type"]) = ("float64".into(), "float64".into());
            column["metadata"] = Value::Null;
        }
    }
    Some(notes.to_string())
}
