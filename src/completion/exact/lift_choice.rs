//! Which lift to solve first, and which stronger one comes next.

use nalgebra::DMatrix;

use crate::certificate::completion::lift::{MAX_ROWS, occupied, size};
use crate::limits::memory;
use crate::problem::completion::lift::{Block, Lift};
use crate::problem::completion::observations::Observations;

/// The most cells for which the whole lift is the first one, at rank 1 and above it.
const WHOLE_FIRST: [usize; 2] = [2500, 400];
/// What a row of a lift takes to solve.
const BYTES_PER_ROW: f64 = 330.0;
/// The whole eigendecompositions before a useful bound, at rank 1 and above it, and what one takes over its order's cube.
const DECOMPOSITIONS: [f64; 2] = [8.0, 100.0];
const CUBE_SECONDS: f64 = 2.5e-10;
/// An observed cell keeps this share of its worth for each block that holds it, so that blocks overlap but spread.
const COVERED_WORTH: f64 = 0.8;

/// About how long a lift takes to give a useful bound. Its eigendecompositions decide that, and at rank 1
/// nearly all of them are tracked instead.
fn seconds(lift: &Lift) -> f64 {
    let decompositions =
        if lift.rank == 1 { DECOMPOSITIONS[0] } else { DECOMPOSITIONS[1] * (1.0 + f64::from(lift.both_sides)) };
    lift.blocks
        .iter()
        .map(|block| CUBE_SECONDS * decompositions * ((block.rows.len() * block.columns.len()) as f64).powi(3))
        .sum()
}

fn fits_in_memory(shape: [usize; 2], lift: &Lift) -> bool {
    let rows = size(shape, lift);
    rows <= MAX_ROWS as f64 && memory::fits(BYTES_PER_ROW * rows)
}

/// The first lift of a rank, or `None` if none fits in memory. `time` is the seconds left.
pub(super) fn first(observed: &Observations, rank: usize, ceiling: f64, scale: f64, time: f64) -> Option<Lift> {
    let cells: usize = occupied(observed).iter().map(Vec::len).product();
    let bare = Lift { rank, ceiling, scale, blocks: Vec::new(), both_sides: false };
    if cells <= WHOLE_FIRST[usize::from(rank > 1)]
        && let Some(whole) = cover(observed, &bare, usize::MAX)
        && seconds(&whole) <= time
    {
        return Some(whole);
    }
    cover(observed, &bare, 2 * rank + 4)
}

/// The next stronger lift that fits in memory and in `time`: one with the transposes' tensors, which only adds
/// rows; the whole matrix; or larger blocks.
pub(super) fn stronger(observed: &Observations, lift: &Lift, time: f64) -> Option<Lift> {
    let shape = occupied(observed).map(|lines| lines.len());
    let fits = |next: &Lift| next != lift && seconds(next) <= time;
    if lift.is_whole(shape) {
        return Some(Lift { both_sides: lift.rank > 1 && lift.rank < shape[0].min(shape[1]), ..lift.clone() })
            .filter(|next| fits(next) && fits_in_memory(shape, next));
    }
    let side = lift.blocks.iter().map(|block| block.rows.len().max(block.columns.len())).max().unwrap_or(2);
    [usize::MAX, side + side.div_ceil(2)].into_iter().filter_map(|side| cover(observed, lift, side)).find(fits)
}

/// Submatrices of at most `side` rows and columns, each grown greedily around a cell that none holds yet,
/// so as to hold many observed cells. `None` if the lift would be too large.
fn cover(observed: &Observations, like: &Lift, side: usize) -> Option<Lift> {
    let kept = occupied(observed);
    let shape = kept.each_ref().map(Vec::len);
    let block = |[mut rows, mut columns]: [Vec<usize>; 2]| {
        rows.sort_unstable();
        columns.sort_unstable();
        Block { rows, columns }
    };
    let whole = Lift { blocks: vec![block(shape.map(|size| (0..size).collect()))], ..like.clone() };
    let mut worth = DMatrix::from_fn(shape[0], shape[1], |row, column| {
        observed.get(kept[0][row], kept[1][column]).map_or(0.0, |_| 1.0)
    });
    let mut blocks = Vec::new();
    let seeds = if side < shape[0].max(shape[1]) { worth.len() } else { 0 };
    for seed in 0..seeds {
        if worth[seed] < 1.0 {
            continue;
        }
        let mut lines = [vec![seed % shape[0]], vec![seed / shape[0]]];
        for axis in [0, 1].into_iter().cycle().take(2 * (side - 1)) {
            let gain = |line: usize| {
                lines[1 - axis]
                    .iter()
                    .map(|&other| worth[if axis == 0 { (line, other) } else { (other, line) }])
                    .sum::<f64>()
            };
            let best = (0..shape[axis])
                .filter(|line| !lines[axis].contains(line))
                .map(|line| (gain(line), line))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            lines[axis].extend(best.filter(|(gain, _)| *gain > 0.0).map(|(_, line)| line));
        }
        lines[0].iter().for_each(|&row| lines[1].iter().for_each(|&column| worth[(row, column)] *= COVERED_WORTH));
        if lines.iter().all(|lines| lines.len() > like.rank) {
            blocks.push(block(lines));
        }
    }
    Some(if blocks.is_empty() { whole } else { Lift { blocks, ..whole } }).filter(|lift| fits_in_memory(shape, lift))
}
