//! How far some rows are from their cone, each against a size of its own, so that a huge row excuses nothing in the others.

use super::conic::Kind;
use super::tolerance::MOST_OVER_CONSTANT;
use crate::error::Result;
use crate::linalg::dense::eigenvalues;
use crate::linalg::packed::{packed_at, unpack};
use crate::linalg::scalar::{bracket, largest};

/// With the tolerance, this share of a cone's largest size is the rounding error of a projection.
const PROJECTION_SHARE: f64 = 1e-7;

/// The rows of one cone at a point. The last two lists are those of [`super::tolerance::row_size`].
pub(super) struct Rows<'a> {
    pub values: &'a [f64],
    pub constants: &'a [f64],
    pub sizes: Vec<f64>,
    pub at_one: Vec<f64>,
}

impl Rows<'_> {
    pub fn violation(&self, kind: Kind) -> Result<f64> {
        if self.values.iter().any(|value| !value.is_finite()) {
            return Ok(f64::INFINITY);
        }
        let shared = largest(&self.sizes).min(largest(&self.at_one));
        let least: Vec<f64> = self.at_one.iter().map(|&own| shared.min(own)).collect();
        let least_move = match kind {
            Kind::Semidefinite(order) => return self.semidefinite(order, shared),
            Kind::Exponential => self.exponential(&least),
            Kind::Power(exponent) => self.power(exponent, &least),
            _ => self.second_order(&least),
        };
        Ok(if least_move > 0.0 { least_move.max(self.nearest_move(kind, shared)?) } else { 0.0 })
    }

    /// The largest share of its size by which a row moves to the cone's nearest point. Without this, the errors of a fit to
    /// large data could each move to zero within the tolerance, and their length would count for nothing.
    fn nearest_move(&self, kind: Kind, shared: f64) -> Result<f64> {
        let mut nearest = vec![0.0; self.values.len()];
        kind.project(self.values, &mut nearest)?;
        let least = shared.max(self.projection_floor());
        let share = |row: usize| (self.values[row] - nearest[row]).abs() / self.sizes[row].max(least);
        Ok((0..nearest.len()).map(share).fold(0.0, f64::max))
    }

    fn projection_floor(&self) -> f64 {
        PROJECTION_SHARE * largest(&self.sizes)
    }

    fn second_order(&self, least: &[f64]) -> f64 {
        let floor = self.projection_floor();
        let size = |row: usize| self.sizes[row].max(least[row]).max(floor);
        least_share(|share| {
            let shortened = (1..self.values.len()).map(|row| (self.values[row].abs() - share * size(row)).max(0.0));
            shortened.fold(0.0, f64::hypot) <= self.values[0] + share * size(0)
        })
    }

    fn exponential(&self, least: &[f64]) -> f64 {
        least_share(|share| {
            let room = |row: usize| share * self.sizes[row].max(least[row]);
            let (x, highest, z) = (self.values[0] - room(0), self.values[1] + room(1), self.values[2] + room(2));
            // `y * exp(x / y)` is least at `y = x`, or at 0 if `x` is negative.
            let y = x.max(self.values[1] - room(1)).max(0.0).min(highest);
            if y > 0.0 { y * (x / y).exp() <= z } else { y == 0.0 && x <= 0.0 && z >= 0.0 }
        })
    }

    fn power(&self, exponent: f64, least: &[f64]) -> f64 {
        let (exponents, constant) = ([exponent, 1.0 - exponent], self.constants[2].abs());
        // A root makes much of a small change, so a constant in `z` may call for smaller sizes.
        let [x_size, y_size] = [0, 1].map(|row| {
            let other = self.sizes[1 - row].max(least[1 - row]).max(self.values[1 - row]).powf(exponents[1 - row]);
            let needed = if constant > 0.0 { (constant / other).powf(exponents[row].recip()) } else { f64::INFINITY };
            self.sizes[row].max(least[row].min(MOST_OVER_CONSTANT * needed))
        });
        least_share(|share| {
            let (x, y) = (self.values[0] + share * x_size, self.values[1] + share * y_size);
            let z = self.values[2].abs() - share * self.sizes[2].max(least[2]);
            x >= 0.0 && y >= 0.0 && x.powf(exponents[0]) * y.powf(exponents[1]) >= z
        })
    }

    /// The distance from the cone of the matrix whose rows and columns are divided by the roots of their diagonal entries' sizes.
    ///
    /// A diagonal entry's size is at least `shared`, unless its own largest term `at_one`, or a constant beside it, calls for a
    /// smaller one.
    fn semidefinite(&self, order: usize, shared: f64) -> Result<f64> {
        /// Keeps the scaled entries' squares finite.
        const MOST_ENTRY: f64 = 1e100;
        let own = |line: usize| self.sizes[packed_at(line, line)];
        let least = |line: usize| match self.at_one[packed_at(line, line)] {
            0.0 => shared,
            term => shared.min(term),
        };
        let root = |line: usize| {
            let needs = (0..order).filter(|&other| other != line).map(|other| {
                // The packing multiplies by the root of 2.
                0.5 * self.constants[packed_at(line, other)].powi(2)
                    / own(other).max(least(other)).max(self.values[packed_at(other, other)])
            });
            let needed = needs.fold(0.0, f64::max);
            own(line).max(if needed > 0.0 { least(line).min(MOST_OVER_CONSTANT * needed) } else { least(line) }).sqrt()
        };
        let (roots, matrix): (Vec<f64>, _) = ((0..order).map(root).collect(), unpack(self.values, order));
        let scaled = matrix.map_with_location(|row, column, value| {
            (value / roots[row] / roots[column]).clamp(-MOST_ENTRY, MOST_ENTRY)
        });
        Ok(eigenvalues(&scaled)?.iter().fold(0.0, |distance, value| value.min(0.0).hypot(distance)))
    }
}

/// The least share of its size by which each row must be free to move for the cone to hold.
fn least_share(holds: impl Fn(f64) -> bool) -> f64 {
    if holds(0.0) { 0.0 } else { bracket(0.0, f64::INFINITY, holds).1 }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn a_violation_is_the_share_that_each_row_must_move_by() {
        let rows = |values| Rows { values, constants: &[0.0; 3], sizes: vec![1.0; 3], at_one: vec![1.0; 3] };
        let least = [1.0; 3];
        // 1 + e = 2 - e, sqrt((1 + e) (1 + e)) = 3 - e, and (2 - e) exp(0) = e.
        assert_relative_eq!(rows(&[1.0, 2.0, 0.0]).second_order(&least), 0.5, max_relative = 1e-12);
        assert_relative_eq!(rows(&[1.0, 1.0, -3.0]).power(0.5, &least), 1.0, max_relative = 1e-12);
        assert_relative_eq!(rows(&[1.0, 2.0, 0.0]).exponential(&least), 1.0, max_relative = 1e-12);
        assert_eq!(rows(&[-1.0, 0.0, 0.0]).violation(Kind::Exponential).unwrap(), 0.0);
    }

    #[test]
    fn an_error_in_large_data_is_not_excused_by_the_size_of_the_data() {
        let violation = |kind: Kind, values: [f64; 3]| {
            let (constants, sizes) = ([0.0, 0.0, -1e7], vec![1.0, 1.0, 1e7]);
            Rows { values: &values, constants: &constants, sizes, at_one: vec![1.0; 3] }.violation(kind).unwrap()
        };
        // The nearest points are (1/4, 0, 1/4) and (1/6, 1/6, 1/6).
        assert_relative_eq!(violation(Kind::SecondOrder, [0.0, 0.0, 0.5]), 0.25, max_relative = 1e-9);
        assert_relative_eq!(violation(Kind::Power(0.5), [0.0, 0.0, 0.5]), 1.0 / 6.0, max_relative = 1e-6);
    }
}
