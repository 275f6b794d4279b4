//! A matrix read from a user's file, with what is needed to answer in that file's terms.

use std::path::{Path, PathBuf};

use super::atomic::write_maybe_gzipped;
use super::ids::Ids;
use super::options::{Layout, ReadOptions};
use super::parsed::{Filled, Format, Parsed};
use super::source::{Source, open};
use super::text::Text;
use super::{matrix_market, npy, table, xlsx};
use crate::completion::fit::features::Features;
use crate::error::{Error, Result};
use crate::problem::completion::cells::{Batch, Cell, Repeats};
use crate::problem::completion::observations::{Observations, check_weight};
use crate::problem::side::Side;

/// The most cells in a filled table.
const MAX_FILLED: usize = 1_000_000_000;

/// A partly observed matrix from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dataset {
    /// The observed cells.
    pub observed: Observations,
    /// The rows' ids, in order of first appearance.
    pub row_ids: Ids,
    /// The columns' ids, in order of first appearance.
    pub column_ids: Ids,
    /// The features that were read for its rows and columns.
    pub features: Features,
    /// How the file was understood, in one line.
    pub description: String,
    /// What the user should check.
    pub warnings: Vec<String>,
    /// The options that it was read with.
    pub options: ReadOptions,
    path: PathBuf,
    pub(super) layout: Layout,
    format: Format,
    /// A table's text, if it was kept.
    original: Option<Box<table::Original>>,
}

/// Reads a partly observed matrix. The path `-` is standard input, and any format may be gzipped.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let (input, output) = (folder.path().join("holes.csv"), folder.path().join("filled.csv"));
/// std::fs::write(&input, "town,rain,sun\nAyr,1.5,\nEly,2.5,4\n")?;
/// let mut options = mixproj::io::ReadOptions::default();
/// (options.layout, options.keep_text) = (Some(mixproj::io::Layout::Wide), true);
/// let dataset = mixproj::io::read(&input, &options)?;
/// assert_eq!((dataset.observed.count(), dataset.row_ids.position("Ely")), (3, Some(1)));
/// dataset.write_filled(&output, |_row, _column| 0.5)?;
/// assert!(std::fs::read_to_string(&output)?.contains("Ayr,1.5,0.5"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Dataset> {
    read_source(path.as_ref(), open(path.as_ref(), options.encoding.as_deref())?, options)
}

pub(super) fn read_source(path: &Path, source: Source, options: &ReadOptions) -> Result<Dataset> {
    let (parsed, original) = match source {
        Source::Npy(stream) => (npy::read(path, stream, options)?, None),
        Source::Xlsx(stream) => {
            let sheet = xlsx::as_text(path, stream, options.sheet.as_deref())?;
            let (mut parsed, original) = table::read(Text::new(path, sheet.stream), &xlsx::with_commas(options), true)?;
            sheet.origin.annotate(&mut parsed.description, &mut parsed.warnings);
            (parsed, original)
        }
        Source::Text { stream, head, .. } if matrix_market::recognises(path, &head) => {
            (matrix_market::read(Text::new(path, stream), options)?, None)
        }
        Source::Text { stream, marked, .. } => table::read(Text::new(path, stream), options, marked)?,
    };
    let Parsed { batches, row_ids, column_ids, description, mut warnings, layout, format } = parsed;
    if batches.iter().all(|batch| batch.cells.is_empty()) {
        return Err(Error::input(path, None, format!("no cell is observed (read as {description})")));
    }
    let (observed, merged) = Observations::assemble(row_ids.len(), column_ids.len(), batches, options.repeats)
        .map_err(|cause| Error::input(path, None, cause))?;
    let commented = row_ids.names().filter(|id| id.starts_with('#')).count();
    if commented > 0 && 2 * commented <= row_ids.len() {
        warnings.push(format!("{commented} row id(s) start with #; such lines are read as data, not as comments"));
    }
    if let Some((row, column)) = merged.example {
        let cell = name_cell(&row_ids, &column_ids, row, column);
        let outcome = match options.repeats {
            Repeats::Mean => "the mean is used",
            Repeats::First => "the first value is kept",
            Repeats::Last => "the last value is kept",
            Repeats::Sum => "the values are added up",
            Repeats::Refuse => return Err(Error::input(path, None, format!("{cell} is listed more than once"))),
        };
        warnings.push(format!("{} repeated cell(s), such as {cell}: {outcome} (see --repeats)", merged.count));
    }
    Ok(Dataset {
        observed,
        row_ids,
        column_ids,
        features: Features::new(),
        description,
        warnings,
        options: options.clone(),
        path: path.to_owned(),
        layout,
        format,
        original,
    })
}

/// Reads with the options of another file, or else by detection, or else with that file's layout.
pub(super) fn read_like(path: &Path, options: &ReadOptions, layout: Layout) -> Result<Dataset> {
    let ReadOptions { missing, repeats, encoding, decimal, .. } = options.clone();
    let detected = ReadOptions { missing, repeats, encoding, decimal, ..Default::default() };
    let alike = ReadOptions { weight_column: None, sheet: None, keep_text: false, ..options.clone() };
    let others = [detected.clone(), ReadOptions { layout: Some(layout), ..detected }];
    // Standard input can be read only once.
    let mut others = others.iter().filter(|other| **other != alike && path != Path::new("-"));
    read(path, &alike).or_else(|error| others.find_map(|other| read(path, other).ok()).ok_or(error))
}

fn name_cell(row_ids: &Ids, column_ids: &Ids, row: usize, column: usize) -> String {
    format!("row {:?}, column {:?}", row_ids.get(row).unwrap_or_default(), column_ids.get(column).unwrap_or_default())
}

impl Dataset {
    /// Reads a file that goes with this one, such as its weights or held-out cells. The options that
    /// this one needed are tried first, and then detection, as the other file may be laid out differently.
    pub fn read_companion(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        read_like(path.as_ref(), &self.options, self.layout)
    }

    /// Gives each observed cell the weight that `weights` has under the same ids.
    pub fn weigh(&mut self, weights: &Dataset) -> Result<()> {
        let (rows, columns) =
            (self.row_ids.positions_in(&weights.row_ids), self.column_ids.positions_in(&weights.column_ids));
        let mut batch = Batch::default();
        for (row, column, value) in self.observed.cells() {
            let weight = rows[row].zip(columns[column]).and_then(|(row, column)| weights.observed.get(row, column));
            let checked = weight
                .ok_or_else(|| "no weight is given".to_owned())
                .and_then(|weight| check_weight(weight).map(|()| weight));
            let refuse = |cause| {
                Error::input(
                    &weights.path,
                    None,
                    format!("{}: {cause}", name_cell(&self.row_ids, &self.column_ids, row, column)),
                )
            };
            batch.weights.push(checked.map_err(refuse)?);
            batch.cells.push(Cell { row: row as u32, column: column as u32, value });
        }
        self.observed = Observations::assemble(rows.len(), columns.len(), vec![batch], Repeats::Refuse)?.0;
        Ok(())
    }

    /// Whether [`Self::write_filled`] would refuse, so that a caller can ask before solving.
    pub fn check_fillable(&self) -> Result<()> {
        let (rows, columns) = (self.observed.rows(), self.observed.columns());
        match self.format {
            _ if rows.saturating_mul(columns) > MAX_FILLED => Err(Error::Invalid(format!(
                "a filled {rows} x {columns} table is past the limit of {MAX_FILLED} cells; save a model instead"
            ))),
            Format::Table if self.original.is_none() => {
                Err(Error::Invalid("the table was read without `keep_text`, so it cannot be filled".into()))
            }
            _ => Ok(()),
        }
    }

    /// Writes the matrix in the input's layout, with `estimate(row, column)` in each hole. Observed
    /// cells and text are unchanged. A name that ends in `.gz` is gzipped, and a table goes into a workbook
    /// if it ends in `.xlsx`.
    pub fn write_filled(&self, path: impl AsRef<Path>, estimate: impl Fn(usize, usize) -> f64) -> Result<()> {
        self.check_fillable()?;
        let (path, observed) = (path.as_ref(), &self.observed);
        let filled = |row: usize, column: usize| observed.get(row, column).unwrap_or_else(|| estimate(row, column));
        let shape = (observed.rows(), observed.columns());
        let table = Filled { observed, row_ids: &self.row_ids, column_ids: &self.column_ids, value: &filled };
        if xlsx::is_named(path) {
            let Some(original) = &self.original else {
                return Err(Error::output(path, "only a table can be written as a workbook"));
            };
            return xlsx::write(path, |sheet| original.write_to_sheet(sheet, table));
        }
        write_maybe_gzipped(path, |output| match &self.format {
            Format::MatrixMarket { array: true } => matrix_market::write_array(output, shape, filled),
            Format::MatrixMarket { array: false } => {
                let cells = (0..shape.0).flat_map(|row| (0..shape.1).map(move |column| (row, column)));
                matrix_market::write_cells(
                    output,
                    shape,
                    shape.0 * shape.1,
                    cells.map(|(row, column)| (row, column, filled(row, column))),
                )
            }
            Format::Npy => {
                let values = (0..shape.0 * shape.1).map(|at| filled(at / shape.1, at % shape.1));
                npy::write(output, &[shape.0, shape.1], npyz::Order::C, values)
            }
            Format::Table => self.original.iter().try_for_each(|original| original.write_filled(output, table)),
        })
    }

    /// Warnings about rows, columns and blocks whose fills the data cannot determine.
    pub fn structure_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (side, name, ids) in [(Side::Rows, "row", &self.row_ids), (Side::Columns, "column", &self.column_ids)] {
            let cells = self.observed.lines(side);
            let mut report = |what: &str, is: &dyn Fn(&[f64]) -> bool| {
                let mut found = (0..cells.lines()).filter(|&line| is(cells.line(line).values));
                if let Some(first) = found.next().and_then(|line| ids.get(line)) {
                    warnings.push(format!("{} {name}(s), such as {first:?}, {what}", 1 + found.count()));
                }
            };
            report("are empty, so the data says nothing about their cells", &<[f64]>::is_empty);
            if side == Side::Columns {
                let well_filled = |values: &[f64]| values.len() > 1 && 2 * values.len() > cells.width;
                report("are constant", &|values| well_filled(values) && values.iter().all(|&value| value == values[0]));
            }
        }
        let blocks = self.observed.lines(self.observed.longer_side()).connected_blocks();
        if blocks > 1 {
            warnings.push(format!(
                "the observed cells form {blocks} disconnected blocks, so cells between blocks are guesses"
            ));
        }
        warnings
    }
}
