//! The entries of a sparse SDPA file: a line each, with its matrix, block, row, column and value.

use std::path::Path;

use super::entry::{Block, Entry};
use crate::error::{Error, Result};
use crate::io::problem::file::MOST_TERMS;
use crate::io::problem::lines::Lines;
use crate::problem::checks::check_number;

/// Reads from the current line on.
pub(super) fn read(path: &Path, lines: &mut Lines, count: usize, blocks: &[Block]) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    loop {
        let matrix = lines.whole("a matrix's number", 0..=count)?;
        let block = lines.index("a block's number", blocks.len())?;
        let Block { order, diagonal } = blocks[block];
        let (row, column) = (lines.index("a row", order)?, lines.index("a column", order)?);
        // An entry off the diagonal stands for its mirror image too.
        let coefficient = lines.real("the entry's value")? * if row == column { 1.0 } else { 2.0 };
        check_number(coefficient).map_err(|cause| lines.refuse(cause))?;
        lines.finish()?;
        if diagonal && row != column {
            return Err(lines.refuse(format!("block {} is diagonal, and this entry is off its diagonal", block + 1)));
        } else if entries.len() == MOST_TERMS {
            return Err(lines.refuse(format!("there are more than {MOST_TERMS} entries")));
        }
        let place = [matrix, block, row.min(column), row.max(column)].map(|index| index as u32);
        entries.push(Entry { place, line: lines.number, coefficient });
        if !lines.advance()? {
            break;
        }
    }
    // Some programs add a repeated entry up and others overwrite it, so neither reading is safe.
    entries.sort_unstable_by_key(|entry| (entry.place, entry.line));
    if let Some([first, again]) = entries.array_windows().find(|[first, again]| first.place == again.place) {
        let cause = format!("this entry or its mirror image is on line {} too; list one triangle, once", first.line);
        return Err(Error::input(path, Some(again.line), cause));
    }
    Ok(entries)
}
