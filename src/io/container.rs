//! Workbooks, Parquet files and tables in parts. Each is made into one text, and read as a text table is.

use std::path::Path;

use bytes::Bytes;

use super::options::{Layout, ReadOptions};
use super::parquet::table::Table;
use super::parquet::text::Rows;
use super::parsed::Parsed;
use super::source::{Container, Stream};
use super::table::Original;
use super::text::Text;
use super::{parquet, parts, table, xlsx};
use crate::error::{Error, Result};
use crate::team::Team;

/// A container as text.
pub(super) struct Converted {
    pub stream: Stream,
    /// The given options, with what is known of this text.
    pub options: ReadOptions,
    pub origin: Origin,
    /// Whether a copy of the text starts with a byte-order mark, which Excel needs to take it for UTF-8.
    marked: bool,
}

/// What the text was made from.
pub(super) enum Origin {
    Workbook(xlsx::Origin),
    Parquet(Table),
    Parts(Box<parts::Origin>),
}

impl Origin {
    /// Makes what was said of the text true of the container.
    pub fn annotate(&self, description: &mut String, warnings: &mut Vec<String>) {
        let without_dialect =
            |description: &str| description.replace(", separated by commas", "").replace(", with a header", "");
        match self {
            Self::Workbook(origin) => origin.annotate(description, warnings),
            Self::Parquet(table) => *description = format!("{}: {}", table.origin(), without_dialect(description)),
            Self::Parts(origin) => {
                if origin.tables.is_some() {
                    *description = without_dialect(description);
                }
                origin.annotate(description);
            }
        }
    }

    /// Makes an error on a line of the text name its place in the container.
    pub fn locate(&self, error: Error) -> Error {
        match self {
            Self::Workbook(origin) => origin.locate(error),
            Self::Parquet(_) => parquet::read::locate(error),
            Self::Parts(origin) => origin.locate(error),
        }
    }
}

pub(super) fn as_text(path: &Path, container: Container, given: &ReadOptions) -> Result<Converted> {
    Ok(match container {
        Container::Workbook(bytes) => {
            let (stream, origin) = xlsx::as_text(path, bytes, given)?;
            Converted { stream, options: xlsx::with_commas(given), origin: Origin::Workbook(origin), marked: true }
        }
        Container::Parquet(bytes) => of_table(open_table(path, bytes)?, given),
        Container::Parts(parts) => {
            let parts::Joined { stream, options, marked, origin } = parts::join(path, parts, given)?;
            Converted { stream, options, origin: Origin::Parts(Box::new(origin)), marked }
        }
    })
}

/// As [`as_text`], for a table of features, anchors or cells, whose reader tells a header by its words. A Parquet column
/// named `0` is therefore called `column 0`. Where lines start with `ids` ids, a data frame's row count is not one of two.
pub(super) fn as_companion(path: &Path, container: Container, given: &ReadOptions, ids: usize) -> Result<Converted> {
    let Container::Parquet(bytes) = container else { return as_text(path, container, given) };
    let mut table = open_table(path, bytes)?;
    if ids > 1 && table.columns.len() > ids {
        table.columns.retain(|column| !column.is_row_count());
    }
    for column in table.columns.iter_mut().filter(|column| column.name.parse::<f64>().is_ok()) {
        column.name.insert_str(0, "column ");
    }
    Ok(of_table(table, given))
}

fn open_table(path: &Path, bytes: Bytes) -> Result<Table> {
    Table::open(bytes).map_err(|cause| Error::input(path, None, cause))
}

fn of_table(table: Table, given: &ReadOptions) -> Converted {
    let (stream, options) = (Box::new(Rows::new(table.clone())), parquet::read::options(&table.columns, given));
    Converted { stream, options, origin: Origin::Parquet(table), marked: false }
}

/// The matrix in a container, its text if the options ask to keep it, and what that was made from.
pub(super) fn read(
    path: &Path,
    container: Container,
    given: &ReadOptions,
    team: &Team,
) -> Result<(Parsed, Option<Box<Original>>, Origin)> {
    let Converted { stream, options, origin, marked } = as_text(path, container, given)?;
    let text = match &origin {
        Origin::Parts(parts) => Text::new(path, stream).shared(team, parts.divide(team)),
        _ => Text::new(path, stream),
    };
    let read = || table::read(text, &options, marked).map_err(|error| origin.locate(error));
    let (mut parsed, original) = match &origin {
        Origin::Workbook(_) => read()?,
        Origin::Parquet(table) => parquet::read::read(path, table, given)?,
        Origin::Parts(parts) => match parquet::read::check_nested(path, &parts.columns, read())? {
            (Parsed { layout: Layout::Wide, .. }, _) => return Err(parts.refuse_wide(path)),
            long => long,
        },
    };
    origin.annotate(&mut parsed.description, &mut parsed.warnings);
    Ok((parsed, original, origin))
}
