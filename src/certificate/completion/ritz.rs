//! Upper bounds on the spectrum of `B = alpha' * alpha` from a Ritz block and a bound on the rest.
//!
//! In the basis `[Q, Q_perp]`, `B = [T R'; R C]`. If `C <= c * I` then `B <= [T R'; R c * I]`, and by
//! Weyl's inequality so are their eigenvalues, in order. With `L'L = R'R`, the larger matrix has the
//! eigenvalues of `[T L'; L c * I]` and copies of `c`, and all but the first `width(Q)` are at most `c`.

use nalgebra::DMatrix;

use super::dual::UNDERFLOW;
use super::operator::Operator;
use crate::error::Result;
use crate::linalg::dense::{
    Eigen, eigen, eigenvalues, inner, orthogonality_defect, orthonormal_basis, scale_columns, times,
};
use crate::problem::completion::observations::Observations;
use crate::problem::factors::Factors;

/// At an optimum, the residual's leading singular vectors on the shorter side are the point's own.
pub(super) fn guess_from(observed: &Observations, point: &Factors) -> Result<DMatrix<f64>> {
    let side = observed.longer_side().other();
    observed
        .roots()
        .map_or_else(|| Ok(point.basis(side).clone()), |roots| roots.side(side).coordinates(point.basis(side)))
}

pub(super) struct Block {
    basis: DMatrix<f64>,
    /// The lower triangle of `[T L'; L 0]`.
    bordered: DMatrix<f64>,
    margin: f64,
}

impl Block {
    /// Any `guess` gives true bounds; one near the leading singular vectors gives tight ones.
    pub fn new(operator: &dyn Operator, guess: &DMatrix<f64>) -> Result<Self> {
        let basis = orthonormal_basis(guess, 0.0)?;
        let width = basis.ncols();
        let mut bordered = DMatrix::zeros(2 * width, 2 * width);
        if width > 0 {
            let image = operator.apply(&basis)?;
            let inside = inner(&basis, &image);
            let outside = image - times(&basis, &inside);
            let Eigen { values, vectors } = eigen(&inner(&outside, &outside))?;
            // A larger `R'R` only raises the leading eigenvalues, so its rounding error is added to it.
            let slack = operator.rounding() * outside.norm_squared();
            let root = scale_columns(vectors, values.iter().map(|value| (value.max(0.0) + slack).sqrt()));
            bordered.view_mut((0, 0), (width, width)).copy_from(&inside);
            bordered.view_mut((width, 0), (width, width)).copy_from(&root.transpose());
        }
        let margin = 4.0
            * (operator.rounding() * operator.trace() + UNDERFLOW + orthogonality_defect(&basis) * operator.trace());
        Ok(Self { basis, bordered, margin })
    }

    pub fn basis(&self) -> &DMatrix<f64> {
        &self.basis
    }

    /// Bounds on the leading eigenvalues and on all others, if `rest` bounds those of `C`.
    pub fn eigenvalue_bounds(&self, rest: f64) -> Result<(Vec<f64>, f64)> {
        let width = self.basis.ncols();
        let mut bordered = self.bordered.clone();
        (width..2 * width).for_each(|index| bordered[(index, index)] = rest);
        let leading = eigenvalues(&bordered)?.iter().take(width).map(|value| value + self.margin).collect();
        Ok((leading, rest + self.margin))
    }
}
