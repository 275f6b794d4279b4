//! Classical scaling of shortest-path distances, from landmarks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{Eigen, double_centred, eigen, inner, scale_columns};
use crate::linalg::random::Random;
use crate::problem::maps::network::Network;

/// The landmarks' shortest paths may pass over this many distances. More landmarks than the second hardly change the map.
const PATH_WORK: usize = 20_000_000;
const MOST_LANDMARKS: usize = 60;
/// An axis is divided by its eigenvalue's root, so one below this share of the largest is left out.
const NOISE: f64 = 1e-9;

/// A map of a connected network. Each landmark is the point furthest from those before it.
pub(super) fn classical(
    network: &Network,
    dimension: usize,
    random: &mut Random,
    monitor: &Monitor,
) -> Result<DMatrix<f64>> {
    let points = network.points();
    let count =
        (PATH_WORK / network.edges.len().max(1)).clamp(2 * dimension, MOST_LANDMARKS + 2 * dimension).min(points);
    let (mut squares, mut nearest) = (DMatrix::zeros(count, points), DVector::repeat(points, f64::INFINITY));
    let mut landmarks = vec![random.random_range(0..points)];
    for row in 0..count {
        if monitor.stopped() {
            return Ok(DMatrix::zeros(dimension, points));
        }
        let lengths = shortest_paths(network, landmarks[row]);
        squares.set_row(row, &lengths.map(|length| length * length).transpose());
        nearest = nearest.inf(&lengths);
        landmarks.push(nearest.argmax().0);
    }
    let among = squares.select_columns(&landmarks[..count]);
    let (means, Eigen { values, vectors }) = (among.column_mean(), eigen(&double_centred(&among))?);
    let kept = values.iter().take(dimension).take_while(|&&value| value > NOISE * values[0].max(NOISE)).count();
    squares.column_iter_mut().for_each(|mut column| column -= &means);
    let axes = scale_columns(vectors.columns(0, kept).into(), values.iter().map(|value| -0.5 / value.sqrt()));
    Ok(inner(&axes, &squares).resize_vertically(dimension, 0.0))
}

fn shortest_paths(network: &Network, source: usize) -> DVector<f64> {
    // Floats that are not negative are ordered like their bits.
    let (mut lengths, mut waiting) =
        (DVector::repeat(network.points(), f64::INFINITY), BinaryHeap::from([Reverse((0, source))]));
    lengths[source] = 0.0;
    while let Some(Reverse((bits, point))) = waiting.pop() {
        let own = lengths[point];
        for &(other, square) in network.neighbours[point].iter().take_while(|_| bits == own.to_bits()) {
            let length = own + square.max(0.0).sqrt();
            if length < lengths[other] {
                lengths[other] = length;
                waiting.push(Reverse((length.to_bits(), other)));
            }
        }
    }
    lengths
}
