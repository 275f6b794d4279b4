//! Checks a quadratic program's solution, with no solver.

use nalgebra::DMatrix;

use super::stages::LIFT_TOLERANCE;
use super::units::{in_solver_units, lifted_objective};
use crate::certificate::blocks::witnessed_bound;
use crate::certificate::claims::{Recomputed, check_factors, check_square, check_violation, reject};
use crate::certificate::completion::verify::Verification;
use crate::certificate::quadratic::centred::Centred;
use crate::certificate::quadratic::limits::{rounded_up, witnessed};
use crate::certificate::quadratic::moments::Moments;
use crate::error::Result;
use crate::limits::memory;
use crate::problem::quadratic::program::QuadraticProgram;
use crate::problem::quadratic::scaled::Scaled;
use crate::problem::solution::{Certificate, Solution};
use crate::problem::witness::Witness;

/// Recomputes the objective, violation and bound of a solution from [`solve_quadratic`](crate::solve_quadratic), and checks
/// its gap and status, as [`verify_program`](crate::verify_program) does.
pub fn verify_quadratic(program: &QuadraticProgram, solution: &Solution) -> Result<Verification> {
    program.check()?;
    let scaled = in_solver_units(program);
    let mut found = Recomputed {
        objective: None,
        is_feasible: false,
        rounding: Default::default(),
        bound: bound(&scaled, solution.proof.witness.as_deref())?,
        kind: Certificate::Deterministic,
        unit: scaled.objective_unit,
    };
    if solution.objective.is_some() {
        if solution.variables.len() != program.variables() {
            return reject(format!("the solution does not have the problem's {} variable(s)", program.variables()));
        }
        let x: Vec<f64> = solution.variables.iter().zip(&scaled.units).map(|(value, unit)| value / unit).collect();
        let (objective, is_feasible) = if solution.relaxed {
            measure_lift(&scaled, solution, &x)?
        } else {
            (measure(&scaled, solution, &x)?, true)
        };
        check_violation(scaled.violation(&x), solution)?;
        (found.objective, found.is_feasible, found.rounding) =
            (Some(objective), is_feasible, scaled.rounding_level(&x));
    }
    found.compare(solution)
}

fn bound(scaled: &Scaled, witness: Option<&Witness>) -> Result<f64> {
    let program = &scaled.program;
    if witness.is_some() {
        memory::require("checking the relaxation", Moments::bytes(program.variables()))?;
    }
    match witness {
        None => Ok(f64::NEG_INFINITY),
        Some(Witness::Lift { limits, root }) => witnessed(scaled, limits, root.as_ref()),
        Some(Witness::Centred { cuts, multipliers }) if Centred::suits(program) => {
            let centred = Centred::new(program, &program.limits);
            if !cuts.iter().all(|cut| centred.holds(cut)) {
                return reject("a cut does not name three of the problem's variables");
            }
            let bound = witnessed_bound(&centred.blocks(cuts), multipliers, Certificate::Deterministic)?;
            Ok(rounded_up(bound, scaled.step()))
        }
        Some(_) => reject("the certificate is for another kind of problem"),
    }
}

/// The objective of a point that must be a solution.
fn measure(scaled: &Scaled, solution: &Solution, x: &[f64]) -> Result<f64> {
    let QuadraticProgram { limits, binary, objective, .. } = &scaled.program;
    let is_allowed =
        |at: usize| (limits[at].0..=limits[at].1).contains(&x[at]) && (!binary[at] || x[at].fract() == 0.0);
    if let Some(at) = (0..x.len()).find(|&at| !is_allowed(at)) {
        return reject(format!("variable {at}, counted from 0, is outside its limits or is not whole"));
    } else if scaled.violation(x) > Solution::TOLERANCE {
        return reject(format!("the solution breaks a constraint by {:e} of its size", scaled.violation(x)));
    }
    check_square(&solution.factors, &DMatrix::from_vec(x.len() + 1, 1, [&[1.0], &solution.variables[..]].concat()))?;
    Ok(objective.at(x))
}

/// The objective of a point of the lift, and whether it keeps the lifted constraints.
fn measure_lift(scaled: &Scaled, solution: &Solution, x: &[f64]) -> Result<(f64, bool)> {
    check_factors(&solution.factors, (x.len() + 1, x.len() + 1))?;
    let (matrix, units) = (solution.factors.to_dense(), &scaled.units);
    let moment = |first: usize, second: usize| matrix[(first + 1, second + 1)] / units[first] / units[second];
    Ok((lifted_objective(scaled, x, moment), scaled.lifted_violation(x, moment) <= LIFT_TOLERANCE))
}
