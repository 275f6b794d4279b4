//! Judges maps by how likely they are to be the true one, which the model's objective does not tell.
//!
//! Where the distances are those within some range, as from a radio, two points that lie near each other with no
//! distance between them are a sign of a fold.

use nalgebra::DMatrix;

use super::stress::{blame, width};
use crate::problem::maps::network::{Network, square};

/// An error of this many widths is not noise.
const WILD_WIDTHS: f64 = 3.0;
/// With more than one crowded pair for this many distances, the distances were not chosen by their length.
const EDGES_PER_CROWDED: usize = 20;
/// A network with this many paths of two steps is too dense to fold.
const DENSE: usize = 50_000_000;

/// What is wrong with a map.
#[derive(Clone, Copy)]
pub(crate) struct Faults {
    /// The error beyond which a distance is wild.
    threshold: f64,
    wild: usize,
    crowding: Option<usize>,
}

impl Faults {
    pub fn of(network: &Network, map: &DMatrix<f64>) -> Self {
        Self::beyond(WILD_WIDTHS * width(network, map), network, map)
    }

    /// Whether another map has no more wild distances, and is no more folded.
    pub fn allow(&self, network: &Network, map: &DMatrix<f64>) -> bool {
        let other = Self::beyond(self.threshold, network, map);
        other.wild <= self.wild && self.crowding.is_none_or(|own| other.crowding.is_some_and(|other| other <= own))
    }

    fn beyond(threshold: f64, network: &Network, map: &DMatrix<f64>) -> Self {
        Self {
            threshold,
            wild: network.errors(map).filter(|error| error.abs() > threshold).count(),
            crowding: crowding(network, map),
        }
    }
}

/// Whether `first` is the likelier map.
pub(crate) fn is_likelier(network: &Network, first: &DMatrix<f64>, second: &DMatrix<f64>) -> bool {
    let width = width(network, first).min(width(network, second));
    let [first, second] = [first, second].map(|map| {
        let crowding = crowding(network, map).unwrap_or(network.edges.len().div_ceil(EDGES_PER_CROWDED));
        network.errors(map).map(|error| blame(error, width)).sum::<f64>() + width * width * crowding as f64
    });
    first < second
}

/// The pairs that share a neighbour, have no distance, and lie nearer than four fifths of the measured ones do.
/// `None` if there are many, as when the distances were not chosen by their length.
fn crowding(network: &Network, map: &DMatrix<f64>) -> Option<usize> {
    if network.edges.is_empty() || network.neighbours.iter().map(|list| list.len().pow(2)).sum::<usize>() > DENSE {
        return None;
    }
    let mut squares: Vec<f64> = network.edges.iter().map(|edge| edge.square).collect();
    let near = *squares.select_nth_unstable_by(network.edges.len() * 4 / 5, f64::total_cmp).1;
    let (mut seen_from, mut count) = (vec![usize::MAX; network.points()], 0);
    for (point, neighbours) in network.neighbours.iter().enumerate() {
        neighbours.iter().for_each(|neighbour| seen_from[neighbour.0] = point);
        for &(other, _) in neighbours.iter().flat_map(|neighbour| &network.neighbours[neighbour.0]) {
            let is_new = other > point && std::mem::replace(&mut seen_from[other], point) != point;
            count += usize::from(is_new && square(map.as_slice(), map.nrows(), [point, other]) < near);
        }
    }
    (EDGES_PER_CROWDED * count < network.edges.len()).then_some(count)
}
