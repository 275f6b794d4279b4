//! The factored method on a map's relaxation. The factor is a map with more dimensions, and the multipliers are tensions.
//!
//! It is the augmented Lagrangian method, which is a proximal method on the tensions. A large map bends far more easily than it
//! stretches, so the descent is preconditioned by the network's Laplacian. The penalty falls in the later rounds: the tensions then
//! move less, and each round can be solved so well that they are all but feasible.

use nalgebra::DMatrix;

use super::laplacian::Laplacian;
use crate::descent::preconditioned::descend;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Random, gaussian};
use crate::linalg::scalar::median;
use crate::linalg::sparse_cholesky::Factor;
use crate::linalg::vectors::{inner, vectorised};
use crate::problem::maps::network::{Model, square};

/// The rounds that keep the penalty, and the later ones, each of which multiplies it by a factor.
pub(super) const LEVEL_ROUNDS: usize = 12;
pub(super) const FALLING_ROUNDS: usize = 18;
const PENALTY_FACTOR: f64 = 0.7;
/// The steps of a round may take this many multiply-adds, which is about a second, within a range.
const ROUND_WORK: f64 = 2e9;
const STEPS: (f64, f64) = (15.0, 40.0);
/// Nearby points need only a few extra dimensions, and distant ones can share them. The width is a multiple of the second,
/// which fills whole vectors.
const EXTRA_DIMENSIONS: usize = 9;
const WIDTH_STEP: usize = 4;
/// The extra coordinates start as noise of this many RMS distances.
const NOISE: f64 = 0.02;
/// A typical error first pulls with this share of the price. Where the errors are too small for that, the trace sets the
/// scale, and the penalty is this many times the trace for each distance.
const ERROR_PULL: f64 = 0.4;
const TRACE_PULL: f64 = 300.0;
/// The tensions differ in sign, so they curve the objective only by about this share of their size.
const TENSION_CURVATURE: f64 = 0.4;

pub(super) struct Lifting<'a> {
    laplacian: &'a Laplacian<'a>,
    preconditioner: Factor<'a>,
    /// The weights of the trace and of the misfit.
    trace: f64,
    price: f64,
    /// Each point's coordinates in turn.
    coordinates: Vec<f64>,
    width: usize,
    /// A distance that is too long has a positive one. None is larger than the price.
    pub tensions: Vec<f64>,
    penalty: f64,
}

impl<'a> Lifting<'a> {
    /// From a map near the best. `None` if the preconditioner has no factor.
    pub fn new(
        laplacian: &'a Laplacian<'a>,
        model: &Model,
        trace: f64,
        map: &DMatrix<f64>,
        random: &mut Random,
    ) -> Option<Self> {
        let (network, dimension) = (laplacian.network, map.nrows());
        let width = (dimension + EXTRA_DIMENSIONS).next_multiple_of(WIDTH_STEP);
        let mut lifted = gaussian(width, network.points(), random) * NOISE;
        for (mut point, &is_free) in lifted.column_iter_mut().zip(&laplacian.is_free) {
            point *= f64::from(is_free);
        }
        lifted.rows_mut(0, dimension).copy_from(map);
        let edges = network.edges.iter().zip(&laplacian.weights);
        let errors =
            edges.map(|(edge, weight)| weight * (square(map.as_slice(), dimension, edge.ends) - edge.square).abs());
        let error = median(errors.collect())?;
        let spread = model.phi.nuclear * network.scatter(map).trace() / network.edges.len() as f64;
        let penalty = if model.price * error > spread {
            ERROR_PULL * model.price / error
        } else {
            TRACE_PULL * spread.max(model.phi.nuclear)
        };
        let preconditioner = laplacian.factor(trace / penalty, &laplacian.weights, 0.0)?;
        let (coordinates, tensions) = (lifted.data.into(), vec![0.0; network.edges.len()]);
        Some(Self { laplacian, preconditioner, trace, price: model.price, coordinates, width, tensions, penalty })
    }

    pub fn map(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.width, self.laplacian.network.points(), &self.coordinates)
    }

    /// Descends, and then takes the tensions that the errors suggest. Returns the steps that it was given.
    pub fn advance(&mut self, monitor: &Monitor) -> usize {
        let (mut coordinates, mut suggested) = (self.coordinates.clone(), self.tensions.clone());
        let per_column = 3.0 * self.tensions.len() as f64 + 2.0 * self.laplacian.cholesky.fill.entries;
        let steps = (ROUND_WORK / (per_column * self.width as f64)).clamp(STEPS.0, STEPS.1) as usize;
        let scales = self.scales();
        let precondition = |gradient: &mut [f64]| {
            self.preconditioner.solve_rows(gradient, self.width);
            for row in gradient.chunks_exact_mut(self.width) {
                row.iter_mut().zip(&scales).for_each(|(value, scale)| *value *= scale);
            }
        };
        descend(
            |x, gradient| self.evaluate(x, gradient, &mut suggested),
            precondition,
            &mut coordinates,
            steps,
            monitor,
        );
        // A round that was cut short would leave the tensions less feasible than they are.
        if !monitor.stopped() {
            self.evaluate(&coordinates, &mut vec![0.0; coordinates.len()], &mut suggested);
            (self.coordinates, self.tensions) = (coordinates, suggested);
        }
        steps
    }

    pub fn lower_penalty(&mut self) {
        self.penalty *= PENALTY_FACTOR;
    }

    /// For each axis, one over the objective's curvature along it, in Laplacians.
    fn scales(&self) -> Vec<f64> {
        let (edges, width) = (&self.laplacian.network.edges, self.width);
        let mut curvatures = vec![0.0; width];
        for (edge, tension) in edges.iter().zip(&self.tensions) {
            let [from, to] = edge.ends.map(|end| &self.coordinates[end * width..][..width]);
            let stiffness = if tension.abs() < self.price { 2.0 * self.penalty } else { 0.0 };
            for ((curvature, from), to) in curvatures.iter_mut().zip(from).zip(to) {
                *curvature += TENSION_CURVATURE * tension.abs() + stiffness * (from - to) * (from - to);
            }
        }
        // Before the first round there are no tensions, and those to come have the price's or the trace's scale.
        let least = TENSION_CURVATURE * self.price.min(self.penalty / TRACE_PULL);
        curvatures.into_iter().map(|sum| (sum / edges.len() as f64).max(least).recip()).collect()
    }

    /// The augmented Lagrangian, with its gradient and the tensions that it suggests.
    fn evaluate(&self, x: &[f64], gradient: &mut [f64], suggested: &mut [f64]) -> f64 {
        let (Laplacian { network, weights, is_free, .. }, width) = (self.laplacian, self.width);
        let (mut value, mut difference) = (0.0, vec![0.0; width]);
        gradient.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for (at, edge) in network.edges.iter().enumerate() {
                    let [from, to] = [edge.ends[0] * width, edge.ends[1] * width];
                    let ends = x[from..][..width].iter().zip(&x[to..][..width]);
                    difference.iter_mut().zip(ends).for_each(|(difference, (from, to))| *difference = from - to);
                    let (error, penalty) =
                        (inner::<4>(&difference, &difference) - edge.square, self.penalty * weights[at]);
                    let tension = (self.tensions[at] + penalty * error).clamp(-self.price, self.price);
                    value += tension * error - 0.5 * (tension - self.tensions[at]).powi(2) / penalty;
                    suggested[at] = tension;
                    for (start, pull) in [(from, 2.0 * tension), (to, -2.0 * tension)] {
                        let slopes = gradient[start..][..width].iter_mut();
                        slopes.zip(&difference).for_each(|(slope, difference)| *slope += pull * difference);
                    }
                }
            },
        );
        for ((slopes, point), &is_free) in gradient.chunks_exact_mut(width).zip(x.chunks_exact(width)).zip(is_free) {
            if is_free {
                value += self.trace * inner::<4>(point, point);
                slopes.iter_mut().zip(point).for_each(|(slope, coordinate)| *slope += 2.0 * self.trace * coordinate);
            } else {
                slopes.fill(0.0);
            }
        }
        value
    }
}
