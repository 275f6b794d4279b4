//! What every format's reader returns, and what its writer takes.

use super::ids::Ids;
use super::options::Layout;
use crate::problem::completion::cells::Batch;
use crate::problem::completion::observations::Observations;

/// How to write a filled matrix as the input was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    MatrixMarket { array: bool },
    Npy,
    Table,
}

/// What a format's reader returns.
pub(super) struct Parsed {
    pub batches: Vec<Batch>,
    pub row_ids: Ids,
    pub column_ids: Ids,
    pub description: String,
    pub warnings: Vec<String>,
    pub layout: Layout,
    pub format: Format,
}

/// A matrix to write with its holes filled.
#[derive(Clone, Copy)]
pub(super) struct Filled<'a> {
    pub observed: &'a Observations,
    pub row_ids: &'a Ids,
    pub column_ids: &'a Ids,
    /// The observed value or the fill of a cell.
    pub value: &'a dyn Fn(usize, usize) -> f64,
}
