//! The entries of a dense SDPA file: every number of each block of each matrix, row by row. A diagonal block lists
//! only its diagonal.

use super::entry::{Block, Entry};
use crate::error::Result;
use crate::io::problem::file::MOST_TERMS;
use crate::io::problem::lines::Lines;
use crate::problem::checks::check_number;

/// The lines that tell the two formats apart. A few dense rows may look like sparse entries by chance.
const SAMPLED_LINES: usize = 200;
/// The relative difference up to which an entry and its mirror image are one number, printed after rounding.
const ROUNDING: f64 = 1e-12;

/// Whether the entries, which start on the current line, are dense.
pub(super) fn recognises(lines: &Lines, named_sparse: bool) -> bool {
    let is_position = |number: &f64| *number >= 1.0 && number.fract() == 0.0;
    let (mut seen, mut sparse) = (0, 0);
    for numbers in lines.ahead().take(SAMPLED_LINES).map(|line| lines.syntax.numbers(line)) {
        seen += 1;
        sparse += usize::from(numbers.len() == 5 && numbers[1..4].iter().all(is_position));
    }
    let braced = lines.ahead().next().is_some_and(|line| line.contains(&b'{'));
    if braced { sparse < seen } else { !named_sparse && 2 * sparse < seen }
}

/// Reads from the current line on.
pub(super) fn read(lines: &mut Lines, count: usize, blocks: &[Block]) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for matrix in 0..=count {
        for (number, &block) in blocks.iter().enumerate() {
            read_block(lines, [matrix, number], block, &mut entries)?;
        }
    }
    if lines.has_word() || lines.advance()? {
        return Err(lines.refuse(format!("this dense SDPA file goes on after its last matrix, F{count}")));
    }
    Ok(entries)
}

fn read_block(lines: &mut Lines, [matrix, number]: [usize; 2], block: Block, entries: &mut Vec<Entry>) -> Result<()> {
    let what = format!("an entry of block {} of F{matrix} in dense SDPA", number + 1);
    // The rows so far. This grows with the numbers that are there, and not with the declared order.
    let mut values = Vec::<f64>::new();
    for row in 0..block.order {
        for column in if block.diagonal { row..row + 1 } else { 0..block.order } {
            let value = lines.expect_more(&what)?.coefficient(&what)?;
            values.push(value);
            if column < row {
                let mirror = values[column * block.order + row];
                if (value - mirror).abs() > ROUNDING * value.abs().max(mirror.abs()) {
                    let (block, row, column) = (number + 1, row + 1, column + 1);
                    return Err(lines.refuse(format!(
                        "block {block} of F{matrix} is not symmetric, as dense SDPA needs: entry ({row}, {column}) is \
                         {value}, and ({column}, {row}) is {mirror}"
                    )));
                }
            } else if value != 0.0 {
                // An entry off the diagonal stands for its mirror image too.
                let coefficient = if row == column { value } else { 2.0 * value };
                check_number(coefficient).map_err(|cause| lines.refuse(cause))?;
                if entries.len() == MOST_TERMS {
                    return Err(lines.refuse(format!("there are more than {MOST_TERMS} entries other than 0")));
                }
                let place = [matrix, number, row, column].map(|index| index as u32);
                entries.push(Entry { place, line: lines.number, coefficient });
            }
        }
    }
    Ok(())
}
