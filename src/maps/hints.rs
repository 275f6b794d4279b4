//! Where to branch in a sensor model. A relaxation gains most by lifting tightly joined points out of the map's
//! space, as that spares it the price of misfit.

use std::collections::BTreeSet;

use nalgebra::DMatrix;

use crate::certificate::maps::sensor::lines;
use crate::error::Result;
use crate::linalg::dense::orthonormal_basis;
use crate::problem::maps::network::{Model, Network};
use crate::search::nullspace::{Places, Subspace};

/// The most groups that are kept at each size.
const MOST_GROUPS: usize = 300;
/// Each distance that a group lacks lets it flex for free, and multiplies its weight by this.
const MISSING_WEIGHT: f64 = 0.1;
const MOST_MISSING: i32 = 3;
/// A group's differences do not span a direction in which they are shorter than this.
const LEAST_LENGTH: f64 = 1e-6;

/// The differences within groups of `dimension + 2` points that lack few of their mutual distances, and that
/// lie in one of the relaxation's `blocks`.
pub(super) fn places(network: &Network, model: &Model, blocks: Vec<Vec<usize>>) -> Result<Places> {
    let lines = lines(network);
    let used: Vec<Vec<usize>> =
        lines.column_iter().map(|point| (0..point.len()).filter(|&line| point[line] != 0.0).collect()).collect();
    let is_held = |group: &[usize]| {
        blocks
            .iter()
            .any(|block| group.iter().flat_map(|&point| &used[point]).all(|line| block.binary_search(line).is_ok()))
    };
    let joined = |a: usize, b: usize| {
        network.measured(a, b).is_some() || network.anchors[a].is_some() && network.anchors[b].is_some()
    };
    let mut groups: BTreeSet<(i32, Vec<usize>)> = (0..network.points()).map(|point| (0, vec![point])).collect();
    for _ in 0..=model.dimension() {
        let grown = groups.iter().take(MOST_GROUPS).flat_map(|(missing, group)| {
            let others = group
                .iter()
                .flat_map(|&point| &network.neighbours[point])
                .filter(|neighbour| !group.contains(&neighbour.0));
            others.map(move |&(other, _)| {
                let mut larger = [&group[..], &[other]].concat();
                larger.sort_unstable();
                (missing + group.iter().filter(|&&point| !joined(point, other)).count() as i32, larger)
            })
        });
        groups = grown.filter(|(missing, group)| *missing <= MOST_MISSING && is_held(group)).collect();
    }
    let mut hints = Vec::new();
    for (missing, group) in groups.into_iter().take(MOST_GROUPS) {
        let differences = DMatrix::from_fn(lines.nrows(), group.len() - 1, |row, at| {
            lines[(row, group[at + 1])] - lines[(row, group[0])]
        });
        let (basis, weight) =
            (orthonormal_basis(&differences, LEAST_LENGTH)?, 1.0 + model.price * MISSING_WEIGHT.powi(missing));
        hints.extend((basis.ncols() > model.dimension()).then_some(Subspace { basis, weight }));
    }
    Ok(Places { blocks, hints })
}
