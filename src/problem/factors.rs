//! A low-rank matrix held as its singular value decomposition.

use nalgebra::{DMatrix, DVector};

use super::side::Side;
use crate::error::{Error, Result};
use crate::linalg::dense::{self, inner, orthonormal_basis, outer, scale_columns, times};
use crate::linalg::portable::Portable;

/// The matrix `u * diag(s) * v'`.
///
/// ```
/// use mixproj::nalgebra::{self, dmatrix};
/// let factors = mixproj::Factors::from_product(&dmatrix![3.0; 4.0], &dmatrix![2.0; 0.0])?;
/// assert!(factors.rank() == 1 && (factors.s[0] - 10.0).abs() < 1e-12);
/// assert!((factors.get(1, 0).unwrap() - 8.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Factors {
    /// Orthonormal columns, with one row for each row of the matrix.
    pub u: DMatrix<f64>,
    /// The singular values: positive, largest first.
    pub s: DVector<f64>,
    /// Orthonormal columns, with one row for each column of the matrix.
    pub v: DMatrix<f64>,
}

impl Portable for Factors {
    type Plain = (<[DMatrix<f64>; 2] as Portable>::Plain, Vec<f64>);

    fn plain(&self) -> Self::Plain {
        ((self.u.plain(), self.v.plain()), self.s.plain())
    }

    fn restore((bases, values): Self::Plain) -> Option<Self> {
        let [u, v] = Portable::restore(bases)?;
        Some(Self { u, s: values.into(), v })
    }
}

/// The two factors of a matrix, with each line's numbers side by side in memory.
pub(crate) struct RowFactors {
    left: DMatrix<f64>,
    right: DMatrix<f64>,
}

impl RowFactors {
    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.left.column(row).dot(&self.right.column(column))
    }
}

impl Factors {
    /// The decomposition of `left * right'`.
    pub fn from_product(left: &DMatrix<f64>, right: &DMatrix<f64>) -> Result<Self> {
        Self::from_owned_product(left.clone(), right.clone())
    }

    /// The same with no copy of the factors.
    pub(crate) fn from_owned_product(left: DMatrix<f64>, right: DMatrix<f64>) -> Result<Self> {
        if left.ncols() != right.ncols() || left.iter().chain(&right).any(|value| !value.is_finite()) {
            return Err(Error::Invalid("two factors must be finite and have the same number of columns".into()));
        }
        let sizes =
            [&left, &right].map(|factor| factor.column_iter().map(|column| column.amax()).collect::<Vec<f64>>());
        let unit = |factor: DMatrix<f64>, sizes: &[f64]| {
            scale_columns(factor, sizes.iter().map(|size| size.max(f64::MIN_POSITIVE).recip()))
        };
        let values: Vec<f64> = sizes[0].iter().zip(&sizes[1]).map(|(a, b)| a * b).collect();
        let (left, right) = (unit(left, &sizes[0]), unit(right, &sizes[1]));
        if values.contains(&0.0) {
            Self::of_product(&left, &values, &right)
        } else {
            Self::of_live(left, &values, right)
        }
    }

    /// The decomposition of `root * root'`. Each row of `u` is as accurate as that row of `root`, however short it is.
    pub(crate) fn of_square(root: &DMatrix<f64>) -> Result<Self> {
        /// A direction below this share of the strongest is rounding error.
        const FAINTEST: f64 = 1e-8;
        let dense::Svd { s, v, .. } = dense::svd(root)?;
        let rank = s.iter().take_while(|&&value| value > FAINTEST * s[0] && value * value > 0.0).count();
        let u = scale_columns(times(root, &v.columns(0, rank).into()), s.iter().map(|value| value.recip()));
        Ok(Self { v: u.clone(), u, s: s.rows(0, rank).map(|value| value * value) })
    }

    /// The number of singular values.
    pub fn rank(&self) -> usize {
        self.s.len()
    }

    /// One cell of the matrix, if it is inside it.
    pub fn get(&self, row: usize, column: usize) -> Option<f64> {
        let term = |index: usize| self.u[(row, index)] * self.s[index] * self.v[(column, index)];
        (row < self.u.nrows() && column < self.v.nrows())
            .then(|| (0..self.rank()).map(term).fold(0.0, |sum, term| sum + term))
    }

    /// Every cell of the matrix. This takes `rows * columns` numbers.
    pub fn to_dense(&self) -> DMatrix<f64> {
        outer(&scale_columns(self.u.clone(), self.s.iter().copied()), &self.v)
    }

    /// A copy that gives many single cells quickly.
    pub(crate) fn by_rows(&self) -> RowFactors {
        let (left, right) =
            rayon::join(|| self.u.transpose(), || scale_columns(self.v.clone(), self.s.iter().copied()).transpose());
        RowFactors { left, right }
    }

    pub(crate) fn zero(rows: usize, columns: usize) -> Self {
        Self { u: DMatrix::zeros(rows, 0), s: DVector::zeros(0), v: DMatrix::zeros(columns, 0) }
    }

    /// Decomposes `left * diag(values) * right'`, whose columns have about unit length but need not
    /// be orthogonal.
    pub(crate) fn of_product(left: &DMatrix<f64>, values: &[f64], right: &DMatrix<f64>) -> Result<Self> {
        let live: Vec<usize> = (0..values.len()).filter(|&index| values[index] != 0.0).collect();
        let values: Vec<f64> = live.iter().map(|&index| values[index]).collect();
        Self::of_live(left.select_columns(&live), &values, right.select_columns(&live))
    }

    fn of_live(left: DMatrix<f64>, values: &[f64], right: DMatrix<f64>) -> Result<Self> {
        let (u, v) = rayon::join(|| orthonormal_basis(&left, 0.0), || orthonormal_basis(&right, 0.0));
        let (u, v) = (u?, v?);
        let weighted = scale_columns(inner(&u, &left), values.iter().copied());
        let core = dense::svd(&outer(&weighted, &inner(&v, &right)))?;
        drop((left, right));
        let rank = core.s.iter().take_while(|&&value| value > 1e-14 * core.s[0]).count();
        let small = Self { u: core.u, s: core.s, v: core.v }.leading(rank);
        Ok(Self { u: times(&u, &small.u), s: small.s, v: times(&v, &small.v) })
    }

    pub(crate) fn plus(&self, other: &Self) -> Result<Self> {
        let beside = |own: &DMatrix<f64>, more: &DMatrix<f64>| {
            DMatrix::from_vec(own.nrows(), own.ncols() + more.ncols(), [own.as_slice(), more.as_slice()].concat())
        };
        let values = [self.s.as_slice(), other.s.as_slice()].concat();
        Self::of_product(&beside(&self.u, &other.u), &values, &beside(&self.v, &other.v))
    }

    /// The first `rank` terms.
    pub(crate) fn leading(&self, rank: usize) -> Self {
        let rank = rank.min(self.rank());
        Self { u: self.u.columns(0, rank).into(), s: self.s.rows(0, rank).into(), v: self.v.columns(0, rank).into() }
    }

    pub(crate) fn scaled(mut self, factor: f64) -> Self {
        self.s *= factor;
        self
    }

    pub(crate) fn basis(&self, side: Side) -> &DMatrix<f64> {
        match side {
            Side::Rows => &self.u,
            Side::Columns => &self.v,
        }
    }
}
