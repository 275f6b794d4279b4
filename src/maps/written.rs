//! The map as the user gets it, and its objective and errors computed from exactly those numbers.

use nalgebra::{DMatrix, DVector};

use super::local::principal_axes;
use crate::error::Result;
use crate::linalg::dense::{eigenvalues, inner};
use crate::problem::maps::distances::{Distances, Edge};
use crate::problem::maps::network::Model;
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
        origin: Option<DVector<f64>>,
    ) -> Result<Self> {
        let map = if origin.is_some() { map } else { principal_axes(map)? };
        let origin = origin.unwrap_or_default().resize_vertically(map.nrows(), 0.0).transpose();
        let mut coordinates = map.transpose() * unit;
        let mut free = DMatrix::zeros(coordinates.nrows(), coordinates.ncols());
        for (point, anchor) in distances.anchors.iter().enumerate() {
            let mut row = coordinates.row_mut(point);
            row += &origin;
            match anchor {
                Some(place) => row.iter_mut().zip(place).for_each(|(value, place)| *value = *place),
                None => free.set_row(point, &((&row - &origin) / unit)),
            }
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
