//! A matrix read from a user's file, with what is needed to answer in that file's terms.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::ids::Ids;
use super::listing::Part;
use super::options::{Layout, ReadOptions};
use super::output::{Package, Template};
use super::parsed::{Filled, Format, Parsed};
use super::source::{self, Container, Source, open};
use super::text::Text;
use super::{container, listing, matrix_market, npy, npz, parts, stored, table};
use crate::completion::fit::features::Features;
use crate::error::{Error, Result};
use crate::problem::completion::cells::{Batch, Cell, Repeats};
use crate::problem::completion::observations::{Observations, check_weight};
use crate::problem::side::Side;
use crate::team::Team;
use crate::team::exchanges::ALONE;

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
    /// The folders that its parts were found in.
    folders: Vec<PathBuf>,
    pub(super) layout: Layout,
    positions: Vec<usize>,
    template: Template,
}

/// Reads a partly observed matrix. The path `-` is standard input, any format may be gzipped or zipped, and
/// a folder holds the parts of one long table.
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

/// Reads several files, or folders of them, as the parts of one long table. Each may have a header of its own, and may
/// be gzipped, Parquet, a workbook or empty. One path is read as [`read`] reads it.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let parts = ["may.csv", "june.csv"].map(|name| folder.path().join(name));
/// std::fs::write(&parts[0], "user,item,rating\nann,tea,4\nbo,tea,2\n")?;
/// std::fs::write(&parts[1], "user,item,rating\nann,jam,5\n")?;
/// let dataset = mixproj::io::read_parts(&parts, &Default::default())?;
/// assert_eq!((dataset.observed.count(), dataset.observed.get(0, 1)), (3, Some(5.0)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_parts(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Dataset> {
    read_shared(paths, options, &ALONE)
}

/// [`read_parts`] by several processes, each of which reads and then holds a share of the cells.
pub fn read_shared(paths: &[impl AsRef<Path>], options: &ReadOptions, team: &Team) -> Result<Dataset> {
    let first = match paths {
        [] => return Err(Error::Invalid("no file is given to read".into())),
        [only] if team.is_alone() => return read(only, options),
        [first, ..] => first.as_ref(),
    };
    let is_stream = |path: &Path| path == Path::new("-") || path.exists() && !path.is_file() && !path.is_dir();
    if paths.iter().any(|path| is_stream(path.as_ref())) {
        team.refuse("reading a pipe", "give a file")?;
    }
    let (mut parts, mut seen) = (Vec::new(), HashSet::new());
    for path in paths.iter().map(AsRef::as_ref) {
        if path.is_dir() {
            parts.extend(listing::of_folder(path)?);
        } else {
            parts.push(source::rereadable(path)?);
        }
    }
    if let Some(twice) = parts.iter().find(|part| !seen.insert(part.path.canonicalize().unwrap_or(part.path.clone()))) {
        return Err(Error::input(&twice.path, None, "this part is given twice"));
    }
    let source = match &parts[..] {
        [only] if !team.is_alone() && only.partition.is_empty() => {
            match source::open_part(only, options.encoding.as_deref())? {
                Source::Container(Container::Workbook(_) | Container::Parquet(_)) => {
                    Source::Container(Container::Parts(parts))
                }
                source => source,
            }
        }
        _ => Source::Container(Container::Parts(parts)),
    };
    let dataset = read_in(team, first, source, options)?;
    Ok(Dataset { folders: folders(paths.iter().map(AsRef::as_ref)), ..dataset })
}

fn folders<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Vec<PathBuf> {
    paths.into_iter().filter(|path| path.is_dir()).filter_map(|path| path.canonicalize().ok()).collect()
}

pub(super) fn read_source(path: &Path, source: Source, options: &ReadOptions) -> Result<Dataset> {
    read_in(&ALONE, path, source, options)
}

fn read_in(team: &Team, path: &Path, source: Source, options: &ReadOptions) -> Result<Dataset> {
    if !matches!(source, Source::Text { .. } | Source::Container(_)) {
        if !options.columns.is_empty() {
            return Err(Error::input(path, None, "--columns picks among the columns of a table, and this is an array"));
        }
        team.refuse("reading a NumPy or SciPy file", "give a long table or Matrix Market coordinates")?;
    }
    let (mut package, mut lines) = (Package::None, None);
    let (parsed, original) = match source {
        Source::Npy(stream) => (npy::read(path, stream, options)?, None),
        Source::Npz(members) => {
            package = Package::Arrays(members.clone());
            (npz::read(path, &members, options)?, None)
        }
        Source::Stored(matrix) => {
            lines = stored::as_lines(&matrix, options);
            match lines {
                Some(_) => (stored::parsed(matrix.storage, matrix.ids, Batch::default(), 0), None),
                None => (stored::read(path, &matrix, options)?, None),
            }
        }
        Source::Container(container) => {
            let (parsed, original, origin) = container::read(path, container, options, team)?;
            package = origin.into();
            (parsed, original)
        }
        Source::Text { stream, head, marked } => {
            // A folder may hold one file.
            let part = if path.is_dir() { listing::of_folder(path)?.pop() } else { None };
            let origin = parts::Origin::of_file(&part.unwrap_or_else(|| Part::file(path)), options);
            let text = Text::new(path, stream).shared(team, origin.divide(team));
            let read = if matrix_market::recognises(path, &head) {
                matrix_market::read(text, options).map(|parsed| (parsed, None))
            } else {
                table::read(text, options, marked)
            };
            read.map_err(|error| origin.locate(error))?
        }
    };
    let package = if options.keep_text { package } else { Package::None };
    let Parsed { batches, row_ids, column_ids, description, mut warnings, layout, format, positions } = parsed;
    if lines.is_none() && team.all(batches.iter().all(|batch| batch.cells.is_empty())) {
        return Err(Error::input(path, None, format!("no cell is observed (read as {description})")));
    }
    let (observed, merged) = match lines {
        Some((side, lines)) => Observations::of_lines(side, lines, options.repeats),
        None => Observations::assemble_in(team, [row_ids.len(), column_ids.len()], batches, options.repeats)
            .map_err(|cause| Error::input(path, None, cause))?,
    };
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
        folders: folders([path]),
        layout,
        positions,
        template: Template { format, original, package },
    })
}

/// The ways to read a file that goes with another: with that file's options, by detection, and with that file's layout.
pub(super) fn options_like(options: &ReadOptions, layout: Layout) -> [ReadOptions; 3] {
    let ReadOptions { missing, repeats, encoding, decimal, .. } = options.clone();
    let detected = ReadOptions { missing, repeats, encoding, decimal, ..Default::default() };
    let alike = ReadOptions { weight_column: None, sheet: None, keep_text: false, ..options.clone() };
    [alike, detected.clone(), ReadOptions { layout: Some(layout), ..detected }]
}

/// Reads in the first of [`options_like`] that works.
pub(super) fn read_like(path: &Path, options: &ReadOptions, layout: Layout, team: &Team) -> Result<Dataset> {
    let [alike, others @ ..] = options_like(options, layout);
    // Standard input can be read only once.
    let mut others = others.iter().filter(|other| **other != alike && path != Path::new("-"));
    let read = |options: &ReadOptions| team.run(|| read_shared(&[path], options, team));
    read(&alike).or_else(|error| others.find_map(|other| read(other).ok()).ok_or(error))
}

fn name_cell(row_ids: &Ids, column_ids: &Ids, row: usize, column: usize) -> String {
    format!("row {:?}, column {:?}", row_ids.get(row).unwrap_or_default(), column_ids.get(column).unwrap_or_default())
}

impl Dataset {
    /// Whether the file lists cells or rows.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Which of a table's columns hold the matrix, counted from 0: those of a wide table that are fitted, or a long
    /// table's row id, column id and value. It is empty for any other format.
    pub fn positions(&self) -> &[usize] {
        &self.positions
    }

    /// Reads a file that goes with this one, such as its weights or held-out cells. The options that
    /// this one needed are tried first, and then detection, as the other file may be laid out differently.
    pub fn read_companion(&self, path: impl AsRef<Path>) -> Result<Dataset> {
        read_like(path.as_ref(), &self.options, self.layout, self.observed.team())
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
        self.check_filled_size()?;
        if self.template.format == Format::Table && self.template.original.is_none() {
            return Err(Error::Invalid("the table was read without `keep_text`, so it cannot be filled".into()));
        }
        Ok(())
    }

    /// Refuses a matrix that would be too large with every cell filled.
    pub fn check_filled_size(&self) -> Result<()> {
        let (rows, columns) = (self.observed.rows(), self.observed.columns());
        if rows.saturating_mul(columns) > MAX_FILLED {
            return Err(Error::Invalid(format!(
                "a filled {rows} x {columns} table is past the limit of {MAX_FILLED} cells; save a model instead"
            )));
        }
        Ok(())
    }

    /// Whether [`Self::write_filled`] would refuse this path, for the reasons of [`Self::check_fillable`] or because the
    /// matrix cannot be written in the format that its name asks for.
    pub fn check_output(&self, path: impl AsRef<Path>) -> Result<()> {
        self.check_fillable()?;
        let path = path.as_ref();
        let folder = std::path::absolute(path).ok().and_then(|whole| whole.parent()?.canonicalize().ok());
        if folder.is_some_and(|folder| self.folders.iter().any(|input| folder.starts_with(input))) {
            return Err(Error::output(
                path,
                "it is in the input's folder, where it would replace a part or become one",
            ));
        }
        self.template.check_team(path, self.observed.team())?;
        self.template.check(path, (self.observed.rows(), self.observed.columns()))
    }

    /// The number of cells that [`Self::write_filled`] fills.
    pub fn holes(&self) -> usize {
        self.observed.rows().saturating_mul(self.observed.columns()) - self.observed.count()
    }

    /// Writes the matrix in the input's layout, with `estimate(row, column)` in each hole. Observed cells and text are
    /// unchanged. The format is the one that the name ends in, such as `.csv`, `.xlsx` or `.parquet`, or else the input's,
    /// which for any table is delimited text. A name that ends in `.gz` or `.zip` is packed so.
    pub fn write_filled(&self, path: impl AsRef<Path>, estimate: impl Fn(usize, usize) -> f64) -> Result<()> {
        let value = |row: usize, column: usize| self.observed.get(row, column).unwrap_or_else(|| estimate(row, column));
        self.write(path.as_ref(), &value, false)
    }

    /// Writes what [`Self::write_filled`] would, with 1 in each cell that it fills and 0 in each observed one.
    pub fn write_mask(&self, path: impl AsRef<Path>) -> Result<()> {
        self.write(path.as_ref(), &|row, column| f64::from(self.observed.get(row, column).is_none()), true)
    }

    fn write(&self, path: &Path, value: &dyn Fn(usize, usize) -> f64, everywhere: bool) -> Result<()> {
        self.check_output(path)?;
        let Self { observed, row_ids, column_ids, template, .. } = self;
        template.write(path, Filled { observed, row_ids, column_ids, value, everywhere })
    }

    /// Warnings about rows, columns and blocks whose fills the data cannot determine.
    pub fn structure_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (side, name, ids) in [(Side::Rows, "row", &self.row_ids), (Side::Columns, "column", &self.column_ids)] {
            let cells = self.observed.lines(side);
            let mut report = |what: &str, is: &(dyn Fn(&[f64]) -> bool + Sync)| {
                let marks = cells.map_lines(|_, line| u8::from(is(line.values)));
                let mut found = (0..marks.len()).filter(|&line| marks[line] > 0);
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
