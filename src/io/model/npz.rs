//! Named arrays in a NumPy `.npz` archive.

use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::Path;

use nalgebra::DMatrix;
use npyz::Order;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::error::Result;
use crate::io::atomic::write_atomically;
use crate::io::npy;
use crate::problem::factors::Factors;

/// The most values in one array.
const MAX_VALUES: u64 = 1_000_000_000;

/// Writes an `.npz` with just the arrays `u`, `s` and `v`.
pub fn write_factors(path: impl AsRef<Path>, factors: &Factors) -> Result<()> {
    write_atomically(path.as_ref(), |output| {
        let mut archive = ZipWriter::new(output);
        put_factors(&mut archive, "", factors)?;
        archive.finish().map(drop).map_err(io::Error::other)
    })
}

pub(super) fn put<T: npyz::AutoSerialize>(
    archive: &mut ZipWriter<impl Write + Seek>,
    name: &str,
    shape: &[usize],
    values: impl IntoIterator<Item = T>,
) -> io::Result<()> {
    let order = if shape.len() == 2 { Order::Fortran } else { Order::C };
    put_with(archive, name, shape.iter().product(), |output| npy::write(output, shape, order, values))
}

/// An array of `count` values, whose whole `.npy` file comes from `write`.
pub(super) fn put_with<W: Write + Seek>(
    archive: &mut ZipWriter<W>,
    name: &str,
    count: usize,
    write: impl FnOnce(&mut BufWriter<&mut ZipWriter<W>>) -> io::Result<()>,
) -> io::Result<()> {
    let large = count >= 1 << 28;
    archive.start_file(
        format!("{name}.npy"),
        SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(large),
    )?;
    let mut output = BufWriter::new(archive);
    write(&mut output)?;
    output.flush()
}

pub(super) fn put_factors(
    archive: &mut ZipWriter<impl Write + Seek>,
    prefix: &str,
    Factors { u, s, v }: &Factors,
) -> io::Result<()> {
    put(archive, &format!("{prefix}u"), &[u.nrows(), u.ncols()], u.iter().copied())?;
    put(archive, &format!("{prefix}s"), &[s.len()], s.iter().copied())?;
    put(archive, &format!("{prefix}v"), &[v.nrows(), v.ncols()], v.iter().copied())
}

/// Opens an array whose bytes have passed the archive's checksum.
pub(super) fn open_array<R: Read + Seek>(
    archive: &mut ZipArchive<R>,
    name: &str,
) -> io::Result<npyz::NpyFile<impl Read + use<R>>> {
    let entry = archive
        .by_name(&format!("{name}.npy"))
        .map_err(|cause| io::Error::other(format!("array `{name}`: {cause}")))?;
    if entry.size() > 8 * MAX_VALUES {
        return Err(io::Error::other(format!("array `{name}` is past the limit of {MAX_VALUES} values")));
    }
    let (mut bytes, size) = (Vec::new(), entry.size());
    entry.take(size + 1).read_to_end(&mut bytes)?;
    let stored = bytes.len() as u64;
    let file = npy::open(io::Cursor::new(bytes))?;
    if file.len() > stored { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(file) }
}

/// An array of up to two dimensions. A vector is one column.
pub(super) fn get(archive: &mut ZipArchive<impl Read + Seek>, name: &str) -> io::Result<DMatrix<f64>> {
    let file = open_array(archive, name)?;
    let (by_row, mut values) = (file.order() == Order::C, Vec::new());
    let [rows, columns] = [0, 1].map(|axis| file.shape().get(axis).map_or(1, |&size| size as usize));
    npy::for_each_value(file, |value| {
        values.push(value);
        Ok(())
    })?;
    match values.len() == rows * columns {
        true if by_row && !values.is_empty() => Ok(DMatrix::from_row_slice(rows, columns, &values)),
        true => Ok(DMatrix::from_vec(rows, columns, values)),
        false => Err(io::Error::other(format!("array `{name}` has too many dimensions"))),
    }
}

/// A single number, or `None` for NaN.
pub(super) fn get_number(archive: &mut ZipArchive<impl Read + Seek>, name: &str) -> io::Result<Option<f64>> {
    match get(archive, name)?.as_slice() {
        &[value] => Ok((!value.is_nan()).then_some(value)),
        _ => Err(io::Error::other(format!("array `{name}` is not one number"))),
    }
}

pub(super) fn get_factors(
    archive: &mut ZipArchive<impl Read + Seek>,
    prefix: &str,
    (rows, columns): (usize, usize),
) -> io::Result<Factors> {
    let [u, s, v] = ["u", "s", "v"].map(|name| get(archive, &format!("{prefix}{name}")));
    let (u, s, v) = (u?, s?, v?);
    if u.shape() != (rows, s.len()) || v.shape() != (columns, s.len()) || s.len() > rows.min(columns) {
        return Err(io::Error::other(format!(
            "the shapes of `{prefix}u`, `{prefix}s` and `{prefix}v` do not match the ids"
        )));
    }
    if [&u, &s, &v].iter().any(|array| array.iter().any(|value| !value.is_finite())) {
        return Err(io::Error::other("a factor has an entry that is not finite"));
    }
    Ok(Factors { u, s: s.as_slice().to_vec().into(), v })
}
