//! NumPy's `.npy` arrays, alone and inside a model file.

use std::io::{self, BufReader, Cursor, Read, Write};
use std::path::Path;

use npyz::{NpyFile, Order, WriterBuilder};

use super::ids::Ids;
use super::options::{Layout, ReadOptions};
use super::parsed::{Format, Parsed};
use super::source::{Stream, describe};
use super::table::number::{Field, Numbers};
use crate::error::{Error, Result};
use crate::problem::completion::cells::{Batch, Cell};
use crate::problem::completion::observations::check_shape;

/// NumPy's own headers take 128 bytes.
const MAX_HEADER: usize = 512;

/// Opens an array. The header is measured and screened first: npyz would allocate whatever length it
/// declares, recurse into any nesting, and multiply any sizes.
pub(super) fn open<R: Read>(mut stream: R) -> io::Result<NpyFile<impl Read + use<R>>> {
    let invalid = |cause: &str| io::Error::new(io::ErrorKind::InvalidData, cause);
    let mut header = vec![0; 12];
    stream.read_exact(&mut header)?;
    let (start, high) = if header[6] == 1 { (10, [0, 0]) } else { (12, [header[10], header[11]]) };
    let length = u32::from_le_bytes([header[8], header[9], high[0], high[1]]) as usize;
    if !(2..=MAX_HEADER).contains(&length) {
        return Err(invalid("the array's header is damaged, or it is not an array of plain numbers"));
    }
    header.resize(start + length, 0);
    stream.read_exact(&mut header[12..])?;
    let text = String::from_utf8_lossy(&header[start..]);
    let sizes =
        text.split(|character: char| !character.is_ascii_digit()).filter_map(|digits| digits.parse::<f64>().ok());
    if text.matches(['(', '[', '{']).count() != 2 || text.contains('+') {
        return Err(invalid("the array's header is damaged, or it is not an array of plain numbers"));
    } else if sizes.map(|size| size.max(1.0)).product::<f64>() > 1e15 {
        return Err(invalid("the array's declared size is absurd"));
    }
    NpyFile::new(Cursor::new(header).chain(stream))
}

/// Hands each value of an array of any real type to `take`, in storage order.
pub(super) fn for_each_value(file: NpyFile<impl Read>, mut take: impl FnMut(f64) -> io::Result<()>) -> io::Result<()> {
    macro_rules! try_types {
        ($file:ident: $($kind:ty),*) => {$(
            let $file = match $file.try_data::<$kind>() {
                Ok(mut values) => return values.try_for_each(|value| take(value? as f64)),
                Err(file) => file,
            };
        )*};
    }
    try_types!(file: f64, f32, i64, i32, i16, i8, u64, u32, u16, u8);
    if file.dtype().descr() == "'<f2'" {
        let (count, mut stream, mut bits) = (file.len(), file.into_inner(), [0; 2]);
        return (0..count).try_for_each(|_| {
            stream.read_exact(&mut bits)?;
            take(widen_half(u16::from_le_bytes(bits)))
        });
    }
    Err(io::Error::other(format!(
        "values of type {} are not supported, only real and integer ones",
        file.dtype().descr()
    )))
}

/// The value of a float of 16 bits: a sign, 5 bits of exponent and 10 of fraction.
pub(super) fn widen_half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023) / 1024.0);
    let size = match exponent {
        0 => fraction * 2_f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

pub(super) fn read(path: &Path, stream: Stream, options: &ReadOptions) -> Result<Parsed> {
    let fail = |cause: io::Error| Error::input(path, None, describe(&cause));
    let file = open(BufReader::new(stream)).map_err(fail)?;
    let &[rows, columns] = file.shape() else {
        return Err(Error::input(path, None, format!("the array has {} dimensions, not 2", file.shape().len())));
    };
    let (rows, columns, by_row) = (rows as usize, columns as usize, file.order() == Order::C);
    check_shape(rows, columns, rows.saturating_mul(columns)).map_err(|cause| Error::input(path, None, cause))?;
    let (numbers, mut batch, mut at) = (Numbers::plain(&options.missing), Batch::default(), 0);
    let take = |value: f64| {
        let (row, column) = if by_row { (at / columns, at % columns) } else { (at % rows, at / rows) };
        at += 1;
        match numbers.screen(value) {
            Field::Number(value) => batch.cells.push(Cell { row: row as u32, column: column as u32, value }),
            Field::Refused(cause) => {
                return Err(io::Error::other(format!("row {}, column {}: {cause}", row + 1, column + 1)));
            }
            Field::Hole | Field::Word => {}
        }
        Ok(())
    };
    for_each_value(file, take).map_err(fail)?;
    let (row_ids, column_ids) = (Ids::numbered(rows), Ids::numbered(columns));
    Ok(Parsed {
        batches: vec![batch],
        row_ids,
        column_ids,
        description: "NumPy array".into(),
        warnings: Vec::new(),
        layout: Layout::Wide,
        format: Format::Npy,
        positions: Vec::new(),
    })
}

/// Writes an array of no dimensions that holds one ASCII word.
pub(super) fn write_word(mut output: impl Write, word: &str) -> io::Result<()> {
    let header = format!("{{'descr': '|S{}', 'fortran_order': False, 'shape': (), }}", word.len());
    output.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
    write!(output, "{header:<117}\n{word}")
}

/// What comes before the values of a vector of `u32`.
pub(super) fn write_list_header(output: &mut dyn Write, count: usize) -> io::Result<()> {
    npyz::WriteOptions::<u32>::new().default_dtype().shape(&[count as u64]).writer(output).begin_nd().map(drop)
}

pub(super) fn write<T: npyz::AutoSerialize>(
    output: impl Write,
    shape: &[usize],
    order: Order,
    values: impl IntoIterator<Item = T>,
) -> io::Result<()> {
    let shape: Vec<u64> = shape.iter().map(|&size| size as u64).collect();
    let mut writer = npyz::WriteOptions::new().default_dtype().order(order).shape(&shape).writer(output).begin_nd()?;
    writer.extend(values)?;
    writer.finish()
}
