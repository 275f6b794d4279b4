//! A [`QuadraticProgram`] in solver units, to be minimised. Every unit is a power of two, so scaling is exact.

use super::program::{Quadratic, QuadraticProgram};
use crate::linalg::scalar::{CompensatedSum, kept_nonzero, median, power_of_two};
use crate::problem::affine::merged;
use crate::problem::tolerance::{self, RoundingLevel, Term, row_size};

/// A limit past this only stands for infinity, and says nothing of its variable's size.
const FAR: f64 = 1e15;
/// A narrow interval far from zero has its width as its unit, but no less than this share of its distance.
const NARROWEST: f64 = 1e-3;
/// One whose width is below this share is a fixed value, and has that as its unit.
const FIXED: f64 = 1e-9;
/// The relative error of a fraction that a file gives to twelve digits.
const READING: f64 = 1e-12;
/// The range of a unit, which keeps the products of two with a coefficient inside `f64`.
const UNITS: (f64, f64) = (1e-50, 1e50);

pub(crate) struct Scaled {
    /// No term stands twice in it, and a product's first variable is not after its second.
    pub program: QuadraticProgram,
    /// What each variable was divided by.
    pub units: Vec<f64>,
    /// What the objective was divided by; negative if it is maximised.
    pub objective_unit: f64,
    /// Each variable at 1 in the user's units, or at its own unit if that is smaller.
    ones: Vec<f64>,
    /// What each constraint was divided by.
    row_units: Vec<f64>,
}

impl Scaled {
    /// `ranges` say how large the variables can be.
    pub fn new(original: &QuadraticProgram, ranges: &[(f64, f64)]) -> Self {
        let units = variable_units(original, ranges);
        let (count, ones) = (units.len(), units.iter().map(|unit| unit.recip().min(1.0)).collect());
        let largest = |function: &Quadratic| function.terms(&units).fold(0.0, |most, term| term.abs().max(most));
        let scale = |function: &Quadratic, size: f64| {
            let pairs = function.products.iter().map(|&(a, b, value)| (a.min(b) * count + a.max(b), value));
            let product = |(pair, value): (usize, f64)| {
                let (first, second) = (pair / count, pair % count);
                (first, second, kept_nonzero(value, value * units[first] * units[second] / size))
            };
            let linear = merged(0.0, function.linear.iter().copied()).terms.into_iter();
            Quadratic {
                constant: function.constant / size,
                linear: linear
                    .map(|(variable, value)| (variable, kept_nonzero(value, value * units[variable] / size)))
                    .collect(),
                products: merged(0.0, pairs).terms.into_iter().map(product).collect(),
            }
        };
        let row_units: Vec<f64> = original.constraints.iter().map(|(_, row, _)| power_of_two(largest(row))).collect();
        let constraint = |((low, function, high), &size): (&(f64, Quadratic, f64), &f64)| {
            (low / size, scale(function, size), high / size)
        };
        let objective_unit = power_of_two(largest(&original.objective)) * if original.maximize { -1.0 } else { 1.0 };
        let program = QuadraticProgram {
            limits: original.limits.iter().zip(&units).map(|((low, high), unit)| (low / unit, high / unit)).collect(),
            binary: original.binary.clone(),
            objective: scale(&original.objective, objective_unit),
            maximize: false,
            constraints: original.constraints.iter().zip(&row_units).map(constraint).collect(),
        };
        Self { program, units, objective_unit, ones, row_units }
    }

    /// The largest violation of a constraint, over its size.
    pub fn violation(&self, x: &[f64]) -> f64 {
        (0..self.row_units.len()).map(|row| self.miss(row, x)).map(|(miss, size)| miss.abs() / size).fold(0.0, f64::max)
    }

    /// What a constraint's value must change by to be within its limits, and the constraint's size.
    ///
    /// A term in binary variables is exact and joins the constant, so that `x + M b <= M` holds `x` to 0 when `b` is 1.
    pub fn miss(&self, row: usize, x: &[f64]) -> (f64, f64) {
        let ((low, function, high), binary) = (&self.program.constraints[row], &self.program.binary);
        let is_exact = || {
            let linear = function.linear.iter().map(|&(variable, _)| binary[variable]);
            linear.chain(function.products.iter().map(|&(first, second, _)| binary[first] && binary[second]))
        };
        let less = |end: f64, terms: &mut dyn Iterator<Item = f64>| {
            terms.chain([function.constant, -end]).collect::<CompensatedSum>().total()
        };
        let (end, excess) = match [*low, *high].map(|end| less(end, &mut function.terms(x))) {
            _ if !function.at(x).is_finite() => return (f64::INFINITY, 1.0),
            [below, _] if below < 0.0 => (*low, below),
            [_, above] if above > 0.0 => (*high, above),
            _ => return (0.0, 1.0),
        };
        let exact = || function.terms(x).zip(is_exact()).filter(|(_, exact)| *exact).map(|(term, _)| term);
        let continuous = function.terms(x).zip(function.terms(&self.ones)).zip(is_exact()).filter(|(_, exact)| !exact);
        let terms = continuous.map(|((at_point, at_one), _)| Term { at_point, at_one, uncancelled: at_point });
        // Fractions such as 0.1 were rounded when they were read, so those that all but cancel are taken to cancel.
        let fractions =
            exact().chain([function.constant, end]).filter(|term| (term * self.row_units[row]).fract() != 0.0);
        let constant = less(end, &mut exact());
        if constant.abs() > READING * fractions.fold(0.0, |most, term| term.abs().max(most)) {
            return (-excess, tolerance::scalar_row_size(constant, terms));
        }
        let rest = excess - constant;
        (if rest * excess.signum() > 0.0 { -rest } else { 0.0 }, row_size(0.0, terms).0)
    }

    /// The same as [`Self::violation`] at a point of the lift, where `moment` gives the value of a product. The lift is
    /// solved only roughly, so a row with no constant is measured against its least coefficient.
    pub fn lifted_violation(&self, x: &[f64], moment: impl Fn(usize, usize) -> f64) -> f64 {
        let of_row = |(low, function, high): &(f64, Quadratic, f64)| {
            let linear = function.linear.iter().map(|&(variable, value)| (value, x[variable]));
            let terms =
                linear.chain(function.products.iter().map(|&(first, second, value)| (value, moment(first, second))));
            let value = function.constant + terms.clone().map(|(value, at)| value * at).sum::<f64>();
            let terms = terms.map(|(value, at)| Term { at_point: value * at, at_one: value, uncancelled: value });
            (low - value).max(value - high)
                / row_size(if value < *low { low } else { high } - function.constant, terms).0
        };
        self.program.constraints.iter().map(of_row).fold(0.0, f64::max)
    }

    pub fn rounding_level(&self, x: &[f64]) -> RoundingLevel {
        let (objective, limits) = (&self.program.objective, &self.program.limits);
        let furthest: Vec<f64> = limits.iter().map(|(low, high)| high.max(-low)).collect();
        let ones = vec![1.0; x.len()];
        let terms = objective.terms(x).zip(objective.terms(&furthest)).zip(objective.terms(&ones));
        let costs = terms.map(|((at_point, at_limits), at_one)| tolerance::Cost {
            at_point,
            uncancelled: at_point,
            at_limits,
            at_one,
        });
        tolerance::rounding_level(objective.constant, costs)
    }

    /// See [`tolerance::resolution`].
    pub fn resolution(&self) -> f64 {
        tolerance::resolution(self.program.objective.terms(&vec![1.0; self.units.len()]))
    }

    /// If only binary variables count, and with whole weights, the step between two objectives.
    pub fn step(&self) -> Option<f64> {
        let (Quadratic { constant, linear, products }, step) =
            (&self.program.objective, self.objective_unit.abs().recip());
        let is_whole = |value: f64| (value / step).fract() == 0.0;
        let mut terms =
            linear.iter().map(|&(variable, value)| (variable, variable, value)).chain(products.iter().copied());
        (is_whole(*constant)
            && terms.all(|(a, b, value)| self.program.binary[a] && self.program.binary[b] && is_whole(value)))
        .then_some(step)
    }
}

/// A variable's unit is its range. Where that is open, it is what the constants that force it from zero suggest.
fn variable_units(program: &QuadraticProgram, ranges: &[(f64, f64)]) -> Vec<f64> {
    let mut guesses = vec![Vec::new(); ranges.len()];
    for (low, function, high) in &program.constraints {
        let forced = (low - function.constant).max(function.constant - high);
        if forced > 0.0 {
            function.linear.iter().for_each(|&(variable, value)| guesses[variable].push(forced / value.abs()));
            for &(first, second, value) in &function.products {
                [first, second].into_iter().for_each(|variable| guesses[variable].push((forced / value.abs()).sqrt()));
            }
        }
    }
    let unit = |((&(low, high), &binary), mut guesses): ((&(f64, f64), &bool), Vec<f64>)| {
        let (nearest, furthest) = (low.max(-high), high.max(-low));
        guesses.retain(|guess| guess.is_normal());
        let size = if binary || furthest <= 0.0 {
            1.0
        } else if furthest > FAR {
            median(guesses).unwrap_or(1.0).max(nearest)
        } else if high - low <= FIXED * furthest {
            furthest
        } else {
            furthest.min(NARROWEST * furthest + high - low)
        };
        power_of_two(size.clamp(UNITS.0, UNITS.1))
    };
    ranges.iter().zip(&program.binary).zip(guesses).map(unit).collect()
}
