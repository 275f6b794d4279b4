//! Delimited text. Detection looks at the first megabyte; every later record is still checked.

pub(super) mod changes;
mod dialect;
mod format;
pub(super) mod grid;
pub(super) mod header;
mod kept;
mod layout;
mod long;
pub(super) mod number;
pub(super) mod opening;
mod original;
pub(super) mod pairs;
mod records;
mod start;
mod wide;

use super::options::ReadOptions;
use super::parsed::Parsed;
use super::source::decode;
use super::text::Text;
use crate::error::{Error, Result};
use dialect::Row;
use format::Table;
use kept::Kept;
use number::Field;
pub(super) use original::Original;
use original::Shape;
use start::{Start, WINDOWS_WARNING, take_lines};

/// The cells, and the text if the options ask to keep it.
pub(super) fn read(mut text: Text, options: &ReadOptions, marked: bool) -> Result<(Parsed, Option<Box<Original>>)> {
    let Start { mut piece, mut top, table, rows, titles } = Start::read(&mut text, options, marked)?;
    let (Table { path, separator, numbers, width, .. }, first, rest) = (table, &rows[titles], &rows[titles + 1..]);
    let regular = |row: &&Row| row.fields.len() == width && row.fields.iter().any(|field| !field.is_empty());
    let mut body: Vec<&Row> = rest.iter().filter(regular).collect();
    let short_header =
        first.fields.len() + 1 == width && first.fields.iter().all(|field| numbers.classify(field) == Field::Word);
    let has_header = match options.header {
        Some(given) => given,
        None if first.fields.len() == width => header::is_header(path, first, &body, &numbers)?,
        None => short_header,
    };
    let names = has_header.then(|| {
        std::iter::repeat_n(String::new(), usize::from(short_header))
            .chain(first.fields.iter().map(|name| decode(name)))
    });
    let table = Table { path, separator, numbers, width, names: names.map(Iterator::collect) };
    if let Some(names) = table.names.as_ref().filter(|names| names.len() != width) {
        return Err(Error::input(
            path,
            Some(first.line),
            format!("the header has {} fields where other lines have {width}", names.len()),
        ));
    }
    let Some(start) = (if has_header { rest.first() } else { Some(first) }) else {
        return Err(Error::input(path, Some(first.line), "the file has a header and no data"));
    };
    body.splice(0..0, Some(first).filter(|first| !has_header && regular(first)));
    let roles = layout::find(&table, &body, options)?;
    let above = start.line - piece.first_line;
    top.extend(take_lines(&mut piece, above));
    let unmarked_code_page = std::str::from_utf8(&top).is_err() || std::str::from_utf8(&piece.bytes).is_err();
    text.put_back(piece);
    text.quote_after = Some(separator.last_byte());

    let (mut parsed, pieces, shape) = if let Some(roles) = roles {
        let (parsed, pieces, keys) = long::read(&table, text, roles, options.keep_text)?;
        (parsed, pieces, Shape::Long(keys))
    } else {
        let (parsed, pieces, columns) = wide::read(&table, text, options)?;
        (parsed, pieces, Shape::Wide(columns))
    };
    parsed.description += &table.describe(titles);
    parsed.warnings.extend(unmarked_code_page.then(|| WINDOWS_WARNING.to_owned()));
    let original = Original { kept: Kept { top, pieces, separator, numbers: table.numbers, width }, shape };
    Ok((parsed, options.keep_text.then(|| Box::new(original))))
}
