//! Outer-approximation cuts. A cut is valid for any `alpha`, so a GPU may propose that in `f32`.
//!
//! Let `Y` project onto a space that holds the columns of `X`, with the shorter side as rows. For any
//! `W` with eigenvalues `0 < w <= gamma`, the multiplier `W^-1 - 1/gamma` of `X'X <= M^2` gives
//!
//! ```text
//! objective - price * rank >= <alpha, A> - 1/2 sum alpha^2 / weight - M^2/2 * sum (1/w - 1/gamma) - <alpha W alpha' / 2, Y>,
//! ```
//!
//! where the second sum takes only the `rank` largest terms, as `X'X` has no more eigenvalues.
//! With no spectral bound, `W = gamma` and this is the paper's cut. A nuclear term is left out.

use nalgebra::DMatrix;

use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, inner, orthogonality_defect, outer, scale_columns, times};
use crate::linalg::sparse::Sparse;
use crate::problem::phi::Phi;

/// Keeps `w` finite where there is no Frobenius term.
const LEAST_INVERSE: f64 = 1e-100;

/// `f(Y) >= constant - <slope, Y>`.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    /// It holds for projections up to this rank.
    pub rank: usize,
    pub constant: f64,
    pub slope: DMatrix<f64>,
    /// Its dual point, from which `rank_one` makes a cut for each line.
    pub alpha: Vec<f64>,
}

impl Cut {
    pub fn at(&self, shares: &DMatrix<f64>) -> f64 {
        self.constant - self.slope.dot(shares)
    }
}

/// The dual point as a dense matrix with one column a line.
pub(crate) fn dense(cells: &Sparse, alpha: &[f64]) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(cells.width, cells.lines());
    for (entry, &value) in cells.entries().zip(alpha).filter(|(entry, _)| entry.weight > 0.0) {
        matrix[(entry.index as usize, entry.line as usize)] = value;
    }
    matrix
}

/// The best `1 / w` for each eigenvalue of `alpha' Y alpha`, given in descending order. Raising the small
/// ones makes a cut less steep, and lowers it by at most `give`.
pub(crate) fn inverse_weights(phi: &Phi, squares: &[f64], give: f64) -> Vec<f64> {
    let squares = squares.iter().map(|square| square.max(0.0));
    // Directions past the rank limit share the last charged one's level.
    let level = |whole: usize| squares.clone().skip(whole).sum::<f64>() / (phi.rank - whole) as f64;
    let floor =
        (0..phi.rank).map(level).fold(f64::INFINITY, f64::min).sqrt().max(2.0 * give / (phi.cap * phi.rank as f64));
    squares
        .enumerate()
        .map(|(index, square)| {
            (if index + 1 < phi.rank { square.sqrt().max(floor) } else { floor } / phi.cap)
                .max(phi.frobenius)
                .max(LEAST_INVERSE)
        })
        .collect()
}

/// The cut of `alpha` that is highest at `shares`, but for at most `give`, which is spent on making it
/// less steep. `phi` must have a Frobenius term or a spectral bound.
pub(crate) fn cut(cells: &Sparse, phi: &Phi, alpha: &[f64], shares: &DMatrix<f64>, give: f64) -> Result<Cut> {
    let (mut constant, mut size) = (0.0, 0.0);
    for (entry, &alpha) in cells.entries().zip(alpha).filter(|(entry, _)| entry.weight > 0.0) {
        let (pairing, loss) = (alpha * entry.value, 0.5 * alpha * alpha / entry.weight);
        (constant, size) = (constant + pairing - loss, size + pairing.abs() + loss);
    }
    let (matrix, mut rounding) =
        (dense(cells, alpha), 8.0 * (cells.count() + cells.lines() + cells.width) as f64 * f64::EPSILON);
    let root = if phi.cap.is_infinite() {
        matrix / phi.frobenius.sqrt()
    } else {
        let Eigen { values, vectors } = eigen(&inner(&matrix, &times(shares, &matrix)))?;
        let inverses = inverse_weights(phi, values.as_slice(), give);
        let charge = 0.5
            * phi.cap
            * phi.cap
            * inverses.iter().take(phi.rank).map(|inverse| inverse - phi.frobenius).sum::<f64>();
        (constant, size) = (constant - charge, size + charge + phi.cap * phi.cap * phi.frobenius * phi.rank as f64);
        rounding += 4.0 * orthogonality_defect(&vectors);
        scale_columns(times(&matrix, &vectors), inverses.iter().map(|inverse| inverse.sqrt().recip()))
    };
    let slope = outer(&root, &root) * 0.5;
    Ok(Cut {
        rank: if phi.cap.is_finite() { phi.rank } else { usize::MAX },
        constant: constant - rounding * (size + cells.width as f64 * slope.trace()),
        slope,
        alpha: alpha.to_vec(),
    })
}
