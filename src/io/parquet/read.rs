//! Reads a Parquet file as a text table, and then holds the result to what the file's types say.

use std::path::Path;

use super::table::{Column, NESTED, Table};
use super::text::Rows;
use crate::error::{Error, Result};
use crate::io::options::{Decimal, Layout, ReadOptions};
use crate::io::parsed::Parsed;
use crate::io::source::quote;
use crate::io::table::{self, Original};
use crate::io::text::Text;

/// The options for the text of these columns, in which nothing about spelling is in doubt.
pub(in crate::io) fn options(columns: &[Column], given: &ReadOptions) -> ReadOptions {
    let decimal = if columns.iter().any(Column::has_fractions) { Some(Decimal::Point) } else { given.decimal };
    let (skip, header, header_rows, footer) = (Some(0), Some(true), Some(1), Some(0));
    ReadOptions { separator: Some(",".into()), skip, header, header_rows, footer, decimal, ..given.clone() }
}

/// Makes an error on a line of the text name the row, counted from 1.
pub(in crate::io) fn locate(error: Error) -> Error {
    match error {
        Error::Input { path, line: Some(1), cause } => Error::input(&path, None, cause),
        Error::Input { path, line: Some(line), cause } => {
            Error::input(&path, None, format!("row {}: {cause}", line - 1))
        }
        other => other,
    }
}

pub(in crate::io) fn read(path: &Path, table: &Table, given: &ReadOptions) -> Result<(Parsed, Option<Box<Original>>)> {
    if table.rows() == 0 {
        return Err(Error::input(path, None, "the Parquet file has no rows"));
    }
    let read = |options: &ReadOptions| table::read(Text::new(path, Box::new(Rows::new(table.clone()))), options, false);
    let mut options = options(&table.columns, given);
    let mut outcome = read(&options);
    let strays = strays(&table.columns, &outcome, given);
    // After a refusal every column of text is a stray, and only the one that it names is known to hold numbers.
    let refusal = outcome.as_ref().err().map(Error::to_string);
    let has_numbers = |name: &str| refusal.as_ref().is_none_or(|text| text.contains(&quote(name.trim().as_bytes())));
    if !strays.is_empty() {
        drop(outcome);
        options.layout = Some(Layout::Wide);
        for &position in &strays {
            match position {
                0 => options.row_labels = Some(true),
                _ => options.text_columns.push(table.columns[position].name.clone()),
            }
        }
        outcome = read(&options);
    }
    let (mut parsed, original) = check_nested(path, &table.columns, outcome.map_err(locate))?;
    for column in strays.iter().filter(|&&position| position > 0).map(|&position| &table.columns[position]) {
        if column.is_text() && !column.is_label && has_numbers(&column.name) {
            parsed.warnings.push(format!("column {:?} holds numbers as strings, so it passes through", column.name));
        }
    }
    let by_count = table.columns[0].is_row_count() && parsed.row_ids.len() as u64 == table.rows();
    if parsed.layout == Layout::Long
        && by_count
        && given.row_column.is_none()
        && parsed.description.contains("rows from column 1,")
    {
        let cause = "column 1 is a data frame's index; give --row-column, --column-column and --value-column";
        return Err(Error::input(path, None, cause));
    }
    Ok((parsed, original))
}

/// The columns of a wide table that were taken for values though their types say otherwise: an index, dates that are all
/// null, or digits in strings. In a file with no column of numbers, strings are all that there is to read.
fn strays<T>(columns: &[Column], outcome: &Result<(Parsed, T)>, given: &ReadOptions) -> Vec<usize> {
    let typed = columns.iter().any(Column::is_measure);
    let is_value =
        |column: &Column| column.is_measure() || column.is_null() || !typed && column.is_text() && !column.is_label;
    let was_taken = |column: &Column| match outcome {
        Ok((Parsed { layout: Layout::Wide, column_ids, .. }, _)) => {
            column_ids.names().next().is_none() || column_ids.position(column.name.trim()).is_some()
        }
        Ok(_) => false,
        // Only a wide table's refusal of a word offers this option.
        Err(error) => error.to_string().contains("--text-column"),
    };
    let first = usize::from(given.row_labels == Some(false));
    (first..columns.len()).filter(|&at| !is_value(&columns[at]) && was_taken(&columns[at])).collect()
}

/// Refuses a nested column that the matrix would need, and warns of any other.
pub(in crate::io) fn check_nested<T>(
    path: &Path,
    columns: &[Column],
    outcome: Result<(Parsed, T)>,
) -> Result<(Parsed, T)> {
    let names: Vec<&str> =
        columns.iter().filter(|column| column.is_nested()).map(|column| column.name.as_str()).collect();
    if names.is_empty() {
        return outcome;
    }
    let needed = match &outcome {
        Ok((Parsed { batches, row_ids, column_ids, .. }, _)) => {
            batches.iter().all(|batch| batch.cells.is_empty())
                || [row_ids, column_ids].iter().any(|ids| ids.position(NESTED).is_some())
        }
        Err(error) => error.to_string().contains(NESTED),
    };
    let nested = format!("the nested column(s) {names:?} hold lists, maps or structs");
    if needed {
        return Err(Error::input(path, None, format!("{nested}, which cannot be read; flatten or explode them")));
    }
    let (mut parsed, rest) = outcome?;
    parsed.warnings.push(format!("{nested}, and are not read"));
    Ok((parsed, rest))
}
