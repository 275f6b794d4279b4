//! Inputs that a program holds in memory, under names that the readers take as paths.
//!
//! The Python package runs the command on its arrays and frames in this way, so that both read them by the same rules.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::ids::Ids;
use super::parsed::Storage;
use crate::error::{Error, Result};
use crate::problem::completion::observations::check_shape;

/// A Parquet file that names this as its writer is a data frame, and messages call it that.
pub const FRAME_WRITER: &str = "mixproj data frame";

/// One input.
#[derive(Clone, Debug)]
pub enum Held {
    /// The content of a file, in any format.
    Bytes(Bytes),
    /// A sparse matrix.
    Stored(Box<Stored>),
}

/// Inputs by name.
pub type Inputs = HashMap<PathBuf, Held>;

thread_local! {
    static INPUTS: RefCell<Inputs> = RefCell::default();
}

/// Runs `job`, during which this thread reads each of `inputs` in place of a file of its name.
pub fn with<T>(inputs: Inputs, job: impl FnOnce() -> T) -> T {
    struct Restore(Inputs);
    impl Drop for Restore {
        fn drop(&mut self) {
            INPUTS.set(std::mem::take(&mut self.0));
        }
    }
    let _restore = Restore(INPUTS.replace(inputs));
    job()
}

pub(super) fn find(path: &Path) -> Option<Held> {
    INPUTS.with_borrow(|inputs| inputs.get(path).cloned())
}

/// The arrays of a sparse matrix as SciPy stores them, which are read where they lie.
#[derive(Clone, Debug)]
pub struct Stored {
    pub(super) storage: Storage,
    pub(super) ids: [Ids; 2],
    arrays: [Bytes; 3],
}

impl Stored {
    /// For the format `csr` or `csc`, the arrays are the lines' starts, the indices and the values. For `coo` they are
    /// the rows, the columns and the values. The values are `f64` and the others `u32`.
    pub fn new(format: &str, (rows, columns): (usize, usize), arrays: [Bytes; 3]) -> Result<Self> {
        let damaged = || Error::Invalid("the sparse matrix's arrays do not fit each other or its shape".into());
        let storage = Storage::ALL.into_iter().find(|storage| storage.name() == format).ok_or_else(damaged)?;
        let matrix = Self { storage, ids: [rows, columns].map(Ids::numbered), arrays };
        let (outer, inner, count) = (matrix.outer(), matrix.inner(), matrix.values().len());
        check_shape(rows, columns, count)?;
        let within = |indices: &[u32], size: usize| {
            indices.len() == count && (indices.iter().fold(0, |most, &index| index.max(most)) as usize) < size
        };
        let are_starts = |lines: usize| {
            outer.len() == lines + 1 && outer[0] == 0 && outer[lines] as usize == count && outer.is_sorted()
        };
        let fits = match storage {
            Storage::Csr => are_starts(rows) && within(inner, columns),
            Storage::Csc => are_starts(columns) && within(inner, rows),
            Storage::Coo => within(outer, rows) && within(inner, columns),
        };
        if fits { Ok(matrix) } else { Err(damaged()) }
    }

    /// Gives the rows and the columns ids, in place of their numbers.
    pub fn named(self, rows: Vec<String>, columns: Vec<String>) -> Result<Self> {
        match [rows, columns].map(Ids::named) {
            [Some(rows), Some(columns)] if (rows.len(), columns.len()) == self.shape() => {
                Ok(Self { ids: [rows, columns], ..self })
            }
            _ => Err(Error::Invalid("each row and each column needs an id of its own".into())),
        }
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.ids[0].len(), self.ids[1].len())
    }

    /// The lines' starts, or each cell's row.
    pub(super) fn outer(&self) -> &[u32] {
        bytemuck::try_cast_slice(&self.arrays[0]).unwrap_or_default()
    }

    /// Each cell's place in its line.
    pub(super) fn inner(&self) -> &[u32] {
        bytemuck::try_cast_slice(&self.arrays[1]).unwrap_or_default()
    }

    pub(super) fn values(&self) -> &[f64] {
        bytemuck::try_cast_slice(&self.arrays[2]).unwrap_or_default()
    }
}
