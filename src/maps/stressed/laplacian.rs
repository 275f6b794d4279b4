//! A network's weighted Laplacians, which share one pattern and its ordering.

use crate::certificate::maps::stresses::Stresses;
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::sparse::{Entry, Sparse};
use crate::linalg::sparse_cholesky::{BYTES_PER_ENTRY, Factor, SparseCholesky};
use crate::problem::maps::distances::Edge;
use crate::problem::maps::network::Network;

/// One factorisation may take this many multiply-adds, which is about a second at a slow core's speed. A bound takes some tens.
const MOST_WORK: f64 = 5e9;
const SPEED: f64 = 5e9;
/// The preconditioner, a repair and a proof each hold a factor.
const FACTORS: f64 = 3.0;
/// Noise grows with a distance, so each is weighed by one over its square. This is added, in squared RMS distances, for the
/// sake of very short ones.
const SHORTEST: f64 = 0.05;

pub(super) struct Laplacian<'a> {
    pub network: &'a Network,
    /// A point that is fixed has a line of the identity.
    pub is_free: Vec<bool>,
    /// What puts each distance's error on one scale.
    pub weights: Vec<f64>,
    pub cholesky: SparseCholesky,
    upper: Sparse,
    /// Where each distance stands off the diagonal, if both its ends are free.
    places: Vec<Option<usize>>,
}

impl<'a> Laplacian<'a> {
    /// `None` if its factor would cost too much.
    pub fn new(network: &'a Network, stresses: &Stresses, monitor: &Monitor) -> Option<Self> {
        let (points, is_free): (_, Vec<bool>) =
            (network.points(), stresses.points.iter().map(Option::is_some).collect());
        let key = |&Edge { ends: [from, to], .. }: &Edge| {
            (is_free[from] && is_free[to]).then_some([from.max(to), from.min(to)])
        };
        let mut keys: Vec<[usize; 2]> =
            network.edges.iter().filter_map(key).chain((0..points).map(|at| [at; 2])).collect();
        keys.sort_unstable();
        keys.dedup();
        let entry =
            |&[column, row]: &[usize; 2]| Entry { line: column as u32, index: row as u32, value: 0.0, weight: 1.0 };
        let upper = Sparse::group(points, points, false, || keys.iter().map(entry));
        let cholesky = SparseCholesky::plan(&upper, |fill| {
            fill.multiply_adds <= MOST_WORK
                && monitor.has_time_for(FACTORS * fill.multiply_adds / SPEED)
                && memory::fits(FACTORS * BYTES_PER_ENTRY * fill.entries)
        })?;
        let places = network.edges.iter().map(|edge| keys.binary_search(&key(edge)?).ok()).collect();
        let weights = network.edges.iter().map(|edge| (edge.square.abs() + SHORTEST).recip()).collect();
        Some(Self { network, is_free, weights, cholesky, upper, places })
    }

    /// The factor of `shift * I` plus the Laplacian with these tensions, after the diagonal has lost the share `margin` of its
    /// terms. `None` if that is not definite.
    pub fn factor(&self, shift: f64, tensions: &[f64], margin: f64) -> Option<Factor<'_>> {
        let (mut entries, diagonal) = (vec![0.0; self.upper.count()], |point: usize| self.upper.starts[point + 1] - 1);
        for (point, &is_free) in self.is_free.iter().enumerate() {
            entries[diagonal(point)] = if is_free { shift * (1.0 - margin) } else { 1.0 };
        }
        for ((edge, place), tension) in self.network.edges.iter().zip(&self.places).zip(tensions) {
            for end in edge.ends.into_iter().filter(|&end| self.is_free[end]) {
                entries[diagonal(end)] += tension - margin * tension.abs();
            }
            place.iter().for_each(|&place| entries[place] -= tension);
        }
        self.cholesky.factor(&entries)
    }
}
