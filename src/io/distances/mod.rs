//! Distances from a user's file: a list of edges, a square matrix with holes, or a triangle.

mod coordinates;
mod edges;
pub(crate) mod file;
mod labels;
mod lines;
mod listed;
mod matrix;
mod names;
mod phylip;
mod printed;
mod shape;
mod shifted;
mod staircase;
mod triangle;
mod tsplib;

use std::io::Cursor;
use std::path::Path;

use super::options::{Layout, ReadOptions};
use super::parsed::Parsed;
use super::source::{Source, open};
use super::table::grid::Grid;
use super::text::Text;
use super::{container, matrix_market, npy, npz, xlsx};
use crate::error::{Error, Result};
use crate::problem::completion::cells::Repeats;
use crate::problem::maps::distances::MOST_DISTANCES;
use file::DistanceFile;
use lines::Lines;
use listed::Listed;
use matrix::Square;

/// Reads a list of edges (from, to, distance) or a square matrix with holes, in any format that
/// [`read`](super::read) takes, or a triangle, a PHYLIP file, a TSPLIB file or R's printed `dist`. With `squared`, the
/// values are squared distances, which noise may have made negative.
///
/// [`Layout::Long`] asks for edges and [`Layout::Wide`] for a matrix. A pair that is listed with different values
/// keeps them all under the default, [`Repeats::Last`].
///
/// ```
/// let file = mixproj::io::read_distances("examples/data/ranges.csv", &Default::default(), false)?;
/// assert_eq!((file.distances.points(), file.distances.count()), (5, 9));
/// assert_eq!(file.ids.position("barn"), Some(1));
/// # Ok::<(), mixproj::Error>(())
/// ```
pub fn read_distances(path: impl AsRef<Path>, options: &ReadOptions, squared: bool) -> Result<DistanceFile> {
    let path = path.as_ref();
    if options.weight_column.is_some() || !options.text_columns.is_empty() || options.repeats == Repeats::Sum {
        return Err(Error::Invalid("distances take no weights or text columns, and repeats are not added up".into()));
    }
    let listed = match open(path, options.encoding.as_deref())? {
        Source::Npy(stream) => from_array(path, npy::read(path, stream, options)?, options, squared)?,
        Source::Text { stream, head, .. } if matrix_market::recognises(path, &head) => {
            from_array(path, matrix_market::read(Text::new(path, stream), options)?, options, squared)?
        }
        Source::Text { head, .. } if let Some(name) = foreign_format(&head) => {
            return Err(Error::input(
                path,
                None,
                format!("{name} is not supported; save the distances as PHYLIP or CSV"),
            ));
        }
        Source::Text { stream, .. } => from_text(Text::new(path, stream), options, squared)?,
        Source::Npz(members) => from_array(path, npz::read(path, &members, options)?, options, squared)?,
        Source::Container(held) => {
            let container::Converted { stream, options, origin, .. } = container::as_text(path, held, options)?;
            let mut listed =
                from_text(Text::new(path, stream), &options, squared).map_err(|error| origin.locate(error))?;
            origin.annotate(&mut listed.description, &mut listed.warnings);
            listed
        }
    };
    listed.finish(options).map_err(|cause| Error::input(path, None, cause))
}

/// The name of a format of distances that is known by its first word, and not read.
fn foreign_format(head: &[u8]) -> Option<&'static str> {
    let first = head.trim_ascii_start().split(u8::is_ascii_whitespace).next()?;
    let known = [("#NEXUS", "NEXUS"), ("#MEGA", "MEGA's format")];
    known.into_iter().find(|(mark, _)| first.eq_ignore_ascii_case(mark.as_bytes())).map(|(_, name)| name)
}

fn picks_columns(options: &ReadOptions) -> bool {
    [&options.row_column, &options.column_column, &options.value_column].iter().any(|pick| pick.is_some())
}

fn from_text(text: Text, options: &ReadOptions, squared: bool) -> Result<Listed> {
    if options.layout == Some(Layout::Long) || picks_columns(options) {
        return from_table(text, options, squared);
    }
    let lines = Lines::read(text, options)?;
    let Some(mut listed) = from_uneven_lines(&lines, squared)? else {
        return from_table(lines.into_text(), options, squared);
    };
    if !lines.is_utf8() {
        listed.warnings.push("the text is not UTF-8, so it is read as Windows-1252 (see --encoding)".into());
    }
    Ok(listed)
}

/// The layouts that are no table, as their lines differ in length.
fn from_uneven_lines(lines: &Lines, squared: bool) -> Result<Option<Listed>> {
    if tsplib::recognises(lines) {
        return tsplib::read(lines, squared).map(Some);
    } else if let Some(listed) = printed::read(lines, squared)? {
        return Ok(Some(listed));
    }
    let Some(count) = phylip::find_count(lines) else { return triangle::read(lines, squared) };
    let refusal = match phylip::read(lines, count, squared) {
        Ok(listed) => return Ok(Some(listed)),
        Err(refusal) => refusal,
    };
    // A whole number alone on its line may also be the tip of a triangle, or the first row of a table.
    match triangle::read(lines, squared) {
        Ok(Some(listed)) if count.may_be_value => Ok(Some(listed)),
        Err(error) if count.may_be_value => Err(error),
        _ if count.padded && count.may_be_value => Ok(None),
        _ => Err(refusal),
    }
}

fn from_table(text: Text, options: &ReadOptions, squared: bool) -> Result<Listed> {
    let (grid, picked) = (Grid::read(text, options)?, picks_columns(options));
    let labelled = (options.row_labels == Some(true)).then_some(Layout::Wide);
    let mut listed = match options.layout.or(picked.then_some(Layout::Long)).or(labelled) {
        Some(Layout::Long) => edges::read(&grid, options, squared),
        Some(Layout::Wide) if picked => Err(Error::Invalid("a matrix has no columns to pick".into())),
        _ if let Some(listed) = shifted::read(&grid, options, squared)? => Ok(listed),
        Some(Layout::Wide) => Square::find(&grid, options)?.ok_or_else(|| neither(&grid))?.read(&grid, squared),
        None => detect(&grid, options, squared),
    }?;
    listed.warnings.extend(grid.warnings);
    Ok(listed)
}

/// Only a few small tables are both square and shaped like edges. Those are read both ways.
fn detect(grid: &Grid, options: &ReadOptions, squared: bool) -> Result<Listed> {
    let (three, named) = (grid.filled_width == 3, edges::has_names(grid));
    let square = match Square::find(grid, options)? {
        Some(square) if !three && !named => return square.read(grid, squared),
        Some(square) if !(three && named) => square,
        _ if three || named => return edges::read(grid, options, squared),
        _ => return Err(neither(grid)),
    };
    match (square.read(grid, squared), edges::read(grid, options, squared)) {
        (Ok(matrix), Ok(_)) if three && matrix.has_conflicts() => Err(Error::input(
            grid.path(),
            None,
            "this table could be a list of edges or a matrix; give --layout long or --layout wide",
        )),
        (Ok(matrix), _) => Ok(matrix),
        (Err(_), Ok(mut edges)) => {
            let doubt = "this square table is no distance matrix, so it is read as a list of edges (see --layout)";
            edges.warnings.extend(square.is_bare().then(|| doubt.into()));
            Ok(edges)
        }
        (Err(as_matrix), Err(as_edges)) => Err(if square.starts_with_zero(grid) { as_matrix } else { as_edges }),
    }
}

fn neither(grid: &Grid) -> Error {
    if grid.filled_width == 1 || grid.filled_records == 1 && grid.filled_width > 3 {
        let cause = "one row or column of values does not say which pair each belongs to; write the square matrix, as \
                     SciPy's squareform and R's as.matrix do";
        return Error::input(grid.path(), None, cause);
    }
    let cause = format!(
        "{} line(s) of {} field(s) are not a square matrix; for a list of edges with further columns, give \
         --row-column, --column-column and --value-column",
        grid.filled_records, grid.filled_width
    );
    Error::input(grid.path(), None, cause)
}

/// A NumPy or Matrix Market file. A dense one with three columns may be a list of edges, so it is read as a table.
fn from_array(path: &Path, parsed: Parsed, options: &ReadOptions, squared: bool) -> Result<Listed> {
    let (rows, columns) = (parsed.row_ids.len(), parsed.column_ids.len());
    let cells = parsed.batches.iter().flat_map(|batch| &batch.cells);
    let dense = !parsed.format.lists_cells();
    if dense && columns == 3 && rows <= MOST_DISTANCES {
        let mut values = vec![[f64::NAN; 3]; rows];
        cells.for_each(|cell| values[cell.row as usize][cell.column as usize] = cell.value);
        let line = |[from, to, value]: &[f64; 3]| format!("{from},{to},{value:e}\n").replace("NaN", "");
        let text: String = values.iter().map(line).collect();
        let plain = ReadOptions { header: Some(false), row_labels: Some(false), ..Default::default() };
        let plain = xlsx::with_commas(&ReadOptions { layout: options.layout, ..plain });
        let mut listed = from_table(Text::new(path, Box::new(Cursor::new(text))), &plain, squared)?;
        listed.description = format!("{}: {}", parsed.description, listed.description.split(',').next().unwrap_or(""));
        return Ok(listed);
    } else if rows != columns {
        return Err(Error::input(path, None, format!("a matrix of distances is square, not {rows} x {columns}")));
    }
    let mut listed = Listed::gather(squared, |listed| {
        for cell in cells.clone() {
            let (row, column) = (cell.row as usize, cell.column as usize);
            let refuse = |cause| Error::input(path, None, format!("row {}, column {}: {cause}", row + 1, column + 1));
            listed.add(row, column, cell.value).map_err(refuse)?;
        }
        Ok(())
    })?;
    listed.drop_zero_triangle();
    listed.warnings.extend(parsed.warnings);
    Ok(Listed { ids: parsed.row_ids, description: format!("{}: distance matrix", parsed.description), ..listed })
}
