//! A [`Program`] in solver units: one list of variables, one conic program and a penalty, to be minimised.
//!
//! Variables, constraints and the objective are each divided by a power of two, which is exact.

use std::ops::Range;

use nalgebra::DMatrix;

use super::program::{Constraint, Linear, Program, Structure};
use super::scaling;
use crate::error::Result;
use crate::linalg::scalar::{kept_nonzero, largest, power_of_two};
use crate::problem::affine::{Affine, merged};
use crate::problem::cone_violation::Rows;
use crate::problem::conic::{Conic, Kind, sides};
use crate::problem::factors::Factors;
use crate::problem::phi::{Form, Phi};
use crate::problem::tolerance::{self, Cost, RoundingLevel, Term, row_size, scalar_row_size};
use crate::problem::units::Units;

#[derive(Clone)]
pub(crate) struct Standard {
    /// The linear cost and the user's constraints, but not the matrix's own structure or penalty.
    pub conic: Conic,
    pub structure: Structure,
    /// The variable of each entry.
    pub entries: DMatrix<usize>,
    pub scalars: Range<usize>,
    pub phi: Phi,
    /// What the matrix was divided by, and each scalar.
    pub unit: f64,
    pub scalar_units: Vec<f64>,
    /// The least magnitude but zero among each scalar's stated limits.
    nearest_limits: Vec<f64>,
    /// What the objective was divided by; negative if it is maximised.
    pub objective_unit: f64,
}

/// A matrix and scalars, with what they achieve.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub factors: Factors,
    pub scalars: Vec<f64>,
    pub objective: f64,
    pub violation: f64,
    pub rounding: RoundingLevel,
}

impl Standard {
    pub fn new(program: &Program) -> Self {
        Self::scaled(program, true)
    }

    /// For a program whose scalars are already in the units that suit its matrix.
    pub fn with_one_unit(program: &Program) -> Self {
        Self::scaled(program, false)
    }

    fn scaled(program: &Program, own_units: bool) -> Self {
        let (mut conic, (rows, columns)) = (Conic::new(), program.shape);
        let entries = match program.structure {
            Structure::Rectangular => {
                DMatrix::from_fn(rows, columns, |_, _| conic.variable(f64::NEG_INFINITY, f64::INFINITY))
            }
            _ => conic.symmetric(rows, f64::INFINITY),
        };
        if program.structure == Structure::Symmetric {
            conic.ranges.fill((f64::NEG_INFINITY, f64::INFINITY));
        }
        let standard = Self::over(program, conic, |row, column| entries[(row, column)], own_units);
        Self { entries, ..standard }
    }

    /// With the matrix's variables already in `conic`, and `variable` to find them. It leaves `entries` empty.
    pub(super) fn over(
        program: &Program,
        mut conic: Conic,
        variable: impl Fn(usize, usize) -> usize,
        own_units: bool,
    ) -> Self {
        let ((rows, columns), entries) = (program.shape, DMatrix::zeros(0, 0));
        let scalars = conic.cost.len()..conic.cost.len() + program.scalars.len();
        let lower = |function: &Linear| {
            let matrix = function.entries.iter().map(|&(row, column, value)| (variable(row, column), value));
            merged(
                function.constant,
                matrix.chain(function.scalars.iter().map(|&(at, value)| (scalars.start + at, value))),
            )
        };
        let mut cones: Vec<(Kind, Vec<Affine>)> = Vec::new();
        for constraint in &program.constraints {
            match constraint {
                Constraint::Between(low, function, high) => cones.extend(sides(*low, lower(function), *high)),
                Constraint::Cone(kind, functions) => cones.push((*kind, functions.iter().map(lower).collect())),
            }
        }
        let (objective, penalty) = (lower(&program.objective), program.penalty);
        let group = |variable: usize| if own_units { (variable + 1).saturating_sub(scalars.start) } else { 0 };
        let on_matrix = objective.terms.iter().filter(|term| group(term.0) == 0).map(|term| &term.1);
        let pulled = penalty.gamma.map(|gamma| gamma * largest(on_matrix)).filter(|&size| size > 0.0);
        let matrix_limit = penalty.spectral_bound.into_iter().chain(pulled).reduce(f64::min);
        let units = scaling::choose(&cones, group, if own_units { &program.scalars } else { &[] }, matrix_limit);
        let (unit, unit_of) = (units[0], |variable: usize| units[group(variable)]);
        let size_of = |&(variable, coefficient): &(usize, f64)| (coefficient * unit_of(variable)).abs();
        let in_units = |mut function: Affine, divisor: f64| {
            function.constant /= divisor;
            for (variable, coefficient) in &mut function.terms {
                *coefficient = kept_nonzero(*coefficient, *coefficient * unit_of(*variable) / divisor);
            }
            function
        };
        for (variable, &(low, high)) in scalars.clone().zip(&program.scalars) {
            conic.variable(low / unit_of(variable), high / unit_of(variable));
            cones.extend(sides(low, Affine::new(0.0, [(variable, 1.0)]), high));
        }
        for (kind, functions) in cones {
            let length = |function: &Affine| function.terms.iter().fold(0.0, |sum, term| size_of(term).hypot(sum));
            let longest = functions.iter().map(length).fold(0.0, f64::max);
            let scale = if longest > 0.0 { power_of_two(longest) } else { unit };
            conic.cone(kind, functions.into_iter().map(|function| in_units(function, scale)).collect());
        }
        conic.exact_rows = conic.rows();
        let steepest = objective.terms.iter().map(size_of).fold(0.0, f64::max);
        let quadratic = penalty.gamma.map_or(0.0, |gamma| unit * unit / gamma);
        let size = power_of_two(steepest.max(penalty.nuclear * unit).max(quadratic).max(penalty.rank_price).min(1e200));
        let objective_unit = if program.maximize { -size } else { size };
        let objective = in_units(objective, objective_unit);
        conic.offset = objective.constant;
        objective.terms.iter().for_each(|&(variable, value)| conic.cost[variable] = value);
        let phi = Phi::in_units(&penalty, Units { value: unit, weight: size / unit / unit }, rows.min(columns));
        let scalar_units = scalars.clone().map(unit_of).collect();
        let nearest = |&(low, high): &(f64, f64)| {
            [low.abs(), high.abs()].into_iter().filter(|&end| end > 0.0).fold(f64::INFINITY, f64::min)
        };
        let nearest_limits = conic.ranges[scalars.clone()].iter().map(nearest).collect();
        let structure = program.structure;
        Self { conic, structure, entries, scalars, phi, unit, scalar_units, nearest_limits, objective_unit }
    }

    /// See [`tolerance::resolution`].
    pub fn resolution(&self) -> f64 {
        let Phi { frobenius, nuclear, price, .. } = self.phi;
        tolerance::resolution(self.conic.cost.iter().copied().chain([frobenius, nuclear, price]))
    }

    /// The problem whose solutions with an objective below 1 are directions in which this one improves for ever.
    pub fn recession(&self) -> Self {
        let mut this = Self { phi: Phi { price: 0.0, ..self.phi }, unit: 1.0, ..self.clone() };
        this.scalar_units.fill(1.0);
        let Conic { offset, cost, ranges, constants, .. } = &mut this.conic;
        let open = |end: f64| if end.is_finite() { 0.0 } else { end };
        ranges.iter_mut().for_each(|range| *range = (open(range.0), open(range.1)));
        constants.fill(0.0);
        *offset = 0.0;
        let gain = Affine::new(1.0, cost.iter_mut().map(std::mem::take).enumerate());
        this.conic.equal_to_zero(gain);
        this
    }

    pub fn matrix(&self, variables: &[f64]) -> DMatrix<f64> {
        self.entries.map(|variable| variables[variable])
    }

    /// Writes a matrix and scalars as variables.
    pub fn fill(&self, matrix: &DMatrix<f64>, scalars: &[f64], variables: &mut [f64]) {
        self.entries.iter().zip(matrix).for_each(|(&variable, &value)| variables[variable] = value);
        variables[self.scalars.clone()].copy_from_slice(scalars);
    }

    /// Moves the singular values and the scalars within their limits, and measures the result.
    pub fn evaluate(&self, mut factors: Factors, scalars: &[f64], form: Form) -> Result<Point> {
        self.phi.clip(factors.s.as_mut_slice());
        let scalars = self.within_limits(scalars);
        let lengths = |basis: &DMatrix<f64>| (basis.map(|entry| entry * entry) * &factors.s).map(f64::sqrt);
        let [mut variables, mut uncancelled] = [(); 2].map(|()| vec![0.0; self.conic.cost.len()]);
        self.fill(&factors.to_dense(), &scalars, &mut variables);
        self.fill(&(lengths(&factors.u) * lengths(&factors.v).transpose()), &scalars, &mut uncancelled);
        self.measure(factors, &variables, &uncancelled, form)
    }

    pub(super) fn within_limits(&self, scalars: &[f64]) -> Vec<f64> {
        let limits = &self.conic.ranges[self.scalars.clone()];
        scalars.iter().zip(limits).map(|(value, (low, high))| value.max(*low).min(*high)).collect()
    }

    /// `variables` are those of the factors and the scalars, and `uncancelled` is as [`Term::uncancelled`].
    pub(super) fn measure(
        &self,
        factors: Factors,
        variables: &[f64],
        uncancelled: &[f64],
        form: Form,
    ) -> Result<Point> {
        let (violation, penalty) =
            (self.violation(variables, uncancelled)?, self.phi.value(form, factors.s.as_slice()));
        let scalars = variables[self.scalars.clone()].to_vec();
        let objective = self.conic.objective(variables) + penalty;
        let terms = self.conic.cost.iter().enumerate().filter(|(_, cost)| **cost != 0.0).map(|(variable, &cost)| {
            let ((low, high), scalar) = (self.conic.ranges[variable], variable.checked_sub(self.scalars.start));
            let limit = high.max(-low).min(scalar.map_or(f64::INFINITY, |scalar| self.nearest_limits[scalar]));
            Cost {
                at_point: cost * variables[variable],
                uncancelled: cost * uncancelled[variable],
                at_limits: cost * limit,
                at_one: cost,
            }
        });
        let Phi { frobenius, nuclear, price, .. } = self.phi;
        let of_penalty =
            Cost { at_point: penalty, uncancelled: penalty, at_limits: price, at_one: frobenius + nuclear + price };
        let rounding = tolerance::rounding_level(self.conic.offset, terms.chain([of_penalty]));
        Ok(Point { factors, scalars, objective, violation, rounding })
    }

    /// The largest distance of a constraint from its cone, with each row over its size.
    fn violation(&self, variables: &[f64], uncancelled: &[f64]) -> Result<f64> {
        let term = |(variable, coefficient): (usize, f64)| {
            let unit = variable.checked_sub(self.scalars.start).map_or(self.unit, |scalar| self.scalar_units[scalar]);
            Term {
                at_point: coefficient * variables[variable],
                at_one: coefficient / unit.max(1.0),
                uncancelled: coefficient * uncancelled[variable],
            }
        };
        let (conic, mut violation) = (&self.conic, 0.0_f64);
        for cone in &conic.cones {
            let values: Vec<f64> = cone.rows.clone().map(|row| conic.evaluate_compensated(row, variables)).collect();
            let (constants, terms) = (&conic.constants[cone.rows.clone()], |row: usize| conic.row(row).map(term));
            let distance = match cone.kind {
                Kind::Nonnegative if values[0] >= 0.0 => 0.0,
                Kind::Zero | Kind::Nonnegative => {
                    values[0].abs() / scalar_row_size(constants[0], terms(cone.rows.start))
                }
                kind => {
                    let (sizes, at_one) =
                        cone.rows.clone().map(|row| row_size(conic.constants[row], terms(row))).unzip();
                    Rows { values: &values, constants, sizes, at_one }.violation(kind)?
                }
            };
            violation = violation.max(if distance.is_nan() { f64::INFINITY } else { distance });
        }
        Ok(violation)
    }
}
