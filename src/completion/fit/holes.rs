//! The pattern of a table's holes, and held-out cells that copy it.

use rand::RngExt;

use crate::linalg::random::Random;
use crate::linalg::sparse::Sparse;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;

/// Holes come in runs if a hole beside a cell raises that cell's chance of being one by this much.
const CLUSTERING: f64 = 0.25;
/// They come in blocks if the lines' counts vary this many times as much as chance would make them.
const DISPERSION: f64 = 3.0;
/// The share of the cells that a fold hides in the holes' pattern.
const COPIED_SHARE: f64 = 0.07;

/// Whether the typical column is at least a third full.
pub(crate) fn is_table(observed: &Observations) -> bool {
    let cells = observed.lines(Side::Columns);
    let mut counts: Vec<usize> =
        (0..cells.all_lines()).map(|column| cells.length(column)).filter(|&count| count > 0).collect();
    counts.sort_unstable();
    counts.get(counts.len() / 2).is_some_and(|&typical| typical >= 4 && 3 * typical >= observed.rows())
}

/// Whether a table's holes come in runs or blocks, so that scattered cells would be easier to fill than they are.
pub(super) fn are_patterned(observed: &Observations) -> bool {
    let sides = [Side::Rows, Side::Columns];
    is_table(observed) && sides.into_iter().any(|side| is_patterned(observed.lines(side), observed.lines(side.other())))
}

/// Looks along the lines of `cells`. Empty lines of either side are no holes that a fit could learn to fill.
fn is_patterned(cells: &Sparse, across: &Sparse) -> bool {
    let mut places = vec![0; across.all_lines()];
    let mut width = 0;
    for (index, place) in places.iter_mut().enumerate() {
        *place = width;
        width += usize::from(across.length(index) > 0);
    }
    let (mut lines, mut holes, mut squares, mut runs) = (0.0, 0.0, 0.0, 0.0);
    for indices in (0..cells.lines()).map(|line| cells.line(line).indices).filter(|indices| !indices.is_empty()) {
        let (own, mut next) = ((width - indices.len()) as f64, 0);
        for place in indices.iter().map(|&index| places[index as usize]).chain([width]) {
            runs += f64::from(place > next);
            next = place + 1;
        }
        (lines, holes, squares) = (lines + 1.0, holes + own, squares + own * own);
    }
    let mut sums = [lines, holes, squares, runs];
    cells.team().sum(&mut sums);
    let [lines, holes, squares, runs] = sums;
    let (mean, share) = (holes / lines, holes / (lines * width as f64));
    let after_a_hole = 1.0 - runs / holes;
    after_a_hole > share + CLUSTERING || squares / lines - mean * mean > DISPERSION * mean * (1.0 - share)
}

/// Marks the cells, counted row by row, that lie under the holes when the table is moved along its longer side by a random
/// number of lines. That keeps runs and whole blocks, and their place on the shorter side. A line keeps at least one cell.
pub(super) fn copy_pattern(observed: &Observations, random: &mut Random) -> Vec<bool> {
    let side = if observed.rows() >= observed.columns() { Side::Rows } else { Side::Columns };
    let (cells, by_row) = (observed.lines(side), observed.lines(Side::Rows));
    let lines = cells.lines();
    let first = random.random_range(0..lines as u64) as usize;
    let shift = random.random_range(1..lines.max(2) as u64) as usize;
    let (mut hidden, mut count) = (vec![false; cells.count()], 0);
    for line in (0..lines).map(|step| (first + step) % lines) {
        if count as f64 >= COPIED_SHARE * cells.count() as f64 {
            break;
        }
        let (own, donor) = (cells.line(line).indices, cells.line((line + shift) % lines).indices);
        let under_holes: Vec<u32> = own.iter().copied().filter(|index| donor.binary_search(index).is_err()).collect();
        if under_holes.len() == own.len() {
            continue;
        }
        count += under_holes.len();
        for index in under_holes {
            let (row, column) = if side == Side::Rows { (line, index) } else { (index as usize, line as u32) };
            hidden[by_row.span(row).start + by_row.line(row).indices.partition_point(|&other| other < column)] = true;
        }
    }
    hidden
}
