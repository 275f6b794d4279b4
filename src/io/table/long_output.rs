//! Writes a long table with its holes filled. Several processes write their own lines in turn.

use std::collections::{HashMap, HashSet};
use std::io;

use csv::ByteRecord;

use super::kept::Kept;
use super::long::Keys;
use super::records::Writer;
use crate::io::ids::Ids;
use crate::io::parsed::Filled;
use crate::problem::side::Side;

/// Writes the file's own lines with their holes filled, then a line for each cell that it lacks, and then its notes.
pub(super) fn write(kept: &Kept, keys: &Keys, writer: &mut Writer, filled: Filled) -> io::Result<()> {
    let Filled { observed, row_ids, column_ids, value: fill, everywhere } = filled;
    let (team, own_rows, Keys { roles, known }) = (observed.team(), observed.lines(Side::Rows).own(), keys);
    let hole = |record: &ByteRecord| kept.is_hole(&record[roles.value]).then(|| keys.cell(record)).flatten();
    let elsewhere = if team.is_alone() { HashMap::new() } else { fills_of_holes(kept, filled, hole) };
    let mut listed: HashSet<(usize, usize)> = elsewhere.keys().copied().collect();
    writer.in_turn(team, |writer| {
        kept.rewrite(writer, everywhere, |record| {
            let value = match hole(record) {
                Some(cell) => {
                    listed.insert(cell);
                    Some(elsewhere.get(&cell).copied().unwrap_or_else(|| fill(cell.0, cell.1)))
                }
                // Only a mask replaces what was observed, and it has 0 there.
                None => everywhere.then(|| keys.cell(record)).flatten().map(|_| 0.0),
            };
            Vec::from_iter(value.map(|value| (roles.value, value)))
        })
    })?;
    // After the table's own ids come those that only a table of features has.
    let all_ids = |own: usize, ids: &Ids| -> Vec<Vec<u8>> {
        let added = ids.iter().skip(known[own].len()).map(|id| id.as_bytes().to_vec());
        known[own].iter().map(|id| id.to_vec()).chain(added).collect()
    };
    let (row_ids, column_ids) = (all_ids(0, row_ids), all_ids(1, column_ids));
    writer.in_turn(team, |writer| {
        for row in own_rows.clone() {
            for (column, column_id) in column_ids.iter().enumerate() {
                if observed.get(row, column).is_none() && !listed.contains(&(row, column)) {
                    let value = kept.spell(roles.value, fill(row, column), everywhere);
                    let own = [(roles.row, &row_ids[row][..]), (roles.column, column_id), (roles.value, &value)];
                    let field =
                        |position| own.iter().find(|(at, _)| *at == position).map_or(&b""[..], |(_, field)| field);
                    writer.write((0..kept.width).map(field))?;
                }
            }
        }
        Ok(())
    })?;
    writer.copy(&kept.bottom)
}

/// The values for the lines that have none, which come from the processes that hold their rows.
fn fills_of_holes(
    kept: &Kept,
    Filled { observed, value: fill, .. }: Filled,
    hole: impl Fn(&ByteRecord) -> Option<(usize, usize)>,
) -> HashMap<(usize, usize), f64> {
    let (team, rows) = (observed.team(), observed.lines(Side::Rows));
    let mut asked: Vec<Vec<[usize; 2]>> = vec![Vec::new(); team.size()];
    kept.for_each_record(|record| {
        if let Some((row, column)) = hole(record) {
            asked[rows.share.holder(row).0].push([row, column]);
        }
    });
    let to_answer = team.deal(&asked);
    let answer = |cells: &Vec<[usize; 2]>| Vec::from_iter(cells.iter().map(|&[row, column]| fill(row, column)));
    let answers = Vec::from_iter(to_answer.iter().map(answer));
    let cells = asked.into_iter().chain(to_answer).flatten().map(Into::into);
    cells.zip(team.deal(&answers).into_iter().chain(answers).flatten()).collect()
}
