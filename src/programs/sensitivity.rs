//! The [`Stake`] of each equation and inequality at a point in factored form.

use nalgebra::DMatrix;

use crate::descent::stake::{HIDDEN, Stake};
use crate::linalg::dense::scale_columns;
use crate::problem::conic::Kind;
use crate::problem::programs::program::Structure;
use crate::problem::programs::standard::Standard;

/// A point in the factored form of `local.rs`.
pub(super) struct FactoredPoint<'a> {
    pub factor: &'a DMatrix<f64>,
    pub signs: &'a [f64],
    pub scalars: &'a [f64],
    /// The rows' values.
    pub rows: &'a [f64],
    /// The objective's, along the factor and then the scalars.
    pub gradient: &'a [f64],
}

/// Whether the objective owes too much to the tolerance of some row.
pub(super) fn leans_on_tolerance(standard: &Standard, point: &FactoredPoint, objective: f64) -> bool {
    let (conic, factor) = (&standard.conic, point.factor);
    let (lines, partner) = (lines_of_entries(standard), scale_columns(factor.clone(), point.signs.iter().copied()));
    let lengths: Vec<f64> = factor.row_iter().map(|line| line.norm()).collect();
    let size_of = |variable: usize| match lines.get(variable) {
        Some(&[first, second]) => lengths[first] * lengths[second],
        None => point.scalars[variable - standard.scalars.start].abs(),
    };
    let mut slopes = DMatrix::<f64>::zeros(factor.nrows(), factor.ncols());
    for cone in conic.cones.iter().filter(|cone| matches!(cone.kind, Kind::Zero | Kind::Nonnegative)) {
        let (row, mut touched) = (cone.rows.start, Vec::new());
        let terms: f64 = conic.row(row).map(|(variable, coefficient)| coefficient.abs() * size_of(variable)).sum();
        let shortfall = if cone.kind == Kind::Zero { point.rows[row].abs() } else { -point.rows[row] };
        let mut stake = Stake::new(shortfall + HIDDEN * terms);
        for (variable, coefficient) in conic.row(row) {
            if let Some(&[first, second]) = lines.get(variable) {
                for direction in 0..factor.ncols() {
                    slopes[(first, direction)] += coefficient * partner[(second, direction)];
                    slopes[(second, direction)] += coefficient * partner[(first, direction)];
                }
                touched.extend([first, second]);
                stake.curvature = stake.curvature.max(coefficient.abs());
            } else {
                let (scalar, (low, high)) = (variable - standard.scalars.start, conic.ranges[variable]);
                let room = (point.scalars[scalar] - low).min(high - point.scalars[scalar]);
                if room * coefficient.abs() > stake.miss {
                    stake.add(coefficient, point.gradient[factor.len() + scalar]);
                }
            }
        }
        for line in touched {
            for at in (line..factor.len()).step_by(factor.nrows()) {
                stake.add(std::mem::take(&mut slopes[at]), point.gradient[at]);
            }
        }
        if stake.is_too_high(objective) {
            return true;
        }
    }
    false
}

/// For each of the matrix's variables, the two lines of the factor whose product it is.
fn lines_of_entries(standard: &Standard) -> Vec<[usize; 2]> {
    let (rows, columns) = standard.entries.shape();
    let first_column = if standard.structure == Structure::Rectangular { rows } else { 0 };
    let mut lines = vec![[0; 2]; standard.scalars.start];
    for column in 0..columns {
        for row in 0..rows {
            lines[standard.entries[(row, column)]] = [row, first_column + column];
        }
    }
    lines
}
