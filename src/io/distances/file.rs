//! What a file of distances holds.

use crate::io::ids::Ids;
use crate::io::options::ReadOptions;
use crate::problem::maps::distances::Distances;

/// Distances from a file, with the ids of their points.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DistanceFile {
    /// The distances, and the anchors once they are read.
    pub distances: Distances,
    /// The points' ids, in order of first appearance.
    pub ids: Ids,
    /// How the file was understood, in one line.
    pub description: String,
    /// What the user should check.
    pub warnings: Vec<String>,
    pub(super) options: ReadOptions,
}
