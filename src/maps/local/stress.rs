//! A robust stress: the sum of `width^2 / 2 * ln(1 + (error / width)^2)` over the distances' errors.

use nalgebra::{DMatrix, DVector};

use super::frames::{hold_anchors, principal_axes};
use crate::descent::quasi_newton::descend;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::problem::maps::distances::Edge;
use crate::problem::maps::network::{Network, add_square_gradient, square};

/// The width that suits a map: errors well beyond it are wild.
pub(super) fn width(network: &Network, map: &DMatrix<f64>) -> f64 {
    let mut errors: Vec<f64> = network.errors(map).map(f64::abs).collect();
    let middle = errors.len() / 2;
    let median = if errors.is_empty() { 0.0 } else { *errors.select_nth_unstable_by(middle, f64::total_cmp).1 };
    (6.0 * median).clamp(0.01, 1.0)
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
    // The map has to unfold fully before it is squeezed.
    stress.relax(&network.edges, &[], &mut map, 2_000, monitor)?;
    // A bend of the whole map is the softest motion, and gets softer with size.
    stress.penalty = 0.03 * degree / network.points().max(20) as f64;
    while stress.penalty < 3.0 * degree && !monitor.stopped() {
        map = principal_axes(map)?;
        if map.rows_range(dimension..).amax() < 1e-2 {
            break;
        }
        stress.relax(&network.edges, &[], &mut map, 200, monitor)?;
        stress.penalty *= 4.0;
    }
    Ok(principal_axes(map)?.resize_vertically(dimension, 0.0))
}

/// What an error counts when maps are compared. A wild distance is no worse for being wilder.
pub(super) fn blame(error: f64, width: f64) -> f64 {
    loss(error.abs().min(4.0 * width), width).0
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
                    0.5 * weight * (length - measured) / length.max(1e-12),
                    gradient,
                );
                value += part;
            }
            for (point, slopes) in x.chunks(dimension).zip(gradient.chunks_mut(dimension)).filter(|_| penalty > 0.0) {
                for (coordinate, slope) in point.iter().zip(slopes.iter_mut()).skip(first) {
                    (value, *slope) = (value + 0.5 * penalty * coordinate * coordinate, *slope + penalty * coordinate);
                }
            }
            hold_anchors(anchors, dimension, gradient);
            Ok(value)
        };
        let mut evaluations = most.min(30 + most * 100_000 / lengths.len().max(1));
        let (mut x, tolerance) = (DVector::from_column_slice(map.as_slice()), if width == 0.0 { 1e-12 } else { 1e-5 });
        descend(function, &mut x, tolerance, 0.0, &mut evaluations, monitor)?;
        map.copy_from_slice(x.as_slice());
        Ok(())
    }
}
