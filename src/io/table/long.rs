//! Long tables: one line a cell. Ids are text, numbered in order of first appearance.

use csv::ByteRecord;

use super::dialect::Row;
use super::format::{Table, is_blank};
use super::kept::Styles;
use super::layout::{Roles, find_names};
use super::lookalikes;
use super::number::{Field, trim};
use super::numerals::Numerals;
use super::style::{self, Style};
use crate::error::{Error, Result};
use crate::io::ids::Ids;
use crate::io::options::{Layout, ReadOptions};
use crate::io::parsed::{Format, Parsed};
use crate::io::source::{decode, quote};
use crate::io::text::{Piece, Text};
use crate::problem::completion::cells::{Batch, Cell};
use crate::problem::completion::observations::{check_shape, check_weight};
use crate::team::Team;

/// Short ids, which most are, lie in the set itself.
type Id = smallvec::SmallVec<[u8; 16]>;
pub(super) type Known = indexmap::IndexSet<Id, foldhash::fast::RandomState>;

/// Marks a number that counts within one piece's new ids.
const NEW: u32 = 1 << 31;
/// With fewer rows, it says nothing that each has one line.
const FEWEST_ROWS: usize = 20;

/// The ids of the rows and of the columns as the file spells them, and where they stand in it.
#[derive(Clone, Debug)]
pub(super) struct Keys {
    pub roles: Roles,
    pub known: [Known; 2],
}

impl Keys {
    pub fn value_position(&self) -> usize {
        self.roles.value
    }

    /// The row and the column that a record is of.
    pub fn cell(&self, record: &ByteRecord) -> Option<(usize, usize)> {
        let number = |side: usize, position: usize| self.known[side].get_index_of(trim(&record[position]));
        number(0, self.roles.row).zip(number(1, self.roles.column))
    }

    /// Numbers the ids of all processes as one reader would have, and this one's cells to match.
    fn agree(&mut self, batches: &mut [Batch], team: &Team) {
        let numbers = self.known.each_mut().map(|known| {
            let own = std::mem::take(known);
            let (lengths, bytes) =
                (Vec::from_iter(own.iter().map(|id| id.len())), Vec::from_iter(own.iter().flatten().copied()));
            for rank in 0..team.size() {
                let mut rest = &team.broadcast(rank, &bytes)[..];
                for length in team.broadcast(rank, &lengths) {
                    known.insert(rest.split_off(..length).unwrap_or_default().into());
                }
            }
            Vec::from_iter(own.iter().filter_map(|id| Some(known.get_index_of(id)? as u32)))
        });
        for cell in batches.iter_mut().flat_map(|batch| &mut batch.cells) {
            (cell.row, cell.column) = (numbers[0][cell.row as usize], numbers[1][cell.column as usize]);
        }
    }
}

/// The ids of the pieces that are merged so far.
struct Seen {
    keys: Keys,
    numerals: [Numerals; 2],
}

impl Seen {
    fn position(&self, side: usize, id: &[u8]) -> Option<u32> {
        self.numerals[side].get(id).or_else(|| Some(self.keys.known[side].get_index_of(id)? as u32))
    }

    fn insert(&mut self, side: usize, id: &Id) -> u32 {
        let position = self.keys.known[side].insert_full(id.clone()).0 as u32;
        self.numerals[side].insert(id, position);
        position
    }
}

/// One piece's cells, with the ids that were not yet known when it was parsed.
#[derive(Default)]
struct Part {
    batch: Batch,
    new: [Known; 2],
    holes: usize,
    style: Style,
}

/// The values must have the unit of those in `sample`.
pub(super) fn read(
    table: &Table,
    text: &mut Text,
    roles: Roles,
    sample: &[&Row],
    options: &ReadOptions,
) -> Result<(Parsed, Vec<Piece>, Keys, Styles)> {
    let (mut expected, mut found) = (Style::default(), Style::default());
    sample.iter().for_each(|row| note_dress(table, &mut expected, &row.fields[roles.value]));
    let mut seen = Seen { keys: Keys { roles, known: Default::default() }, numerals: Default::default() };
    let (mut batches, mut pieces, mut count, mut holes) = (Vec::new(), Vec::new(), 0, 0);
    let merge = |seen: &mut Seen, piece: Piece, Part { mut batch, new, holes: more, style }: Part| {
        found.merge(style);
        let numbers = [0, 1].map(|side| Vec::from_iter(new[side].iter().map(|id| seen.insert(side, id))));
        let renumber =
            |side: usize, number: u32| if number >= NEW { numbers[side][(number - NEW) as usize] } else { number };
        batch
            .cells
            .iter_mut()
            .for_each(|cell| (cell.row, cell.column) = (renumber(0, cell.row), renumber(1, cell.column)));
        (count, holes) = (count + batch.cells.len(), holes + more);
        let [rows, columns] = seen.keys.known.each_ref().map(|known| known.len().max(1));
        check_shape(rows, columns, count).map_err(|cause| Error::input(table.path, Some(piece.first_line), cause))?;
        batch.cells.shrink_to_fit();
        batches.push(batch);
        if options.keep_text { table.keep(&mut pieces, piece) } else { Ok(()) }
    };
    text.parse(&mut seen, |seen, piece| parse(table, seen, &expected, piece), merge)?;
    let (mut keys, team) = (seen.keys, &text.team);
    if !team.is_alone() {
        keys.agree(&mut batches, team);
        (count, holes) = (team.total(count), team.total(holes));
        team.each_value(std::mem::take(&mut found)).into_iter().for_each(|style| found.merge(style));
    }
    let ids = |known: &Known| {
        Ids::named(known.iter().map(|id| decode(id)))
            .ok_or_else(|| Error::input(table.path, None, "the same id is written in two encodings"))
    };
    let [row, column, value] = [roles.row, roles.column, roles.value].map(|position| table.label(position));
    let mut description = format!("long table (rows from column {row}, columns from {column}, values from {value}");
    description.extend(roles.weight.map(|weight| format!(", weights from {}", table.label(weight))));
    let ignored = table.labels(
        (0..table.width)
            .filter(|&at| ![Some(roles.row), Some(roles.column), Some(roles.value), roles.weight].contains(&Some(at))),
    );
    description += &if ignored.is_empty() { ")".into() } else { format!("; {ignored} ignored)") };
    let mut warnings = style::warnings([&found]);
    if holes > 0 {
        warnings.push(format!("{holes} line(s) have no value, so their cells are missing"));
    }
    let unvouched = options.layout.is_none()
        && options.row_column.is_none()
        && find_names(table.names.as_deref().unwrap_or_default())[0].is_none();
    if unvouched && keys.known[0].len() == count + holes && count >= FEWEST_ROWS {
        warnings.push(format!("no id in column {row} recurs; if each line is a row of its own, give --layout wide"));
    }
    let (row_ids, column_ids) = (ids(&keys.known[0])?, ids(&keys.known[1])?);
    warnings.extend([&row_ids, &column_ids].into_iter().filter_map(lookalikes::warning));
    let (layout, format, positions) = (Layout::Long, Format::Table, vec![roles.row, roles.column, roles.value]);
    Ok((
        Parsed { batches, row_ids, column_ids, description, warnings, layout, format, positions },
        pieces,
        keys,
        Styles::from([(roles.value, found)]),
    ))
}

fn note_dress(table: &Table, style: &mut Style, field: &[u8]) {
    if let Some((Field::Number(_), dress)) = table.numbers.undress(field) {
        style.add(trim(field), dress, table.numbers.decimal);
    }
}

fn parse(table: &Table, seen: &Seen, style: &Style, piece: &Piece) -> Result<Part> {
    let (roles, mut part, is_ratio) = (seen.keys.roles, Part::default(), style.is_ratio());
    table.for_each(piece, |record, _| {
        let mut number = |side: usize, position: usize| {
            let id = trim(&record[position]);
            let known = seen.position(side, id);
            let new = &mut part.new[side];
            (!id.is_empty()).then(|| {
                known.unwrap_or_else(|| {
                    NEW + new.get_index_of(id).unwrap_or_else(|| new.insert_full(id.into()).0) as u32
                })
            })
        };
        let (Some(row), Some(column)) = (number(0, roles.row), number(1, roles.column)) else {
            let cause = "a row or column id is empty; if the line is a total below the table, see --footer";
            return if is_blank(record) { Ok(()) } else { Err(cause.into()) };
        };
        let mut kind = table.numbers.classify(&record[roles.value]);
        if is_ratio || matches!(kind, Field::Word) {
            note_dress(table, &mut part.style, &record[roles.value]);
            kind = style.classify(&table.numbers, &record[roles.value]);
        }
        match kind {
            Field::Number(value) => part.batch.cells.push(Cell { row, column, value }),
            Field::Refused(cause) => return Err(cause),
            Field::Word => return Err(table.not_a_number(roles.value, &record[roles.value], "")),
            Field::Hole => {
                part.holes += 1;
                return Ok(());
            }
        }
        if let Some(field) = roles.weight.map(|position| trim(&record[position])) {
            let weight = super::number::parse(field, table.numbers.decimal, table.numbers.grouped);
            let weight = weight.ok_or_else(|| format!("the weight {} is not a number", quote(field)))?;
            check_weight(weight)?;
            part.batch.weights.push(weight);
        }
        Ok(())
    })?;
    Ok(part)
}
