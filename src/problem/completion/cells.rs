//! Observed cells as a reader collects them, and what to do with a cell that is listed twice.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::linalg::sparse::{Entry, Sparse};

/// What to do when a cell is listed more than once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Repeats {
    /// Use the mean of the values. Weights, if any, weigh the mean and are added up.
    Mean,
    /// Keep the first value.
    First,
    /// Keep the last value.
    #[default]
    Last,
    /// Add the values up, keeping the first weight.
    Sum,
    /// Refuse the input.
    Refuse,
}

/// One observed cell, counted from 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub row: u32,
    pub column: u32,
    pub value: f64,
}

/// A run of cells in input order. Parallel readers make one a task, and never join them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Batch {
    pub cells: Vec<Cell>,
    /// Empty, or one weight a cell.
    pub weights: Vec<f64>,
}

impl Batch {
    /// The cells as entries whose lines are columns.
    pub fn by_column(&self) -> impl Iterator<Item = Entry> + '_ {
        self.cells.iter().enumerate().map(|(at, cell)| Entry {
            line: cell.column,
            index: cell.row,
            value: cell.value,
            weight: self.weights.get(at).copied().unwrap_or(1.0),
        })
    }
}

/// The listings that were merged into an earlier one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Merged {
    pub count: usize,
    /// The row and column of one repeated cell.
    pub example: Option<(usize, usize)>,
}

impl Merged {
    /// Those of all processes, once each has merged its own lines of `matrix`.
    pub(super) fn with_others(self, matrix: &mut Sparse) -> Self {
        matrix.share.recount(&matrix.starts);
        let (row, column) = self.example.unwrap_or_default();
        let all = matrix.team().each([self.count, matrix.own().start + row, column]);
        let example = all.iter().find(|[count, ..]| *count > 0).map(|&[_, row, column]| (row, column));
        Self { count: all.iter().map(|[count, ..]| count).sum(), example }
    }
}

/// Merges repeated cells of a matrix whose lines are rows with ascending indices.
pub(super) fn merge_repeats(matrix: &mut Sparse, policy: Repeats) -> Merged {
    let mut merged = Merged::default();
    let repeats = |row: usize| matrix.line(row).indices.windows(2).any(|pair| pair[0] == pair[1]);
    if !(0..matrix.lines()).any(repeats) {
        return merged;
    }
    let mut kept = 0;
    for row in 0..matrix.lines() {
        let span = matrix.span(row);
        matrix.starts[row] = kept;
        let mut at = span.start;
        while at < span.end {
            let column = matrix.indices[at];
            let run = matrix.indices[at..span.end].iter().take_while(|&&index| index == column).count();
            let (value, weight) = combine(matrix, at..at + run, policy);
            if run > 1 {
                merged.count += run - 1;
                merged.example.get_or_insert((row, column as usize));
            }
            Arc::make_mut(&mut matrix.indices)[kept] = column;
            matrix.values[kept] = value;
            if let Some(weights) = &mut matrix.weights {
                weights[kept] = weight;
            }
            kept += 1;
            at += run;
        }
    }
    let rows = matrix.lines();
    matrix.starts[rows] = kept;
    Arc::make_mut(&mut matrix.indices).truncate(kept);
    matrix.values.truncate(kept);
    if let Some(weights) = &mut matrix.weights {
        weights.truncate(kept);
    }
    merged
}

/// The value and weight that stand for a run of listings of one cell.
fn combine(matrix: &Sparse, run: std::ops::Range<usize>, policy: Repeats) -> (f64, f64) {
    let listing = |at: usize| (matrix.values[at], matrix.weight(at));
    let total: f64 = run.clone().map(|at| matrix.weight(at)).sum();
    match policy {
        Repeats::Mean if run.len() > 1 && total > 0.0 => {
            (run.map(|at| matrix.values[at] * matrix.weight(at)).sum::<f64>() / total, total)
        }
        Repeats::Last => listing(run.end - 1),
        Repeats::Sum => (matrix.values[run.clone()].iter().sum(), matrix.weight(run.start)),
        _ => listing(run.start),
    }
}
