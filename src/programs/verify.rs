//! Checks a program's solution, with no solver.

use crate::certificate::blocks::witnessed_bound;
use crate::certificate::claims::{AGREEMENT, Recomputed, agrees, check_factors, check_violation, reject};
use crate::certificate::completion::verify::Verification;
use crate::certificate::programs::block_form::BlockForm;
use crate::certificate::programs::perspective::Perspective;
use crate::certificate::programs::roots;
use crate::error::Result;
use crate::limits::memory;
use crate::linalg::dense::scale_columns;
use crate::problem::factors::Factors;
use crate::problem::phi::Form;
use crate::problem::programs::patterned::Patterned;
use crate::problem::programs::program::{MOST_DENSE_ORDER, Program, Structure};
use crate::problem::programs::standard::{Point, Standard};
use crate::problem::solution::{Certificate, Solution};
use crate::problem::witness::Witness;

/// Recomputes the objective, violation and bound of a solution from [`solve`](crate::solve), and checks its rank, gap and
/// status. A claim that does not hold gives [`Error::Rejected`](crate::Error::Rejected).
///
/// A probabilistic certificate is checked from a fresh random start. `Unbounded` has no certificate, and is an error.
///
/// ```
/// use mixproj::{Linear, Program, Structure};
///
/// let mut program = Program::new(Structure::Semidefinite, 2, 2);
/// program.equal(Linear::new().entry(0, 0, 1.0).entry(1, 1, 1.0), 2.0).minimize(Linear::new().entry(0, 1, 1.0));
/// let mut solution = mixproj::solve(&program, &mixproj::Settings::new())?;
/// assert!(mixproj::verify_program(&program, &solution)?.bound.is_some_and(|bound| bound <= -1.0));
/// solution.objective = Some(-2.0);
/// assert!(mixproj::verify_program(&program, &solution).is_err());
/// # Ok::<(), mixproj::Error>(())
/// ```
pub fn verify_program(program: &Program, solution: &Solution) -> Result<Verification> {
    program.check()?;
    memory::require("stating the program", Patterned::bytes(program))?;
    let patterned = (program.structure == Structure::Semidefinite).then(|| Patterned::new(program));
    let (mut bound, mut kind, mut implied_cap) = (f64::NEG_INFINITY, Certificate::Deterministic, f64::INFINITY);
    match solution.proof.witness.as_deref() {
        None => {}
        Some(Witness::Blocks(witness)) => {
            let Some(form) = patterned.as_ref().and_then(BlockForm::new) else { return other_problem() };
            kind = solution.certificate.unwrap_or(kind);
            bound = witnessed_bound(&form.blocks, witness, kind)?;
        }
        Some(Witness::Perspective { spectral_bound, roots }) if program.shape.0 <= MOST_DENSE_ORDER => {
            let standard = Standard::new(program);
            memory::require("checking the relaxation", Perspective::bytes(&standard))?;
            (bound, implied_cap) = roots::witnessed(standard, spectral_bound, roots)?;
        }
        Some(_) => return other_problem(),
    }
    let (point, unit) = measure(program, patterned, solution, implied_cap)?;
    if let Some(Point { objective, violation, .. }) = point {
        if !objective.is_finite() {
            return reject("the factors break the rank limit or the spectral bound");
        } else if !solution.relaxed && violation > Solution::TOLERANCE {
            return reject(format!("the solution breaks a constraint by {violation:e} of its size"));
        }
        check_violation(violation, solution)?;
    }
    let found = Recomputed {
        objective: point.as_ref().map(|point| point.objective),
        is_feasible: point.as_ref().is_some_and(|point| point.violation <= Solution::TOLERANCE),
        rounding: point.map(|point| point.rounding).unwrap_or_default(),
        bound,
        kind,
        unit,
    };
    found.compare(solution)
}

fn other_problem<T>() -> Result<T> {
    reject("the certificate is for another kind of problem")
}

/// The solution's point, if it has one, and the objective's unit.
fn measure(
    program: &Program,
    patterned: Option<Patterned>,
    solution: &Solution,
    implied_cap: f64,
) -> Result<(Option<Point>, f64)> {
    let form = if solution.relaxed { Form::Relaxed } else { Form::Exact };
    if let Some(mut patterned) = patterned {
        let unit = patterned.standard.objective_unit;
        let Some(claimed) = solution.objective else { return Ok((None, unit)) };
        let (factors, scalars) = in_solver_units(program, &mut patterned.standard, solution, implied_cap)?;
        let point = patterned.evaluate(factors, &scalars, form)?;
        // A solve that formed the whole matrix rounded its entries in another way.
        let is_same = agrees(point.objective, claimed / unit, point.rounding)
            && point.violation <= Solution::TOLERANCE
            && check_violation(point.violation, solution).is_ok();
        if is_same || program.shape.0 > MOST_DENSE_ORDER {
            return Ok((Some(point), unit));
        }
    }
    let mut standard = Standard::new(program);
    if solution.objective.is_none() {
        return Ok((None, standard.objective_unit));
    }
    let (factors, scalars) = in_solver_units(program, &mut standard, solution, implied_cap)?;
    Ok((Some(standard.evaluate(factors, &scalars, form)?), standard.objective_unit))
}

/// Checks what must hold exactly: the matrix's structure, the spectral bound and the scalars' limits. A point of the relaxation
/// is priced under the implied spectral bound.
fn in_solver_units(
    program: &Program,
    standard: &mut Standard,
    solution: &Solution,
    implied_cap: f64,
) -> Result<(Factors, Vec<f64>)> {
    check_factors(&solution.factors, program.shape)?;
    let factors = solution.factors.clone().scaled(standard.unit.recip());
    let largest = factors.s.get(0).copied().unwrap_or(0.0);
    let has_structure = match program.structure {
        Structure::Rectangular => true,
        Structure::Symmetric => (factors.to_dense() - factors.to_dense().transpose()).amax() <= AGREEMENT * largest,
        Structure::Semidefinite => {
            scale_columns(&factors.u - &factors.v, factors.s.iter().copied()).norm() <= AGREEMENT * largest
        }
    };
    let is_within = |(value, (low, high)): (&f64, &(f64, f64))| value.is_finite() && (low..=high).contains(&value);
    if solution.relaxed {
        standard.phi.cap = standard.phi.cap.min(implied_cap);
    }
    if !has_structure {
        return reject("the matrix is not symmetric, or not semidefinite, as the problem asks");
    } else if standard.phi.excess(factors.s.as_slice()) > 1.0 + AGREEMENT {
        return reject("the factors break the rank limit or the spectral bound");
    } else if solution.variables.len() != program.scalars.len()
        || !solution.variables.iter().zip(&program.scalars).all(is_within)
    {
        return reject("the scalars are not the problem's, or one is outside its limits");
    }
    Ok((factors, solution.variables.iter().zip(&standard.scalar_units).map(|(value, unit)| value / unit).collect()))
}
