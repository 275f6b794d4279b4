//! Writes Parquet files again as one, with their holes filled. Every other value is copied in its own type.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Repetition, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::errors::Result;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor, Type};

use super::kind::Kind;
use super::metadata;
use super::pages::damaged;
use super::sink::{Sink, writing};
use super::storing::{holds, push_value};
use super::table::{Content, Table};
use super::values::{Run, Values};
use crate::io::calendar::parse_date;
use crate::io::parsed::Filled;
use crate::io::source::quote;
use crate::io::table::Original;
use crate::io::table::changes::{Line, Place, for_each_line};

/// What happens to one stored column.
#[derive(Clone, Default)]
struct Plan {
    /// Its position in the table's text and its kind, unless it is nested or left out.
    shown: Option<(usize, Kind)>,
    /// The input's rows that get a value, in order.
    fills: Vec<(u64, f64)>,
    /// Whether added rows have a value in it.
    given: bool,
    /// Whether its type cannot hold a fill.
    doubled: bool,
    /// Whether it must begin to allow nulls.
    loosened: bool,
}

/// Whether one schema can hold all that was read from these files.
pub(in crate::io) fn can_copy(tables: &[Table]) -> bool {
    let fields = |table: &Table| table.schema().root_schema().get_fields().to_vec();
    let is_stored = |content: &Content| match content {
        Content::Stored { .. } | Content::Nested => true,
        Content::Range { .. } => tables.len() == 1,
        Content::Partition(_) => false,
    };
    let alike = |table: &Table| {
        fields(table) == fields(&tables[0]) && table.columns.iter().all(|column| is_stored(&column.content))
    };
    !tables.is_empty() && tables.iter().all(alike)
}

pub(in crate::io) fn write(
    output: &mut (dyn Write + Send),
    tables: &[Table],
    original: &Original,
    filled: Filled,
) -> io::Result<()> {
    let (first, schema) = (&tables[0], tables[0].schema());
    let (plans, adds) = plan(tables, original, filled)?;
    let mut fields = schema.root_schema().get_fields().to_vec();
    let mut doubled = Vec::new();
    for (leaf, plan) in plans.iter().enumerate().filter(|(_, plan)| plan.doubled || plan.loosened) {
        fields[schema.get_column_root_idx(leaf)] = writing(|| change_field(schema.get_column_root(leaf), plan))?;
        doubled.extend(plan.doubled.then_some(schema.get_column_root_idx(leaf)));
    }
    let codec = first.footer.row_group(0).column(0).compression();
    let mut sink = writing(|| Sink::new(output, schema.name(), fields, codec))?;
    let (columns, mut first_row) = (sink.columns.clone(), 0);
    for table in tables {
        for group in (0..table.footer.num_row_groups()).filter(|&group| table.group_rows(group) > 0) {
            let chunk = |leaf: usize| Chunk { table, group, leaf, first_row };
            writing(|| sink.write_group(|leaf, writer| chunk(leaf).copy(&plans[leaf], &columns[leaf], writer)))?;
            first_row += table.group_rows(group) as u64;
        }
    }
    if adds {
        add_rows(&mut sink, tables, &plans, original, filled)?;
    }
    let notes = metadata::for_copy(first.footer.file_metadata(), &doubled, plans.iter().any(|plan| plan.loosened));
    writing(|| sink.close(notes))
}

fn value_at(original: &Original, line: &Line, position: usize) -> io::Result<f64> {
    let field = &line.fields[position];
    original.number(field).ok_or_else(|| io::Error::other(format!("the fill {} is not a number", quote(field))))
}

/// A plan for each stored column, and whether rows are added.
fn plan(tables: &[Table], original: &Original, filled: Filled) -> io::Result<(Vec<Plan>, bool)> {
    let (columns, schema) = (&tables[0].columns, tables[0].schema());
    let (mut plans, mut rows, mut adds) = (vec![Plan::default(); schema.num_columns()], 0, false);
    let stored = |position: usize| match columns[position].content {
        Content::Stored { leaf, kind } => Ok((leaf, kind)),
        _ => Err(io::Error::other(format!(
            "the index {:?} is not stored, so it can take no new value",
            columns[position].name
        ))),
    };
    for position in 0..columns.len() {
        if let Ok((leaf, kind)) = stored(position) {
            plans[leaf].shown = Some((position, kind));
        }
    }
    for_each_line(original, filled, &mut |line| {
        for &position in line.filled {
            let ((leaf, kind), value) = (stored(position)?, value_at(original, &line, position)?);
            plans[leaf].doubled |= !holds(kind, &schema.columns()[leaf], value);
            plans[leaf].fills.extend((line.place == Place::Body).then_some((rows, value)));
        }
        if line.place == Place::Added {
            adds = true;
            for position in (0..columns.len()).filter(|&position| !line.fields[position].is_empty()) {
                plans[stored(position)?.0].given = true;
            }
        } else if line.place != Place::Above {
            rows += 1;
        }
        Ok(())
    })?;
    if rows != tables.iter().map(Table::rows).sum::<u64>() {
        return Err(io::Error::other("the filled table's lines do not match the input's rows"));
    }
    for (leaf, plan) in plans.iter_mut().enumerate() {
        let required = schema.get_column_root(leaf).get_basic_info().repetition() == Repetition::REQUIRED;
        plan.loosened = adds && required && !plan.given;
    }
    Ok((plans, adds))
}

fn change_field(field: &Type, plan: &Plan) -> Result<Arc<Type>> {
    let info = field.get_basic_info();
    let repetition = if plan.loosened { Repetition::OPTIONAL } else { info.repetition() };
    let (id, converted, logical) =
        (info.has_id().then(|| info.id()), info.converted_type(), info.logical_type_ref().cloned());
    let changed = match field {
        _ if plan.doubled => {
            Type::primitive_type_builder(info.name(), Physical::DOUBLE).with_repetition(repetition).with_id(id).build()
        }
        Type::PrimitiveType { physical_type, type_length, scale, precision, .. } => {
            let builder =
                Type::primitive_type_builder(info.name(), *physical_type).with_repetition(repetition).with_id(id);
            let builder = builder.with_length(*type_length).with_scale(*scale).with_precision(*precision);
            builder.with_converted_type(converted).with_logical_type(logical).build()
        }
        Type::GroupType { fields, .. } => {
            let builder = Type::group_type_builder(info.name()).with_repetition(repetition).with_id(id);
            builder.with_fields(fields.clone()).with_converted_type(converted).with_logical_type(logical).build()
        }
    };
    changed.map(Arc::new)
}

fn spelt(kind: Kind, values: &Values, at: usize) -> String {
    let mut text = Vec::new();
    kind.spell(values, at, &mut text);
    String::from_utf8_lossy(&text).trim().to_owned()
}

/// One column of one of the input's row groups.
struct Chunk<'a> {
    table: &'a Table,
    group: usize,
    leaf: usize,
    /// Counted through all files.
    first_row: u64,
}

impl Chunk<'_> {
    fn copy(&self, plan: &Plan, column: &ColumnDescriptor, writer: &mut ColumnWriter) -> Result<()> {
        let (mut first_row, mut changed) = (self.first_row, Run::new(column));
        let mut fills = &plan.fills[plan.fills.partition_point(|&(row, _)| row < first_row)..];
        let copy_run = |run: &mut Run, rows: usize| {
            if plan.loosened {
                run.definitions.resize(run.definitions.len().max(rows), 0);
                run.definitions.iter_mut().for_each(|level| *level += 1);
            }
            let Some((_, kind)) = plan.shown.filter(|_| plan.doubled || !plan.fills.is_empty()) else {
                return run.write(writer).map(|()| true);
            };
            changed.clear();
            let mut next_value = 0;
            for row in 0..rows {
                let before = changed.values.len();
                if let [(filled, value), later @ ..] = fills
                    && *filled == first_row + row as u64
                {
                    push_value(&mut changed.values, column, *value);
                    fills = later;
                } else if run.has_value(row) && plan.doubled {
                    push_value(
                        &mut changed.values,
                        column,
                        spelt(kind, &run.values, next_value).parse().unwrap_or(f64::NAN),
                    );
                } else if run.has_value(row) {
                    changed.values.push_from(&run.values, next_value)?;
                }
                next_value += usize::from(run.has_value(row));
                changed
                    .definitions
                    .extend((column.max_def_level() > 0).then_some(i16::from(changed.values.len() > before)));
            }
            first_row += rows as u64;
            changed.write(writer).map(|()| true)
        };
        self.table.for_each_run(self.group, self.leaf, copy_run).map(drop)
    }
}

/// The stored value of each id in a column.
struct StoredIds {
    places: HashMap<String, usize>,
    values: Values,
    kind: Kind,
    column: ColumnDescPtr,
}

impl StoredIds {
    fn gather(tables: &[Table], leaf: usize, mut kind: Kind, position: usize) -> Result<Self> {
        if let Kind::Timestamp { with_time, .. } = &mut kind {
            *with_time = tables.iter().any(|table| table.columns[position].shows_time());
        }
        let column = tables[0].schema().column(leaf);
        let (mut places, mut values) = (HashMap::new(), Values::new(column.physical_type()));
        let mut add = |run: &mut Run, _| {
            for at in 0..run.values.len() {
                if *places.entry(spelt(kind, &run.values, at)).or_insert(values.len()) == values.len() {
                    values.push_from(&run.values, at)?;
                }
            }
            Ok(true)
        };
        for table in tables {
            (0..table.footer.num_row_groups())
                .try_for_each(|group| table.for_each_run(group, leaf, &mut add).map(drop))?;
        }
        Ok(Self { places, values, kind, column })
    }

    /// An id that the file lacks comes from a table of features, or from a model.
    fn push(&self, column: &mut Values, field: &[u8]) -> Result<()> {
        let id = String::from_utf8_lossy(field);
        let is_same = |value: &f64| value.to_string() == id && holds(self.kind, &self.column, *value);
        let refusal = || damaged(&format!("the new id {} does not have its column's type", quote(field)));
        match (self.places.get(id.trim()), column) {
            (Some(&at), column) => column.push_from(&self.values, at)?,
            (None, Values::Bytes(strings)) if self.kind == Kind::Text => strings.push(field.to_vec().into()),
            (None, Values::Int32(days)) if self.kind == Kind::Date => days.push(parse_date(&id).ok_or_else(refusal)?),
            (None, column) => push_value(column, &self.column, id.parse().ok().filter(is_same).ok_or_else(refusal)?),
        }
        Ok(())
    }
}

fn add_rows(sink: &mut Sink, tables: &[Table], plans: &[Plan], original: &Original, filled: Filled) -> io::Result<()> {
    let (value_positions, columns, mut ids) = (original.value_positions(), sink.columns.clone(), Vec::new());
    for (leaf, plan) in plans.iter().enumerate() {
        let shown = plan.shown.filter(|(position, _)| plan.given && !value_positions.contains(position));
        ids.push(
            shown.map(|(position, kind)| writing(|| StoredIds::gather(tables, leaf, kind, position))).transpose()?,
        );
    }
    for_each_line(original, filled, &mut |line| {
        if line.place != Place::Added {
            return Ok(());
        }
        let value = value_at(original, &line, value_positions[0])?;
        writing(|| {
            sink.push_row(|leaf, column| {
                match (plans[leaf].shown, &ids[leaf]) {
                    (Some((position, _)), Some(ids)) => ids.push(column, &line.fields[position])?,
                    _ if plans[leaf].given => push_value(column, &columns[leaf], value),
                    _ => {}
                }
                Ok(())
            })
        })
    })
}
