//! Fills a table of rows that the model never saw, in that table's own layout.

use std::path::Path;

use rayon::prelude::*;

use super::{Model, as_entries};
use crate::error::{Error, Result};
use crate::io::dataset::{Dataset, options_like, read_source};
use crate::io::ids::Ids;
use crate::io::listing::Part;
use crate::io::options::{Layout, ReadOptions};
use crate::io::source::{self, Container, Source};
use crate::io::xlsx;
use crate::limits::memory;

impl Model {
    /// Reads new rows for [`Self::write_filled`]; `-` is standard input. A wide table's columns that the model does not
    /// know pass through, and a long table gains the model's other columns.
    pub fn read_new_rows(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        let input = source::rereadable(path.as_ref())?;
        let attempt = |options: &ReadOptions| {
            let rows = read(&input, options)?;
            self.check_columns(&rows).map_err(|cause| Error::input(&input.path, None, cause))?;
            Ok(rows)
        };
        let ways = self.ways_to_read(&input);
        let rows = attempt(&ways[0])
            .or_else(|error: Error| ways[1..].iter().find_map(|way| attempt(way).ok()).ok_or(error))?;
        if rows.layout == Layout::Wide { self.match_wide(&input, rows) } else { Ok(self.widen_long(rows)) }
    }

    /// A few rows show little of their layout and header, so a wide model's own come first.
    fn ways_to_read(&self, input: &Part) -> Vec<ReadOptions> {
        let mut ways = Vec::from(options_like(&self.read_options, self.layout));
        if self.layout == Layout::Wide {
            let header = if has_names(&self.column_ids) { Some(true) } else { ways[0].header };
            ways.insert(0, ReadOptions { layout: Some(Layout::Wide), header, ..ways[0].clone() });
        }
        let sheet = self.read_options.sheet.clone().filter(|name| has_sheet(input, name));
        ways.dedup();
        ways.into_iter().map(|way| ReadOptions { sheet: sheet.clone(), keep_text: true, ..way }).collect()
    }

    fn count_known(&self, rows: &Dataset) -> usize {
        rows.column_ids.positions_in(&self.column_ids).into_iter().flatten().count()
    }

    /// Whether the columns can be told to be the model's.
    fn check_columns(&self, rows: &Dataset) -> std::result::Result<(), String> {
        let (own, found, is_wide) = (&self.column_ids, &rows.column_ids, rows.layout == Layout::Wide);
        if is_wide && !has_names(found) && found.len() != own.len() {
            Err(format!("this table has {} columns with no names, and the model has {}", found.len(), own.len()))
        } else if !has_names(own) && found.position("0").is_some() {
            Err("this table counts its columns from 0, and the model counts them from 1".into())
        } else if is_wide && !has_names(found) && self.count_known(rows) < own.len() {
            Err(format!("this table does not name its columns, as the model does: {:?} and so on", first(own)))
        } else if self.count_known(rows) == 0 {
            Err(format!("no column is the model's: this has {:?} where the model has {:?}", first(found), first(own)))
        } else {
            Ok(())
        }
    }

    fn match_wide(&self, input: &Part, mut rows: Dataset) -> Result<Dataset> {
        // In a few rows, a first column of measurements can look like row numbers.
        if self.count_known(&rows) < self.column_ids.len()
            && let Ok(other) = read(input, &ReadOptions { row_labels: Some(false), ..rows.options.clone() })
            && self.count_known(&other) > self.count_known(&rows)
        {
            rows = other;
        }
        let unknown = lacking(&rows.column_ids, &self.column_ids);
        if let Some(example) = unknown.first() {
            let mut options = rows.options.clone();
            options.text_columns.extend_from_slice(&unknown);
            rows = read(input, &options)?;
            let count = unknown.len();
            rows.warnings
                .push(format!("{count} column(s), such as {example:?}, are not the model's, and pass through"));
        }
        let absent = lacking(&self.column_ids, &rows.column_ids);
        if let Some(example) = absent.first() {
            let count = absent.len();
            rows.warnings.push(format!(
                "{count} of the model's columns, such as {example:?}, are absent or hold text, and are not filled"
            ));
        }
        Ok(rows)
    }

    /// A long table lists only the columns that its rows have a value in, and the others are what is asked for.
    fn widen_long(&self, rows: Dataset) -> Dataset {
        let mut rows = as_entries(rows);
        let unknown = lacking(&rows.column_ids, &self.column_ids);
        if let Some(example) = unknown.first() {
            let count = unknown.len();
            rows.warnings.push(format!(
                "{count} column(s), such as {example:?}, are not the model's, so their holes get the fallback"
            ));
        }
        for id in self.column_ids.iter() {
            rows.column_ids.push(&id);
        }
        rows.observed.pad(rows.row_ids.len(), rows.column_ids.len());
        rows
    }

    /// Writes `rows` as [`Dataset::write_filled`] does, with each hole predicted from its own row's entries.
    ///
    /// ```
    /// let folder = tempfile::tempdir()?;
    /// let [old, new, filled] = ["old.csv", "new.csv", "filled.csv"].map(|name| folder.path().join(name));
    /// std::fs::write(&old, "box,cm,mm\na,1,10\nb,2,20\nc,4,40\nd,7,70\ne,9,90\nf,3,30\n")?;
    /// std::fs::write(&new, "box,mm,cm\ng,,5\nh,80,8\n")?;
    /// let mut options = mixproj::io::ReadOptions::default();
    /// options.layout = Some(mixproj::io::Layout::Wide);
    /// let data = mixproj::io::read(&old, &options)?;
    /// let fit = mixproj::fit(&data.observed, &Default::default(), &Default::default())?;
    /// let model = mixproj::io::Model::of_dataset(&data, fit);
    /// model.write_filled(&model.read_new_rows(&new)?, &filled)?;
    /// assert!((mixproj::io::read(&filled, &options)?.observed.get(0, 0).unwrap() - 50.0).abs() < 1e-3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn write_filled(&self, rows: &Dataset, path: impl AsRef<Path>) -> Result<()> {
        rows.check_output(&path)?;
        let fills = self.predict_rows(rows)?;
        rows.write_filled(path, |row, column| fills[row][column])
    }

    /// For each of `rows`, the predictions for its own columns from its own entries.
    pub fn predict_rows(&self, rows: &Dataset) -> Result<Vec<Vec<f64>>> {
        self.check_columns(rows).map_err(Error::Invalid)?;
        let columns = rows.column_ids.positions_in(&self.column_ids);
        memory::require("filling the new rows", (size_of::<f64>() * columns.len()) as f64 * rows.row_ids.len() as f64)?;
        let mut entries = vec![Vec::new(); rows.row_ids.len()];
        for (row, column, value) in rows.observed.cells() {
            entries[row].extend(columns[column].map(|column| (column, value)));
        }
        let fallback = self.fit.predict(None, None);
        let fill_row = |(entries, like): (Vec<(usize, f64)>, Option<usize>)| {
            let estimates = self.fit.estimate_new_row(&entries, like)?;
            let fill = |column: usize| self.fit.transform.clip(column, estimates[column]);
            Ok(columns.iter().map(|column| column.map_or(fallback, fill)).collect())
        };
        // The line numbers of a wide table with no labels are no ids, so they match none of the model's rows.
        let has_ids = rows.layout == Layout::Long || has_names(&rows.row_ids);
        let known = if has_ids { rows.row_ids.positions_in(&self.row_ids) } else { vec![None; entries.len()] };
        let fills: Vec<Vec<f64>> = entries.into_par_iter().zip(known).map(fill_row).collect::<Result<_>>()?;
        if let Some(row) = fills.iter().position(|fills| fills.iter().any(|fill| !fill.is_finite())) {
            let id = rows.row_ids.get(row).unwrap_or_default();
            return Err(Error::Numerical(format!("a prediction for row {id:?} overflows")));
        }
        Ok(fills)
    }
}

fn read(input: &Part, options: &ReadOptions) -> Result<Dataset> {
    read_source(&input.path, source::open_input(input, options.encoding.as_deref())?, options)
}

fn has_sheet(input: &Part, name: &str) -> bool {
    match source::open_input(input, None) {
        Ok(Source::Container(Container::Workbook(bytes))) => xlsx::has_sheet(bytes, name),
        _ => false,
    }
}

fn has_names(ids: &Ids) -> bool {
    ids.names().next().is_some()
}

fn first(ids: &Ids) -> String {
    ids.get(0).unwrap_or_default().into_owned()
}

/// Those of `ids` that `others` lacks.
fn lacking(ids: &Ids, others: &Ids) -> Vec<String> {
    ids.iter().filter(|id| others.position(id).is_none()).map(String::from).collect()
}
