//! Burer-Monteiro refinement of a rank-constrained program: the matrix is a product of thin factors.
//!
//! With `R` the factor, a semidefinite matrix is `R R'`, a symmetric one `R diag(signs) R'`, and a rectangular one
//! the top rows of `R` times the transposed rest. The penalty is charged on the eigenvalues of `R'R`, halved for a
//! rectangular matrix. That is never less than it is on the singular values, and is equal at a minimum.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::sensitivity::{FactoredPoint, leans_on_tolerance};
use crate::descent::augmented::{Augmented, RUNAWAY, Schedule, Smooth, ZERO_LEVELS, is_near_zero};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Eigen, Svd, eigen, inner, outer, scale_columns, svd, times};
use crate::linalg::packed::{pack, unpack};
use crate::linalg::random::{Random, gaussian};
use crate::problem::conic::Kind;
use crate::problem::factors::Factors;
use crate::problem::phi::Form;
use crate::problem::programs::program::Structure;
use crate::problem::programs::standard::{Point, Standard};
use crate::problem::solution::Solution;

/// A refinement may take this much arithmetic, which is a few seconds, within a range of evaluations.
const MOST_WORK: usize = 4_000_000_000;
const EVALUATIONS: (usize, usize) = (1_500, 20_000);
/// A violation costs objective when it is removed, so it is held to this share of the accuracy.
const FEASIBILITY_SHARE: f64 = 0.1;
/// The augmented Lagrangian's first, with the column space fixed. A lower one lets the point wander further.
const SUBSPACE_PENALTY_PARAMETER: f64 = 10.0;
/// A sampled direction of one sign takes this weight of the relaxation's directions of the other.
const OTHER_SIGN: f64 = 0.3;
/// A factor whose entries are smaller is taken for zero, and is shaken as one of unit size.
const LEAST_SIZE: f64 = 1e-3;
/// Below this share of the strongest, only rounding keeps a direction alive.
const FAINT: f64 = 1e-7;
/// Dropping such directions may raise the violation up to this share of the tolerance.
const HARMLESS_SHARE: f64 = 0.01;
/// Values that should be zero leave no more violation at zero than any restored point has. Tiny ones that are needed do.
const VIOLATION_AT_ZERO: f64 = 1e-11;

/// A factor, with the scalars.
#[derive(Clone)]
pub(crate) struct Start {
    factor: DMatrix<f64>,
    signs: Vec<f64>,
    scalars: Vec<f64>,
}

impl Start {
    /// A point of the relaxation, at full rank, with its strongest directions first.
    pub fn of(standard: &Standard, variables: &[f64]) -> Result<Self> {
        let matrix = standard.matrix(variables);
        let (vectors, values): (DMatrix<f64>, Vec<f64>) = if standard.structure == Structure::Rectangular {
            let Svd { u, s, v } = svd(&matrix)?;
            let entry =
                |row: usize, column| if row < u.nrows() { u[(row, column)] } else { v[(row - u.nrows(), column)] };
            (DMatrix::from_fn(u.nrows() + v.nrows(), s.len(), entry), s.data.into())
        } else {
            let Eigen { values, vectors } = eigen(&matrix)?;
            let values =
                if standard.structure == Structure::Symmetric { values } else { values.map(|value| value.max(0.0)) };
            let mut order: Vec<usize> = (0..values.len()).collect();
            order.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
            (vectors.select_columns(&order), order.iter().map(|&at| values[at]).collect())
        };
        Ok(Self {
            factor: scale_columns(vectors, values.iter().map(|value| value.abs().sqrt())),
            signs: values.iter().map(|&value| if value < 0.0 { -1.0 } else { 1.0 }).collect(),
            scalars: variables[standard.scalars.clone()].to_vec(),
        })
    }

    /// The number of directions that are at least this share of the strongest.
    pub fn rank(&self, share: f64) -> usize {
        let weights: Vec<f64> = self.factor.column_iter().map(|column| column.norm_squared()).collect();
        weights.iter().take_while(|&&weight| weight > share * weights[0]).count()
    }

    /// Greedy rounding: the strongest directions.
    pub fn leading(&self, rank: usize) -> Self {
        Self {
            factor: self.factor.columns(0, rank).into(),
            signs: self.signs[..rank].to_vec(),
            scalars: self.scalars.clone(),
        }
    }

    /// Randomised rounding: Gaussian mixtures of the directions, which have this point as their mean.
    pub fn sampled(&self, standard: &Standard, rank: usize, random: &mut Random) -> Self {
        let signed = standard.structure == Structure::Symmetric;
        let signs: Vec<f64> = (0..rank).map(|_| if signed && random.random() { -1.0 } else { 1.0 }).collect();
        let mut mixture = gaussian(self.signs.len(), rank, random) / (rank.max(1) as f64).sqrt();
        for (column, sign) in signs.iter().enumerate() {
            self.signs
                .iter()
                .enumerate()
                .filter(|(_, own)| *own != sign)
                .for_each(|(row, _)| mixture[(row, column)] *= OTHER_SIGN);
        }
        Self { factor: times(&self.factor, &mixture), signs, scalars: self.scalars.clone() }
    }

    /// With no entry above 1, for when the relaxation's point has run away.
    pub fn shrunk(mut self) -> Self {
        self.factor /= self.factor.amax().max(1.0);
        self.scalars.iter_mut().for_each(|scalar| *scalar = scalar.clamp(-1.0, 1.0));
        self
    }

    /// Adds noise of this share of the entries' size. A column of zeros would otherwise stay so.
    pub fn shaken(mut self, share: f64, random: &mut Random) -> Self {
        let size = self.factor.norm() / (self.factor.len().max(1) as f64).sqrt();
        self.factor += gaussian(self.factor.nrows(), self.factor.ncols(), random)
            * share
            * if size > LEAST_SIZE { size } else { 1.0 };
        self
    }

    /// The matrix and scalars as they are, without the directions below this share of the strongest.
    pub fn point(&self, standard: &Standard, least: f64, form: Form) -> Result<Point> {
        let [left, right] = sides(standard, &self.factor, &self.signs);
        let mut factors = Factors::from_product(&left, &right)?;
        factors = factors.leading(factors.s.iter().take_while(|&&value| value > least * factors.s[0]).count());
        if standard.structure == Structure::Semidefinite {
            factors.v = factors.u.clone();
        }
        standard.evaluate(factors, &self.scalars, form)
    }
}

/// What a refinement may do.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Freedom<'a> {
    /// Only move to the nearest feasible point.
    Restore,
    /// Minimise with the column space fixed, which is the paper's `f(Y)`.
    Subspace,
    /// Minimise, from this penalty parameter and from a relaxation's dual point if there is one.
    Whole(f64, Option<&'a [f64]>),
}

/// About the arithmetic of one evaluation.
pub(crate) fn work(standard: &Standard, rank: usize) -> usize {
    /// The fixed costs of an evaluation, an eigendecomposition, a projection that finds a root, and one in closed form.
    const EVALUATION: usize = 1_000;
    const DECOMPOSITION: usize = 500;
    const ROOT_FINDING: usize = 2_000;
    const CLOSED_FORM: usize = 10;
    /// The passes over an entry of the matrix beside its product, and L-BFGS's over an unknown.
    const PER_ENTRY: usize = 4;
    const PER_UNKNOWN: usize = 20;
    let conic = &standard.conic;
    let projection = |kind: Kind| match kind {
        Kind::Semidefinite(order) => DECOMPOSITION + 3 * order.pow(3),
        Kind::Exponential | Kind::Power(_) => ROOT_FINDING,
        _ => CLOSED_FORM,
    };
    let cones = conic
        .cones
        .iter()
        .map(|cone| projection(cone.kind) + cone.rows.clone().map(|row| 2 * conic.row(row).len()).sum::<usize>());
    EVALUATION
        + cones.sum::<usize>()
        + standard.entries.len() * (PER_ENTRY + rank / 2)
        + PER_UNKNOWN * (standard.entries.nrows() * rank + standard.scalars.len())
}

/// A solution near `start`, if a feasible one is found.
pub(crate) fn refine(
    standard: &Standard,
    start: &Start,
    freedom: Freedom,
    accuracy: f64,
    monitor: &Monitor,
) -> Result<Option<Point>> {
    let mut refinement = Refinement::new(standard, start, Form::Exact, monitor);
    let (penalty_parameter, dual) = if let Freedom::Whole(penalty_parameter, dual) = freedom {
        (penalty_parameter, dual)
    } else {
        (SUBSPACE_PENALTY_PARAMETER, None)
    };
    let Refinement { solver, x, evaluations, .. } = &mut refinement;
    if freedom == Freedom::Subspace {
        solver.problem.subspace = Some(svd(&start.factor.rows(0, standard.entries.nrows()).into())?.u);
    }
    let rows = solver.multipliers.iter_mut().take(standard.conic.rows());
    rows.zip(dual.unwrap_or_default()).for_each(|(multiplier, dual)| *multiplier = -dual);
    if freedom != Freedom::Restore {
        solver.minimise(
            x,
            Schedule {
                penalty_parameter,
                accuracy,
                feasibility: FEASIBILITY_SHARE * accuracy,
                evaluations: *evaluations,
            },
        )?;
    }
    refinement.finish()
}

/// A feasible point of the relaxation near `start`, if one is found.
pub(crate) fn restore_relaxed(standard: &Standard, start: &Start, monitor: &Monitor) -> Result<Option<Point>> {
    Refinement::new(standard, start, Form::Relaxed, monitor).finish()
}

struct Refinement<'a> {
    solver: Augmented<'a, Factored<'a>>,
    /// The factor, and then the scalars.
    x: DVector<f64>,
    evaluations: usize,
    form: Form,
}

impl<'a> Refinement<'a> {
    fn new(standard: &'a Standard, start: &'a Start, form: Form, monitor: &'a Monitor) -> Self {
        let rank = start.signs.len();
        let problem = Factored {
            standard,
            signs: &start.signs,
            subspace: None,
            held: Vec::new(),
            factor: start.factor.clone(),
            gram: DMatrix::zeros(rank, rank),
            sides: Default::default(),
            variables: vec![0.0; standard.conic.cost.len()],
        };
        Self {
            solver: Augmented::new(problem, monitor),
            x: DVector::from_vec([start.factor.as_slice(), &start.scalars].concat()),
            evaluations: (MOST_WORK / work(standard, rank)).clamp(EVALUATIONS.0, EVALUATIONS.1),
            form,
        }
    }

    /// Makes the point feasible. A row with no constant holds only if what should be zero is exactly so, and so does an
    /// objective of zero, so ever larger values are then tried at zero.
    fn finish(mut self) -> Result<Option<Point>> {
        if self.x.iter().any(|value| value.is_nan() || value.abs() > RUNAWAY) {
            return Ok(None);
        }
        let mut best = self.restore()?;
        for level in ZERO_LEVELS {
            if best.as_ref().is_some_and(|point| !is_near_zero(point.objective)) {
                break;
            } else if self.hold_at_zero(level)
                && let Some(point) = self.restore()?
                && best.as_ref().is_none_or(|best| {
                    point.objective.abs() < best.objective.abs()
                        && point.violation <= best.violation.max(VIOLATION_AT_ZERO)
                })
            {
                best = Some(point);
            }
        }
        Ok(best)
    }

    /// Holds the factor's rows and the scalars that are below `level` at zero. Returns whether that moved any.
    fn hold_at_zero(&mut self, level: f64) -> bool {
        let (Factored { factor, held, .. }, x) = (&mut self.solver.problem, &mut self.x);
        let of_row = |row: usize| (row..factor.len()).step_by(factor.nrows());
        let small_rows = (0..factor.nrows()).filter(|&row| of_row(row).all(|at| x[at].abs() < level));
        *held = small_rows.flat_map(of_row).chain((factor.len()..x.len()).filter(|&at| x[at].abs() < level)).collect();
        let moved = held.iter().any(|&at| x[at] != 0.0);
        held.iter().for_each(|&at| x[at] = 0.0);
        moved
    }

    fn restore(&mut self) -> Result<Option<Point>> {
        self.solver.restore(&mut self.x, self.evaluations / 4)?;
        let Factored { standard, signs, factor, .. } = &self.solver.problem;
        let (entries, scalars) = self.x.as_slice().split_at(factor.len());
        let factor = DMatrix::from_column_slice(factor.nrows(), factor.ncols(), entries);
        let end = Start { factor, signs: signs.to_vec(), scalars: scalars.to_vec() };
        // Directions that only rounding keeps alive are dropped, unless the constraints need them.
        let (short, whole) = (end.point(standard, FAINT, self.form)?, end.point(standard, 0.0, self.form)?);
        let is_enough = short.violation <= whole.violation.max(HARMLESS_SHARE * Solution::TOLERANCE);
        let point = if is_enough { short } else { whole };
        let is_solution = point.violation <= Solution::TOLERANCE
            && point.objective.is_finite()
            && !self.leans_on_tolerance(point.objective)?;
        Ok(is_solution.then_some(point))
    }

    fn leans_on_tolerance(&mut self, objective: f64) -> Result<bool> {
        let (problem, x) = (&mut self.solver.problem, self.x.as_slice());
        let (mut rows, mut gradient) = (vec![0.0; problem.rows()], vec![0.0; x.len()]);
        problem.evaluate(x, &mut rows)?;
        problem.gradient(x, 1.0, &vec![0.0; rows.len()], &mut gradient);
        let Factored { standard, signs, factor, .. } = &*problem;
        let point = FactoredPoint { factor, signs, scalars: &x[factor.len()..], rows: &rows, gradient: &gradient };
        Ok(leans_on_tolerance(standard, &point, objective))
    }
}

/// The two factors whose product is the matrix.
fn sides(standard: &Standard, factor: &DMatrix<f64>, signs: &[f64]) -> [DMatrix<f64>; 2] {
    let (rows, columns) = standard.entries.shape();
    match standard.structure {
        Structure::Rectangular => [factor.rows(0, rows).into(), factor.rows(rows, columns).into()],
        _ => [factor.clone(), scale_columns(factor.clone(), signs.iter().copied())],
    }
}

/// Its rows are the constraints' and then, under a spectral bound, those of `I - gram / cap >= 0`.
struct Factored<'a> {
    standard: &'a Standard,
    signs: &'a [f64],
    /// An orthonormal basis that the matrix's columns stay in.
    subspace: Option<DMatrix<f64>>,
    /// The unknowns that stay at zero.
    held: Vec<usize>,
    /// At the point last evaluated.
    factor: DMatrix<f64>,
    gram: DMatrix<f64>,
    sides: [DMatrix<f64>; 2],
    variables: Vec<f64>,
}

impl Factored<'_> {
    fn share(&self) -> f64 {
        if self.standard.structure == Structure::Rectangular { 0.5 } else { 1.0 }
    }

    fn is_capped(&self) -> bool {
        self.standard.phi.cap.is_finite() && !self.signs.is_empty()
    }
}

impl Smooth for Factored<'_> {
    fn rows(&self) -> usize {
        self.standard.conic.rows() + if self.is_capped() { self.signs.len() * (self.signs.len() + 1) / 2 } else { 0 }
    }

    fn evaluate(&mut self, x: &[f64], rows: &mut [f64]) -> Result<f64> {
        let (Standard { conic, phi, .. }, (factor, scalars)) = (self.standard, x.split_at(self.factor.len()));
        self.factor.copy_from_slice(factor);
        self.sides = sides(self.standard, &self.factor, self.signs);
        self.standard.fill(&outer(&self.sides[0], &self.sides[1]), scalars, &mut self.variables);
        let (own, capped) = rows.split_at_mut(conic.rows());
        own.iter_mut().enumerate().for_each(|(row, value)| *value = conic.evaluate(row, &self.variables));
        if phi.regularises() {
            self.gram = inner(&self.factor, &self.factor) * self.share();
        }
        if self.is_capped() {
            pack(&(DMatrix::identity(self.signs.len(), self.signs.len()) - &self.gram / phi.cap), capped);
        }
        Ok(conic.objective(&self.variables) - conic.offset + phi.smooth_value(&self.gram))
    }

    fn gradient(&mut self, _: &[f64], cost_weight: f64, multipliers: &[f64], gradient: &mut [f64]) {
        let (standard, [left, right]) = (self.standard, &self.sides);
        let (Standard { conic, phi, .. }, (own, capped)) = (standard, multipliers.split_at(standard.conic.rows()));
        let slopes = &mut self.variables;
        slopes.iter_mut().zip(&conic.cost).for_each(|(slope, cost)| *slope = cost_weight * cost);
        for (row, multiplier) in own.iter().enumerate().filter(|(_, multiplier)| **multiplier != 0.0) {
            conic.row(row).for_each(|(variable, coefficient)| slopes[variable] += multiplier * coefficient);
        }
        let (of_factor, of_scalars) = gradient.split_at_mut(self.factor.len());
        of_scalars.copy_from_slice(&slopes[standard.scalars.clone()]);
        let (mut matrix, mut total) =
            (standard.matrix(slopes), DMatrix::zeros(self.factor.nrows(), self.factor.ncols()));
        if standard.structure == Structure::Rectangular {
            total.rows_mut(left.nrows(), right.nrows()).copy_from(&inner(&matrix, left));
        } else {
            // A variable off the diagonal stands in two places, and the factor stands on both sides.
            matrix.set_diagonal(&(matrix.diagonal() * 2.0));
        }
        total.rows_mut(0, left.nrows()).copy_from(&times(&matrix, right));
        if phi.regularises() {
            let mut slope = phi.smooth_slope(&self.gram) * cost_weight;
            if self.is_capped() {
                slope -= unpack(capped, self.signs.len()) / phi.cap;
            }
            total += times(&self.factor, &slope) * (2.0 * self.share());
        }
        if let Some(basis) = &self.subspace {
            let kept = times(basis, &inner(basis, &total.rows(0, basis.nrows()).into()));
            total.rows_mut(0, basis.nrows()).copy_from(&kept);
        }
        of_factor.copy_from_slice(total.as_slice());
        self.held.iter().for_each(|&at| gradient[at] = 0.0);
    }

    fn nearest(&self, source: &[f64], _: f64, target: &mut [f64]) -> Result<f64> {
        let conic = &self.standard.conic;
        let cap = self.is_capped().then(|| (Kind::Semidefinite(self.signs.len()), conic.rows()..source.len()));
        for (kind, rows) in conic.cones.iter().map(|cone| (cone.kind, cone.rows.clone())).chain(cap) {
            kind.project(&source[rows.clone()], &mut target[rows])?;
        }
        Ok(0.0)
    }
}
