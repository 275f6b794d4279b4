//! The map as the user gets it, and its objective and errors computed from exactly those numbers.

use nalgebra::DMatrix;

use super::local::principal_axes;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{eigenvalues, inner};
use crate::linalg::scalar::largest;
use crate::problem::factors::Factors;
use crate::problem::maps::distances::{Distances, Edge, Embedding};
use crate::problem::maps::network::{Model, Network, Origin};
use crate::problem::phi::Form;
use crate::problem::settings::Settings;
use crate::problem::solution::Solution;
use crate::problem::tolerance::RoundingLevel;
use crate::search::standing::{Answer, Standing};

pub(super) struct Written {
    /// One row a point, in the user's units.
    pub coordinates: DMatrix<f64>,
    /// In solver units, with how far rounding may have moved it.
    pub objective: f64,
    rounding: f64,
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
        let (widened, mut coordinates) = (Origin::widened(origin.clone(), map.nrows()), map.transpose());
        for (point, anchor) in distances.anchors.iter().enumerate() {
            let mut place = widened.plus(&(map.column(point) * unit));
            if let Some(known) = anchor {
                place.fill(0.0);
                place.as_mut_slice()[..known.len()].copy_from_slice(known);
            }
            coordinates.set_row(point, &place.transpose());
        }
        Self::measure(distances, model, coordinates, unit, origin)
    }

    /// The same from the coordinates themselves.
    pub fn measure(
        distances: &Distances,
        model: &Model,
        coordinates: DMatrix<f64>,
        unit: f64,
        origin: Option<Origin>,
    ) -> Result<Self> {
        let (origin, mut free) = (Origin::widened(origin, coordinates.ncols()), &coordinates * 0.0);
        for point in (0..distances.points()).filter(|&point| distances.anchors[point].is_none()) {
            free.set_row(point, &(origin.to(&coordinates.row(point).transpose()) / unit).transpose());
        }
        let (mut misfit, mut squares) = (0.0, 0.0);
        let (mut errors, columns) = (Vec::with_capacity(distances.count()), coordinates.transpose());
        for &Edge { ends: [from, to], square: measured } in &distances.edges {
            let square: f64 = columns.column(from).iter().zip(columns.column(to)).map(|(a, b)| (a - b) * (a - b)).sum();
            errors.push((square.sqrt() - measured.max(0.0).sqrt()).abs());
            if distances.anchors[from].is_none() || distances.anchors[to].is_none() {
                (misfit, squares) = (misfit + (square - measured).abs(), squares + square);
            }
        }
        let values = eigenvalues(&inner(&free, &free))?.map(|value| value.max(0.0));
        let objective = model.phi.value(Form::Relaxed, values.as_slice()) + model.price * misfit / (unit * unit);
        let rounding = (3 + coordinates.ncols()) as f64 * f64::EPSILON * model.price * (squares / (unit * unit));
        Ok(Self { coordinates, objective, rounding, errors })
    }

    /// What `standing` proves about exactly these coordinates.
    pub fn solution(
        &self,
        mut standing: Standing<DMatrix<f64>>,
        settings: &Settings,
        monitor: &Monitor,
    ) -> Result<Solution> {
        standing.best = Some((self.objective, self.coordinates.clone()));
        standing.rounding = RoundingLevel { evaluation: self.rounding, ..Default::default() };
        let points = self.coordinates.nrows();
        let solution = standing.finish(settings, monitor, (points, points), |map| {
            Ok(Answer { factors: Factors::of_square(&map)?, variables: Vec::new(), violation: None })
        })?;
        Ok(Solution { train_rmse: Some(self.rmse()), ..solution })
    }

    pub fn rmse(&self) -> f64 {
        (self.errors.iter().map(|error| error * error).sum::<f64>() / self.errors.len() as f64).sqrt()
    }

    /// `allowed` is the largest error that fits, and `needed` the least dimension that can, if any can.
    pub fn embedding(
        self,
        solution: Solution,
        network: &Network,
        model: &Model,
        allowed: f64,
        needed: Option<usize>,
    ) -> Embedding {
        let ((points, dimension), largest_error) = (self.coordinates.shape(), largest(&self.errors));
        let enough = if network.is_anchored() { dimension + 1 } else { (dimension + 1).min(points - 1) };
        let is_loose = |&point: &usize| {
            network.anchors[point].is_none() && network.neighbours[point].chunk_by(|a, b| a.0 == b.0).count() < enough
        };
        Embedding {
            coordinates: self.coordinates,
            solution,
            largest_error,
            fits: largest_error <= allowed,
            impossible_up_to: needed.map_or(dimension, |least| least.saturating_sub(1)),
            not_euclidean: needed.is_none(),
            misfit_price: model.price,
            pieces: network.pieces().len(),
            loose_points: (0..points).filter(is_loose).collect(),
        }
    }
}
