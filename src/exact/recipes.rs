//! Which lift to solve first, and which stronger one comes next.

use nalgebra::DMatrix;

use crate::certificate::lift::{MAX_ROWS, occupied, size};
use crate::problem::lift::{Block, Lift};
use crate::problem::observations::Observations;

/// The most cells for which the whole lift is the first one, at rank 1 and above it.
const WHOLE_FIRST: [usize; 2] = [2500, 400];

/// The first lift of a rank, or `None` if the problem is too large for any.
pub(super) fn first(observed: &Observations, rank: usize, ceiling: f64, scale: f64) -> Option<Lift> {
    let shape = occupied(observed).map(|lines| lines.len());
    let side = if shape[0] * shape[1] <= WHOLE_FIRST[usize::from(rank > 1)] { usize::MAX } else { 2 * rank + 4 };
    let bare = Lift { rank, ceiling, scale, blocks: Vec::new(), both_sides: false };
    cover(observed, &bare, side)
}

/// The next stronger lift: one with the transposes' tensors, which only adds rows; the whole
/// matrix, if it fits; or larger blocks.
pub(super) fn stronger(observed: &Observations, lift: &Lift) -> Option<Lift> {
    let shape = occupied(observed).map(|lines| lines.len());
    if lift.is_whole(shape) {
        let both = Lift { both_sides: true, ..lift.clone() };
        return (lift.rank > 1
            && lift.rank < shape[0].min(shape[1])
            && !lift.both_sides
            && size(shape, &both) <= MAX_ROWS as f64)
            .then_some(both);
    }
    let side = lift.blocks.iter().map(|block| block.rows.len().max(block.columns.len())).max().unwrap_or(2);
    cover(observed, lift, usize::MAX)
        .or_else(|| cover(observed, lift, side + side.div_ceil(2)))
        .filter(|larger| larger.blocks != lift.blocks)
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
    // An observed cell is worth less once a block holds it.
    let mut worth = DMatrix::from_fn(shape[0], shape[1], |row, column| {
        observed.get(kept[0][row], kept[1][column]).map_or(0.0, |_| 1.0)
    });
    let mut blocks = Vec::new();
    for seed in (0..worth.len()).filter(|_| side < shape[0].max(shape[1])) {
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
        lines[0].iter().for_each(|&row| lines[1].iter().for_each(|&column| worth[(row, column)] *= 0.8));
        blocks.extend(lines.iter().all(|lines| lines.len() > like.rank).then(|| block(lines)));
    }
    let affordable = |lift: &Lift| size(shape, lift) <= MAX_ROWS as f64;
    let take_whole = side >= shape[0].max(shape[1]) || blocks.is_empty();
    Some(if take_whole { whole } else { Lift { blocks, ..whole } }).filter(affordable)
}
