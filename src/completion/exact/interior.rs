//! Minimises a sum of [`Term`]s over `Y >= 0` with `tr Y = 1`, by Mehrotra's predictor-corrector method with the HKM direction.
//!
//! Each term has a level above its pieces, which is eliminated, so a step solves for the upper triangle of `Y` alone. Constraints
//! are priced, so `I / n` is strictly feasible and every iterate stays so. Only the multipliers reach the bound.

use nalgebra::{DMatrix, DVector};

use super::termination::of_interior_point;
use crate::certificate::completion::rank_one::{Term, block, bound};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{cholesky, eigenvalues, solve_factored};

/// A step goes this share of the way to the boundary.
const STEP_SHARE: f64 = 0.95;

pub(super) struct Solved {
    pub bound: f64,
    pub shares: DMatrix<f64>,
    /// One for each piece of each term.
    pub multipliers: Vec<DVector<f64>>,
}

/// A term on the unknowns: its pieces are `constants - slopes' * unknowns[places]`.
struct Packed {
    places: Vec<usize>,
    constants: DVector<f64>,
    slopes: DMatrix<f64>,
}

/// An iterate, or a direction. `slacks` are from the pieces up to their level, and `dual` is the multiplier of `Y >= 0`.
struct Point {
    shares: DMatrix<f64>,
    dual: DMatrix<f64>,
    slacks: Vec<DVector<f64>>,
    multipliers: Vec<DVector<f64>>,
}

/// Newton's equations at one iterate, factorised.
struct Newton<'a> {
    terms: &'a [Packed],
    point: &'a Point,
    /// The inverses of the Cholesky factors of `Y` and of its multiplier, and the inverse of `Y`.
    whiteners: [DMatrix<f64>; 2],
    inverse: DMatrix<f64>,
    /// Each term's multipliers over their slacks, and its slopes less their mean under those weights.
    weights: Vec<DVector<f64>>,
    centred: Vec<DMatrix<f64>>,
    factor: DMatrix<f64>,
    /// The solution for the gradient of the trace.
    trace_response: DVector<f64>,
}

/// Solves only as far as tells the value from `cutoff`. `scale` is about the size of the value.
pub(super) fn solve(order: usize, terms: &[Term], cutoff: f64, scale: f64, monitor: &Monitor) -> Result<Solved> {
    let packed: Vec<Packed> = terms.iter().map(Packed::new).collect();
    let mut point = Point::start(order, terms, scale);
    let mut steps = 0;
    loop {
        let (bound, unknowns) = (bound(order, terms, &point.multipliers)?, unknowns(&point.shares));
        let value: f64 = packed.iter().map(|term| term.values(&unknowns).max()).sum();
        let goes_on = of_interior_point(value / scale, bound / scale, cutoff / scale, steps).is_none();
        // Near the solution a factorisation may fail, and then the iterate is as good as it gets.
        match (goes_on && !monitor.stopped()).then(|| point.next(&packed)).flatten() {
            Some(next) => (point, steps) = (next, steps + 1),
            None => return Ok(Solved { bound, shares: point.shares, multipliers: point.multipliers }),
        }
    }
}

impl Packed {
    fn new(Term { indices, pieces }: &Term) -> Self {
        let places: Vec<usize> =
            pairs(indices.len()).map(|(row, column)| place(indices[row], indices[column])).collect();
        let slopes = pieces.iter().flat_map(|piece| gradient(&piece.slope));
        Self {
            constants: DVector::from_iterator(pieces.len(), pieces.iter().map(|piece| piece.constant)),
            slopes: DMatrix::from_iterator(places.len(), pieces.len(), slopes),
            places,
        }
    }

    fn values(&self, unknowns: &DVector<f64>) -> DVector<f64> {
        &self.constants - self.slopes.tr_mul(&unknowns.select_rows(&self.places))
    }
}

impl Point {
    /// A point at which every product of a slack and its multiplier is the same, and no smaller than the pieces' slopes.
    fn start(order: usize, terms: &[Term], scale: f64) -> Self {
        let identity = DMatrix::identity(order, order);
        let steepest =
            terms.iter().flat_map(|term| &term.pieces).fold(scale, |most, piece| most.max(piece.slope.amax()));
        let (shares, product) = (&identity / order as f64, steepest / order as f64);
        let slack = |Term { indices, pieces }: &Term| {
            let block = block(&shares, indices);
            let values = DVector::from_iterator(pieces.len(), pieces.iter().map(|piece| piece.at(&block)));
            let highest = values.max();
            values.map(|value| highest - value + product * pieces.len() as f64)
        };
        let slacks: Vec<_> = terms.iter().map(slack).collect();
        let multipliers = slacks.iter().map(|slacks| slacks.map(|slack| product / slack)).collect();
        Self { shares, dual: identity * steepest, slacks, multipliers }
    }

    fn next(&self, terms: &[Packed]) -> Option<Self> {
        let newton = Newton::new(terms, self)?;
        let predictor = newton.direction(0.0, None);
        let (now, predicted) =
            (self.mean_product(), self.moved(&predictor, newton.lengths(&predictor)?).mean_product());
        let corrector = newton.direction(now * (predicted / now).powi(3), Some(&predictor));
        Some(self.moved(&corrector, newton.lengths(&corrector)?))
    }

    fn mean_product(&self) -> f64 {
        let linear: f64 = self.slacks.iter().zip(&self.multipliers).map(|(slacks, others)| slacks.dot(others)).sum();
        let count = self.shares.nrows() + self.slacks.iter().map(DVector::len).sum::<usize>();
        (linear + self.shares.dot(&self.dual)) / count as f64
    }

    fn moved(&self, direction: &Self, [primal, dual]: [f64; 2]) -> Self {
        let along = |from: &[DVector<f64>], by: &[DVector<f64>], length: f64| {
            from.iter().zip(by).map(|(from, by)| by * length + from).collect()
        };
        Self {
            shares: &direction.shares * primal + &self.shares,
            dual: &direction.dual * dual + &self.dual,
            slacks: along(&self.slacks, &direction.slacks, primal),
            multipliers: along(&self.multipliers, &direction.multipliers, dual),
        }
    }
}

impl<'a> Newton<'a> {
    fn new(terms: &'a [Packed], point: &'a Point) -> Option<Self> {
        let whiteners = [whitener(&point.shares)?, whitener(&point.dual)?];
        let inverse = whiteners[0].tr_mul(&whiteners[0]);
        let mut matrix = cone_curvature(&point.dual, &inverse);
        let (mut weights, mut centred) = (Vec::new(), Vec::new());
        for ((term, slacks), multipliers) in terms.iter().zip(&point.slacks).zip(&point.multipliers) {
            let ratios = multipliers.component_div(slacks);
            let (mean, mut slopes) = (&term.slopes * &ratios / ratios.sum(), term.slopes.clone());
            for (mut slope, ratio) in slopes.column_iter_mut().zip(&ratios) {
                slope -= &mean;
                for (&across, right) in term.places.iter().zip(&slope) {
                    for (&down, left) in term.places.iter().zip(&slope) {
                        matrix[(down, across)] += ratio * left * right;
                    }
                }
            }
            weights.push(ratios);
            centred.push(slopes);
        }
        let (factor, order) = (cholesky(matrix)?, inverse.nrows());
        let trace_response = solved(&factor, gradient(&DMatrix::identity(order, order)).collect());
        Some(Self { terms, point, whiteners, inverse, weights, centred, factor, trace_response })
    }

    /// The step that makes every product `target`, allowing for the products of the predictor's own changes.
    fn direction(&self, target: f64, predictor: Option<&Point>) -> Point {
        let (point, order) = (self.point, self.inverse.nrows());
        let mut free_dual = &self.inverse * target;
        if let Some(predictor) = predictor {
            free_dual -= (&predictor.dual * &predictor.shares * &self.inverse).symmetric_part();
        }
        // What the multipliers and slacks would do if `Y` stayed, with each level placed so that its multipliers add up to 1.
        let mut right: Vec<f64> = gradient(&free_dual).collect();
        let (mut multipliers, mut slacks) = (Vec::new(), Vec::new());
        for (at, (term, weights)) in self.terms.iter().zip(&self.weights).enumerate() {
            let mut free = DVector::from_fn(weights.len(), |piece, _| {
                let second_order = predictor.map_or(0.0, |step| step.slacks[at][piece] * step.multipliers[at][piece]);
                (target - second_order) / point.slacks[at][piece]
            });
            let rise = (free.sum() - 1.0) / weights.sum();
            free.axpy(-rise, weights, 1.0);
            term.places.iter().zip(&(&term.slopes * &free)).for_each(|(&place, pull)| right[place] += pull);
            multipliers.push(free - &point.multipliers[at]);
            slacks.push(DVector::repeat(weights.len(), rise));
        }
        let mut change = solved(&self.factor, right);
        let trace = |unknowns: &DVector<f64>| (0..order).map(|index| unknowns[place(index, index)]).sum::<f64>();
        change.axpy(-trace(&change) / trace(&self.trace_response), &self.trace_response, 1.0);
        for (at, term) in self.terms.iter().enumerate() {
            let widening = self.centred[at].tr_mul(&change.select_rows(&term.places));
            multipliers[at] -= widening.component_mul(&self.weights[at]);
            slacks[at] += widening;
        }
        let shares = DMatrix::from_fn(order, order, |row, column| change[place(row, column)]);
        let dual = free_dual - (&point.dual * &shares * &self.inverse).symmetric_part() - &point.dual;
        Point { shares, dual, slacks, multipliers }
    }

    /// The primal and the dual length of a step.
    fn lengths(&self, direction: &Point) -> Option<[f64; 2]> {
        let length = |whitener: &DMatrix<f64>, matrix: &DMatrix<f64>, from: &[DVector<f64>], by: &[DVector<f64>]| {
            let in_cone = eigenvalues(&(whitener * matrix * whitener.transpose())).ok()?.min();
            let changes = from.iter().flatten().zip(by.iter().flatten()).map(|(from, by)| by / from);
            Some(STEP_SHARE / (-changes.fold(in_cone, f64::min)).max(STEP_SHARE))
        };
        Some([
            length(&self.whiteners[0], &direction.shares, &self.point.slacks, &direction.slacks)?,
            length(&self.whiteners[1], &direction.dual, &self.point.multipliers, &direction.multipliers)?,
        ])
    }
}

/// The lower triangle of the map from a change `D` of `Y` to the gradient of `<Z D Y^-1, Y>`.
fn cone_curvature(dual: &DMatrix<f64>, inverse: &DMatrix<f64>) -> DMatrix<f64> {
    let pairs: Vec<_> = pairs(dual.nrows()).map(|(a, b)| (a, b, if a == b { 0.5 } else { 1.0 })).collect();
    let mut matrix = DMatrix::zeros(pairs.len(), pairs.len());
    for (column, &(c, d, right)) in pairs.iter().enumerate() {
        let ([z_c, z_d], [v_c, v_d]) = ([c, d].map(|at| dual.column(at)), [c, d].map(|at| inverse.column(at)));
        for (row, &(a, b, left)) in pairs.iter().enumerate().skip(column) {
            matrix[(row, column)] =
                left * right * (z_c[a] * v_d[b] + z_d[a] * v_c[b] + z_c[b] * v_d[a] + z_d[b] * v_c[a]);
        }
    }
    matrix
}

fn whitener(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    cholesky(matrix.clone())?.solve_lower_triangular(&DMatrix::identity(matrix.nrows(), matrix.nrows()))
}

fn solved(factor: &DMatrix<f64>, right: Vec<f64>) -> DVector<f64> {
    DVector::from_vec(solve_factored(factor, DMatrix::from_vec(right.len(), 1, right)).data.into())
}

/// The entries of an upper triangle, in the order of [`place`].
fn pairs(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(|column| (0..=column).map(move |row| (row, column)))
}

fn place(row: usize, column: usize) -> usize {
    let (low, high) = (row.min(column), row.max(column));
    high * (high + 1) / 2 + low
}

fn unknowns(matrix: &DMatrix<f64>) -> DVector<f64> {
    DVector::from_vec(pairs(matrix.nrows()).map(|entry| matrix[entry]).collect())
}

/// The gradient of `<matrix, Y>` in the unknowns, of which those off the diagonal stand for two entries.
fn gradient(matrix: &DMatrix<f64>) -> impl Iterator<Item = f64> {
    pairs(matrix.nrows()).map(|(row, column)| if row == column { 1.0 } else { 2.0 } * matrix[(row, column)])
}
