//! Checks a map, with no solver.

use nalgebra::DMatrix;

use super::options;
use super::written::Written;
use crate::certificate::claims::{Recomputed, agrees, check_square, reject};
use crate::certificate::completion::verify::Verification;
use crate::certificate::maps::pieces::witnessed;
use crate::error::Result;
use crate::problem::maps::distances::{Distances, EmbedOptions};
use crate::problem::maps::network::{Model, Network};
use crate::problem::phi::Phi;
use crate::problem::settings::Settings;
use crate::problem::solution::{Certificate, Solution};
use crate::problem::witness::Witness;

/// Recomputes the objective, errors and bound of the `coordinates` and `solution` of an [`Embedding`](crate::Embedding), and
/// checks its gap and status. A claim that does not hold gives [`Error::Rejected`](crate::Error::Rejected).
///
/// It does not check which dimensions are impossible.
pub fn verify_map(
    distances: &Distances,
    options: &EmbedOptions,
    coordinates: &DMatrix<f64>,
    solution: &Solution,
) -> Result<Verification> {
    options::check(distances, options, &Settings::new())?;
    let ((network, unit, origin), (points, width)) = (Network::new(distances), coordinates.shape());
    let (dimension, price, pieces) = match solution.proof.witness.as_deref() {
        None => (width, 0.0, None),
        Some(Witness::Map { dimension, price, pieces }) if *price >= 0.0 => (*dimension, *price, Some(pieces)),
        Some(_) => return reject("the certificate is for another kind of problem"),
    };
    let is_given = options.dimension.or(distances.anchored_dimension()).is_none_or(|given| given == dimension);
    if points != distances.points() || coordinates.iter().any(|value| !value.is_finite()) {
        return reject(format!("the map does not have a finite place for each of the {} points", distances.points()));
    } else if !is_given || dimension == 0 || width < dimension || width > dimension && !solution.relaxed {
        return reject("the map does not have the problem's dimension");
    }
    let is_held = |(point, place): (usize, &Vec<f64>)| {
        coordinates.row(point).iter().enumerate().all(|(axis, value)| value == place.get(axis).unwrap_or(&0.0))
    };
    if !distances.anchors.iter().enumerate().filter_map(|(point, place)| Some((point, place.as_ref()?))).all(is_held) {
        return reject("an anchor is not at its place");
    }
    check_square(&solution.factors, coordinates)?;
    let model = options::model(options, points, unit)?;
    let model = Model { phi: Phi { rank: dimension, ..model.phi }, ..model };
    let written = Written::measure(distances, &model, coordinates.clone(), unit, origin)?;
    if solution.objective.is_none()
        || !agrees(written.rmse(), solution.train_rmse.unwrap_or(f64::NAN), Default::default())
    {
        return reject(format!("the distances' RMS error is {}, which is not what is claimed", written.rmse()));
    }
    let found = Recomputed {
        objective: Some(written.objective),
        is_feasible: true,
        rounding: Default::default(),
        bound: pieces.map_or(Ok(f64::NEG_INFINITY), |pieces| witnessed(&network, &model, price, pieces))?,
        kind: Certificate::Deterministic,
        unit: unit * unit,
    };
    found.compare(solution)
}
