//! A table held in memory, for readers that tell its header and labels from its whole shape.

use std::path::Path;

use csv::ByteRecord;

use super::dialect::Row;
use super::format::{Table, is_blank};
use super::number::{Field, trim};
use super::start::{Start, WINDOWS_WARNING, describe_notes, take_lines};
use crate::error::{Error, Result};
use crate::io::options::ReadOptions;
use crate::io::source::{Source, decode, open};
use crate::io::text::{Piece, Text};
use crate::io::{container, matrix_market};
use crate::problem::checks::Checked;

pub(in crate::io) struct Grid<'a> {
    table: Table<'a>,
    /// The records from the first on, or from the second if the first is short.
    pieces: Vec<Piece>,
    titles: usize,
    /// What the description says of the notes below the table.
    notes: String,
    /// The first record. A short one has an empty field put in front.
    pub first: Vec<String>,
    /// Whether the first record is one field short, as R writes a header over row labels.
    pub short: bool,
    /// The records with the first, and those of them that are not blank.
    pub records: usize,
    pub filled_records: usize,
    /// The columns up to the last that has a field.
    pub filled_width: usize,
    pub warnings: Vec<String>,
}

/// The fields of one record.
#[derive(Clone, Copy)]
pub(in crate::io) struct Record<'a>(&'a Table<'a>, &'a ByteRecord);

impl Record<'_> {
    pub fn is_blank(self) -> bool {
        is_blank(self.1)
    }

    pub fn text(self, position: usize) -> String {
        decode(trim(&self.1[position]))
    }

    pub fn classify(self, position: usize) -> Field {
        self.0.numbers.classify(&self.1[position])
    }

    /// A number, or `None` for a hole.
    pub fn number(self, position: usize) -> std::result::Result<Option<f64>, String> {
        match self.classify(position) {
            Field::Number(value) => Ok(Some(value)),
            Field::Hole => Ok(None),
            Field::Word => Err(self.0.not_a_number(position, &self.1[position], "")),
            Field::Refused(cause) => Err(cause),
        }
    }
}

/// Opens a table of `what` that goes with another file, whose options these are. This one may be written differently,
/// so their decimal mark only settles a doubt.
pub(in crate::io) fn open_companion<'a>(path: &'a Path, options: ReadOptions, what: &str) -> Result<Grid<'a>> {
    let read = |options: &ReadOptions| match open(path, options.encoding.as_deref())? {
        Source::Text { stream, head, .. } if !matrix_market::recognises(path, &head) => {
            Grid::read(Text::new(path, stream), options)
        }
        Source::Container(held) => {
            let converted = container::as_companion(path, held, options, 1)?;
            Grid::read(Text::new(path, converted.stream), &converted.options)
                .map_err(|error| converted.origin.locate(error))
        }
        _ => Err(Error::input(
            path,
            None,
            format!("{what} need a table with an id on each line, as text, .xlsx or Parquet"),
        )),
    };
    match read(&ReadOptions { decimal: None, ..options.clone() }) {
        Err(_) if options.decimal.is_some() && path != Path::new("-") => read(&options),
        outcome => outcome,
    }
}

fn is_all_names(table: &Table, row: &Row) -> bool {
    row.is_filled(table.width) && row.fields.iter().all(|field| table.numbers.classify(field) == Field::Word)
}

/// Whether the first record has titles for groups of columns, with the gaps of merged cells, over the columns' own names.
fn starts_with_groups(table: &Table, rows: &[Row]) -> bool {
    let [groups, names, data, ..] = rows else { return false };
    groups.is_filled(table.width)
        && groups.fields[1..].iter().any(Vec::is_empty)
        && !groups.has_number(&table.numbers)
        && is_all_names(table, names)
        && data.has_number(&table.numbers)
}

/// The first line of a row of units under the header, which has no id and no number, and the line after it.
fn find_units(table: &Table, rows: &[Row]) -> Option<[u64; 2]> {
    let [names, units, data, ..] = rows else { return None };
    let are_units = units.is_filled(table.width) && units.fields[0].is_empty() && !units.has_number(&table.numbers);
    // A matrix with no labels may start with a row of holes.
    let has_ids = table.numbers.classify(&data.fields[0]) == Field::Word
        || units.fields.iter().any(|field| table.numbers.classify(field) == Field::Word);
    if is_all_names(table, names) && are_units && has_ids { Some([units.line, data.line]) } else { None }
}

impl<'a> Grid<'a> {
    pub fn read(mut text: Text<'a>, options: &ReadOptions) -> Result<Self> {
        let Start { mut piece, table, rows, titles, comments, .. } = Start::read(&mut text, options, false)?;
        let has_names = options.header != Some(false);
        let titles =
            titles + usize::from(has_names && options.skip.is_none() && starts_with_groups(&table, &rows[titles..]));
        if has_names && let Some(lines) = find_units(&table, &rows[titles..]) {
            let [start, end] = lines.map(|line| piece.after_lines(line - piece.first_line));
            // Blank lines keep the later lines' numbers.
            piece.bytes.splice(start..end, (lines[0]..lines[1]).map(|_| b'\n'));
        }
        let short = rows[titles].fields.len() + 1 == table.width && has_names;
        let names = rows[titles].fields.iter().map(|field| decode(field));
        let first: Vec<String> = short.then(String::new).into_iter().chain(names).collect();
        let start = rows.get(titles + usize::from(short)).map_or(u64::MAX, |row| row.line);
        let above = start - piece.first_line;
        take_lines(&mut piece, above);
        text.put_back(piece);
        text.quote_after = Some(table.separator.last_byte());
        let mut pieces = Vec::new();
        while let Some(piece) = text.next_piece()? {
            table.keep(&mut pieces, piece)?;
        }
        let (mut records, mut filled_records) = (usize::from(short), usize::from(short));
        let mut filled_width = if short { table.width } else { 0 };
        for piece in &pieces {
            table.for_each(piece, |record, _| {
                let filled = (0..record.len()).rfind(|&at| !trim(&record[at]).is_empty()).map_or(0, |last| last + 1);
                (records, filled_records) = (records + 1, filled_records + usize::from(filled > 0));
                filled_width = filled_width.max(filled);
                Ok(())
            })?;
        }
        if filled_records == 0 || first.len() != table.width {
            return Err(Error::input(table.path, None, "the file has no table"));
        }
        let unmarked = pieces.iter().any(|piece| std::str::from_utf8(&piece.bytes).is_err());
        let warnings = Vec::from_iter(unmarked.then(|| WINDOWS_WARNING.to_owned()));
        let (titles, notes) = (comments + titles, describe_notes(&text.footer));
        Ok(Self { table, pieces, titles, notes, first, short, records, filled_records, filled_width, warnings })
    }

    pub fn path(&self) -> &'a Path {
        self.table.path
    }

    pub fn width(&self) -> usize {
        self.table.width
    }

    pub fn classify(&self, field: &str) -> Field {
        self.table.numbers.classify(field.as_bytes())
    }

    /// Calls `visit` with each record, blank ones included, below the header if there is one.
    pub fn for_each(&self, header: bool, mut visit: impl FnMut(Record) -> Checked) -> Result<()> {
        let mut skip = header && !self.short;
        self.pieces.iter().try_for_each(|piece| {
            let each = |record: &ByteRecord, _: &dyn Fn() -> u64| match std::mem::take(&mut skip) {
                true => Ok(()),
                false => visit(Record(&self.table, record)),
            };
            self.table.for_each(piece, each)
        })
    }

    /// An error about the first record.
    pub fn refuse_first(&self, cause: impl ToString) -> Error {
        let line = self.pieces.first().map(|piece| piece.line_at(0) - u64::from(self.short));
        Error::input(self.path(), line, cause)
    }

    /// The column that a user names. A number is a position unless the first record is known to be a header.
    pub fn position(&self, name: &str, header: bool) -> Result<usize> {
        self.headed(header || name.parse::<usize>().is_err()).position(name)
    }

    /// The columns as a message names them.
    pub fn labels(&self, header: bool, positions: impl IntoIterator<Item = usize>) -> String {
        self.headed(header).labels(positions)
    }

    /// The end of a description: how the table is written.
    pub fn describe(&self, header: bool) -> String {
        self.headed(header).describe(self.titles) + &self.notes
    }

    fn headed(&self, header: bool) -> Table<'a> {
        Table { names: header.then(|| self.first.clone()), numbers: self.table.numbers.clone(), ..self.table }
    }
}
