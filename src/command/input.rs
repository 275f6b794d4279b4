//! The options that say how to read a file, and the checks on where to write one.

use std::path::{Path, PathBuf};

use clap::Args;
use mixproj::io::{Dataset, Decimal, Layout, ReadOptions};
use mixproj::{Error, Repeats, Result, Team};

use super::solving::one_of;
use super::{parts, terminal};

#[derive(Args)]
#[command(next_help_heading = "Reading (detected unless given; a COLUMN is a name or a position from 1)")]
pub struct Table {
    /// One line a cell (row, column, value), or one line a row
    #[arg(long, value_parser = one_of([("long", Layout::Long), ("wide", Layout::Wide)]))]
    layout: Option<Layout>,
    /// One character, `::`, `tab` or `space`
    #[arg(long, value_name = "TEXT", visible_alias = "delimiter")]
    separator: Option<String>,
    /// The decimal mark
    #[arg(long, value_parser = one_of([("point", Decimal::Point), ("comma", Decimal::Comma)]))]
    decimal: Option<Decimal>,
    /// A label such as windows-1250
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
    /// Lines above the table
    #[arg(long, value_name = "LINES")]
    skip: Option<usize>,
    /// Lines below the table, such as notes or totals
    #[arg(long, value_name = "LINES")]
    footer: Option<usize>,
    /// The first line names the columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first line is data
    #[arg(long)]
    no_header: bool,
    /// The first column of a wide table labels the rows
    #[arg(long, conflicts_with = "no_row_labels")]
    row_labels: bool,
    /// The first column of a wide table is data
    #[arg(long)]
    no_row_labels: bool,
    /// Where a long table has the row id
    #[arg(long, value_name = "COLUMN")]
    row_column: Option<String>,
    /// Where a long table has the column id
    #[arg(long, value_name = "COLUMN")]
    column_column: Option<String>,
    /// Where a long table has the value
    #[arg(long, value_name = "COLUMN")]
    value_column: Option<String>,
    /// Another marker of a missing value, such as 99; may be repeated
    #[arg(long, value_name = "MARKER", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// What to do with a cell that is listed twice [default: the last value counts; of distances, each does]
    #[arg(long, value_parser = one_of([
        ("last", Repeats::Last), ("first", Repeats::First), ("mean", Repeats::Mean), ("sum", Repeats::Sum), ("refuse", Repeats::Refuse),
    ]))]
    repeats: Option<Repeats>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

#[derive(Args)]
pub struct Reading {
    #[command(flatten)]
    pub table: Table,
    /// Lines of names, units or questions that head the table
    #[arg(long, value_name = "LINES", conflicts_with = "no_header")]
    header_rows: Option<usize>,
    /// Fit only the columns of a wide table that match, such as 'LFQ*', and pass the rest through; may be repeated
    #[arg(long, value_name = "PATTERN")]
    columns: Vec<String>,
    /// Pass this column of a wide table through as text; may be repeated
    #[arg(long, value_name = "COLUMN")]
    text_column: Vec<String>,
    /// Where a long table has the cell's weight
    #[arg(long, value_name = "COLUMN", conflicts_with = "weights")]
    weight_column: Option<String>,
    /// A weight for each observed cell, in any input format
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
}

impl Reading {
    /// Reads the main input with these options on top of `options`, and says what was read.
    pub fn read(&self, paths: &[PathBuf], options: ReadOptions) -> Result<Dataset> {
        self.read_in(&Team::default(), paths, options)
    }

    /// The same for one of several processes.
    pub fn read_in(&self, team: &Team, paths: &[PathBuf], mut options: ReadOptions) -> Result<Dataset> {
        if self.weights.is_some() {
            team.refuse("a file of weights (--weights)", "give them in a column (--weight-column)")?;
        }
        options.weight_column = self.weight_column.clone().or(options.weight_column);
        options.header_rows = self.header_rows.or(options.header_rows);
        if !self.columns.is_empty() {
            options.columns.clone_from(&self.columns);
        }
        options.text_columns.extend_from_slice(&self.text_column);
        let dataset = mixproj::io::read_shared(paths, &self.table.options(options), team)?;
        let mut dataset = announce(Path::new(&parts::name(paths)), dataset);
        if let Some(path) = &self.weights {
            dataset.weigh(&read_companion(path, &dataset)?)?;
        }
        Ok(dataset)
    }

    pub fn weights(&self) -> Option<&Path> {
        self.weights.as_deref()
    }
}

impl Table {
    /// These options on top of `options`.
    pub fn options(&self, mut options: ReadOptions) -> ReadOptions {
        let choice = |yes: bool, no: bool| (yes || no).then_some(yes);
        options.layout = self.layout.or(options.layout);
        options.decimal = self.decimal.or(options.decimal);
        options.skip = self.skip.or(options.skip);
        options.footer = self.footer.or(options.footer);
        options.header = choice(self.header, self.no_header).or(options.header);
        options.row_labels = choice(self.row_labels, self.no_row_labels).or(options.row_labels);
        options.repeats = self.repeats.unwrap_or(options.repeats);
        options.missing.extend_from_slice(&self.missing);
        for (option, given) in [
            (&mut options.separator, &self.separator),
            (&mut options.encoding, &self.encoding),
            (&mut options.row_column, &self.row_column),
            (&mut options.column_column, &self.column_column),
            (&mut options.value_column, &self.value_column),
            (&mut options.sheet, &self.sheet),
        ] {
            *option = given.clone().or(option.take());
        }
        options
    }
}

/// Reads a file of weights or held-out cells, and says what was read.
pub fn read_companion(path: &Path, main: &Dataset) -> Result<Dataset> {
    let mut dataset = main.read_companion(path)?;
    // Weights and true values need no holes, and may all be the same.
    dataset.warnings.retain(|warning| {
        !["no cell is missing", "all values are equal"].iter().any(|start| warning.starts_with(start))
    });
    Ok(announce(path, dataset))
}

pub fn announce(path: &Path, dataset: Dataset) -> Dataset {
    let (rows, columns, count) = (dataset.observed.rows(), dataset.observed.columns(), dataset.observed.count());
    terminal::say(format_args!(
        "read {}: {}; {rows} x {columns}, {count} observed",
        path.display(),
        dataset.description
    ));
    terminal::warn(&dataset.warnings);
    dataset
}

/// Refuses, before any work is done, an output that cannot be written or that would replace another file in use.
pub fn check_outputs(inputs: &[Option<&Path>], outputs: &[Option<&Path>]) -> Result<()> {
    let mut taken: Vec<PathBuf> = inputs.iter().flatten().filter_map(|path| path.canonicalize().ok()).collect();
    for &path in outputs.iter().flatten() {
        let refuse = |cause: &str| Err(Error::Invalid(format!("cannot write {}: {cause}", path.display())));
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let Some(folder) = folder.canonicalize().ok().filter(|folder| folder.is_dir()) else {
            return refuse("its folder does not exist");
        };
        let whole = path.canonicalize().unwrap_or_else(|_| folder.join(path.file_name().unwrap_or_default()));
        if whole.is_dir() {
            return refuse("it is a folder");
        } else if taken.contains(&whole) && (whole.is_file() || !whole.exists()) {
            return refuse("it is also an input or another output");
        } else if taken.iter().any(|input| folder.starts_with(input)) {
            return refuse("it is in an input's folder, where it would replace a part or become one");
        }
        taken.push(whole);
    }
    Ok(())
}
