//! Delimited text. Detection looks at the first megabyte and the last lines; every record is still checked.

mod advice;
mod census;
pub(super) mod changes;
mod codes;
mod dialect;
mod dress;
mod footer;
mod foreign;
mod format;
pub(super) mod grid;
pub(super) mod header;
mod heading;
mod kept;
pub(super) mod layout;
mod long;
mod long_output;
mod lookalikes;
mod names;
pub(super) mod number;
mod numerals;
pub(super) mod opening;
mod original;
pub(super) mod pairs;
mod pattern;
mod profile;
mod records;
mod selection;
mod start;
mod style;
mod titles;
pub(super) mod values;
mod wide;

use super::options::ReadOptions;
use super::parsed::Parsed;
use super::text::Text;
use crate::error::{Error, Result};
use dialect::Row;
use format::Table;
use kept::Kept;
pub(super) use original::Original;
use original::Shape;
use start::{Start, WINDOWS_WARNING, describe_notes, take_lines};

/// The cells, and the text if the options ask to keep it.
pub(super) fn read(mut text: Text, options: &ReadOptions, marked: bool) -> Result<(Parsed, Option<Box<Original>>)> {
    let Start { mut piece, mut top, table, rows, titles, comments } = Start::read(&mut text, options, marked)?;
    let heading = heading::find(&table, &rows[titles..], options)?;
    let table = Table { names: heading.names, ..table };
    let below = &rows[titles + heading.records..];
    let Some(start) = below.first() else {
        return Err(Error::input(table.path, Some(rows[titles].line), "the file has a header and no data"));
    };
    let body: Vec<&Row> = below.iter().filter(|row| row.is_filled(table.width)).collect();
    let roles = layout::find(&table, &body, options)?;
    let advice = match roles {
        Some(roles) if options.value_column.is_none() => advice::on_long(&table, &body, roles)?,
        None if options.layout.is_none() && options.columns.is_empty() => advice::on_wide(&table, &body)?,
        _ => None,
    };
    let is_guess = options.layout.is_none() && options.row_column.is_none() && options.value_column.is_none();
    let advice = advice.or_else(|| advice::on_ids(&table, &body, roles.filter(|_| is_guess)?));
    let above = start.line - piece.first_line;
    top.extend(take_lines(&mut piece, above));
    let unmarked_code_page = std::str::from_utf8(&top).is_err() || std::str::from_utf8(&piece.bytes).is_err();
    text.put_back(piece);
    text.quote_after = Some(table.separator.last_byte());

    let (mut parsed, pieces, shape, styles) = if let Some(roles) = roles {
        let (parsed, pieces, keys, styles) = long::read(&table, &mut text, roles, &body, options)?;
        (parsed, pieces, Shape::Long(keys), styles)
    } else {
        text.team.refuse("reading a wide table", "give a long one")?;
        let (parsed, pieces, columns, styles) = wide::read(&table, &mut text, options)?;
        (parsed, pieces, Shape::Wide(columns), styles)
    };
    parsed.description += &table.describe(comments + titles);
    if heading.rows > 1 {
        parsed.description += &format!(", {} header rows", heading.rows);
    }
    parsed.description += &describe_notes(&text.footer);
    let doubts = heading.warning.into_iter().chain(advice).chain(values::warnings(&parsed, &text.team));
    parsed.warnings.extend(doubts);
    if unmarked_code_page {
        parsed.warnings.push(WINDOWS_WARNING.to_owned());
    }
    let Table { separator, numbers, width, .. } = table;
    let kept = Kept { top, pieces, bottom: text.footer.bytes, separator, numbers, styles, width };
    Ok((parsed, options.keep_text.then(|| Box::new(Original { kept, shape }))))
}
