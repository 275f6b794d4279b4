//! The master problem at rank 1, as a sum of maxima of affine functions of `Y = u u'`, and its bound.
//!
//! The objective is a sum over lines. On one line, let `x = v u` be the fit, `alpha` any dual point, `b = a - alpha / w`,
//! and `|.|` and `<., .>` carry the weights. Completing both squares gives
//!
//! ```text
//! 1/2 |a - x|^2 + v^2 / (2 gamma)  >=  alpha' a - 1/2 sum alpha^2 / w - gamma/2 (alpha' u)^2  +  1/2 |b - x|^2.
//! ```
//!
//! The paper's cut drops the last term. But `x` is a multiple of `u`, so that term is at least half the squared distance from
//! `b` to their line, `(|b|^2 |u|^2 - <b, u>^2) / (2 |u|^2)`. The numerator is linear in `Y`, and a region limits the
//! denominator, the line's **mass**.
//!
//! A region's constraints enter as terms that are zero inside it. Weights that add up to 1 on each term's pieces then give one
//! affine function `c - <H, Y>` below the objective on the whole region, whose least value is `c` less `H`'s largest eigenvalue.

use nalgebra::{DMatrix, DVector, dmatrix};

use crate::error::Result;
use crate::linalg::dense::eigenvalues;
use crate::linalg::sparse::Line;

/// The roundings allowed for each number that is summed, and in a sector's angles and their sines.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
const ANGLE_ROUNDING: f64 = 128.0 * f64::EPSILON;

/// `constant - <slope, block>`, on a principal block of `Y`.
pub(crate) struct Piece {
    pub constant: f64,
    pub slope: DMatrix<f64>,
}

/// The largest of some pieces on one block. In the region it is at most its line's cost, or zero if it is a constraint.
pub(crate) struct Term {
    pub indices: Vec<usize>,
    pub pieces: Vec<Piece>,
}

impl Piece {
    /// The cut of `alpha` for the projections at which the line's mass is at most `most_mass`.
    pub fn cut(line: Line, frobenius: f64, alpha: &[f64], most_mass: f64) -> Self {
        let count = line.indices.len();
        let (mut dual, mut pulled) = (DVector::zeros(count), DVector::zeros(count));
        let (mut constant, mut square, mut size) = (0.0, 0.0, 0.0);
        for at in (0..count).filter(|&at| line.weight(at) > 0.0) {
            let (value, weight, alpha) = (line.values[at], line.weight(at), alpha[at]);
            let fitted = value - alpha / weight;
            (dual[at], pulled[at]) = (alpha, weight * fitted);
            constant += alpha * (value - 0.5 * alpha / weight);
            square += weight * fitted * fitted;
            size += weight * value * value + alpha * alpha / weight + alpha * alpha / frobenius;
        }
        let slope = DMatrix::from_fn(count, count, |row, column| {
            let whole = if row == column { square * line.weight(row) } else { 0.0 };
            0.5 * (dual[row] * dual[column] / frobenius - (whole - pulled[row] * pulled[column]) / most_mass)
        });
        // Where the mass is within its limit, each part of the distance is at most `|b|^2`, and so twice `size`.
        Self { constant: constant - ROUNDING * (count + 2) as f64 * size, slope }
    }

    pub fn at(&self, block: &DMatrix<f64>) -> f64 {
        self.constant - self.slope.dot(block)
    }
}

impl Term {
    /// The cuts of some dual points of one line.
    pub fn cuts<'a>(line: Line, frobenius: f64, duals: impl Iterator<Item = &'a [f64]>, most_mass: f64) -> Self {
        let pieces = duals.map(|alpha| Piece::cut(line, frobenius, alpha, most_mass)).collect();
        Self { indices: indices(line), pieces }
    }

    /// `sign * (mass - limit) <= 0`, at `price` for each unit of violation.
    pub fn mass(line: Line, sign: f64, limit: f64, price: f64) -> Self {
        let weights = DVector::from_fn(line.indices.len(), |at, _| line.weight(at));
        let constant = -sign * limit - ROUNDING * (limit + weights.max());
        Self::constraint(indices(line), constant, DMatrix::from_diagonal(&weights) * -sign, price)
    }

    /// Twice the angle of the pair's entries of `u` lies on an arc of at most a whole turn, which makes no difference
    /// between `u` and `-u`: `cos(2 angle - middle) >= cos(half the arc)`.
    pub fn sector(pair: [usize; 2], (from, to): (f64, f64), price: f64) -> Self {
        let ((sine, cosine), least) = ((0.5 * (from + to)).sin_cos(), (0.5 * (to - from)).cos());
        Self::constraint(pair.into(), -ANGLE_ROUNDING, dmatrix![cosine - least, sine; sine, -cosine - least], price)
    }

    fn constraint(indices: Vec<usize>, constant: f64, slope: DMatrix<f64>, price: f64) -> Self {
        let zero = Piece { constant: 0.0, slope: DMatrix::zeros(indices.len(), indices.len()) };
        Self { indices, pieces: vec![zero, Piece { constant: price * constant, slope: slope * price }] }
    }
}

pub(crate) fn indices(line: Line) -> Vec<usize> {
    line.indices.iter().map(|&index| index as usize).collect()
}

/// The principal block of a matrix.
pub(crate) fn block(matrix: &DMatrix<f64>, indices: &[usize]) -> DMatrix<f64> {
    DMatrix::from_fn(indices.len(), indices.len(), |row, column| matrix[(indices[row], indices[column])])
}

/// No projection of rank 1 in the terms' region has a lower objective, whatever the multipliers of their pieces are. No two
/// terms may hold cuts of the same line.
pub(crate) fn bound(order: usize, terms: &[Term], multipliers: &[DVector<f64>]) -> Result<f64> {
    let (mut constant, mut slope) = (0.0, DMatrix::zeros(order, order));
    let (mut size, mut count) = (0.0, order * order);
    for (Term { indices, pieces }, multipliers) in terms.iter().zip(multipliers) {
        // A line's cost is not negative, so weights may also add up to less than 1.
        let total = multipliers.iter().map(|multiplier| multiplier.max(0.0)).sum::<f64>().max(f64::MIN_POSITIVE);
        for (piece, multiplier) in pieces.iter().zip(multipliers) {
            let weight = multiplier.max(0.0) / total;
            constant += weight * piece.constant;
            for (column, &across) in indices.iter().enumerate() {
                for (row, &down) in indices.iter().enumerate() {
                    slope[(down, across)] += weight * piece.slope[(row, column)];
                }
            }
            size += weight * (piece.constant.abs() + piece.slope.lp_norm(1));
        }
        count += pieces.len();
    }
    Ok(constant - eigenvalues(&slope)?[0] - ROUNDING * count as f64 * size)
}
