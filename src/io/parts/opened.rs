//! One part, opened as text whatever its format.

use crate::error::{Error, Result};
use crate::io::listing::Part;
use crate::io::options::ReadOptions;
use crate::io::parquet::table::{Column, Table};
use crate::io::parquet::text::Rows;
use crate::io::source::{self, Container, HEAD_BYTES, Source, Stream, describe};
use crate::io::{matrix_market, xlsx};

/// A part, opened as text.
pub(super) struct Opened {
    pub stream: Stream,
    /// The first whole lines, but not of a Parquet file.
    pub head: Vec<u8>,
    pub marked: bool,
    /// Whether the text was made from cells, and so has commas.
    pub converted: bool,
    pub table: Option<Table>,
}

/// `timed` names the columns of timestamps that any part spells with a time of day, since all must spell an id alike.
pub(super) fn open(part: &Part, options: &ReadOptions, timed: &[String]) -> Result<Opened> {
    let refuse = |cause: &str| Error::input(&part.path, None, cause);
    let (stream, marked, converted) = match source::open_part(part, options.encoding.as_deref())? {
        Source::Container(Container::Parquet(bytes)) => {
            let mut table = Table::open(bytes).map_err(|cause| refuse(&cause))?.into_part(&part.partition);
            table.columns.iter_mut().filter(|column| timed.contains(&column.name)).for_each(Column::show_time);
            let stream = Box::new(Rows::new(table.clone()));
            return Ok(Opened { stream, head: Vec::new(), marked: false, converted: true, table: Some(table) });
        }
        _ if !part.partition.is_empty() => {
            return Err(refuse("its folder's name holds a column's value, which is read only for Parquet parts"));
        }
        Source::Text { stream, head, marked } if !matrix_market::recognises(&part.path, &head) => {
            (stream, marked, false)
        }
        Source::Container(Container::Workbook(bytes)) => (xlsx::as_text(&part.path, bytes, options)?.0, true, true),
        Source::Container(Container::Parts(_)) => return Err(refuse("this part holds several files; unpack it first")),
        _ => return Err(refuse("this is a whole matrix, and only a long table can come in parts")),
    };
    let (mut head, stream) = source::peek(stream).map_err(|cause| refuse(&describe(&cause)))?;
    if head.len() == HEAD_BYTES {
        let ends = |end: &usize| memchr::memchr_iter(b'"', &head[..*end]).count() % 2 == 0;
        let end = memchr::memrchr_iter(b'\n', &head).find(ends).or_else(|| memchr::memrchr(b'\n', &head));
        head.truncate(end.map_or(HEAD_BYTES, |end| end + 1));
    }
    Ok(Opened { stream, head, marked, converted, table: None })
}
