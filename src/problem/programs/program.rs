//! A conic program with a rank constraint, as the user states it: the paper's Problem (1).

use nalgebra::DMatrix;

use crate::error::{Error, Result};
use crate::linalg::packed::triangle;
use crate::problem::checks::{Checked, check_limits, check_number};
use crate::problem::conic::Kind;
use crate::problem::penalty::Penalty;

/// The largest order of a semidefinite matrix, which the factored method holds only as a thin factor.
pub(crate) const MOST_ORDER: usize = 1_000_000;
/// The most rows and columns together of any other matrix, and the largest order of a semidefinite constraint or of a
/// matrix whose program has no block form. The relaxation then decomposes a dense matrix of about this order at each step.
pub(crate) const MOST_DENSE_ORDER: usize = 2_000;
/// The most scalar variables.
pub(crate) const MOST_SCALARS: usize = 2_000_000;

/// What kind of matrix a [`Program`] looks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// Any matrix.
    Rectangular,
    /// A symmetric matrix.
    Symmetric,
    /// A symmetric matrix with no negative eigenvalue.
    Semidefinite,
}

/// A constant plus a weighted sum of matrix entries and scalar variables, all counted from 0.
///
/// In a symmetric matrix `(i, j)` and `(j, i)` name one entry, and a term counts it once. Terms that name the
/// same variable add up.
///
/// ```
/// // X[0][1] - 2 t + 5, where t is the first scalar.
/// let function = mixproj::Linear::new().entry(0, 1, 1.0).scalar(0, -2.0).constant(5.0);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Linear {
    pub(crate) constant: f64,
    pub(crate) entries: Vec<(usize, usize, f64)>,
    pub(crate) scalars: Vec<(usize, f64)>,
}

impl Linear {
    /// The function 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// The inner product with the matrix: the sum of `weights[(i, j)] * X[(i, j)]` over all places.
    pub fn inner(weights: &DMatrix<f64>) -> Self {
        let places = (0..weights.ncols()).flat_map(|column| (0..weights.nrows()).map(move |row| (row, column)));
        let entries = places.map(|place| (place.0, place.1, weights[place])).filter(|entry| entry.2 != 0.0);
        Self { entries: entries.collect(), ..Self::default() }
    }

    /// Adds a constant.
    #[must_use]
    pub fn constant(self, value: f64) -> Self {
        Self { constant: self.constant + value, ..self }
    }

    /// Adds a multiple of one entry of the matrix.
    #[must_use]
    pub fn entry(mut self, row: usize, column: usize, coefficient: f64) -> Self {
        self.entries.push((row, column, coefficient));
        self
    }

    /// Adds a multiple of the variable that [`Program::scalar`] numbered.
    #[must_use]
    pub fn scalar(mut self, number: usize, coefficient: f64) -> Self {
        self.scalars.push((number, coefficient));
        self
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Constraint {
    Between(f64, Linear, f64),
    /// A semidefinite cone has its upper triangle by columns, unscaled.
    Cone(Kind, Vec<Linear>),
}

/// A linear objective over a matrix and some scalars, under conic constraints and a [`Penalty`] on the matrix.
///
/// The methods only record. [`solve`](crate::solve) refuses what makes no sense, as does [`Self::check`].
///
/// ```
/// use mixproj::{Linear, Penalty, Program, Structure};
///
/// // The rank-1 correlation matrix of order 2 with the least off-diagonal entry.
/// let mut program = Program::new(Structure::Semidefinite, 2, 2);
/// program.penalty(Penalty::new().rank(1)).minimize(Linear::new().entry(0, 1, 1.0));
/// for at in 0..2 {
///     program.equal(Linear::new().entry(at, at, 1.0), 1.0);
/// }
/// let solution = mixproj::solve(&program, &mixproj::Settings::new())?;
/// assert!((solution.objective.unwrap() + 1.0).abs() < 1e-6);
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    pub(crate) structure: Structure,
    pub(crate) shape: (usize, usize),
    pub(crate) penalty: Penalty,
    pub(crate) objective: Linear,
    pub(crate) maximize: bool,
    pub(crate) scalars: Vec<(f64, f64)>,
    pub(crate) constraints: Vec<Constraint>,
}

impl Program {
    /// A program with no objective, no constraint and no penalty.
    pub fn new(structure: Structure, rows: usize, columns: usize) -> Self {
        let (penalty, objective, scalars, constraints) = Default::default();
        Self { structure, shape: (rows, columns), penalty, objective, maximize: false, scalars, constraints }
    }

    /// The matrix's rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// The penalty that was set last.
    pub fn current_penalty(&self) -> Penalty {
        self.penalty
    }

    /// Sets the rank limit, the rank price and the regularisers. A maximised objective has the penalty subtracted.
    pub fn penalty(&mut self, penalty: Penalty) -> &mut Self {
        self.penalty = penalty;
        self
    }

    /// Adds a scalar variable between two limits, which may be infinite, and returns its number.
    pub fn scalar(&mut self, low: f64, high: f64) -> usize {
        self.scalars.push((low, high));
        self.scalars.len() - 1
    }

    /// Sets the objective, to be minimised.
    pub fn minimize(&mut self, objective: Linear) -> &mut Self {
        (self.objective, self.maximize) = (objective, false);
        self
    }

    /// Sets the objective, to be maximised.
    pub fn maximize(&mut self, objective: Linear) -> &mut Self {
        (self.objective, self.maximize) = (objective, true);
        self
    }

    /// Requires `function = value`.
    pub fn equal(&mut self, function: Linear, value: f64) -> &mut Self {
        self.between(value, function, value)
    }

    /// Requires `function >= value`.
    pub fn at_least(&mut self, function: Linear, value: f64) -> &mut Self {
        self.between(value, function, f64::INFINITY)
    }

    /// Requires `function <= value`.
    pub fn at_most(&mut self, function: Linear, value: f64) -> &mut Self {
        self.between(f64::NEG_INFINITY, function, value)
    }

    /// Requires `low <= function <= high`.
    pub fn between(&mut self, low: f64, function: Linear, high: f64) -> &mut Self {
        self.require(Constraint::Between(low, function, high))
    }

    /// Requires the Euclidean length of `vector` to be at most `limit`.
    pub fn second_order(&mut self, limit: Linear, vector: impl IntoIterator<Item = Linear>) -> &mut Self {
        self.require(Constraint::Cone(Kind::SecondOrder, std::iter::once(limit).chain(vector).collect()))
    }

    /// Requires a symmetric matrix to be positive semidefinite. `entry(i, j)` is called for each `i <= j`.
    pub fn semidefinite(&mut self, order: usize, mut entry: impl FnMut(usize, usize) -> Linear) -> &mut Self {
        // `check` refuses an order past the limit, so its entries are not made.
        let entries =
            triangle(if order <= MOST_DENSE_ORDER { order } else { 0 }).map(|(row, column)| entry(row, column));
        self.require(Constraint::Cone(Kind::Semidefinite(order), entries.collect()))
    }

    /// Requires `y * exp(x / y) <= z` with `y > 0`, or the limit of that: `x <= 0`, `y = 0` and `z >= 0`.
    pub fn exponential(&mut self, x: Linear, y: Linear, z: Linear) -> &mut Self {
        self.require(Constraint::Cone(Kind::Exponential, vec![x, y, z]))
    }

    /// Requires `x^exponent * y^(1 - exponent) >= |z|` with `x, y >= 0`. The exponent is between 0 and 1.
    pub fn power(&mut self, exponent: f64, x: Linear, y: Linear, z: Linear) -> &mut Self {
        self.require(Constraint::Cone(Kind::Power(exponent), vec![x, y, z]))
    }

    /// Refuses a size past the limits, a place outside the matrix, an unknown scalar or a number that is not finite.
    pub fn check(&self) -> Result<()> {
        self.penalty.check()?;
        let named =
            |name: String, outcome: Checked| outcome.map_err(|cause| Error::Invalid(format!("{name}: {cause}")));
        named("the matrix".into(), check_shape(self.structure, self.shape))?;
        if self.scalars.len() > MOST_SCALARS {
            return Err(Error::Invalid(format!("there are more than {MOST_SCALARS} scalar variables")));
        }
        for (number, &(low, high)) in self.scalars.iter().enumerate() {
            check_limits(low, high).or_else(|cause| named(format!("scalar {number}"), Err(cause)))?;
        }
        named("the objective".into(), self.check_function(&self.objective))?;
        self.constraints.iter().enumerate().try_for_each(|(number, constraint)| {
            self.check_constraint(constraint).or_else(|cause| named(format!("constraint {number}"), Err(cause)))
        })
    }

    pub(crate) fn check_constraint(&self, constraint: &Constraint) -> Checked {
        match constraint {
            Constraint::Between(low, function, high) => check_limits(*low, *high).and(self.check_function(function)),
            Constraint::Cone(Kind::Power(exponent), _) if !(*exponent > 0.0 && *exponent < 1.0) => {
                Err(format!("the exponent must be above 0 and below 1, not {exponent}"))
            }
            Constraint::Cone(Kind::Semidefinite(order), _) if !(1..=MOST_DENSE_ORDER).contains(order) => {
                Err(format!("the order must be from 1 to {MOST_DENSE_ORDER}, not {order}"))
            }
            Constraint::Cone(_, functions) => functions.iter().try_for_each(|function| self.check_function(function)),
        }
    }

    pub(crate) fn check_function(&self, Linear { constant, entries, scalars }: &Linear) -> Checked {
        let (rows, columns) = self.shape;
        if let Some((row, column, _)) = entries.iter().find(|&&(row, column, _)| row >= rows || column >= columns) {
            return Err(format!(
                "entry ({row}, {column}) is outside the {rows} x {columns} matrix; places count from 0"
            ));
        }
        if let Some((number, _)) = scalars.iter().find(|(number, _)| *number >= self.scalars.len()) {
            return Err(format!("there is no scalar {number}"));
        }
        let coefficients = entries.iter().map(|entry| entry.2).chain(scalars.iter().map(|term| term.1));
        coefficients.chain([*constant]).try_for_each(check_number)
    }

    fn require(&mut self, constraint: Constraint) -> &mut Self {
        self.constraints.push(constraint);
        self
    }
}

pub(crate) fn check_shape(structure: Structure, (rows, columns): (usize, usize)) -> Checked {
    let is_too_large = if structure == Structure::Semidefinite {
        rows > MOST_ORDER
    } else {
        rows.saturating_add(columns) > MOST_DENSE_ORDER
    };
    if rows == 0 || columns == 0 {
        Err("it needs at least one row and one column".into())
    } else if structure != Structure::Rectangular && rows != columns {
        Err(format!("a symmetric matrix cannot be {rows} x {columns}"))
    } else if is_too_large {
        Err(format!(
            "{rows} x {columns} is past the limit: order {MOST_ORDER} if semidefinite, else {MOST_DENSE_ORDER} rows and columns together"
        ))
    } else {
        Ok(())
    }
}
