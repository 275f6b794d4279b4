//! The one error type of the library.

use std::path::{Path, PathBuf};

/// The result of any call into the library.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed.
#[derive(Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// A problem or setting that makes no sense, or that is past a size limit.
    #[error("{0}")]
    Invalid(String),
    /// An input file that cannot be read.
    #[error("{}{}: {cause}", path.display(), line.map(|n| format!(", line {n}")).unwrap_or_default())]
    #[non_exhaustive]
    Input {
        /// The file.
        path: PathBuf,
        /// The line, counted from 1, when the cause is on one.
        line: Option<u64>,
        /// What is wrong with it.
        cause: String,
    },
    /// An output file that cannot be written. Any earlier file of that name is untouched.
    #[error("cannot write {}: {cause}", path.display())]
    #[non_exhaustive]
    Output {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
    /// No GPU was found, or it ran out of memory, was lost, or returned nonsense.
    #[error("GPU: {0}")]
    Device(String),
    /// A step would need more memory than is free, and there is no cheaper way. The text has both figures.
    #[error("not enough memory: {0}")]
    Memory(String),
    /// A computation broke down.
    #[error("numerical failure: {0}")]
    Numerical(String),
    /// A solution's claims do not hold for the data.
    #[error("not verified: {0}")]
    Rejected(String),
}

impl Error {
    pub(crate) fn input(path: &Path, line: Option<u64>, cause: impl ToString) -> Self {
        Self::Input { path: path.to_owned(), line, cause: cause.to_string() }
    }

    pub(crate) fn output(path: &Path, cause: impl ToString) -> Self {
        Self::Output { path: path.to_owned(), cause: cause.to_string() }
    }
}
