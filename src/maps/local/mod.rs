//! Maps of one connected network: grown point by point, or squeezed down from classical scaling.
//!
//! The model's trace term folds its relaxation, so rounding that is no way to find the true map. Extra dimensions
//! let a map unfold, and a robust stress keeps wild distances from bending it.

mod faults;
mod frames;
mod placing;
mod scaling;
mod sensor;
mod stress;

use nalgebra::DMatrix;

pub(crate) use faults::{Faults, is_likelier};
pub(crate) use frames::{centre, interlock, pin, principal_axes};
pub(crate) use sensor::settle;

use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Random, gaussian};
use crate::problem::maps::network::{Model, Network};

/// The dimensions that a map starts with beyond its own.
const EXTRA: usize = 3;
/// Attempts take these in turn, as no one setting unfolds every network: the noise on a classical scaling and the width of its
/// stress, and the noise on a flattened relaxation and the scale of the penalty parameter that it settles with.
const START_NOISE: [f64; 5] = [0.02, 0.02, 0.3, 0.1, 1.0];
const START_WIDTHS: [f64; 3] = [1.0, 0.3, 0.1];
const FLAT_NOISE: [f64; 3] = [1e-4, 0.03, 0.3];
const FLAT_PENALTY_SCALES: [f64; 2] = [0.1, 0.01];

/// A map of low stress. The attempts take turns among the kinds of start, and later ones stray further.
pub(crate) fn draw(
    network: &Network,
    dimension: usize,
    attempt: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<DMatrix<f64>> {
    let rigid = frames::tie_anchors(network);
    let mut map = if attempt.is_multiple_of(2) {
        placing::grow(&rigid, dimension, random, monitor)?
    } else {
        let mut map = scaling::classical(&rigid, dimension + [EXTRA, 0, EXTRA, 1][attempt / 2 % 4], random, monitor)?;
        map += gaussian(map.nrows(), map.ncols(), random) * START_NOISE[attempt / 2 % 5];
        stress::squeeze(&rigid, map, dimension, START_WIDTHS[attempt / 2 % 3], monitor)?
    };
    frames::align(network, &mut map)?;
    placing::mend(network, &mut map, random, monitor)?;
    Ok(map)
}

/// A map near one that has more dimensions, by a random projection or by keeping its principal axes.
pub(crate) fn flatten(
    network: &Network,
    model: &Model,
    map: &DMatrix<f64>,
    attempt: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<(f64, DMatrix<f64>)> {
    let (dimension, mut flat) = (model.dimension(), map.clone().resize_vertically(model.dimension(), 0.0));
    if attempt > 0 {
        // With anchors, the first dimensions are the map's own.
        let kept = if network.is_anchored() { dimension } else { 0 };
        let mixed = gaussian(dimension, map.nrows() - kept, random) * map.rows(kept, map.nrows() - kept);
        flat = flat * f64::from(kept > 0) + mixed / (dimension as f64).sqrt();
    }
    flat += gaussian(dimension, map.ncols(), random) * FLAT_NOISE[attempt % 3];
    settle(network, model, flat, FLAT_PENALTY_SCALES[attempt % 2], monitor)
}
