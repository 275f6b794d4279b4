//! Wide tables: one line a row. Columns of text, codes and row numbers pass through.

use std::io;

use csv::ByteRecord;
use rayon::prelude::*;

use super::census::Census;
use super::format::{Table, is_blank};
use super::kept::{Kept, Styles};
use super::names::simplify;
use super::number::{Field, trim};
use super::records::Writer;
use super::selection::{self, Selection};
use super::style;
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::io::options::{Layout, ReadOptions};
use crate::io::parsed::{Filled, Format, Parsed};
use crate::io::source::decode;
use crate::io::text::{Piece, Text};
use crate::problem::completion::cells::{Batch, Cell};
use crate::problem::completion::observations::check_shape;

/// What people call a row that sums up the others.
const SUMMARY_NAMES: [&str; 6] = ["total", "totals", "grandtotal", "sum", "mean", "average"];

/// Which of the table's columns are the matrix's.
#[derive(Clone, Debug)]
pub(super) struct Columns {
    pub numeric: Vec<usize>,
    /// In a table with labels, a line with none is spacing. Without labels it is a row of holes.
    labelled: bool,
}

impl Columns {
    fn is_row(&self, record: &ByteRecord) -> bool {
        !(self.labelled && is_blank(record))
    }
}

/// A piece's plain numbers, by their place in the table. Most tables have no others, and so are parsed only once.
#[derive(Default)]
struct Draft {
    cells: Vec<Cell>,
    rows: usize,
    /// Whether there are blank records, which may or may not be rows.
    has_blanks: bool,
}

impl Draft {
    /// The cells of the fitted columns, and the number of rows. `numbers` has each position's column, if it is fitted.
    fn finish(mut self, numbers: &[Option<u32>]) -> (Batch, usize) {
        self.cells.retain_mut(|cell| {
            let number = numbers[cell.column as usize];
            cell.column = number.unwrap_or_default();
            number.is_some()
        });
        self.cells.shrink_to_fit();
        (Batch { cells: self.cells, ..Batch::default() }, self.rows)
    }
}

pub(super) fn read(
    table: &Table,
    text: &mut Text,
    options: &ReadOptions,
) -> Result<(Parsed, Vec<Piece>, Columns, Styles)> {
    let (mut pieces, mut totals, mut first_fields) = (Vec::new(), vec![Census::default(); table.width], Vec::new());
    let mut drafts = Vec::new();
    let merge = |_: &mut (), piece: Piece, (censuses, firsts, draft): (Vec<Census>, Vec<String>, Draft)| {
        drafts.push(draft);
        totals.iter_mut().zip(censuses).for_each(|(total, census)| total.merge(census));
        first_fields.extend(firsts);
        check_shape(first_fields.len().max(1), table.width, totals.iter().map(Census::numbers).sum())
            .map_err(|cause| Error::input(table.path, Some(piece.first_line), cause))?;
        table.keep(&mut pieces, piece)
    };
    text.parse(&mut (), |_, piece| take_census(table, piece), merge)?;

    let Selection { fitted, passed, row_labels, labelled, mut warnings } =
        selection::select(table, &totals, &first_fields, options)?;
    if fitted.is_empty() {
        let reasons: String = warnings.iter().map(|warning| format!("; {warning}")).collect();
        let cause =
            format!("no cell is observed, as no column holds measurements (wide table{}){reasons}", table.describe(0));
        return Err(Error::input(table.path, None, cause));
    }
    let styles: Styles = fitted.iter().filter_map(|&at| Some((at, *totals[at].style.take()?))).collect();
    let columns = Columns { numeric: fitted, labelled };

    let is_plain = columns.numeric.iter().all(|&position| totals[position].is_plain());
    let mut numbers = vec![None; table.width];
    (0..).zip(&columns.numeric).for_each(|(column, &position)| numbers[position] = Some(column));
    let finish = |(piece, draft): (&Piece, Draft)| {
        if is_plain && !draft.has_blanks {
            return Ok(draft.finish(&numbers));
        }
        drop(draft);
        take_cells(table, &columns, &styles, piece)
    };
    let results: Vec<Result<(Batch, usize)>> = pieces.par_iter().zip(drafts).map(finish).collect();
    let (mut batches, mut rows) = (Vec::new(), 0);
    for result in results {
        let (mut batch, count) = result?;
        batch.cells.iter_mut().for_each(|cell| cell.row += rows as u32);
        batches.push(batch);
        rows += count;
    }
    warnings.extend(style::warnings(styles.values()));
    if let [others @ .., label] = &first_fields[..]
        && SUMMARY_NAMES.contains(&simplify(label).as_str())
        && !others.contains(label)
    {
        warnings.push(format!("the last row, {label:?}, is read as data; if it only sums up the others, see --footer"));
    }
    let column_names = table
        .names
        .as_ref()
        .map(|names| columns.numeric.iter().map(|&position| names[position].clone()).collect::<Vec<_>>());
    let ids =
        |names: Option<Vec<String>>, count: usize| names.and_then(Ids::named).unwrap_or_else(|| Ids::numbered(count));
    let (row_ids, column_ids) =
        (ids(row_labels.then_some(first_fields), rows), ids(column_names, columns.numeric.len()));
    let description = match passed.is_empty() {
        true => "wide table".into(),
        false => format!("wide table (column {} passed through)", table.labels(passed)),
    };
    let (layout, format) = (Layout::Wide, Format::Table);
    Ok((Parsed { batches, row_ids, column_ids, description, warnings, layout, format }, pieces, columns, styles))
}

/// Each column's census, each record's first field, and the plain numbers. Blank records are left out.
fn take_census(table: &Table, piece: &Piece) -> Result<(Vec<Census>, Vec<String>, Draft)> {
    let (mut censuses, mut firsts, mut draft) = (vec![Census::default(); table.width], Vec::new(), Draft::default());
    table.for_each(piece, |record, _| {
        if is_blank(record) {
            draft.has_blanks = true;
            return Ok(());
        }
        firsts.push(decode(trim(&record[0])));
        for (column, (census, field)) in (0..).zip(censuses.iter_mut().zip(record)) {
            if let Some(value) = census.add(&table.numbers, field) {
                draft.cells.push(Cell { row: draft.rows as u32, column, value });
            }
        }
        draft.rows += 1;
        Ok(())
    })?;
    draft.cells.shrink_to_fit();
    Ok((censuses, firsts, draft))
}

/// The cells, with rows counted within the piece, and the number of rows.
fn take_cells(table: &Table, columns: &Columns, styles: &Styles, piece: &Piece) -> Result<(Batch, usize)> {
    let (mut batch, mut row) = (Batch::default(), 0);
    let styled: Vec<_> = columns.numeric.iter().map(|&position| (position, styles.get(&position))).collect();
    table.for_each(piece, |record, _| {
        for (column, &(position, style)) in (0..).zip(&styled) {
            let field = &record[position];
            match style.map_or_else(|| table.numbers.interpret(field), |style| style.classify(&table.numbers, field)) {
                Field::Number(value) => batch.cells.push(Cell { row, column, value }),
                Field::Hole => {}
                Field::Refused(cause) => return Err(format!("column {}: {cause}", table.label(position))),
                Field::Word => {
                    let advice = ", or give the column to --text-column, or pick the columns to fit with --columns";
                    return Err(table.not_a_number(position, field, advice));
                }
            }
        }
        row += u32::from(columns.is_row(record));
        Ok(())
    })?;
    batch.cells.shrink_to_fit();
    Ok((batch, row as usize))
}

pub(super) fn write(
    kept: &Kept,
    columns: &Columns,
    writer: &mut Writer,
    Filled { value: filled, everywhere, .. }: Filled,
) -> io::Result<()> {
    let mut rows = 0;
    kept.rewrite(writer, everywhere, |record| {
        if !columns.is_row(record) {
            return Vec::new();
        }
        rows += 1;
        let replaced =
            columns.numeric.iter().enumerate().filter(|&(_, &position)| everywhere || kept.is_hole(&record[position]));
        replaced.map(|(column, &position)| (position, filled(rows - 1, column))).collect()
    })?;
    writer.copy(&kept.bottom)
}
