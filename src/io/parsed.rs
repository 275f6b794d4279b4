//! What every format's reader returns, and what its writer takes.

use super::ids::Ids;
use super::options::Layout;
use crate::problem::completion::cells::Batch;
use crate::problem::completion::observations::Observations;

/// How to write a filled matrix as the input was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    MatrixMarket {
        array: bool,
    },
    Npy,
    /// An array in an `.npz` archive.
    Npz,
    Sparse(Storage),
    Table,
}

/// How SciPy stores a sparse matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Storage {
    Csr,
    Csc,
    Coo,
}

impl Format {
    /// Whether the file lists cells by their places, and so has no holes of its own.
    pub fn lists_cells(self) -> bool {
        matches!(self, Self::MatrixMarket { array: false } | Self::Sparse(_))
    }
}

impl Storage {
    pub const ALL: [Self; 3] = [Self::Csr, Self::Csc, Self::Coo];

    pub fn name(self) -> &'static str {
        match self {
            Self::Csr => "csr",
            Self::Csc => "csc",
            Self::Coo => "coo",
        }
    }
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
    /// Whether observed cells are replaced by `value` too, as in a mask.
    pub everywhere: bool,
}
