//! Writes a filled matrix in the format that the output's name asks for, or else in the input's.

use std::io::{self, Write};
use std::path::Path;

use super::archive::Member;
use super::atomic::write_wrapped;
use super::container::Origin;
use super::parquet::table::{Column, Table};
use super::parquet::{fresh, rewrite};
use super::parsed::{Filled, Format, Storage};
use super::table::Original;
use super::table::changes::for_each_line;
use super::target::Target;
use super::typing::Typing;
use super::{matrix_market, npy, npz, xlsx};
use crate::error::{Error, Result};

/// What is kept of an input so that it can be written again.
#[derive(Clone, Debug)]
pub(super) struct Template {
    pub format: Format,
    /// A table's text, if it was kept.
    pub original: Option<Box<Original>>,
    pub package: Package,
}

/// What an input has beyond its text or its cells.
#[derive(Clone, Debug)]
pub(super) enum Package {
    None,
    Arrays(Vec<Member>),
    Workbook(xlsx::Origin),
    /// The columns of a table that is Parquet in whole or in part, and its files if all are.
    Parquet(Vec<Column>, Vec<Table>),
}

impl From<Origin> for Package {
    fn from(origin: Origin) -> Self {
        match origin {
            Origin::Workbook(origin) => Self::Workbook(origin),
            Origin::Parquet(table) => Self::Parquet(table.columns.clone(), vec![table]),
            Origin::Parts(parts) if parts.columns.is_empty() => Self::None,
            Origin::Parts(parts) => Self::Parquet(parts.columns, parts.tables.unwrap_or_default()),
        }
    }
}

impl Template {
    fn target(&self, path: &Path) -> Target {
        match (Target::of(path), self.format) {
            (Target::Unnamed, Format::MatrixMarket { .. }) => Target::MatrixMarket,
            (Target::Unnamed, Format::Npy) => Target::Npy,
            (Target::Unnamed, Format::Npz | Format::Sparse(_)) => Target::Npz,
            (Target::Unnamed, Format::Table) => Target::Csv,
            (target, _) => target,
        }
    }

    /// The input's workbook, if an output of this kind can be a copy of it.
    fn workbook(&self, target: Target) -> Option<&xlsx::Origin> {
        match &self.package {
            Package::Workbook(origin) if target == (Target::Workbook { macros: origin.has_macros }) => Some(origin),
            _ => None,
        }
    }

    /// The input's Parquet files, if an output of this kind can be a copy of them.
    fn tables(&self, target: Target) -> Option<&[Table]> {
        match &self.package {
            Package::Parquet(_, tables) if target == Target::Parquet && rewrite::can_copy(tables) => Some(tables),
            _ => None,
        }
    }

    /// Whether a matrix of this shape can be written to `path`.
    pub fn check(&self, path: &Path, (rows, columns): (usize, usize)) -> Result<()> {
        let (target, refuse) = (self.target(path), |cause: String| Err(Error::output(path, cause)));
        let nested = match &self.package {
            Package::Parquet(columns, _) if self.tables(target).is_none() => {
                columns.iter().find(|column| column.is_nested())
            }
            _ => None,
        };
        match (target, &self.original, nested) {
            (Target::Foreign(ending), ..) => {
                refuse(format!(".{ending} files are not written; use .csv, .xlsx, .parquet, .mtx, .npy or .npz"))
            }
            (Target::MatrixMarket | Target::Npy | Target::Npz, ..) => Ok(()),
            (Target::Workbook { .. }, None, _) => refuse("only a table can be written as a workbook".into()),
            (Target::Parquet, None, _) => refuse("only a table can be written as Parquet".into()),
            (_, _, Some(column)) => refuse(format!(
                "the nested column {:?} can only be copied from Parquet files of one schema to Parquet",
                column.name
            )),
            (Target::Workbook { macros: true }, ..) if self.workbook(target).is_none() => {
                refuse("only a workbook with macros is written as .xlsm; use .xlsx".into())
            }
            (Target::Workbook { .. }, Some(original), _) => {
                let lines = if original.is_long() { rows.saturating_mul(columns) } else { rows };
                xlsx::check_size(lines, original.width()).or_else(refuse)
            }
            _ => Ok(()),
        }
    }

    /// Writes to a path that has passed [`Self::check`].
    pub fn write(&self, path: &Path, filled: Filled) -> Result<()> {
        let (target, shape) = (self.target(path), (filled.observed.rows(), filled.observed.columns()));
        let cells =
            (0..shape.0).flat_map(|row| (0..shape.1).map(move |column| (row, column, (filled.value)(row, column))));
        write_wrapped(path, |output| match (target, self.original.as_deref()) {
            (Target::MatrixMarket, _) if self.format.lists_cells() => {
                matrix_market::write_cells(output, shape, shape.0 * shape.1, cells)
            }
            (Target::MatrixMarket, _) => matrix_market::write_array(output, shape, filled.value),
            (Target::Npy, _) => {
                npy::write(output, &[shape.0, shape.1], npyz::Order::C, cells.map(|(_, _, value)| value))
            }
            (Target::Npz, _) => {
                let members = if let Package::Arrays(members) = &self.package { &members[..] } else { &[] };
                let storage = if let Format::Sparse(storage) = self.format { storage } else { Storage::Csr };
                npz::write(output, members, self.format.lists_cells().then_some(storage), filled)
            }
            (_, Some(original)) => self.write_table(output, target, original, filled),
            (_, None) => self.write_numbers(output, if target == Target::Tsv { '\t' } else { ',' }, shape.1, cells),
        })
    }

    fn write_table(
        &self,
        output: &mut (dyn Write + Send),
        target: Target,
        original: &Original,
        filled: Filled,
    ) -> io::Result<()> {
        if let Some(origin) = self.workbook(target) {
            return xlsx::patch::write(output, origin, original, filled);
        } else if let Some(tables) = self.tables(target) {
            return rewrite::write(output, tables, original, filled);
        }
        let typings = |of_text: Typing| match &self.package {
            Package::Parquet(columns, _) => {
                columns.iter().map(|column| if column.is_text() { Typing::Text } else { Typing::Any }).collect()
            }
            Package::Workbook(_) => vec![Typing::Any; original.width()],
            _ => vec![of_text; original.width()],
        };
        match target {
            Target::Workbook { .. } => xlsx::fresh::write_table(output, original, &typings(Typing::Text), filled),
            Target::Parquet => fresh::write(output, original, &typings(Typing::Numbers), filled),
            // Text keeps its own separator. Cells have none, so the name gives one.
            Target::Tsv if !matches!(self.package, Package::None) => {
                let mut writer = csv::WriterBuilder::new().delimiter(b'\t').flexible(true).from_writer(output);
                for_each_line(original, filled, &mut |line| Ok(writer.write_byte_record(line.fields)?))?;
                writer.flush()
            }
            _ => original.write_filled(output, filled),
        }
    }

    /// An array as text: a line a row, or a line a cell if the input listed its cells.
    fn write_numbers(
        &self,
        output: &mut dyn Write,
        separator: char,
        columns: usize,
        mut cells: impl Iterator<Item = (usize, usize, f64)>,
    ) -> io::Result<()> {
        if self.format.lists_cells() {
            writeln!(output, "row{separator}column{separator}value")?;
            return cells.try_for_each(|(row, column, value)| {
                writeln!(output, "{}{separator}{}{separator}{value:?}", row + 1, column + 1)
            });
        }
        cells.try_for_each(|(_, column, value)| {
            write!(output, "{value:?}{}", if column + 1 == columns { '\n' } else { separator })
        })
    }
}
