//! The bound of a sensor model, as a sum over the network's pieces.
//!
//! Only the Frobenius term ties the pieces. For any price `p`, it is at least the sum over the pieces of its relaxed
//! form with `p` as a rank price, less `p` times the dimension. That form is convex and zero at zero, so its value
//! on a sum of semidefinite matrices is at least the sum of its values.

use super::sensor::{MOST_POINTS, PieceRelaxation, degree_bound};
use super::stresses::Stresses;
use crate::certificate::blocks;
use crate::certificate::conic::enclosure;
use crate::error::Result;
use crate::limits::memory;
use crate::linalg::scalar::power_of_two;
use crate::problem::maps::network::{Model, Network};
use crate::problem::phi::Phi;
use crate::problem::solution::Certificate;
use crate::problem::witness::PieceWitness;

/// The points of each piece that counts. A point on its own lies at the origin, and costs nothing.
pub(crate) fn groups(network: &Network) -> Vec<Vec<usize>> {
    network.pieces().into_iter().filter(|points| points.len() > 1 || network.anchors[points[0]].is_some()).collect()
}

/// A piece's own model, where a dimension costs `price`.
pub(crate) fn priced(whole: &Model, piece: &Network, price: f64) -> Model {
    Model { phi: Phi { price: if piece.is_anchored() { 0.0 } else { price }, ..whole.phi }, ..*whole }
}

/// The whole bound. Its margin covers the sum, and the rounding of the units. No distance of `network` joins two anchors.
pub(crate) fn total(bounds: &[f64], price: f64, network: &Network, whole: &Model) -> f64 {
    let (sum, refund) = (bounds.iter().sum::<f64>(), price * whole.dimension() as f64);
    let margin = (bounds.len() + 64) as f64 * f64::EPSILON * (sum + refund) + whole.price * network.scaling_error();
    (sum - refund - margin).max(0.0)
}

/// The bound that the pieces' witnesses prove, at a price that is not negative.
pub(crate) fn witnessed(network: &Network, whole: &Model, price: f64, witnesses: &[PieceWitness]) -> Result<f64> {
    let mut bounds = Vec::new();
    for (points, witness) in groups(network).iter().zip(witnesses) {
        let piece = network.part(points);
        let model = priced(whole, &piece, price);
        bounds.push(degree_bound(&piece, &model).max(of_piece(&piece, &model, witness)?));
    }
    Ok(total(&bounds, price, &network.part(&(0..network.points()).collect::<Vec<_>>()), whole))
}

fn of_piece(network: &Network, model: &Model, witness: &PieceWitness) -> Result<f64> {
    match witness {
        PieceWitness::Stresses { pinned, multipliers } => {
            let stresses = Stresses::new(network, model, *pinned);
            blocks::witnessed_bound(&stresses.blocks, multipliers, Certificate::Deterministic)
        }
        PieceWitness::Conic { objective, unit, root }
            if network.points() <= MOST_POINTS && *objective >= 0.0 && (f64::EPSILON..=1.0).contains(unit) =>
        {
            let pattern = PieceRelaxation::pattern(network, model);
            memory::require("checking the relaxation", PieceRelaxation::bytes(network, model, &pattern))?;
            let mut relaxation = PieceRelaxation::new(network, model, &pattern, power_of_two(*unit), *objective);
            let bound = enclosure::witnessed_bound(&mut relaxation.perspective.conic, root)?;
            Ok((bound * relaxation.standard.objective_unit).min(*objective))
        }
        _ => Ok(0.0),
    }
}
