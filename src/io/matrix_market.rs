//! Matrix Market files. A stored entry is observed, zero included, and an absent one is missing.

use std::io::{self, Write};
use std::path::Path;

use super::atomic::write_maybe_gzipped;
use super::ids::Ids;
use super::options::{Layout, ReadOptions};
use super::parsed::{Format, Parsed};
use super::source::{decode, quote};
use super::table::number::{Field, Numbers};
use super::text::{Piece, Text};
use crate::error::{Error, Result};
use crate::problem::completion::cells::{Batch, Cell};
use crate::problem::completion::observations::{Observations, check_shape};
use crate::problem::factors::Factors;
use crate::team::Team;

#[derive(Clone, Copy, Default)]
struct Header {
    array: bool,
    vector: bool,
    /// The factor from an entry to its mirror image, if the file stores one triangle.
    mirror: Option<f64>,
    rows: usize,
    columns: usize,
    entries: usize,
}

/// The file's extension counts too, so that a damaged banner is refused and not read as a table.
pub(super) fn recognises(path: &Path, head: &[u8]) -> bool {
    let start = decode(head.trim_ascii_start().get(..20).unwrap_or(head)).to_ascii_lowercase();
    let name = path.to_string_lossy().to_ascii_lowercase();
    start.starts_with('%') && start.trim_start_matches(['%', ' ']).starts_with("matrixmarket")
        || name.trim_end_matches(".gz").ends_with(".mtx")
}

pub(super) fn read(mut text: Text, options: &ReadOptions) -> Result<Parsed> {
    let (path, header) = (text.path, read_header(&mut text)?);
    let (numbers, team) = (Numbers::plain(&options.missing), text.team.clone());
    if header.array {
        team.refuse("reading a Matrix Market array", "give coordinates or a long table")?;
    }
    let (mut batches, mut count, mut holes) = (Vec::new(), 0, 0);
    let mut places = header.array_places();
    let too_many =
        |line| Error::input(path, line, format!("there are more than the {} declared entries", header.entries));
    let parse = |_: &(), piece: &Piece| parse_entries(path, piece, &header, &numbers);
    text.parse(&mut (), parse, |_, piece, mut cells| {
        if count + cells.len() > header.entries {
            let line = data_lines(&piece).nth(header.entries - count).map(|(offset, _)| piece.line_at(offset));
            return Err(too_many(line));
        }
        count += cells.len();
        if header.array {
            cells.iter_mut().zip(&mut places).for_each(|(cell, place)| (cell.row, cell.column) = place);
        }
        let stored = cells.len();
        cells.retain(|cell| !cell.value.is_nan());
        holes += stored - cells.len();
        if let Some(factor) = header.mirror {
            let image = |cell: Cell| {
                (cell.row != cell.column).then_some(Cell {
                    row: cell.column,
                    column: cell.row,
                    value: factor * cell.value,
                })
            };
            cells = cells.into_iter().flat_map(|cell| std::iter::once(cell).chain(image(cell))).collect();
        }
        cells.shrink_to_fit();
        batches.push(Batch { cells, weights: Vec::new() });
        Ok(())
    })?;
    let (count, holes) = (team.total(count), team.total(holes));
    if count > header.entries {
        return Err(too_many(None));
    } else if count < header.entries {
        return Err(Error::input(
            path,
            None,
            format!("the file is truncated: it has {count} of {} declared entries", header.entries),
        ));
    }
    if header.array && header.mirror == Some(-1.0) {
        let diagonal = (0..header.rows as u32).map(|at| Cell { row: at, column: at, value: 0.0 });
        batches.push(Batch { cells: diagonal.collect(), weights: Vec::new() });
    }
    let symmetry = header.mirror.map_or("", |factor| if factor > 0.0 { ", symmetric" } else { ", skew-symmetric" });
    Ok(Parsed {
        batches,
        row_ids: Ids::numbered(header.rows),
        column_ids: Ids::numbered(header.columns),
        description: format!("Matrix Market {}{symmetry}", if header.array { "array" } else { "coordinates" }),
        warnings: Vec::from_iter((holes > 0).then(|| format!("{holes} stored entries are marked as missing"))),
        layout: Layout::Long,
        format: Format::MatrixMarket { array: header.array },
        positions: Vec::new(),
    })
}

impl Header {
    fn from_banner(line: &[u8]) -> std::result::Result<Self, String> {
        let banner = decode(line).to_ascii_lowercase();
        let words: Vec<&str> = banner.trim_start().trim_start_matches('%').split_whitespace().collect();
        let ["matrixmarket", object @ ("matrix" | "vector"), format @ ("coordinate" | "array"), field, symmetry] =
            words[..]
        else {
            return Err("expected a banner such as \"%%MatrixMarket matrix coordinate real general\"".into());
        };
        match field {
            "real" | "double" | "integer" | "unsigned-integer" => {}
            "pattern" => return Err("a pattern file has no values to complete".into()),
            _ => return Err(format!("{field} values are not supported, only real and integer ones")),
        }
        let mirror = match symmetry {
            "general" => None,
            "symmetric" | "hermitian" => Some(1.0),
            "skew-symmetric" => Some(-1.0),
            _ => return Err(format!("\"{symmetry}\" is not a kind of symmetry")),
        };
        Ok(Self { array: format == "array", vector: object == "vector", mirror, ..Self::default() })
    }

    fn with_sizes(self, line: &[u8], processes: usize) -> std::result::Result<Self, String> {
        let sizes: Option<Vec<usize>> = decode(line).split_whitespace().map(|word| word.parse().ok()).collect();
        let (rows, columns, entries) = match (self.vector, self.array, sizes.as_deref()) {
            (false, false, Some(&[rows, columns, entries])) => (rows, columns, entries),
            (true, false, Some(&[rows, entries])) => (rows, 1, entries),
            (false, true, Some(&[rows, columns])) => (rows, columns, rows.saturating_mul(columns)),
            (true, true, Some(&[rows])) => (rows, 1, rows),
            _ => return Err(format!("expected the matrix's sizes as whole numbers, but found {}", quote(line))),
        };
        check_shape(rows, columns, entries.div_ceil(processes)).map_err(|cause| cause.to_string())?;
        let entries = match self.mirror {
            Some(_) if rows != columns => return Err("a symmetric matrix must be square".into()),
            Some(factor) if self.array => (if factor > 0.0 { entries + rows } else { entries - rows }) / 2,
            _ => entries,
        };
        Ok(Self { rows, columns, entries, ..self })
    }

    /// The cells of an array file in the order that it stores them.
    fn array_places(self) -> impl Iterator<Item = (u32, u32)> {
        let top = move |column: u32| self.mirror.map_or(0, |factor| column + u32::from(factor < 0.0));
        (0..self.columns as u32).flat_map(move |column| (top(column)..self.rows as u32).map(move |row| (row, column)))
    }
}

fn read_header(text: &mut Text) -> Result<Header> {
    let (path, mut banner) = (text.path, None);
    while let Some(mut piece) = text.next_piece()? {
        let refuse =
            |piece: &Piece, offset: usize, cause: String| Error::input(path, Some(piece.line_at(offset)), cause);
        let header = match banner {
            Some(header) => header,
            None => {
                let start = piece.bytes.len() - piece.bytes.trim_ascii_start().len();
                let line = piece.bytes[start..].split(|&byte| byte == b'\n').next().unwrap_or_default();
                *banner.insert(Header::from_banner(line).map_err(|cause| refuse(&piece, start, cause))?)
            }
        };
        let sized = data_lines(&piece)
            .next()
            .map(|(offset, line)| (offset, offset + line.len(), header.with_sizes(line, text.team.size())));
        if let Some((offset, end, sized)) = sized {
            let header = sized.map_err(|cause| refuse(&piece, offset, cause))?;
            piece.take_front(piece.bytes.len().min(end + 1));
            text.put_back(piece);
            return Ok(header);
        }
    }
    Err(Error::input(path, None, "the file ends before the matrix's sizes"))
}

/// The lines that are neither blank nor comments, without leading blanks, and where they start.
fn data_lines(piece: &Piece) -> impl Iterator<Item = (usize, &[u8])> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', &piece.bytes).chain([piece.bytes.len()]).filter_map(move |end| {
        let line = piece.bytes[std::mem::replace(&mut start, end + 1)..end].trim_ascii_start();
        line.first().is_some_and(|&byte| byte != b'%').then_some((end - line.len(), line))
    })
}

/// One cell a line. A hole has the value NaN, and an array's cells get their places later.
fn parse_entries(path: &Path, piece: &Piece, header: &Header, numbers: &Numbers) -> Result<Vec<Cell>> {
    let mut cells = Vec::with_capacity(piece.bytes.len() / 16);
    for (offset, line) in data_lines(piece) {
        cells.push(
            parse_entry(line, header, numbers)
                .map_err(|cause| Error::input(path, Some(piece.line_at(offset)), cause))?,
        );
    }
    Ok(cells)
}

#[inline]
fn parse_entry(mut line: &[u8], header: &Header, numbers: &Numbers) -> std::result::Result<Cell, String> {
    let row = if header.array { 0 } else { take_index(&mut line, header.rows, "row")? };
    let column = if header.array || header.vector { 0 } else { take_index(&mut line, header.columns, "column")? };
    let field = line.trim_ascii_end();
    let value = match numbers.classify(field) {
        _ if field.is_empty() => return Err("the entry has no value".into()),
        Field::Number(value) => value,
        Field::Hole => f64::NAN,
        Field::Refused(cause) => return Err(cause),
        Field::Word => return Err(format!("expected one number, but found {}", quote(field))),
    };
    if header.mirror == Some(-1.0) && !header.array && row == column && value != 0.0 {
        return Err("a skew-symmetric matrix has only zeros on its diagonal".into());
    }
    Ok(Cell { row, column, value })
}

/// Takes an index counted from 1 and the blanks after it, and returns it counted from 0.
#[inline]
fn take_index(line: &mut &[u8], size: usize, name: &str) -> std::result::Result<u32, String> {
    let (mut index, mut digits) = (0_usize, 0);
    while let Some(digit) = line.get(digits).filter(|byte| byte.is_ascii_digit() && index <= size) {
        (index, digits) = (index * 10 + usize::from(digit - b'0'), digits + 1);
    }
    if index == 0 || index > size || line.get(digits).is_some_and(|byte| !byte.is_ascii_whitespace()) {
        let word = line.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        return Err(format!("expected a {name} from 1 to {size}, but found {}", quote(word)));
    }
    *line = line[digits..].trim_ascii_start();
    Ok(index as u32 - 1)
}

/// Writes observed cells as a Matrix Market coordinate file, gzipped if the name ends in `.gz`.
///
/// ```
/// let (folder, instance) = (tempfile::tempdir()?, mixproj::Generator::new(6, 5, 1).fraction(0.5).generate()?);
/// let [cells, truth, factors] = ["cells.mtx", "truth.mtx", "truth.npz"].map(|name| folder.path().join(name));
/// mixproj::io::write_matrix_market(&cells, &instance.observed)?;
/// mixproj::io::write_dense_matrix_market(&truth, &instance.truth)?;
/// mixproj::io::write_factors(&factors, &instance.truth)?;
/// assert_eq!(mixproj::io::read(&cells, &Default::default())?.observed.count(), 15);
/// assert_eq!(mixproj::io::read(&truth, &Default::default())?.observed.count(), 30);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_matrix_market(path: impl AsRef<Path>, observed: &Observations) -> Result<()> {
    let shape = (observed.rows(), observed.columns());
    write_maybe_gzipped(path.as_ref(), |output| {
        write_cells(output, observed.team(), shape, observed.count(), observed.cells())
    })
}

/// Writes every cell of a low-rank matrix as a Matrix Market array file, gzipped if the name ends in `.gz`.
pub fn write_dense_matrix_market(path: impl AsRef<Path>, matrix: &Factors) -> Result<()> {
    let shape = (matrix.u.nrows(), matrix.v.nrows());
    check_shape(shape.0, shape.1, shape.0.saturating_mul(shape.1))?;
    write_maybe_gzipped(path.as_ref(), |output| {
        write_array(output, shape, |row, column| matrix.get(row, column).unwrap_or(0.0))
    })
}

pub(super) fn write_cells(
    output: &mut dyn Write,
    team: &Team,
    (rows, columns): (usize, usize),
    count: usize,
    mut cells: impl Iterator<Item = (usize, usize, f64)>,
) -> io::Result<()> {
    writeln!(output, "%%MatrixMarket matrix coordinate real general\n{rows} {columns} {count}")?;
    team.funnel(output, |output| {
        cells.try_for_each(|(row, column, value)| writeln!(output, "{} {} {value:?}", row + 1, column + 1))
    })
}

pub(super) fn write_array(
    output: &mut dyn Write,
    (rows, columns): (usize, usize),
    value: impl Fn(usize, usize) -> f64,
) -> io::Result<()> {
    writeln!(output, "%%MatrixMarket matrix array real general\n{rows} {columns}")?;
    (0..rows * columns).try_for_each(|at| writeln!(output, "{:?}", value(at % rows, at / rows)))
}
