//! Dense f64 products and decompositions: faer, on views of nalgebra storage.
//!
//! All that returns numbers runs on one thread, so results do not depend on the thread count.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::matmul::matmul;
use faer::linalg::svd::{self, ComputeSvdVectors};
use faer::prelude::default;
use faer::{Accum, ColMut, MatMut, MatRef, Par};
use nalgebra::{DMatrix, DVector};

use crate::error::{Error, Result};

/// A symmetric matrix as `vectors * diag(values) * vectors'`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Eigen {
    /// The eigenvalues, largest first.
    pub values: DVector<f64>,
    /// The orthonormal eigenvectors, as columns.
    pub vectors: DMatrix<f64>,
}

/// A matrix as `u * diag(s) * v'`, with as many terms as its shorter side.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Svd {
    /// The orthonormal left singular vectors, as columns.
    pub u: DMatrix<f64>,
    /// The singular values, largest first.
    pub s: DVector<f64>,
    /// The orthonormal right singular vectors, as columns.
    pub v: DMatrix<f64>,
}

pub(crate) fn view(matrix: &DMatrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

pub(crate) fn view_mut(matrix: &mut DMatrix<f64>) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

/// Unlike `DMatrix::zeros`, this leaves the clearing to the allocator, and takes no memory for pages that stay untouched.
pub(crate) fn zeros(rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_vec(rows, columns, vec![0.0; rows * columns])
}

pub(crate) fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> DMatrix<f64> {
    let mut result = DMatrix::zeros(left.nrows(), right.ncols());
    multiply(view_mut(&mut result), Accum::Replace, left, right, 1.0);
    result
}

/// The kernel packs a tall factor into a buffer as large as the last cache, which it never frees. Bands of rows touch little of it.
fn multiply(mut target: MatMut<'_, f64>, how: Accum, left: MatRef<'_, f64>, right: MatRef<'_, f64>, scale: f64) {
    const BAND: usize = 3072;
    for first in (0..left.nrows()).step_by(BAND) {
        let rows = BAND.min(left.nrows() - first);
        matmul(target.as_mut().subrows_mut(first, rows), how, left.subrows(first, rows), right, scale, Par::Seq);
    }
}

/// `left * right`.
pub(crate) fn times(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    product(view(left), view(right))
}

/// `left' * right`.
pub(crate) fn inner(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    product(view(left).transpose(), view(right))
}

/// `left * right'`.
pub(crate) fn outer(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    product(view(left), view(right).transpose())
}

/// `matrix * diag(factors)`.
pub(crate) fn scale_columns(mut matrix: DMatrix<f64>, factors: impl IntoIterator<Item = f64>) -> DMatrix<f64> {
    matrix.column_iter_mut().zip(factors).for_each(|(mut column, factor)| column *= factor);
    matrix
}

/// `diag(factors) * matrix`.
pub(crate) fn scale_rows(mut matrix: DMatrix<f64>, factor: impl Fn(usize) -> f64) -> DMatrix<f64> {
    if !matrix.is_empty() {
        let factors: Vec<f64> = (0..matrix.nrows()).map(factor).collect();
        for column in matrix.as_mut_slice().chunks_exact_mut(factors.len()) {
            column.iter_mut().zip(&factors).for_each(|(entry, factor)| *entry *= factor);
        }
    }
    matrix
}

/// `top` above `bottom`.
pub(crate) fn stack(top: DMatrix<f64>, bottom: &DMatrix<f64>) -> DMatrix<f64> {
    if bottom.nrows() == 0 {
        return top;
    }
    let mut values = Vec::with_capacity(top.len() + bottom.len());
    for column in 0..top.ncols() {
        values.extend_from_slice(top.column(column).as_slice());
        values.extend_from_slice(bottom.column(column).as_slice());
    }
    DMatrix::from_vec(top.nrows() + bottom.nrows(), top.ncols(), values)
}

/// The Gram matrix of the centred points that have these squared distances.
pub(crate) fn double_centred(squares: &DMatrix<f64>) -> DMatrix<f64> {
    let (means, mean) = (squares.column_mean(), squares.mean());
    squares.map_with_location(|a, b, square| 0.5 * (means[a] + means[b] - square - mean))
}

/// Removes from `matrix` its part in the span of the orthonormal `basis`.
pub(crate) fn project_out(matrix: &mut DMatrix<f64>, basis: MatRef<'_, f64>) {
    let overlap = product(basis.transpose(), view(matrix));
    multiply(view_mut(matrix), Accum::Add, basis, view(&overlap), -1.0);
}

/// The Frobenius norm of `basis' * basis - I`.
pub(crate) fn orthogonality_defect(basis: &DMatrix<f64>) -> f64 {
    (inner(basis, basis) - DMatrix::identity(basis.ncols(), basis.ncols())).norm()
}

/// An orthonormal basis of the columns, without the directions in which they are shorter than
/// `least`. It is a combination of the columns, so a zero row stays exactly zero.
pub(crate) fn orthonormal_basis(matrix: &DMatrix<f64>, least: f64) -> Result<DMatrix<f64>> {
    let whiten = |matrix: &DMatrix<f64>, least: f64| -> Result<(DMatrix<f64>, bool)> {
        let Eigen { values, vectors } = eigen(&inner(matrix, matrix))?;
        let floor = values.get(0).map_or(0.0, |top| top * 1e-14).max(least * least);
        let kept = values.iter().take_while(|&&value| value > floor).count();
        let turn =
            scale_columns(vectors.columns(0, kept).into_owned(), values.iter().map(|value| value.sqrt().recip()));
        Ok((times(matrix, &turn), kept == 0 || values[0] < 16.0 * values[kept - 1]))
    };
    // The Gram matrix squares the condition number; a second pass removes what that costs.
    match whiten(matrix, least)? {
        (basis, true) => Ok(basis),
        (basis, false) => Ok(whiten(&basis, 1e-3)?.0),
    }
}

/// Decomposes a symmetric matrix, reading its lower triangle.
pub(crate) fn eigen(matrix: &DMatrix<f64>) -> Result<Eigen> {
    let mut vectors = DMatrix::zeros(matrix.nrows(), matrix.nrows());
    let values = decompose(matrix, Some(view_mut(&mut vectors)))?;
    let order = values.len();
    (0..order / 2).for_each(|column| vectors.swap_columns(column, order - 1 - column));
    Ok(Eigen { values, vectors })
}

/// The eigenvalues of a symmetric matrix, largest first, reading its lower triangle.
pub(crate) fn eigenvalues(matrix: &DMatrix<f64>) -> Result<DVector<f64>> {
    decompose(matrix, None)
}

fn decompose(matrix: &DMatrix<f64>, vectors: Option<MatMut<'_, f64>>) -> Result<DVector<f64>> {
    let order = matrix.nrows();
    let mut values = vec![0.0; order];
    if order > 0 {
        let (unit, scaled) = unit_sized(matrix)?;
        let wanted = if vectors.is_some() { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
        let mut memory = MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(order, wanted, Par::Seq, default()));
        let diagonal = ColMut::from_slice_mut(&mut values).as_diagonal_mut();
        let stack = MemStack::new(&mut memory);
        evd::self_adjoint_evd(view(&scaled), diagonal, vectors, Par::Seq, stack, default())
            .map_err(|_| Error::Numerical("an eigendecomposition did not converge".into()))?;
        values.iter_mut().for_each(|value| *value *= unit);
    }
    values.reverse();
    check_finite(&values)?;
    Ok(values.into())
}

/// The Cholesky factor in the lower triangle, from the matrix's lower triangle; `None` if it is not definite.
pub(crate) fn cholesky(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    factor(matrix, Par::Seq)
}

/// Whether the Cholesky factorisation of a lower triangle runs to its end. No digits are returned, so it uses every thread.
pub(crate) fn has_cholesky(matrix: DMatrix<f64>) -> bool {
    factor(matrix, Par::rayon(0)).is_some_and(|factor| factor.diagonal().iter().all(|pivot| pivot.is_finite()))
}

fn factor(mut matrix: DMatrix<f64>, threads: Par) -> Option<DMatrix<f64>> {
    let mut memory = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(matrix.nrows(), threads, default()));
    let stack = MemStack::new(&mut memory);
    llt::factor::cholesky_in_place(view_mut(&mut matrix), default(), threads, stack, default()).ok()?;
    Some(matrix)
}

/// Solves the system whose [`cholesky`] factor this is.
pub(crate) fn solve_factored(factor: &DMatrix<f64>, mut right: DMatrix<f64>) -> DMatrix<f64> {
    let mut memory = MemBuffer::new(llt::solve::solve_in_place_scratch::<f64>(right.nrows(), right.ncols(), Par::Seq));
    llt::solve::solve_in_place(view(factor), view_mut(&mut right), Par::Seq, MemStack::new(&mut memory));
    right
}

/// Solves a positive definite system, reading its lower triangle; `None` if it is not definite.
pub(crate) fn cholesky_solve(matrix: DMatrix<f64>, right: &[f64]) -> Option<Vec<f64>> {
    Some(solve_factored(&cholesky(matrix)?, DMatrix::from_column_slice(right.len(), 1, right)).data.into())
}

/// The thin singular value decomposition.
pub(crate) fn svd(matrix: &DMatrix<f64>) -> Result<Svd> {
    let (rows, columns) = matrix.shape();
    let terms = rows.min(columns);
    let (mut u, mut s, mut v) = (DMatrix::zeros(rows, terms), DVector::zeros(terms), DMatrix::zeros(columns, terms));
    if terms > 0 {
        let (unit, scaled) = unit_sized(matrix)?;
        let thin = ComputeSvdVectors::Thin;
        let mut memory = MemBuffer::new(svd::svd_scratch::<f64>(rows, columns, thin, thin, Par::Seq, default()));
        let diagonal = ColMut::from_slice_mut(s.as_mut_slice()).as_diagonal_mut();
        let (left, right) = (Some(view_mut(&mut u)), Some(view_mut(&mut v)));
        svd::svd(view(&scaled), diagonal, left, right, Par::Seq, MemStack::new(&mut memory), default())
            .map_err(|_| Error::Numerical("a singular value decomposition did not converge".into()))?;
        s *= unit;
    }
    check_finite(s.as_slice())?;
    Ok(Svd { u, s, v })
}

/// The largest magnitude and the matrix divided by it, which keeps squares inside `f64`.
pub(crate) fn unit_sized(matrix: &DMatrix<f64>) -> Result<(f64, DMatrix<f64>)> {
    check_finite(matrix.as_slice())?;
    let unit = matrix.amax().max(f64::MIN_POSITIVE);
    Ok((unit, matrix * unit.recip()))
}

fn check_finite(values: &[f64]) -> Result<()> {
    if values.iter().fold(true, |finite, value| finite & value.is_finite()) {
        Ok(())
    } else {
        Err(Error::Numerical("a matrix has an entry that is not finite".into()))
    }
}

/// The projection onto the leading `rank` eigenvectors, which is the greedy rounding of a relaxed `Y`.
pub(crate) fn leading_projection(matrix: &DMatrix<f64>, rank: usize) -> Result<DMatrix<f64>> {
    let basis = eigen(matrix)?.vectors.columns(0, rank).into_owned();
    Ok(outer(&basis, &basis))
}
