//! Reads the cells of a sparse matrix in SciPy's arrays, whether those come from a file or lie in memory.

use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::held::Stored;
use super::ids::Ids;
use super::options::{Layout, ReadOptions};
use super::parsed::{Format, Parsed, Storage};
use super::table::number::{Field, Numbers};
use crate::error::{Error, Result};
use crate::linalg::sparse::{Entry, Sparse};
use crate::problem::checks::Checked;
use crate::problem::completion::cells::{Batch, Cell};
use crate::problem::side::Side;

/// The cells that one task takes, which is enough to hide the cost of handing it out.
const TASK_CELLS: usize = 1 << 16;

/// Adds a stored entry to `batch`, unless it is marked as missing.
pub(super) fn add(batch: &mut Batch, numbers: &Numbers, cell: Cell) -> Checked {
    match numbers.screen(cell.value) {
        Field::Number(_) => batch.cells.push(cell),
        Field::Refused(cause) => return Err(format!("row {}, column {}: {cause}", cell.row + 1, cell.column + 1)),
        Field::Hole | Field::Word => {}
    }
    Ok(())
}

/// A matrix of which `holes` stored entries were left out of `batch`.
pub(super) fn parsed(storage: Storage, [row_ids, column_ids]: [Ids; 2], batch: Batch, holes: usize) -> Parsed {
    Parsed {
        batches: vec![batch],
        row_ids,
        column_ids,
        description: format!("SciPy sparse matrix ({})", storage.name()),
        warnings: Vec::from_iter((holes > 0).then(|| format!("{holes} stored entries are marked as missing"))),
        layout: Layout::Long,
        format: Format::Sparse(storage),
        positions: Vec::new(),
    }
}

pub(super) fn read(path: &Path, matrix: &Stored, options: &ReadOptions) -> Result<Parsed> {
    let (outer, inner, values) = (matrix.outer(), matrix.inner(), matrix.values());
    let (numbers, mut batch, mut line) = (Numbers::plain(&options.missing), Batch::default(), 0);
    for (at, (&index, &value)) in inner.iter().zip(values).enumerate() {
        while matrix.storage != Storage::Coo && outer[line + 1] as usize <= at {
            line += 1;
        }
        let (row, column) = match matrix.storage {
            Storage::Csr => (line as u32, index),
            Storage::Csc => (index, line as u32),
            Storage::Coo => (outer[at], index),
        };
        add(&mut batch, &numbers, Cell { row, column, value }).map_err(|cause| Error::input(path, None, cause))?;
    }
    let holes = values.len() - batch.cells.len();
    Ok(parsed(matrix.storage, matrix.ids.clone(), batch, holes))
}

/// The cells by lines, if every stored entry is one. That spares listing them first, which takes as long again.
pub(super) fn as_lines(matrix: &Stored, options: &ReadOptions) -> Option<(Side, Sparse)> {
    let (outer, inner, values) = (matrix.outer(), matrix.inner(), matrix.values());
    let (numbers, (rows, columns)) = (Numbers::plain(&options.missing), matrix.shape());
    let are_cells = |values: &[f64]| values.iter().all(|&value| matches!(numbers.screen(value), Field::Number(_)));
    if values.is_empty() || !values.par_chunks(TASK_CELLS).all(are_cells) {
        return None;
    }
    let compressed = |width: usize| {
        let (indices, values) = rayon::join(|| inner.to_vec(), || values.par_iter().copied().collect());
        let starts = outer.iter().map(|&start| start as usize).collect();
        Sparse { width, starts, indices: Arc::new(indices), values, weights: None, share: Default::default() }
    };
    let entries = || {
        let cells = outer.iter().zip(inner).zip(values);
        cells.map(|((&line, &index), &value)| Entry { line, index, value, weight: 1.0 })
    };
    Some(match matrix.storage {
        Storage::Csr => (Side::Rows, compressed(columns)),
        Storage::Csc => (Side::Columns, compressed(rows)),
        Storage::Coo => (Side::Rows, Sparse::group(rows, columns, false, entries)),
    })
}
