//! Rigid motions of a map: to its principal axes, onto its anchors, and of its pieces against each other.

use nalgebra::{DMatrix, DVector};

use crate::error::Result;
use crate::linalg::dense::{Svd, eigen, inner, outer, svd, times};
use crate::linalg::random::{Random, gaussian};
use crate::problem::maps::distances::Edge;
use crate::problem::maps::network::Network;

/// An anchor that is tied to this many others is rigid with them.
const MOST_TIES: usize = 20;
/// The pieces share this many turns, within a range of rounds.
const MOST_TURNS: usize = 10_000;
const ROUNDS: (usize, usize) = (2, 300);
/// A round that gains less than this share is at the rounding level.
const SETTLED: f64 = 1e-13;

/// Centres a map and turns it so that its spread falls from axis to axis, each pointing to its furthest point.
pub(crate) fn principal_axes(mut map: DMatrix<f64>) -> Result<DMatrix<f64>> {
    centre(&mut map);
    let mut map = inner(&eigen(&outer(&map, &map))?.vectors, &map);
    map.row_iter_mut().filter(|axis| axis.max() < -axis.min()).for_each(|mut axis| axis.neg_mut());
    Ok(map)
}

pub(crate) fn centre(map: &mut DMatrix<f64>) -> DVector<f64> {
    let mean = map.column_mean();
    map.column_iter_mut().for_each(|mut point| point -= &mean);
    mean
}

/// The network with distances between its anchors in place of their places.
pub(super) fn tie_anchors(network: &Network) -> Network {
    let anchors: Vec<(usize, &DVector<f64>)> =
        network.anchors.iter().enumerate().filter_map(|(point, place)| Some((point, place.as_ref()?))).collect();
    let ties = anchors.iter().enumerate().flat_map(|(at, (from, place))| {
        anchors[..at]
            .iter()
            .rev()
            .take(MOST_TIES)
            .map(move |(to, other)| Edge { ends: [*from, *to], square: (*place - *other).norm_squared() })
    });
    Network::of(network.edges.iter().copied().chain(ties).collect(), vec![None; network.points()])
}

/// Moves a map rigidly so that its anchors lie nearest their places, and then puts them there.
pub(super) fn align(network: &Network, map: &mut DMatrix<f64>) -> Result<()> {
    let points: Vec<usize> = (0..network.points()).filter(|&point| network.anchors[point].is_some()).collect();
    if !points.is_empty() {
        let mut places = DMatrix::from_columns(&network.anchors.iter().flatten().cloned().collect::<Vec<_>>());
        let mut drawn = map.select_columns(&points);
        let (from, to) = (centre(&mut drawn), centre(&mut places));
        let Svd { u, v, .. } = svd(&outer(&places, &drawn))?;
        let turn = outer(&u, &v);
        map.column_iter_mut().for_each(|mut point| point.copy_from(&(&turn * (&point - &from) + &to)));
        pin(network, map);
    }
    Ok(())
}

pub(crate) fn pin(network: &Network, map: &mut DMatrix<f64>) {
    map.column_iter_mut()
        .zip(&network.anchors)
        .for_each(|(mut point, place)| place.iter().for_each(|place| point.copy_from(place)));
}

/// Clears the anchors' part of a gradient.
pub(super) fn hold_anchors(anchors: &[Option<DVector<f64>>], dimension: usize, gradient: &mut [f64]) {
    gradient
        .chunks_mut(dimension)
        .zip(anchors)
        .filter(|(_, anchor)| anchor.is_some())
        .for_each(|(slopes, _)| slopes.fill(0.0));
}

/// Turns centred pieces so that their scatter matrices and `fixed` add up to as round a one as can be found, which
/// is what the Frobenius term asks. In turns, a piece lays its longest axis along the others' shortest.
pub(crate) fn interlock(pieces: &mut [&mut DMatrix<f64>], fixed: DMatrix<f64>, random: &mut Random) -> Result<()> {
    let (dimension, mut total) = (fixed.nrows(), fixed);
    for piece in pieces.iter_mut() {
        **piece = times(&svd(&gaussian(dimension, dimension, random))?.u, piece);
        total += outer(piece, piece);
    }
    for _ in 0..(MOST_TURNS / pieces.len().max(1)).clamp(ROUNDS.0, ROUNDS.1) {
        let before = total.norm_squared();
        for piece in pieces.iter_mut() {
            let own = outer(piece, piece);
            total -= &own;
            **piece = times(&outer(&eigen(&-&total)?.vectors, &eigen(&own)?.vectors), piece);
            total += outer(piece, piece);
        }
        if before - total.norm_squared() <= SETTLED * before {
            break;
        }
    }
    Ok(())
}
