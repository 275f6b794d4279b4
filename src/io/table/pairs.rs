//! A list of cells to predict: a row id and a column id a line.

use std::path::Path;

use super::dialect::{find_separator, sample, usual_width};
use super::foreign;
use super::format::{Table, is_blank};
use super::layout::find_names;
use super::number::{Numbers, trim};
use crate::error::{Error, Result};
use crate::io::source::{Source, decode, open};
use crate::io::text::Text;
use crate::io::{container, dataset, matrix_market};

/// The first line is a header if it has the usual names, or if `known` knows neither of its ids and they
/// are not numbers.
pub(in crate::io) fn read(
    path: &Path,
    encoding: Option<&str>,
    known: impl Fn(&str, &str) -> bool,
) -> Result<Vec<[String; 2]>> {
    let stream = match open(path, encoding)? {
        Source::Text { stream, head, .. } if !matrix_market::recognises(path, &head) => stream,
        Source::Container(held) => container::as_companion(path, held, &Default::default(), 2)?.stream,
        source => {
            let listed = dataset::read_source(path, source, &Default::default())?;
            return Ok(listed
                .observed
                .cells()
                .map(|(row, column, _)| [row, column].map(|position| (position + 1).to_string()))
                .collect());
        }
    };
    let mut text = Text::new(path, stream);
    let Some(piece) = text.next_piece()? else { return Ok(Vec::new()) };
    if let Some(cause) = foreign::explain(&piece.bytes) {
        return Err(Error::input(path, None, cause));
    }
    let separator = find_separator(&piece);
    let rows = sample(&piece, separator, 2000);
    let table = Table { path, separator, numbers: Numbers::plain(&[]), width: usual_width(&rows), names: None };
    let Some(first) = rows.iter().find(|row| row.fields.len() == table.width) else { return Ok(Vec::new()) };
    if table.width < 2 {
        return Err(Error::input(path, Some(first.line), "expected a row id and a column id"));
    }
    let names: Vec<String> = first.fields.iter().map(|field| decode(field)).collect();
    let (places, mut header) = match find_names(&names) {
        [Some(row), Some(column), _] => ([row, column], !known(&names[row], &names[column])),
        _ => (
            [0, 1],
            rows.len() > 1
                && !known(&names[0], &names[1])
                && names[..2].iter().all(|name| name.parse::<f64>().is_err()),
        ),
    };
    text.put_back(piece);
    text.quote_after = Some(separator.last_byte());
    let mut pairs = Vec::new();
    while let Some(piece) = text.next_piece()? {
        table.for_each(&piece, |record, _| {
            if !is_blank(record) && !std::mem::take(&mut header) {
                pairs.push(places.map(|place| decode(trim(&record[place]))));
            }
            Ok(())
        })?;
    }
    Ok(pairs)
}
