//! Wide tables: one line a row. Columns of text and of row numbers pass through.

use std::io;

use csv::ByteRecord;
use rayon::prelude::*;

use super::format::{Table, is_blank};
use super::header::{is_label_name, simplify};
use super::kept::Kept;
use super::number::{Field, parse, trim};
use super::records::Writer;
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::io::options::{Decimal, Layout, ReadOptions};
use crate::io::parsed::{Filled, Format, Parsed};
use crate::io::source::{decode, quote};
use crate::io::text::{Piece, Text};
use crate::problem::completion::cells::{Batch, Cell};
use crate::problem::completion::observations::check_shape;

/// Which of the table's columns are the matrix's.
#[derive(Clone, Debug)]
pub(super) struct Columns {
    pub numeric: Vec<usize>,
    /// In a table with labels, a line with none is spacing. Without labels it is a row of holes.
    labelled: bool,
}

/// What a column holds.
#[derive(Clone, Default)]
struct Census {
    numbers: usize,
    words: usize,
    first_word: Option<Vec<u8>>,
    varied_words: bool,
}

impl Columns {
    fn is_row(&self, record: &ByteRecord) -> bool {
        !(self.labelled && is_blank(record))
    }
}

impl Census {
    fn add_words(&mut self, word: &[u8], count: usize) {
        self.words += count;
        self.varied_words |= self.first_word.get_or_insert_with(|| word.to_vec()) != word;
    }

    /// Numbers beside one repeated word are data with an unknown marker, however few they are.
    fn is_text(&self) -> bool {
        self.words > self.numbers && (self.varied_words || self.numbers == 0)
    }
}

pub(super) fn read(table: &Table, mut text: Text, options: &ReadOptions) -> Result<(Parsed, Vec<Piece>, Columns)> {
    let (mut pieces, mut totals, mut first_fields) = (Vec::new(), vec![Census::default(); table.width], Vec::new());
    let merge = |_: &mut (), piece: Piece, (censuses, firsts): (Vec<Census>, Vec<String>)| {
        for (total, census) in totals.iter_mut().zip(censuses) {
            total.numbers += census.numbers;
            total.varied_words |= census.varied_words;
            census.first_word.inspect(|word| total.add_words(word, census.words));
        }
        first_fields.extend(firsts);
        let cells = totals.iter().map(|total| total.numbers).sum();
        check_shape(first_fields.len().max(1), table.width, cells)
            .map_err(|cause| Error::input(table.path, Some(piece.first_line), cause))?;
        table.keep(&mut pieces, piece)
    };
    text.parse(&mut (), |_, piece| take_census(table, piece), merge)?;

    let mut passes: Vec<bool> = totals.iter().map(Census::is_text).collect();
    passes[0] = options.row_labels.unwrap_or_else(|| passes[0] || numbers_rows(table, &first_fields));
    for (passes, name) in passes.iter_mut().zip(table.names.iter().flatten()).skip(1) {
        *passes |= ["id", "rownames", "rowid"].contains(&simplify(name).as_str());
    }
    for name in &options.text_columns {
        passes[table.position(name)?] = true;
    }
    let labelled = passes.contains(&true);
    let text_columns: Vec<usize> = (0..table.width).filter(|&position| passes[position]).collect();
    // A separator at the end of every line makes a column with no name and no cells.
    let phantom = |position: usize| {
        table.names.as_ref().is_some_and(|names| names[position].is_empty())
            && totals[position].numbers + totals[position].words == 0
    };
    let columns = Columns {
        numeric: (0..table.width).filter(|&position| !passes[position] && !phantom(position)).collect(),
        labelled,
    };

    let results: Vec<Result<(Batch, usize)>> =
        pieces.par_iter().map(|piece| take_cells(table, &columns, piece)).collect();
    let (mut batches, mut rows) = (Vec::new(), 0);
    for result in results {
        let (mut batch, count) = result?;
        batch.cells.iter_mut().for_each(|cell| cell.row += rows as u32);
        batches.push(batch);
        rows += count;
    }
    let summary = first_fields.last().filter(|label| {
        ["total", "totals", "grandtotal", "sum", "mean", "average"].contains(&simplify(label).as_str())
    });
    let summary = summary
        .map(|label| format!("the last row, {label:?}, is read as data; remove it if it only sums up the others"));
    let row_names = (passes[0] && options.row_labels != Some(false)).then_some(first_fields);
    let column_names = table
        .names
        .as_ref()
        .map(|names| columns.numeric.iter().map(|&position| names[position].clone()).collect::<Vec<_>>());
    let ids =
        |names: Option<Vec<String>>, count: usize| names.and_then(Ids::named).unwrap_or_else(|| Ids::numbered(count));
    let (row_ids, column_ids) = (ids(row_names, rows), ids(column_names, columns.numeric.len()));
    let description = if labelled {
        format!("wide table (column {} passed through)", table.labels(text_columns.clone()))
    } else {
        "wide table".into()
    };
    let unasked = text_columns.into_iter().filter(|&position| position > 0 && totals[position].is_text());
    let warnings = unasked.filter_map(|position| {
        doubt(&totals[position]).map(|doubt| format!("column {} is taken as text, {doubt}", table.label(position)))
    });
    let parsed = Parsed {
        batches,
        row_ids,
        column_ids,
        description,
        warnings: warnings.chain(summary).collect(),
        layout: Layout::Wide,
        format: Format::Table,
    };
    Ok((parsed, pieces, columns))
}

/// Each column's census, and each record's first field.
fn take_census(table: &Table, piece: &Piece) -> Result<(Vec<Census>, Vec<String>)> {
    let (mut censuses, mut firsts) = (vec![Census::default(); table.width], Vec::new());
    table.for_each(piece, |record, _| {
        firsts.extend((!is_blank(record)).then(|| decode(trim(&record[0]))));
        for (census, field) in censuses.iter_mut().zip(record) {
            match table.numbers.classify(field) {
                Field::Number(_) | Field::Refused(_) => census.numbers += 1,
                Field::Word => census.add_words(trim(field), 1),
                Field::Hole => {}
            }
        }
        Ok(())
    })?;
    Ok((censuses, firsts))
}

/// The cells, with rows counted within the piece, and the number of rows.
fn take_cells(table: &Table, columns: &Columns, piece: &Piece) -> Result<(Batch, usize)> {
    let (mut batch, mut row) = (Batch::default(), 0);
    table.for_each(piece, |record, _| {
        for (column, &position) in (0..).zip(&columns.numeric) {
            match table.numbers.classify(&record[position]) {
                Field::Number(value) => batch.cells.push(Cell { row, column, value }),
                Field::Hole => {}
                Field::Refused(cause) => return Err(format!("column {}: {cause}", table.label(position))),
                Field::Word => {
                    return Err(
                        table.not_a_number(position, &record[position]) + ", or give the column to --text-column"
                    );
                }
            }
        }
        row += u32::from(columns.is_row(record));
        Ok(())
    })?;
    batch.cells.shrink_to_fit();
    Ok((batch, row as usize))
}

/// Whether the first column holds row numbers: distinct whole numbers under a label's name, or a count
/// under any name.
fn numbers_rows(table: &Table, fields: &[String]) -> bool {
    let whole = |field: &String| {
        parse(field.as_bytes(), Decimal::Point, false).filter(|value| value.fract() == 0.0).map(|value| value as i64)
    };
    let (Some(names), Some(mut values)) = (&table.names, fields.iter().map(whole).collect::<Option<Vec<i64>>>()) else {
        return false;
    };
    let counts = values.len() >= 5 && values.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
    values.sort_unstable();
    table.width > 1 && (counts || is_label_name(&names[0]) && values.is_sorted_by(|a, b| a < b))
}

/// Why a text column may have been meant as numbers.
fn doubt(census: &Census) -> Option<String> {
    let word = census.first_word.as_deref()?;
    let text = decode(word);
    let core = text.trim_matches(|character: char| !character.is_alphanumeric());
    if census.numbers > 0 {
        Some(format!("as it has {} numbers and {} words such as {}", census.numbers, census.words, quote(word)))
    } else {
        core.replace([',', ' '], "").parse::<f64>().is_ok().then(|| format!("as {} is not a plain number", quote(word)))
    }
}

pub(super) fn write(
    kept: &Kept,
    columns: &Columns,
    writer: &mut Writer,
    Filled { value: filled, everywhere, .. }: Filled,
) -> io::Result<()> {
    let mut rows = 0;
    kept.rewrite(writer, |record| {
        if !columns.is_row(record) {
            return Vec::new();
        }
        rows += 1;
        let holes = columns
            .numeric
            .iter()
            .enumerate()
            .filter(|&(_, &position)| everywhere || kept.numbers.classify(&record[position]) == Field::Hole);
        holes.map(|(column, &position)| (position, filled(rows - 1, column))).collect()
    })
}
