//! What an embedding's options may be, and what they are when left out.

use crate::error::{Error, Result};
use crate::problem::maps::distances::{Distances, EmbedOptions, MOST_DIMENSION};
use crate::problem::maps::network::Model;
use crate::problem::phi::Phi;
use crate::problem::settings::{Method, Settings};

/// A map fits if no distance is off by more than this share of the RMS distance.
pub(super) fn tolerance(options: &EmbedOptions) -> f64 {
    const USUAL: f64 = 1e-3;
    options.tolerance.unwrap_or(USUAL)
}

/// The model in solver units, whose length is `unit`, before its dimension is chosen.
pub(super) fn model(options: &EmbedOptions, points: usize, unit: f64) -> Result<Model> {
    /// Its products with the squares of squared distances stay finite.
    const MOST_FROBENIUS: f64 = 1e30;
    let frobenius = options.gamma.map_or(0.0, |gamma| unit * unit / gamma);
    if frobenius > MOST_FROBENIUS {
        return Err(Error::Invalid("gamma is too small for distances of this size".into()));
    }
    let phi = Phi { rank: points, full_rank: points, frobenius, nuclear: 1.0, price: 0.0, cap: f64::INFINITY };
    Ok(Model { phi, price: options.misfit_price.unwrap_or(2.0 * (points as f64).powi(2)) })
}

pub(super) fn check(distances: &Distances, options: &EmbedOptions, settings: &Settings) -> Result<()> {
    let is_bad = |value: Option<f64>, most: f64| value.is_some_and(|value| !(value > 0.0 && value <= most));
    let cause = match (options.dimension, distances.anchored_dimension()) {
        _ if distances.count() == 0 => "there is no distance".into(),
        _ if (f64::from_bits(1)..1e-100)
            .contains(&distances.edges.iter().map(|edge| edge.square.abs()).sum::<f64>()) =>
        {
            "the distances are all below 1e-50; use a smaller unit".into()
        }
        (Some(dimension), _) if !(1..=MOST_DIMENSION).contains(&dimension) => {
            format!("the dimension must be from 1 to {MOST_DIMENSION}, not {dimension}")
        }
        (Some(asked), Some(own)) if asked != own => {
            format!("the dimension is {asked}, but the anchors have {own} coordinates")
        }
        _ if is_bad(options.gamma, f64::INFINITY) => "gamma must be above 0".into(),
        _ if is_bad(options.misfit_price, 1e15) => "the price of misfit must be above 0 and at most 1e15".into(),
        _ if is_bad(options.tolerance, 1.0) => "the tolerance must be above 0 and at most 1".into(),
        _ if settings.exact.is_some_and(|method| method != Method::Auto) => {
            "outer approximation is not for an embedding, which has its own search".into()
        }
        _ => return Ok(()),
    };
    Err(Error::Invalid(cause))
}
