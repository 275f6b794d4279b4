//! The dual points behind outer-approximation cuts. The twin of `shaders/cuts.wgsl`.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::linalg::sparse::{Line, Sparse};

/// [`crate::backend::cuts::cut_duals`] by Cholesky.
pub(crate) fn duals(cells: &Sparse, kernels: &[DMatrix<f64>]) -> Vec<Vec<f64>> {
    let one = |kernel: &DMatrix<f64>| (0..cells.lines()).flat_map(|line| solve(cells.line(line), kernel)).collect();
    kernels.par_iter().map(one).collect()
}

/// Solves in the form `(I + r K r) * y = r * a`, `alpha = r * y` with `r = sqrt(w)`, which allows `w = 0`.
fn solve(line: Line, kernel: &DMatrix<f64>) -> Vec<f64> {
    let count = line.indices.len();
    let roots = DVector::from_fn(count, |at, _| line.weight(at).sqrt());
    let entry = |row: usize, column: usize| {
        let coupling = kernel[(line.indices[row] as usize, line.indices[column] as usize)];
        roots[row] * coupling * roots[column] + f64::from(row == column)
    };
    let right = roots.component_mul(&DVector::from_column_slice(line.values));
    // Any dual point gives a valid cut, so an indefinite kernel gets the harmless zero.
    let solution =
        DMatrix::from_fn(count, count, entry).cholesky().map(|factor| factor.solve(&right).component_mul(&roots));
    solution.map_or_else(|| vec![0.0; count], |alpha| alpha.data.into())
}
