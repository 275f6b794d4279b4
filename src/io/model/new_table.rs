//! Fills a table of rows that the model never saw, in that table's own layout.

use std::path::Path;

use rayon::prelude::*;

use super::Model;
use crate::error::{Error, Result};
use crate::io::dataset::{Dataset, read};
use crate::io::options::{Layout, ReadOptions};
use crate::limits::memory;

impl Model {
    /// Reads new rows for [`Self::write_filled`]. A wide table's columns that the model does not know pass through.
    pub fn read_new_rows(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        let rows = self.read_companion(&path)?;
        let mut options = ReadOptions { keep_text: true, ..rows.options.clone() };
        let is_unknown = |id: &&String| self.column_ids.position(id).is_none();
        let unknown: Vec<String> = rows.column_ids.names().filter(is_unknown).cloned().collect();
        if rows.layout == Layout::Wide && unknown.len() < rows.column_ids.len() {
            options.text_columns.extend(unknown);
        }
        read(path, &options)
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
        rows.check_fillable()?;
        let place = |(id, place): (_, Option<usize>)| {
            place.ok_or_else(|| Error::Invalid(format!("the model has no column {id:?}, so it cannot fill the table")))
        };
        let columns: Vec<usize> = rows
            .column_ids
            .iter()
            .zip(rows.column_ids.positions_in(&self.column_ids))
            .map(place)
            .collect::<Result<_>>()?;
        memory::require("filling the new rows", (size_of::<f64>() * columns.len()) as f64 * rows.row_ids.len() as f64)?;
        let mut entries = vec![Vec::new(); rows.row_ids.len()];
        rows.observed.cells().for_each(|(row, column, value)| entries[row].push((columns[column], value)));
        let fill_row = |(entries, like): (Vec<(usize, f64)>, Option<usize>)| {
            let estimates = self.fit.estimate_new_row(&entries, like)?;
            Ok(columns.iter().map(|&column| self.fit.transform.clip(column, estimates[column])).collect())
        };
        let known = rows.row_ids.positions_in(&self.row_ids);
        let fills: Vec<Vec<f64>> = entries.into_par_iter().zip(known).map(fill_row).collect::<Result<_>>()?;
        rows.write_filled(path, |row, column| fills[row][column])
    }
}
