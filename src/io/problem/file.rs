//! What a file of a problem holds, in any format.

use crate::problem::programs::program::Program;
use crate::problem::quadratic::program::QuadraticProgram;

/// The most constraints that a file may declare.
pub(super) const MOST_CONSTRAINTS: usize = 1_000_000;
/// The most entries of an SDPA file, or of one section of a QPLIB file.
pub(super) const MOST_TERMS: usize = 50_000_000;

/// A problem of either class that a file can state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Problem {
    /// From a JSON model, an SDPA file or a graph.
    Conic(Program),
    /// From a QPLIB file.
    Quadratic(QuadraticProgram),
}

/// A problem from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProblemFile {
    /// The problem, which passes its own `check`.
    pub problem: Problem,
    /// The names of the scalars, or of a quadratic program's variables. Empty if the file names none.
    pub names: Vec<String>,
    /// How the file was understood, in one line.
    pub description: String,
    /// What the user should check.
    pub warnings: Vec<String>,
    /// What the user needs to know to read the result.
    pub notes: Vec<String>,
    /// Whether no block was asked for, and an SDPA file has several that a rank limit could be meant for.
    pub block_is_ambiguous: bool,
}

impl ProblemFile {
    pub(super) fn new(problem: Problem, names: Vec<String>, description: String) -> Self {
        Self { problem, names, description, warnings: Vec::new(), notes: Vec::new(), block_is_ambiguous: false }
    }
}
