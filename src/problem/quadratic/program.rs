//! A quadratic program with continuous and binary variables, as the user states it.

use crate::error::{Error, Result};
use crate::problem::checks::{Checked, check_limits, check_number};

/// The most variables. The lift has a variable for each pair of them.
pub(crate) const MOST_VARIABLES: usize = 1_500;

/// A constant plus weighted variables and products of two variables. Terms that name the same ones add up.
///
/// ```
/// // 3 x0 x1 - x1^2 + 2 x0 + 1
/// let function = mixproj::Quadratic::new().product(0, 1, 3.0).product(1, 1, -1.0).linear(0, 2.0).constant(1.0);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Quadratic {
    pub(crate) constant: f64,
    pub(crate) linear: Vec<(usize, f64)>,
    pub(crate) products: Vec<(usize, usize, f64)>,
}

impl Quadratic {
    /// The function 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a constant.
    #[must_use]
    pub fn constant(self, value: f64) -> Self {
        Self { constant: self.constant + value, ..self }
    }

    /// Adds `coefficient * x[variable]`.
    #[must_use]
    pub fn linear(mut self, variable: usize, coefficient: f64) -> Self {
        self.linear.push((variable, coefficient));
        self
    }

    /// Adds `coefficient * x[first] * x[second]`.
    #[must_use]
    pub fn product(mut self, first: usize, second: usize, coefficient: f64) -> Self {
        self.products.push((first, second, coefficient));
        self
    }

    pub(crate) fn at(&self, x: &[f64]) -> f64 {
        self.terms(x).sum::<f64>() + self.constant
    }

    /// The value of each term but the constant.
    pub(crate) fn terms(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        let linear = self.linear.iter().map(|&(variable, coefficient)| coefficient * x[variable]);
        let products = self.products.iter().map(|&(first, second, coefficient)| coefficient * x[first] * x[second]);
        linear.chain(products)
    }

    /// Adds `weight` times the gradient to `total`.
    pub(crate) fn add_gradient(&self, x: &[f64], weight: f64, total: &mut [f64]) {
        self.linear.iter().for_each(|&(variable, coefficient)| total[variable] += weight * coefficient);
        for &(first, second, coefficient) in &self.products {
            total[first] += weight * coefficient * x[second];
            total[second] += weight * coefficient * x[first];
        }
    }

    fn check(&self, count: usize) -> Checked {
        let products = self.products.iter().map(|&(first, second, value)| (first.max(second), value));
        self.linear.iter().copied().chain(products).try_for_each(|(variable, value)| {
            if variable < count { check_number(value) } else { Err(format!("there is no variable {variable}")) }
        })?;
        check_number(self.constant)
    }
}

/// A quadratic objective under quadratic constraints, convex or not.
///
/// The methods only record. [`solve_quadratic`](crate::solve_quadratic) refuses what makes no sense, as does
/// [`Self::check`].
///
/// ```
/// use mixproj::{Quadratic, QuadraticProgram};
///
/// // The largest rectangle with a half-perimeter of 2.
/// let mut program = QuadraticProgram::new();
/// let [x, y] = [program.continuous(0.0, 2.0), program.continuous(0.0, 2.0)];
/// program.maximize(Quadratic::new().product(x, y, 1.0)).equal(Quadratic::new().linear(x, 1.0).linear(y, 1.0), 2.0);
/// let solution = mixproj::solve_quadratic(&program, &mixproj::Settings::new())?;
/// assert!((solution.variables[x] - 1.0).abs() < 1e-4);
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct QuadraticProgram {
    pub(crate) limits: Vec<(f64, f64)>,
    pub(crate) binary: Vec<bool>,
    pub(crate) objective: Quadratic,
    pub(crate) maximize: bool,
    pub(crate) constraints: Vec<(f64, Quadratic, f64)>,
}

impl QuadraticProgram {
    /// A program with no variables.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.limits.len()
    }

    /// Adds a variable between two limits, which may be infinite, and returns its number.
    pub fn continuous(&mut self, low: f64, high: f64) -> usize {
        self.limits.push((low, high));
        self.binary.push(false);
        self.limits.len() - 1
    }

    /// Adds a variable that is 0 or 1, and returns its number.
    pub fn binary(&mut self) -> usize {
        let number = self.continuous(0.0, 1.0);
        self.binary[number] = true;
        number
    }

    /// Sets the objective, to be minimised.
    pub fn minimize(&mut self, objective: Quadratic) -> &mut Self {
        (self.objective, self.maximize) = (objective, false);
        self
    }

    /// Sets the objective, to be maximised.
    pub fn maximize(&mut self, objective: Quadratic) -> &mut Self {
        (self.objective, self.maximize) = (objective, true);
        self
    }

    /// Requires `function = value`.
    pub fn equal(&mut self, function: Quadratic, value: f64) -> &mut Self {
        self.between(value, function, value)
    }

    /// Requires `function >= value`.
    pub fn at_least(&mut self, function: Quadratic, value: f64) -> &mut Self {
        self.between(value, function, f64::INFINITY)
    }

    /// Requires `function <= value`.
    pub fn at_most(&mut self, function: Quadratic, value: f64) -> &mut Self {
        self.between(f64::NEG_INFINITY, function, value)
    }

    /// Requires `low <= function <= high`.
    pub fn between(&mut self, low: f64, function: Quadratic, high: f64) -> &mut Self {
        self.constraints.push((low, function, high));
        self
    }

    /// Refuses a size past the limit, an unknown variable or a number that is not finite.
    pub fn check(&self) -> Result<()> {
        let count = self.variables();
        if !(1..=MOST_VARIABLES).contains(&count) {
            return Err(Error::Invalid(format!("there must be from 1 to {MOST_VARIABLES} variables, not {count}")));
        }
        let refuse = |name: String, cause: String| Error::Invalid(format!("{name}: {cause}"));
        for (number, &(low, high)) in self.limits.iter().enumerate() {
            check_limits(low, high).map_err(|cause| refuse(format!("variable {number}"), cause))?;
        }
        self.objective.check(count).map_err(|cause| refuse("the objective".into(), cause))?;
        self.constraints.iter().enumerate().try_for_each(|(number, (low, function, high))| {
            let checked = check_limits(*low, *high).and(function.check(count));
            checked.map_err(|cause| refuse(format!("constraint {number}"), cause))
        })
    }
}
