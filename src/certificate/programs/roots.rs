//! The bounds on a rank-constrained program that come before a search, from its perspective relaxations.

use super::perspective::Perspective;
use crate::certificate::conic::enclosure::{Duals, Listed, enclose, most, tighten, witnessed_bound};
use crate::certificate::conic::ranges::limit_size;
use crate::error::Result;
use crate::problem::affine::Affine;
use crate::problem::phi::Phi;
use crate::problem::programs::program::Structure;
use crate::problem::programs::standard::Standard;
use crate::problem::witness::{ConicWitness, Dual};

/// A larger spectral bound is as true, and one of zero could not be divided by.
const LEAST_CAP: f64 = 1e-9;

/// What the constraints imply.
pub(crate) struct Implied {
    /// A spectral bound, which may be infinite.
    pub cap: f64,
    /// For the standard form's variables.
    pub ranges: Vec<(f64, f64)>,
}

/// With no regulariser, only a spectral bound lets the relaxation see the rank.
pub(crate) fn needs_spectral_bound(phi: &Phi) -> bool {
    !phi.is_convex() && phi.frobenius == 0.0 && phi.cap.is_infinite()
}

/// What holds at the points with an objective up to `ceiling`; `None` if there are none.
pub(crate) fn implied(standard: &Standard, ceiling: f64, duals: &mut dyn Duals) -> Result<Option<Implied>> {
    let plain = Phi { rank: standard.phi.full_rank, nuclear: 0.0, price: 0.0, ..standard.phi };
    let mut convex = Perspective::new(standard, &plain, f64::INFINITY, false);
    if !enclose(&mut convex.conic, ceiling, duals)? {
        return Ok(None);
    }
    let semidefinite = standard.structure == Structure::Semidefinite;
    // The trace bound adds to the relaxation only through the price.
    if semidefinite && standard.phi.price > 0.0 && convex.spectral_bound(standard).is_finite() {
        let trace = most(&convex.conic, &[Affine::trace(&standard.entries, 1.0)], ceiling, duals)?[0];
        limit_size(&mut convex.conic.cones[standard.conic.cones.len()], trace);
    }
    let feasible = tighten(&mut convex.conic, if semidefinite { 0 } else { standard.scalars.start }, ceiling, duals)?;
    Ok(feasible.then(|| Implied {
        cap: convex.spectral_bound(standard).max(LEAST_CAP),
        ranges: convex.conic.ranges[..standard.conic.cost.len()].to_vec(),
    }))
}

/// The relaxation without the rank's price.
pub(crate) fn unpriced(standard: &Standard, cap: f64) -> Perspective {
    Perspective::new(standard, &Phi { price: 0.0, ..standard.phi }, cap, false)
}

/// The relaxation of the solutions of one rank, which pay its price.
pub(crate) fn of_rank(standard: &Standard, rank: usize, cap: f64, wants_shares: bool) -> Perspective {
    let mut relaxation = Perspective::new(standard, &Phi { rank, price: 0.0, ..standard.phi }, cap, wants_shares);
    let price = standard.phi.price * rank as f64;
    relaxation.conic.offset += price - 4.0 * f64::EPSILON * (relaxation.conic.offset.abs() + price);
    relaxation
}

/// No solution of this rank or more is better than this, if `floor` bounds the objective without the price.
pub(crate) fn priced(phi: &Phi, floor: f64, rank: usize) -> f64 {
    let price = phi.price * rank as f64;
    floor + price - 4.0 * f64::EPSILON * (floor.abs().min(f64::MAX) + price)
}

/// The bound that a witness proves, and the spectral bound that it implies.
pub(crate) fn witnessed(mut standard: Standard, spectral_bound: &[Dual], roots: &[ConicWitness]) -> Result<(f64, f64)> {
    let (phi, mut cap) = (standard.phi, f64::INFINITY);
    if needs_spectral_bound(&phi) {
        let Some(found) = implied(&standard, f64::INFINITY, &mut Listed::new(spectral_bound))? else {
            return Ok((f64::INFINITY, cap));
        };
        (cap, standard.conic.ranges) = (found.cap, found.ranges);
    }
    let prove = |mut relaxation: Perspective, witness: &ConicWitness| witnessed_bound(&mut relaxation.conic, witness);
    let mut bound = f64::NEG_INFINITY;
    if let Some(whole) = roots.first() {
        bound = prove(Perspective::new(&standard, &phi, cap, false), whole)?;
    }
    if let [_, free, zero] = roots {
        // Any matrix but zero pays the price at least once.
        let others = priced(&phi, prove(unpriced(&standard, cap), free)?, 1);
        bound = bound.max(prove(of_rank(&standard, 0, f64::INFINITY, false), zero)?.min(others));
    }
    Ok((bound, cap))
}
