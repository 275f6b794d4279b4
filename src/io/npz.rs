//! A matrix in an `.npz` archive: one of SciPy's sparse ones, or NumPy's only array of two dimensions.

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;

use npyz::{NpyFile, Order};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::archive::Member;
use super::ids::Ids;
use super::npy;
use super::options::{Layout, ReadOptions};
use super::parsed::{Filled, Format, Parsed, Storage};
use super::source::{describe, quote};
use super::table::number::{Field, Numbers};
use crate::error::{Error, Result};
use crate::problem::completion::cells::{Batch, Cell};
use crate::problem::completion::observations::check_shape;

/// The most bytes in the name of a sparse format, which has three letters of at most four bytes.
const MAX_FORMAT_BYTES: u64 = 64;

/// An archive's arrays.
struct Arrays<'a>(&'a [Member]);

impl Arrays<'_> {
    fn find(&self, name: &str) -> Option<&Member> {
        self.0.iter().find(|member| member.name.strip_suffix(".npy") == Some(name))
    }

    fn open(&self, name: &str) -> io::Result<NpyFile<impl Read + use<>>> {
        let member = self.find(name).ok_or_else(|| io::Error::other(format!("the array `{name}` is missing")))?;
        npy::open(BufReader::new(member.open()?))
    }

    /// Whole numbers below `limit`, of which there must be `count`.
    fn indices(&self, name: &str, count: usize, limit: usize) -> io::Result<Vec<u32>> {
        let (file, mut indices) = (self.open(name)?, Vec::new());
        if file.len() != count as u64 {
            return Err(io::Error::other(format!("the array `{name}` has {} entries, not {count}", file.len())));
        }
        npy::for_each_value(file, |index| {
            if !(0.0..limit as f64).contains(&index) || index.fract() != 0.0 {
                return Err(io::Error::other(format!("the array `{name}` holds {index}, which is out of range")));
            }
            indices.push(index as u32);
            Ok(())
        })?;
        Ok(indices)
    }

    /// The arrays that have two dimensions.
    fn matrices(&self) -> Vec<&Member> {
        let is_matrix = |member: &&Member| member.open().and_then(npy::open).is_ok_and(|file| file.shape().len() == 2);
        self.0.iter().filter(is_matrix).collect()
    }
}

pub(super) fn read(path: &Path, members: &[Member], options: &ReadOptions) -> Result<Parsed> {
    let (arrays, fail) = (Arrays(members), |cause: io::Error| Error::input(path, None, describe(&cause)));
    let has = |names: &[&str]| names.iter().all(|name| arrays.find(name).is_some());
    if has(&["u", "s", "v"]) {
        let what =
            if has(&["metadata"]) { "a mixproj model, for `predict` and `verify`" } else { "a matrix's factors" };
        return Err(Error::input(path, None, format!("this file holds {what}, and no data")));
    }
    let parsed = if has(&["format", "shape", "data"]) {
        read_sparse(&arrays, options).map_err(fail)?
    } else if let [member] = arrays.matrices()[..] {
        let description = format!("NumPy array {:?}", member.name.trim_end_matches(".npy"));
        Parsed { description, format: Format::Npz, ..npy::read(path, member.open().map_err(fail)?, options)? }
    } else {
        let names: Vec<&str> = members.iter().take(20).map(|member| member.name.trim_end_matches(".npy")).collect();
        let count = arrays.matrices().len();
        let cause =
            format!("{count} of the arrays {names:?} are readable matrices; save the one to fill with numpy.save");
        return Err(Error::input(path, None, cause));
    };
    // A checksum is known only at its member's end, which reading the values stops short of.
    for member in members {
        io::copy(&mut member.open().map_err(fail)?, &mut io::sink()).map_err(fail)?;
    }
    Ok(parsed)
}

fn read_sparse(arrays: &Arrays, options: &ReadOptions) -> io::Result<Parsed> {
    let mut name = Vec::new();
    arrays.open("format")?.into_inner().take(MAX_FORMAT_BYTES).read_to_end(&mut name)?;
    // The name is in bytes or in UTF-32.
    name.retain(|&byte| byte != 0);
    let Some(storage) = Storage::ALL.into_iter().find(|storage| storage.name().as_bytes() == name) else {
        let cause = format!("SciPy's format {} is not supported, as it stores unobserved zeros", quote(&name));
        return Err(io::Error::other(cause + "; save the matrix as csr, csc or coo"));
    };
    let (shape, data) = (arrays.open("shape")?, arrays.open("data")?);
    if shape.len() != 2 {
        return Err(io::Error::other(format!("the sparse array has {} dimensions, not 2", shape.len())));
    }
    let mut sizes = Vec::new();
    npy::for_each_value(shape, |size| {
        sizes.push(size as usize);
        Ok(())
    })?;
    let (rows, columns, count) = (sizes[0], sizes[1], data.len() as usize);
    check_shape(rows, columns, count).map_err(io::Error::other)?;
    let (row_of, column_of) = match storage {
        Storage::Csr => (expand(arrays, rows, count)?, arrays.indices("indices", count, columns)?),
        Storage::Csc => (arrays.indices("indices", count, rows)?, expand(arrays, columns, count)?),
        Storage::Coo if arrays.find("coords").is_some() => split_coordinates(arrays, (rows, columns), count)?,
        Storage::Coo => (arrays.indices("row", count, rows)?, arrays.indices("col", count, columns)?),
    };
    let (numbers, mut batch, mut at) = (Numbers::plain(&options.missing), Batch::default(), 0);
    npy::for_each_value(data, |value| {
        let (row, column) = (row_of[at], column_of[at]);
        at += 1;
        match numbers.screen(value) {
            Field::Number(value) => batch.cells.push(Cell { row, column, value }),
            Field::Refused(cause) => {
                return Err(io::Error::other(format!("row {}, column {}: {cause}", row + 1, column + 1)));
            }
            _ => {}
        }
        Ok(())
    })?;
    let holes = count - batch.cells.len();
    Ok(Parsed {
        batches: vec![batch],
        row_ids: Ids::numbered(rows),
        column_ids: Ids::numbered(columns),
        description: format!("SciPy sparse matrix ({})", storage.name()),
        warnings: Vec::from_iter((holes > 0).then(|| format!("{holes} stored entries are marked as missing"))),
        layout: Layout::Long,
        format: Format::Sparse(storage),
    })
}

/// The line of each entry, from where each of the `lines` starts.
fn expand(arrays: &Arrays, lines: usize, count: usize) -> io::Result<Vec<u32>> {
    // Reading the other arrays first shows that the entries exist, before memory is taken for them.
    let starts = arrays.indices("indptr", lines + 1, count + 1)?;
    npy::for_each_value(arrays.open("data")?, |_| Ok(()))?;
    if starts[0] != 0 || starts[lines] as usize != count || !starts.is_sorted() {
        return Err(io::Error::other("the array `indptr` does not rise from 0 to the number of entries"));
    }
    let mut line_of = Vec::with_capacity(count);
    for (line, &end) in (0..).zip(&starts[1..]) {
        line_of.resize(end as usize, line);
    }
    Ok(line_of)
}

/// The two rows of the array `coords`.
fn split_coordinates(arrays: &Arrays, shape: (usize, usize), count: usize) -> io::Result<(Vec<u32>, Vec<u32>)> {
    let (file, mut rows) = (arrays.open("coords")?, arrays.indices("coords", 2 * count, shape.0.max(shape.1))?);
    let columns = rows.split_off(count);
    let within = |indices: &[u32], size: usize| indices.iter().all(|&index| (index as usize) < size);
    if file.shape() != [2, count as u64]
        || file.order() != Order::C
        || !within(&rows, shape.0)
        || !within(&columns, shape.1)
    {
        return Err(io::Error::other("the array `coords` does not fit the matrix's shape"));
    }
    Ok((rows, columns))
}

/// Writes every cell: as a sparse matrix if `storage` is given, and otherwise as an array. The input's other arrays,
/// such as the mark of SciPy's array classes, are copied.
pub(super) fn write(
    output: &mut dyn Write,
    input: &[Member],
    storage: Option<Storage>,
    filled: Filled,
) -> io::Result<()> {
    let (rows, columns) = (filled.observed.rows(), filled.observed.columns());
    let (count, by_row) = (rows * columns, storage != Some(Storage::Csc));
    let (lines, length) = if by_row { (rows, columns) } else { (columns, rows) };
    let value = |at: usize| {
        if by_row { (filled.value)(at / length, at % length) } else { (filled.value)(at % length, at / length) }
    };
    // A filled table has fewer cells than 32 bits can count.
    let (outer, inner) = ((0..count).map(|at| (at / length) as i32), (0..count).map(|at| (at % length) as i32));
    let mut archive = Writer { zip: ZipWriter::new_stream(output), large: count >= 1 << 28, written: Vec::new() };
    if let Some(storage) = storage {
        if storage == Storage::Coo {
            archive.put("row", &[count], outer)?;
            archive.put("col", &[count], inner)?;
        } else {
            archive.put("indices", &[count], inner)?;
            archive.put("indptr", &[lines + 1], (0..=lines).map(|line| (line * length) as i32))?;
        }
        archive.start("format.npy")?;
        npy::write_word(&mut archive.zip, storage.name())?;
        archive.put("shape", &[2], [rows as i64, columns as i64])?;
        archive.put("data", &[count], (0..count).map(value))?;
        archive.written.push("coords.npy".into());
    } else {
        let arrays = Arrays(input);
        let name = arrays.matrices().first().and_then(|member| member.name.strip_suffix(".npy")).unwrap_or("arr_0");
        archive.put(name, &[rows, columns], (0..count).map(value))?;
    }
    for member in input {
        if !archive.written.contains(&member.name) {
            archive.large = member.size >= 1 << 31;
            archive.start(&member.name)?;
            io::copy(&mut member.open()?, &mut archive.zip)?;
        }
    }
    archive.zip.finish()?;
    Ok(())
}

struct Writer<'a> {
    zip: ZipWriter<zip::write::StreamWriter<&'a mut dyn Write>>,
    /// Whether the next member may need sizes of 64 bits.
    large: bool,
    written: Vec<String>,
}

impl Writer<'_> {
    fn start(&mut self, name: &str) -> io::Result<()> {
        self.written.push(name.to_owned());
        Ok(self.zip.start_file(name, SimpleFileOptions::default().compression_level(Some(1)).large_file(self.large))?)
    }

    fn put<T: npyz::AutoSerialize>(
        &mut self,
        name: &str,
        shape: &[usize],
        values: impl IntoIterator<Item = T>,
    ) -> io::Result<()> {
        self.start(&format!("{name}.npy"))?;
        let mut output = BufWriter::new(&mut self.zip);
        npy::write(&mut output, shape, Order::C, values)?;
        output.flush()
    }
}
