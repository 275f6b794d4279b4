//! Points known by some of their distances, and the map made of them.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::problem::checks::check_number;
use crate::problem::solution::Solution;

/// The most points, and the most distances.
pub(crate) const MOST_POINTS: usize = 100_000;
pub(crate) const MOST_DISTANCES: usize = 20_000_000;
/// The largest dimension of a map.
pub(crate) const MOST_DIMENSION: usize = 50;

/// A measured squared distance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Edge {
    pub ends: [usize; 2],
    pub square: f64,
}

/// Distances between some pairs of points, which count from 0. A pair that is measured twice counts twice.
///
/// ```
/// let mut distances = mixproj::Distances::new(3)?;
/// distances.add(0, 1, 3.0)?.add(1, 2, 4.0)?.add(0, 2, 5.0)?;
/// distances.anchor(1, &[0.0, 0.0])?;
/// assert_eq!((distances.points(), distances.count()), (3, 3));
/// # Ok::<(), mixproj::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Distances {
    pub(crate) edges: Vec<Edge>,
    /// For each point, its place if that is known. All places have one dimension.
    pub(crate) anchors: Vec<Option<Vec<f64>>>,
}

impl Distances {
    /// This many points, with no distances yet.
    pub fn new(points: usize) -> Result<Self> {
        if !(2..=MOST_POINTS).contains(&points) {
            return Err(Error::Invalid(format!("there must be from 2 to {MOST_POINTS} points, not {points}")));
        }
        Ok(Self { edges: Vec::new(), anchors: vec![None; points] })
    }

    /// Adds a measured distance.
    pub fn add(&mut self, from: usize, to: usize, distance: f64) -> Result<&mut Self> {
        if distance < 0.0 {
            return Err(Error::Invalid(format!("a distance cannot be negative, as {distance} is")));
        }
        self.add_squared(from, to, distance * distance)
    }

    /// Adds a measured squared distance. Noise may have made it negative.
    pub fn add_squared(&mut self, from: usize, to: usize, square: f64) -> Result<&mut Self> {
        self.check_point(from.max(to))?;
        check_number(square).map_err(|cause| Error::Invalid(format!("a squared distance: {cause}")))?;
        if from == to {
            return Err(Error::Invalid("a distance needs two different points".into()));
        } else if self.edges.len() == MOST_DISTANCES {
            return Err(Error::Invalid(format!("there are more than {MOST_DISTANCES} distances")));
        }
        self.edges.push(Edge { ends: [from, to], square });
        Ok(self)
    }

    /// Fixes a point at a known place. The places' dimension is the map's.
    pub fn anchor(&mut self, point: usize, place: &[f64]) -> Result<&mut Self> {
        self.check_point(point)?;
        let squares = place.iter().try_for_each(|value| check_number(value * value));
        squares.map_err(|cause| Error::Invalid(format!("a squared coordinate: {cause}")))?;
        if !(1..=MOST_DIMENSION).contains(&place.len())
            || self.anchored_dimension().is_some_and(|own| own != place.len())
        {
            return Err(Error::Invalid(format!(
                "all anchors need the same number of coordinates, from 1 to {MOST_DIMENSION}"
            )));
        }
        self.anchors[point] = Some(place.to_vec());
        Ok(self)
    }

    /// The number of points.
    pub fn points(&self) -> usize {
        self.anchors.len()
    }

    /// The number of distances.
    pub fn count(&self) -> usize {
        self.edges.len()
    }

    /// The number of anchors.
    pub fn anchor_count(&self) -> usize {
        self.anchors.iter().flatten().count()
    }

    /// Each pair of points with its squared distance, in the order added.
    pub fn squares(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        self.edges.iter().map(|edge| (edge.ends[0], edge.ends[1], edge.square))
    }

    pub(crate) fn anchored_dimension(&self) -> Option<usize> {
        self.anchors.iter().flatten().next().map(Vec::len)
    }

    fn check_point(&self, point: usize) -> Result<()> {
        if point < self.points() { Ok(()) } else { Err(Error::Invalid(format!("there is no point {point}"))) }
    }
}

/// The model that [`embed`](crate::embed) solves. With `G` the points' Gram matrix, it minimises
/// `trace G + |G|^2 / (2 * gamma) + misfit_price * sum |squared distance - measured square|`.
///
/// ```
/// let mut options = mixproj::EmbedOptions::default();
/// options.dimension = Some(2);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EmbedOptions {
    /// The map's dimension. Without it, the anchors' or else the smallest that fits.
    pub dimension: Option<usize>,
    /// The Frobenius weight, in squared units of length. Without it, that term is off.
    pub gamma: Option<f64>,
    /// The price of misfit, which has no unit. Without it, the paper's `2 * points^2`.
    pub misfit_price: Option<f64>,
    /// A map fits if no distance is off by more than this share of the root mean square distance. Without it, 0.001.
    pub tolerance: Option<f64>,
}

/// A map, with a proof of how far from optimal it can be.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Embedding {
    /// One row a point. With no anchors, the map is centred and lies along its principal axes.
    pub coordinates: DMatrix<f64>,
    /// The model's objective and bound. Its factors are the Gram matrix's, and its `train_rmse` is the distances'.
    pub solution: Solution,
    /// The largest error of a distance.
    pub largest_error: f64,
    /// Whether that is within the tolerance.
    pub fits: bool,
    /// It is proved that no map of this dimension or a lower one fits.
    pub impossible_up_to: usize,
    /// It is proved that no map of any dimension fits.
    pub not_euclidean: bool,
    /// The price of misfit that was used.
    pub misfit_price: f64,
    /// The number of pieces that no distance or anchor ties together.
    pub pieces: usize,
    /// The points with too few neighbours to be fixed.
    pub loose_points: Vec<usize>,
}
