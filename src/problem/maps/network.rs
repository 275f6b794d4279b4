//! [`Distances`] as a graph in solver units, and the sensor model's objective on it.
//!
//! Lengths are divided by the root mean square distance, and measured from the anchors' centroid. A map is a
//! matrix with one column a point.

use nalgebra::{DMatrix, DVector};

use super::distances::{Distances, Edge};
use crate::error::Result;
use crate::linalg::dense::{eigenvalues, outer};
use crate::linalg::scalar::CompensatedSum;
use crate::problem::phi::{Form, Phi};

#[derive(Clone)]
pub(crate) struct Network {
    pub edges: Vec<Edge>,
    /// For each point, its neighbours in order, with the squared distance to each.
    pub neighbours: Vec<Vec<(usize, f64)>>,
    pub anchors: Vec<Option<DVector<f64>>>,
}

/// The objective: `phi` of the eigenvalues of the Gram matrix of the points that are not anchors, plus `price`
/// times the misfit of the squared distances. The trace is `phi`'s nuclear term.
#[derive(Clone, Copy)]
pub(crate) struct Model {
    pub phi: Phi,
    pub price: f64,
}

/// The anchors' centroid, as its nearest numbers and the way from there. One number would lose what sets distant anchors apart.
#[derive(Clone)]
pub(crate) struct Origin {
    nearest: DVector<f64>,
    shift: DVector<f64>,
}

impl Origin {
    fn of<'a>(anchors: impl Iterator<Item = &'a DVector<f64>> + Clone) -> Option<Self> {
        let (dimension, count) = (anchors.clone().next()?.len(), anchors.clone().count() as f64);
        let mean_from = |start: &DVector<f64>| {
            DVector::from_fn(dimension, |axis, _| {
                let ways = anchors.clone().flat_map(|place| [place[axis], -start[axis]]);
                ways.collect::<CompensatedSum>().total() / count
            })
        };
        let nearest = mean_from(&DVector::zeros(dimension));
        Some(Self { shift: mean_from(&nearest), nearest })
    }

    /// The same in this many dimensions. With no anchors it is zero.
    pub fn widened(origin: Option<Self>, dimension: usize) -> Self {
        let (nearest, shift) = origin.map(|origin| (origin.nearest, origin.shift)).unwrap_or_default();
        Self { nearest: nearest.resize_vertically(dimension, 0.0), shift: shift.resize_vertically(dimension, 0.0) }
    }

    /// The way from the origin to a place. Its rounding error is a share of that way, as `scaling_error` assumes: the first
    /// difference is exact if it is small enough for `shift` to cancel any of it.
    pub fn to(&self, place: &DVector<f64>) -> DVector<f64> {
        place - &self.nearest - &self.shift
    }

    /// The place at the end of that way.
    pub fn plus(&self, way: &DVector<f64>) -> DVector<f64> {
        way + &self.shift + &self.nearest
    }
}

impl Network {
    /// The network, its unit of length and its origin.
    pub fn new(distances: &Distances) -> (Self, f64, Option<Origin>) {
        let mean = distances.edges.iter().map(|edge| edge.square.abs()).sum::<f64>() / distances.count() as f64;
        let unit = if mean > 1e-150 { mean.sqrt() } else { 1.0 };
        let places: Vec<Option<DVector<f64>>> =
            distances.anchors.iter().map(|place| place.clone().map(Into::into)).collect();
        let origin = Origin::of(places.iter().flatten());
        let anchors = places.into_iter().map(|place| Some(origin.as_ref()?.to(&place?) / unit)).collect();
        let edges = distances.edges.iter().map(|&Edge { ends, square }| Edge { ends, square: square / (unit * unit) });
        (Self::of(edges.collect(), anchors), unit, origin)
    }

    pub fn of(edges: Vec<Edge>, anchors: Vec<Option<DVector<f64>>>) -> Self {
        let mut neighbours = vec![Vec::new(); anchors.len()];
        for &Edge { ends: [from, to], square } in &edges {
            neighbours[from].push((to, square));
            neighbours[to].push((from, square));
        }
        neighbours.iter_mut().for_each(|list| list.sort_by_key(|neighbour| neighbour.0));
        Self { edges, neighbours, anchors }
    }

    pub fn points(&self) -> usize {
        self.anchors.len()
    }

    pub fn is_anchored(&self) -> bool {
        self.anchors.iter().any(Option::is_some)
    }

    /// A squared distance that was measured between two points, if there is one.
    pub fn measured(&self, from: usize, to: usize) -> Option<f64> {
        let list = &self.neighbours[from];
        list.binary_search_by_key(&to, |neighbour| neighbour.0).ok().map(|at| list[at].1)
    }

    /// The groups of points that distances join, each in order. All anchors are in one.
    pub fn pieces(&self) -> Vec<Vec<usize>> {
        let anchors: Vec<usize> = (0..self.points()).filter(|&point| self.anchors[point].is_some()).collect();
        let (mut seen, mut pieces) = (vec![false; self.points()], Vec::new());
        for mut waiting in std::iter::once(anchors).chain((0..self.points()).map(|point| vec![point])) {
            let mut piece = Vec::new();
            while let Some(point) = waiting.pop() {
                if !std::mem::replace(&mut seen[point], true) {
                    piece.push(point);
                    waiting.extend(
                        self.neighbours[point].iter().map(|neighbour| neighbour.0).filter(|&other| !seen[other]),
                    );
                }
            }
            piece.sort_unstable();
            pieces.extend(Some(piece).filter(|piece| !piece.is_empty()));
        }
        pieces
    }

    /// The network of whole pieces, given as points in order. A distance between two anchors is left out.
    pub fn part(&self, points: &[usize]) -> Self {
        let edges = points.iter().enumerate().flat_map(|(from, &point)| {
            let counts = move |&&(other, _): &&(usize, f64)| {
                other > point && (self.anchors[point].is_none() || self.anchors[other].is_none())
            };
            let edge = move |&(other, square): &(usize, f64)| Edge {
                ends: [from, points.partition_point(|&at| at < other)],
                square,
            };
            self.neighbours[point].iter().filter(counts).map(edge)
        });
        Self::of(edges.collect(), points.iter().map(|&point| self.anchors[point].clone()).collect())
    }

    /// How much longer each distance is on the map than was measured.
    pub fn errors(&self, map: &DMatrix<f64>) -> impl Iterator<Item = f64> {
        self.edges
            .iter()
            .map(|edge| square(map.as_slice(), map.nrows(), edge.ends).sqrt() - edge.square.max(0.0).sqrt())
    }

    /// The sum of `x x'` over the points that are not anchors. It has the Gram matrix's eigenvalues.
    pub fn scatter(&self, map: &DMatrix<f64>) -> DMatrix<f64> {
        let mut free = map.clone();
        free.column_iter_mut()
            .zip(&self.anchors)
            .filter(|(_, anchor)| anchor.is_some())
            .for_each(|(mut column, _)| column.fill(0.0));
        outer(&free, &free)
    }

    /// How far rounding into solver units can have moved the misfit of a map that is near its distances.
    pub fn scaling_error(&self) -> f64 {
        let of_edge = |Edge { ends, square }: &Edge| {
            let from_origin: f64 = ends.iter().filter_map(|&end| self.anchors[end].as_ref()).map(DVector::norm).sum();
            square.abs() + 2.0 * square.abs().sqrt() * from_origin
        };
        2.0 * f64::EPSILON * self.edges.iter().map(of_edge).sum::<f64>()
    }

    pub fn misfit(&self, map: &DMatrix<f64>) -> f64 {
        self.edges.iter().map(|edge| (square(map.as_slice(), map.nrows(), edge.ends) - edge.square).abs()).sum()
    }
}

impl Model {
    pub fn dimension(&self) -> usize {
        self.phi.rank
    }

    /// The model with only the first, linear part of the relaxed Frobenius term, which is never above that term.
    pub fn linear(&self) -> Self {
        let phi = self.phi;
        if phi.frobenius == 0.0 {
            return *self;
        }
        let nuclear = (phi.nuclear + phi.frobenius * phi.knee(phi.price)) * (1.0 - 8.0 * f64::EPSILON);
        Self { phi: Phi { nuclear, frobenius: 0.0, price: 0.0, ..phi }, price: self.price }
    }

    pub fn objective(&self, network: &Network, map: &DMatrix<f64>) -> Result<f64> {
        let values = eigenvalues(&network.scatter(map))?.map(|value| value.max(0.0));
        Ok(self.phi.value(Form::Relaxed, values.as_slice()) + self.price * network.misfit(map))
    }
}

/// The squared distance between two points of a map's entries.
#[inline]
pub(crate) fn square(map: &[f64], dimension: usize, [from, to]: [usize; 2]) -> f64 {
    map[from * dimension..][..dimension].iter().zip(&map[to * dimension..]).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// Adds `weight` times the gradient of that squared distance.
#[inline]
pub(crate) fn add_square_gradient(
    map: &[f64],
    dimension: usize,
    [from, to]: [usize; 2],
    weight: f64,
    gradient: &mut [f64],
) {
    for axis in 0..dimension {
        let pull = 2.0 * weight * (map[from * dimension + axis] - map[to * dimension + axis]);
        gradient[from * dimension + axis] += pull;
        gradient[to * dimension + axis] -= pull;
    }
}
