//! The two sparse kernels of the factored method, for a matrix `R R'` that is never formed.

use crate::error::Result;
use crate::linalg::sparse::Sparse;
use crate::linalg::table::Table;

/// Two square patterns, with a line for each row of `R`. They stay the same through a solve, and their values are not read.
pub(crate) struct Patterns {
    /// The entries of `R R'` that the constraints read, from one triangle.
    pub sampled: Sparse,
    /// Both triangles of the symmetric matrix that multiplies `R`.
    pub whole: Sparse,
}

/// The width of `R` may change between calls.
pub(crate) trait PatternKernels {
    /// Writes the entries of `factor * factor'` at the positions of [`Patterns::sampled`].
    fn entries(&mut self, factor: &Table<f64>, entries: &mut [f64]) -> Result<()>;
    /// Writes `S * factor`, where `S` has `values` at the positions of [`Patterns::whole`].
    fn product(&mut self, values: &[f64], factor: &Table<f64>, product: &mut Table<f64>) -> Result<()>;
    /// Goes on in `f64`. Returns whether that is a change.
    fn sharpen(&mut self) -> bool {
        false
    }
}
