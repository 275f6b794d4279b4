//! Solutions of a quadratic program: randomised rounding of the lift, flips, and refinement of what is continuous.

use nalgebra::{DMatrix, DVector};

use super::flips::Neighbourhood;
use super::ray::improves_for_ever;
use crate::descent::augmented::{Augmented, RUNAWAY, Schedule, Smooth, ZERO_LEVELS, is_near_zero};
use crate::descent::stake::{HIDDEN, Stake};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Eigen, eigen, scale_columns};
use crate::linalg::random::{Random, gaussian};
use crate::linalg::scalar::largest;
use crate::problem::quadratic::program::{Quadratic, QuadraticProgram};
use crate::problem::quadratic::scaled::Scaled;
use crate::problem::solution::Solution;

/// A sample is near a solution, so it is held firmly, and refined well inside the tolerance.
const REFINEMENT: Schedule = Schedule { penalty_parameter: 30.0, accuracy: 1e-7, feasibility: 1e-9, evaluations: 0 };
/// A refinement may take this many terms, which is a fraction of a second, within a range of evaluations.
const MOST_WORK: usize = 200_000_000;
const EVALUATIONS: (usize, usize) = (500, 6_000);
/// A point with less violation has not gained by it.
const EXACT_VIOLATION: f64 = 1e-12;
/// A refinement that grows a sample this much may have followed the tolerance, so the sample is also restored as it is.
const WANDERED: f64 = 10.0;
/// A ray is sought by descending from a point nudged off its stationary one. One that ends this far away has run off, and
/// the entries of its direction below the last are zero.
const NUDGE: f64 = 1e-3;
const FAR: f64 = 1e6;
const RAY_NOISE: f64 = 1e-7;

/// A Gaussian with the lift's first and second moments.
pub(crate) struct Spread {
    pub mean: DVector<f64>,
    pub root: DMatrix<f64>,
}

impl Spread {
    /// `moments` is `[X x; x' 1]`.
    pub fn of(moments: &DMatrix<f64>) -> Result<Self> {
        let count = moments.nrows() - 1;
        let mean = moments.column(count).rows(0, count).into_owned();
        let Eigen { values, vectors } = eigen(&(moments.view((0, 0), (count, count)) - &mean * mean.transpose()))?;
        Ok(Self { mean, root: scale_columns(vectors, values.iter().map(|value| value.max(0.0).sqrt())) })
    }

    /// Around the middle of the limits, for when there is no relaxation.
    pub fn within(limits: &[(f64, f64)]) -> Self {
        let finite = |&(low, high): &(f64, f64)| (low.max(high.min(1.0) - 2.0), high.min(low.max(-1.0) + 2.0));
        let [mean, radii] = [1.0, -1.0].map(|sign| {
            DVector::from_iterator(limits.len(), limits.iter().map(finite).map(|(low, high)| 0.5 * (high + sign * low)))
        });
        Self { mean, root: DMatrix::from_diagonal(&radii) }
    }

    /// A sample whose deviation from the mean is multiplied by `width`.
    pub fn sample(&self, width: f64, random: &mut Random) -> Vec<f64> {
        (&self.mean + &self.root * gaussian(self.root.ncols(), 1, random).column(0) * width).data.into()
    }
}

pub(crate) struct Improver<'a> {
    scaled: &'a Scaled,
    around: Neighbourhood<'a>,
    continuous: Vec<usize>,
    monitor: &'a Monitor,
}

impl<'a> Improver<'a> {
    pub fn new(scaled: &'a Scaled, monitor: &'a Monitor) -> Self {
        let continuous = (0..scaled.units.len()).filter(|&at| !scaled.program.binary[at]).collect();
        Self { scaled, around: Neighbourhood::new(&scaled.program), continuous, monitor }
    }

    /// Moves a point within its limits and makes its binary variables whole.
    pub fn rounded(&self, mut x: Vec<f64>) -> Vec<f64> {
        let QuadraticProgram { limits, binary, .. } = &self.scaled.program;
        for ((value, (low, high)), &binary) in x.iter_mut().zip(limits).zip(binary) {
            *value = if binary { value.round() } else { *value }.max(*low).min(*high) + 0.0;
        }
        x
    }

    /// The point with its objective, if it is feasible.
    pub fn checked(&self, x: Vec<f64>) -> Option<(f64, Vec<f64>)> {
        let objective = self.scaled.program.objective.at(&x);
        let is_feasible = objective.is_finite() && self.scaled.violation(&x) <= Solution::TOLERANCE;
        (is_feasible && !self.leans_on_tolerance(&x, objective)).then_some((objective, x))
    }

    /// Whether the objective `value` owes too much to the tolerance of some row with products.
    fn leans_on_tolerance(&self, x: &[f64], value: f64) -> bool {
        let QuadraticProgram { limits, objective, constraints, .. } = &self.scaled.program;
        let gradient_of = |function: &Quadratic| {
            let mut gradient = vec![0.0; x.len()];
            function.add_gradient(x, 1.0, &mut gradient);
            gradient
        };
        let mut objective_slopes = None;
        for (low, function, high) in constraints.iter().filter(|(_, function, _)| !function.products.is_empty()) {
            let (own, terms) = (function.at(x), function.terms(x).map(f64::abs).sum::<f64>());
            let mut stake = Stake::new((low - own).max(own - high) + HIDDEN * terms);
            if stake.miss <= 0.0 {
                continue;
            }
            stake.curvature = largest(function.products.iter().map(|(_, _, coefficient)| coefficient));
            let (slopes, gains) =
                (gradient_of(function), objective_slopes.get_or_insert_with(|| gradient_of(objective)));
            for &at in self.continuous.iter().filter(|&&at| limits[at].0 < x[at] && x[at] < limits[at].1) {
                stake.add(slopes[at], gains[at]);
            }
            if stake.is_too_high(value) {
                return true;
            }
        }
        false
    }

    /// A solution near `x`, after a search of this many flips.
    pub fn improve(&self, x: Vec<f64>, flips: usize, random: &mut Random) -> Result<Option<(f64, Vec<f64>)>> {
        let (x, limits) = (self.around.search(&self.rounded(x), flips, random), &self.scaled.program.limits);
        let is_settled = |&at: &usize| !self.around.is_constrained(at) && [limits[at].0, limits[at].1].contains(&x[at]);
        if self.continuous.iter().all(is_settled) {
            return Ok(self.checked(x));
        }
        let refined = self.refine(&x, &self.continuous, true)?;
        let refined = if refined.iter().all(|value| value.abs() < RUNAWAY) { refined } else { x.clone() };
        let has_wandered = largest(&refined) > WANDERED * largest(&x).max(1.0);
        let mut restored = self.restore(refined)?;
        if restored.is_none() && has_wandered {
            restored = self.restore(x.clone())?;
        }
        let found = restored.into_iter().chain(self.checked(self.rounded(x)));
        // A point that only just passes may look better than an exact one, and is not.
        Ok(found.reduce(|first, other| {
            if other.0 < first.0 && self.scaled.violation(&other.1) < EXACT_VIOLATION { other } else { first }
        }))
    }

    /// Whether the objective falls for ever along a ray from a solution that stays feasible.
    pub fn finds_a_ray(&self, x: &[f64]) -> Result<bool> {
        let far = DVector::from_vec(self.refine(
            &x.iter().map(|value| value + NUDGE).collect::<Vec<_>>(),
            &self.continuous,
            true,
        )?) - DVector::from_column_slice(x);
        let runaway = (far.amax() > FAR)
            .then(|| (&far / far.amax()).map(|value| if value.abs() < RAY_NOISE { 0.0 } else { value }));
        let axes = self
            .continuous
            .iter()
            .flat_map(|&at| [1.0, -1.0].map(|sign| DVector::from_fn(x.len(), |row, _| sign * f64::from(row == at))));
        Ok(runaway.into_iter().chain(axes).any(|ray| improves_for_ever(&self.scaled.program, x, ray.as_slice())))
    }

    /// A solution near `x`. A row with no constant holds only if what should be zero is exactly so, and so does an
    /// objective of zero, so ever larger values are tried at zero.
    fn restore(&self, x: Vec<f64>) -> Result<Option<(f64, Vec<f64>)>> {
        let mut x = self.rounded(self.refine(&x, &self.continuous, false)?);
        let mut best = self.checked(self.project(x.clone(), &self.continuous));
        for level in ZERO_LEVELS {
            if best.as_ref().is_some_and(|(objective, _)| !is_near_zero(*objective)) {
                break;
            }
            let (held, free): (Vec<usize>, Vec<usize>) = self.continuous.iter().partition(|&&at| x[at].abs() < level);
            if held.iter().all(|&at| x[at] == 0.0) {
                continue;
            }
            held.iter().for_each(|&at| x[at] = 0.0);
            x = self.rounded(self.refine(&x, &free, false)?);
            let found = self.checked(self.project(x.clone(), &free));
            best = best.into_iter().chain(found).min_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        }
        Ok(best)
    }

    /// Newton steps onto one broken row at a time. They meet a row whose size is far below the others', which a sum of
    /// squared violations cannot see.
    fn project(&self, mut x: Vec<f64>, free: &[usize]) -> Vec<f64> {
        const PASSES: usize = 8;
        /// A row that is further off was left so by the descent, and is not just small.
        const NEAR: f64 = 1e-6;
        /// A row within this share of the tolerance is left alone, as a step onto it may break another.
        const MET_SHARE: f64 = 0.01;
        let QuadraticProgram { limits, constraints, .. } = &self.scaled.program;
        for _ in 0..PASSES {
            let mut moved = false;
            for (row, (_, function, _)) in constraints.iter().enumerate() {
                let (miss, size) = self.scaled.miss(row, &x);
                if miss.abs() > NEAR {
                    return x;
                } else if miss.abs() <= MET_SHARE * Solution::TOLERANCE * size {
                    continue;
                }
                let mut slopes = vec![0.0; x.len()];
                function.add_gradient(&x, 1.0, &mut slopes);
                let can_move =
                    |at: &usize| x[*at] != if slopes[*at] * miss > 0.0 { limits[*at].1 } else { limits[*at].0 };
                let movable: Vec<usize> = free.iter().copied().filter(can_move).collect();
                let step = miss / movable.iter().map(|&at| slopes[at] * slopes[at]).sum::<f64>();
                if step.is_finite() {
                    movable.iter().for_each(|&at| x[at] += step * slopes[at]);
                    (x, moved) = (self.rounded(x), true);
                }
            }
            if !moved {
                break;
            }
        }
        x
    }

    /// Minimises over some continuous variables, or only makes them feasible.
    fn refine(&self, x: &[f64], variables: &[usize], minimise: bool) -> Result<Vec<f64>> {
        let program = &self.scaled.program;
        let terms = program.constraints.iter().map(|(_, function, _)| function).chain([&program.objective]);
        let work: usize = terms.map(|function| 3 + function.linear.len() + function.products.len()).sum();
        let evaluations = (MOST_WORK / work).clamp(EVALUATIONS.0, EVALUATIONS.1);
        let mut solver = Augmented::new(Continuous { program, free: variables, x: x.to_vec() }, self.monitor);
        let mut free = DVector::from_iterator(variables.len(), variables.iter().map(|&at| x[at]));
        if minimise {
            solver.minimise(&mut free, Schedule { evaluations, ..REFINEMENT })?;
        } else {
            solver.restore(&mut free, evaluations / 4)?;
        }
        solver.problem.place(free.as_slice());
        Ok(solver.problem.x)
    }
}

/// The program in its continuous variables. Its rows are the constraints, and then those variables.
struct Continuous<'a> {
    program: &'a QuadraticProgram,
    free: &'a [usize],
    x: Vec<f64>,
}

impl Continuous<'_> {
    fn place(&mut self, free: &[f64]) {
        self.free.iter().zip(free).for_each(|(&at, &value)| self.x[at] = value);
    }
}

impl Smooth for Continuous<'_> {
    fn rows(&self) -> usize {
        self.program.constraints.len() + self.free.len()
    }

    fn evaluate(&mut self, x: &[f64], rows: &mut [f64]) -> Result<f64> {
        self.place(x);
        let values =
            self.program.constraints.iter().map(|(_, function, _)| function.at(&self.x)).chain(x.iter().copied());
        rows.iter_mut().zip(values).for_each(|(row, value)| *row = value);
        Ok(self.program.objective.at(&self.x))
    }

    fn gradient(&mut self, _: &[f64], cost_weight: f64, multipliers: &[f64], gradient: &mut [f64]) {
        let (mut whole, (of_rows, of_limits)) =
            (vec![0.0; self.x.len()], multipliers.split_at(self.program.constraints.len()));
        let functions = self.program.constraints.iter().map(|(_, function, _)| function).zip(of_rows);
        for (function, &weight) in
            functions.chain([(&self.program.objective, &cost_weight)]).filter(|(_, weight)| **weight != 0.0)
        {
            function.add_gradient(&self.x, weight, &mut whole);
        }
        gradient
            .iter_mut()
            .zip(self.free.iter().zip(of_limits))
            .for_each(|(slope, (&at, own))| *slope = whole[at] + own);
    }

    fn nearest(&self, source: &[f64], _: f64, target: &mut [f64]) -> Result<f64> {
        let limits = self
            .program
            .constraints
            .iter()
            .map(|(low, _, high)| (*low, *high))
            .chain(self.free.iter().map(|&at| self.program.limits[at]));
        target
            .iter_mut()
            .zip(source.iter().zip(limits))
            .for_each(|(target, (value, (low, high)))| *target = value.max(low).min(high));
        Ok(0.0)
    }
}
