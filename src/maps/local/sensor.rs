//! Local minima of the sensor model.

use nalgebra::{DMatrix, DVector};

use super::frames::{centre, hold_anchors, pin};
use crate::descent::augmented::{Augmented, RUNAWAY, Schedule, Smooth};
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::times;
use crate::problem::maps::network::{Model, Network, add_square_gradient, square};

/// A descent may pass over this many distances and points, which is under a second, within a range of evaluations.
const MOST_WORK: usize = 30_000_000;
const EVALUATIONS: (usize, usize) = (100, 8_000);
/// The accuracy is relative to the forces, unless the network is small enough for it to be absolute.
const ACCURACY: f64 = 1e-7;
const SMALL: usize = 200;
/// At this multiple of the price, a squared distance that is a tenth off already pulls with the whole price.
const PENALTY_PARAMETER: f64 = 10.0;

/// The local minimum near a map, with its objective. `penalty_scale` multiplies the first penalty parameter, and
/// a low one lets the map move further.
pub(crate) fn settle(
    network: &Network,
    model: &Model,
    mut map: DMatrix<f64>,
    penalty_scale: f64,
    monitor: &Monitor,
) -> Result<(f64, DMatrix<f64>)> {
    let valued = |mut map: DMatrix<f64>| {
        if !network.is_anchored() {
            centre(&mut map);
        }
        model.objective(network, &map).map(|objective| (objective, map))
    };
    pin(network, &mut map);
    let (mut best, shape) = (valued(map.clone())?, map.shape());
    let mut solver = Augmented::new(Sensor { network, model, map, slope: DMatrix::zeros(0, 0) }, monitor);
    let (mut x, size) = (DVector::from_column_slice(best.1.as_slice()), network.edges.len() + network.points());
    // The gradient's size follows the objective's, which misfit can make far larger than the trace.
    let (force, evaluations) = (
        (best.0 / (x.norm_squared() + 1e-9)).clamp(1.0, model.price.max(1.0)),
        (MOST_WORK / size).clamp(EVALUATIONS.0, EVALUATIONS.1),
    );
    let (accuracy, penalty_parameter) =
        (ACCURACY * if size > SMALL { force } else { 1.0 }, PENALTY_PARAMETER * penalty_scale * model.price.max(1.0));
    solver.minimise(
        &mut x,
        Schedule { penalty_parameter, accuracy, feasibility: ACCURACY / model.price.max(1.0), evaluations },
    )?;
    for restored in [false, true] {
        if restored {
            solver.restore(&mut x, evaluations / 4)?;
        }
        if x.amax() < RUNAWAY {
            let found = valued(DMatrix::from_column_slice(shape.0, shape.1, x.as_slice()))?;
            if found.0 < best.0 {
                best = found;
            }
        }
    }
    Ok(best)
}

/// Its rows are the errors of the squared distances.
struct Sensor<'a> {
    network: &'a Network,
    model: &'a Model,
    /// At the point last evaluated: the map, and the cost's gradient in its scatter matrix.
    map: DMatrix<f64>,
    slope: DMatrix<f64>,
}

impl Smooth for Sensor<'_> {
    fn rows(&self) -> usize {
        self.network.edges.len()
    }

    fn evaluate(&mut self, x: &[f64], rows: &mut [f64]) -> Result<f64> {
        self.map.copy_from_slice(x);
        rows.iter_mut()
            .zip(&self.network.edges)
            .for_each(|(row, edge)| *row = square(x, self.map.nrows(), edge.ends) - edge.square);
        let value;
        (value, self.slope) = self.model.phi.relaxed_with_slope(&self.network.scatter(&self.map))?;
        Ok(value)
    }

    fn gradient(&mut self, x: &[f64], cost_weight: f64, multipliers: &[f64], gradient: &mut [f64]) {
        let dimension = self.map.nrows();
        gradient.copy_from_slice(times(&(&self.slope * (2.0 * cost_weight)), &self.map).as_slice());
        self.network
            .edges
            .iter()
            .zip(multipliers)
            .for_each(|(edge, &weight)| add_square_gradient(x, dimension, edge.ends, weight, gradient));
        hold_anchors(&self.network.anchors, dimension, gradient);
    }

    fn nearest(&self, source: &[f64], penalty_parameter: f64, target: &mut [f64]) -> Result<f64> {
        let threshold = self.model.price / penalty_parameter;
        target.iter_mut().zip(source).for_each(|(target, value)| *target = value - value.clamp(-threshold, threshold));
        Ok(self.model.price * target.iter().map(|value| value.abs()).sum::<f64>())
    }
}
