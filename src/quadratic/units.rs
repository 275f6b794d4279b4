//! Takes a quadratic program into solver units, and its solution back.

use nalgebra::DMatrix;

use crate::certificate::conic::ranges::narrow;
use crate::certificate::quadratic::moments::Moments;
use crate::error::Result;
use crate::linalg::dense::{Eigen, eigen, scale_columns, scale_rows};
use crate::linalg::packed::packed_at;
use crate::problem::affine::Affine;
use crate::problem::conic::{Conic, sides};
use crate::problem::factors::Factors;
use crate::problem::quadratic::program::{Quadratic, QuadraticProgram};
use crate::problem::quadratic::scaled::Scaled;
use crate::search::standing::Answer;

/// Up to this many variables, the lift is built in a moment. Above it, only linear constraints help to choose the units.
const QUICK_LIFT: usize = 300;

/// A variance of the lift below this is the solver's noise.
const LIFT_NOISE: f64 = 1e-9;

/// `point` is `x`, and for a point of the lift then the upper triangle of `X`.
pub(super) fn answer(scaled: &Scaled, point: &[f64]) -> Result<Answer> {
    let (x, moments) = point.split_at(scaled.units.len());
    let variables: Vec<f64> = x.iter().zip(&scaled.units).map(|(value, unit)| value * unit).collect();
    let mut factor = DMatrix::from_vec(x.len() + 1, 1, [&[1.0], x].concat());
    if !moments.is_empty() {
        let covariance = DMatrix::from_fn(x.len(), x.len(), |a, b| moments[packed_at(a, b)] - x[a] * x[b]);
        let Eigen { values, vectors } = eigen(&covariance)?;
        let kept = values.iter().take_while(|&&value| value > LIFT_NOISE).count();
        let root = scale_columns(vectors.columns(0, kept).into(), values.iter().map(|value| value.sqrt()));
        factor.resize_horizontally_mut(1 + kept, 0.0);
        factor.view_mut((1, 1), root.shape()).copy_from(&root);
    }
    let factor = scale_rows(factor, |row| row.checked_sub(1).map_or(1.0, |variable| scaled.units[variable]));
    Ok(Answer { factors: Factors::of_square(&factor)?, variables, violation: Some(scaled.violation(x)) })
}

/// The objective at a point of the lift, where `moment` gives the value of a product.
pub(super) fn lifted_objective(scaled: &Scaled, x: &[f64], moment: impl Fn(usize, usize) -> f64) -> f64 {
    let Quadratic { constant, linear, products } = &scaled.program.objective;
    let products = products.iter().map(|&(first, second, value)| value * moment(first, second));
    constant + linear.iter().map(|&(variable, value)| value * x[variable]).chain(products).sum::<f64>()
}

/// The constraints may limit a variable far more than its own limits do, and then they set its unit.
pub(super) fn in_solver_units(program: &QuadraticProgram) -> Scaled {
    let first = Scaled::new(program, &program.limits);
    if program.constraints.is_empty() {
        return first;
    }
    let (limits, count) = (&first.program.limits, program.variables());
    let mut conic = if count <= QUICK_LIFT {
        Moments::new(&first.program, limits).program(limits, [])
    } else {
        linear_part(&first.program)
    };
    if !narrow(&mut conic) {
        return first;
    }
    let ranges: Vec<(f64, f64)> =
        conic.ranges.iter().zip(&first.units).map(|((low, high), unit)| (low * unit, high * unit)).collect();
    Scaled::new(program, &ranges)
}

fn linear_part(program: &QuadraticProgram) -> Conic {
    let mut conic = Conic::new();
    program.limits.iter().for_each(|&(low, high)| _ = conic.variable(low, high));
    for (low, function, high) in program.constraints.iter().filter(|(_, function, _)| function.products.is_empty()) {
        let row = Affine::new(function.constant, function.linear.iter().copied());
        sides(*low, row, *high).into_iter().for_each(|(kind, functions)| conic.cone(kind, functions));
    }
    conic
}
