//! A robust stress: the sum of `width^2 / 2 * ln(1 + (error / width)^2)` over the distances' errors.

use nalgebra::{DMatrix, DVector};

use super::frames::{hold_anchors, principal_axes};
use crate::descent::quasi_newton::descend;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::problem::maps::distances::Edge;
use crate::problem::maps::network::{Network, add_square_gradient, square};

/// The width is this many median errors, which is four deviations of Gaussian noise, within a range of the RMS distance.
const MEDIANS: f64 = 6.0;
const WIDTHS: (f64, f64) = (0.01, 1.0);
/// An error of this many widths is as wild as any.
const WILD_WIDTHS: f64 = 4.0;
/// A map has to unfold fully before it is squeezed, which then takes short steps.
const UNFOLDING_EVALUATIONS: usize = 2_000;
const SQUEEZING_EVALUATIONS: usize = 200;
/// The penalty on the extra axes, in degrees: at first over the points, of which there count at least a few, and at last.
/// It grows by a factor until the map is flat.
const FIRST_PENALTY: f64 = 0.03;
const FEW_POINTS: usize = 20;
const LAST_PENALTY: f64 = 3.0;
const PENALTY_STEP: f64 = 4.0;
const FLAT: f64 = 1e-2;
/// Beyond this many distances a descent gets fewer evaluations in proportion.
const FULL_EFFORT_EDGES: usize = 100_000;
const LEAST_EVALUATIONS: usize = 30;
/// The gradient at which plain least squares ends, and a robust stress, which only prepares for more.
const EXACT_GRADIENT: f64 = 1e-12;
const ROUGH_GRADIENT: f64 = 1e-5;
/// Keeps the direction between two points finite when they coincide.
pub(super) const LEAST_LENGTH: f64 = 1e-12;

/// The width that suits a map: errors well beyond it are wild.
pub(super) fn width(network: &Network, map: &DMatrix<f64>) -> f64 {
    let mut errors: Vec<f64> = network.errors(map).map(f64::abs).collect();
    let middle = errors.len() / 2;
    let median = if errors.is_empty() { 0.0 } else { *errors.select_nth_unstable_by(middle, f64::total_cmp).1 };
    (MEDIANS * median).clamp(WIDTHS.0, WIDTHS.1)
}

/// Brings a map down to `dimension` by a growing penalty on its other axes.
pub(super) fn squeeze(
    network: &Network,
    mut map: DMatrix<f64>,
    dimension: usize,
    width: f64,
    monitor: &Monitor,
) -> Result<DMatrix<f64>> {
    let (degree, mut stress) =
        (network.edges.len() as f64 / network.points() as f64, Stress { width, first: dimension, penalty: 0.0 });
    stress.relax(&network.edges, &[], &mut map, UNFOLDING_EVALUATIONS, monitor)?;
    // A bend of the whole map is the softest motion, and gets softer with size.
    stress.penalty = FIRST_PENALTY * degree / network.points().max(FEW_POINTS) as f64;
    while stress.penalty < LAST_PENALTY * degree && !monitor.stopped() {
        map = principal_axes(map)?;
        if map.rows_range(dimension..).amax() < FLAT {
            break;
        }
        stress.relax(&network.edges, &[], &mut map, SQUEEZING_EVALUATIONS, monitor)?;
        stress.penalty *= PENALTY_STEP;
    }
    Ok(principal_axes(map)?.resize_vertically(dimension, 0.0))
}

/// What an error counts when maps are compared. A wild distance is no worse for being wilder.
pub(super) fn blame(error: f64, width: f64) -> f64 {
    loss(error.abs().min(WILD_WIDTHS * width), width).0
}

/// An error's share of the stress, and the weight that it has as a square. A width of zero is plain least squares.
#[inline]
fn loss(error: f64, width: f64) -> (f64, f64) {
    let ratio = (error / width).powi(2);
    if width == 0.0 { (0.5 * error * error, 1.0) } else { (0.5 * width * width * ratio.ln_1p(), (1.0 + ratio).recip()) }
}

/// The stress plus `penalty / 2` times the squares of the axes from `first` on.
#[derive(Clone, Copy, Default)]
pub(super) struct Stress {
    pub width: f64,
    pub first: usize,
    pub penalty: f64,
}

impl Stress {
    /// Descends for about `most` evaluations, or fewer on very many distances. Anchors stay where they are.
    pub fn relax(
        self,
        edges: &[Edge],
        anchors: &[Option<DVector<f64>>],
        map: &mut DMatrix<f64>,
        most: usize,
        monitor: &Monitor,
    ) -> Result<()> {
        if monitor.stopped() {
            return Ok(());
        }
        let Self { width, first, penalty } = self;
        let (dimension, lengths) =
            (map.nrows(), edges.iter().map(|edge| edge.square.max(0.0).sqrt()).collect::<Vec<f64>>());
        let function = |x: &[f64], gradient: &mut [f64]| {
            let mut value = 0.0;
            gradient.fill(0.0);
            for (edge, measured) in edges.iter().zip(&lengths) {
                let length = square(x, dimension, edge.ends).sqrt();
                let (part, weight) = loss(length - measured, width);
                add_square_gradient(
                    x,
                    dimension,
                    edge.ends,
                    0.5 * weight * (length - measured) / length.max(LEAST_LENGTH),
                    gradient,
                );
                value += part;
            }
            if penalty > 0.0 {
                for (point, slopes) in x.chunks(dimension).zip(gradient.chunks_mut(dimension)) {
                    for (coordinate, slope) in point.iter().zip(slopes.iter_mut()).skip(first) {
                        (value, *slope) =
                            (value + 0.5 * penalty * coordinate * coordinate, *slope + penalty * coordinate);
                    }
                }
            }
            hold_anchors(anchors, dimension, gradient);
            Ok(value)
        };
        let mut evaluations = most.min(LEAST_EVALUATIONS + most * FULL_EFFORT_EDGES / lengths.len().max(1));
        let (mut x, tolerance) =
            (DVector::from_column_slice(map.as_slice()), if width == 0.0 { EXACT_GRADIENT } else { ROUGH_GRADIENT });
        descend(function, &mut x, tolerance, 0.0, &mut evaluations, monitor)?;
        map.copy_from_slice(x.as_slice());
        Ok(())
    }
}
