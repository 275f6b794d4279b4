//! The map as the user gets it, and its objective and errors computed from exactly those numbers.

use nalgebra::DMatrix;

use super::local::principal_axes;
use crate::error::Result;
use crate::linalg::dense::{eigenvalues, inner};
use crate::problem::maps::distances::{Distances, Edge};
use crate::problem::maps::network::{Model, Origin};
use crate::problem::phi::Form;

pub(super) struct Written {
    /// One row a point, in the user's units.
    pub coordinates: DMatrix<f64>,
    /// In solver units.
    pub objective: f64,
    /// The size of each distance's error, in the user's units.
    pub errors: Vec<f64>,
}

impl Written {
    /// `map` is in solver units, whose length is `unit`. `origin` is the anchors' centroid, if there are any.
    pub fn new(
        distances: &Distances,
        model: &Model,
        map: DMatrix<f64>,
        unit: f64,
        origin: Option<Origin>,
    ) -> Result<Self> {
        let map = if origin.is_some() { map } else { principal_axes(map)? };
        let origin = Origin::widened(origin, map.nrows());
        let [mut coordinates, mut free] = [(); 2].map(|()| DMatrix::zeros(map.ncols(), map.nrows()));
        for (point, anchor) in distances.anchors.iter().enumerate() {
            let mut place = origin.plus(&(map.column(point) * unit));
            match anchor {
                Some(known) => place.as_mut_slice()[..known.len()].copy_from_slice(known),
                None => free.set_row(point, &(origin.to(&place) / unit).transpose()),
            }
            coordinates.set_row(point, &place.transpose());
        }
        let (mut misfit, mut errors, columns) = (0.0, Vec::with_capacity(distances.count()), coordinates.transpose());
        for &Edge { ends: [from, to], square: measured } in &distances.edges {
            let square: f64 = columns.column(from).iter().zip(columns.column(to)).map(|(a, b)| (a - b) * (a - b)).sum();
            errors.push((square.sqrt() - measured.max(0.0).sqrt()).abs());
            if distances.anchors[from].is_none() || distances.anchors[to].is_none() {
                misfit += (square - measured).abs();
            }
        }
        let values = eigenvalues(&inner(&free, &free))?.map(|value| value.max(0.0));
        let objective = model.phi.value(Form::Relaxed, values.as_slice()) + model.price * misfit / (unit * unit);
        Ok(Self { coordinates, objective, errors })
    }
}
