//! Proofs that distances fit no map of a low dimension, from points whose mutual distances are all known.
//!
//! Double centring their squared distances gives their Gram matrix. Errors within the tolerance move each of its
//! eigenvalues by at most half the largest row sum of what they do to the squares (Weyl). Eigenvalues above that
//! count dimensions that every map needs, and one below minus that rules out all maps.

use nalgebra::DMatrix;

use crate::error::Result;
use crate::linalg::dense::{double_centred, eigenvalues};
use crate::problem::maps::distances::MOST_DIMENSION;
use crate::problem::maps::network::Network;

/// About the most neighbours that the search for cliques looks at.
const WORK: usize = 5_000_000;
/// What setting up a clique's eigendecomposition counts as, in neighbours.
const DECOMPOSITION_WORK: usize = 200;
/// A stride that is prime visits the distances in a scattered order.
const STRIDE: usize = 7_919;
/// A clique with this many more points than dimensions grows no further, which leaves the work for other cliques.
const SPARE_POINTS: usize = 6;
/// Covers an eigenvalue's rounding, as a share of the order times the entries' size.
const ROUNDING: f64 = 1e-11;

/// The least dimension that a map with no error above `tolerance` is proved to need; `None` if there is no such map.
pub(crate) fn least_dimension(network: &Network, tolerance: f64) -> Result<Option<usize>> {
    let square = |from: usize, to: usize| network.measured(from, to).map(|square| square.max(0.0));
    let (mut least, mut work) = (0, 0);
    for seed in (0..network.edges.len()).map(|at| network.edges[at * STRIDE % network.edges.len()].ends) {
        let mut clique = vec![seed[0]];
        // Each candidate is a neighbour of the whole clique, with its least squared distance to it.
        let mut candidates = network.neighbours[seed[0]].clone();
        let mut next = Some(seed[1]);
        while let Some(point) = next
            && clique.len() <= MOST_DIMENSION + 1
        {
            clique.push(point);
            work += candidates.len() + DECOMPOSITION_WORK + clique.len().pow(2);
            candidates.retain_mut(|(other, nearest)| {
                square(point, *other).map(|square| *nearest = nearest.min(square)).is_some()
            });
            next = candidates.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|candidate| candidate.0);
            let squares = DMatrix::from_fn(clique.len(), clique.len(), |a, b| {
                square(clique[a.min(b)], clique[a.max(b)]).unwrap_or(0.0)
            });
            let Some(needed) = needed(&squares, tolerance)? else { return Ok(None) };
            least = least.max(needed);
            if clique.len() >= needed + SPARE_POINTS {
                break;
            }
        }
        if work > WORK {
            break;
        }
    }
    Ok(Some(least))
}

fn needed(squares: &DMatrix<f64>, tolerance: f64) -> Result<Option<usize>> {
    let (order, values) = (squares.nrows(), eigenvalues(&double_centred(squares))?);
    let moved = squares.map(|square| tolerance * (2.0 * square.sqrt() + tolerance)).column_sum().max();
    let margin = 0.5 * moved + ROUNDING * order as f64 * (moved + squares.amax());
    Ok((values.min() >= -margin).then(|| values.iter().filter(|&&value| value > margin).count()))
}
