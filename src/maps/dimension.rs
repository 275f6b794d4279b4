//! The smallest dimension that fits, and which smaller ones are proved not to.

use std::collections::btree_map::{BTreeMap, Entry};
use std::time::Duration;

use nalgebra::DMatrix;

use super::piecewise::PiecewiseMap;
use crate::certificate::maps::cliques::least_dimension;
use crate::error::Result;
use crate::problem::maps::distances::{Edge, MOST_DIMENSION};
use crate::problem::maps::network::Network;
use crate::problem::penalty::Penalty;
use crate::problem::programs::program::{Linear, Program, Structure};
use crate::problem::solution::Status;
use crate::search::ledger::Ledger;

/// How many dimensions are tried beyond those proved impossible, and the attempts at each.
const SCANNED: usize = 8;
const ATTEMPTS: usize = 5;
/// The most points of a piece whose dimension a tree tries to prove.
const MOST_SEARCHED: usize = 24;
/// If none fits, a dimension is worth adding while it divides the errors by this, or two of them by the second. Fitting
/// noise gains less.
const NEXT_GAIN: f64 = 1.6;
const SECOND_NEXT_GAIN: f64 = 2.5;
/// The tolerance is widened by this share and this length, so that rounding cannot refute a map that fits.
const MARGINS: (f64, f64) = (1e-9, 1e-12);

/// The map, and the least dimension that is proved to be needed, which is `None` if none can fit.
/// `draw` makes a map of a dimension in at most some attempts.
pub(super) fn choose(
    network: &Network,
    tolerance: f64,
    given: Option<usize>,
    draw: impl Fn(usize, usize) -> Result<PiecewiseMap>,
    ledger: &mut Ledger<DMatrix<f64>>,
) -> Result<(PiecewiseMap, Option<usize>)> {
    let proved = least_dimension(network, tolerance)?;
    if let Some(dimension) = given {
        return Ok((draw(dimension, usize::MAX)?, proved));
    }
    let (most, monitor, mut drawn) =
        (MOST_DIMENSION.min(network.points() - 1), ledger.monitor.clone(), BTreeMap::new());
    // The sum of a dimension's errors, and the largest. The proved dimension is the likeliest, and gets every attempt.
    let mut errors = |dimension: usize| -> Result<[f64; 2]> {
        if let Entry::Vacant(place) = drawn.entry(dimension) {
            let piecewise = draw(dimension, if Some(dimension) == proved { usize::MAX } else { ATTEMPTS })?;
            let sizes = network
                .errors(&piecewise.assemble()?)
                .fold([0.0; 2], |[sum, most], error| [sum + error.abs(), error.abs().max(most)]);
            place.insert((sizes, piecewise));
        }
        Ok(drawn[&dimension].0)
    };
    let mut fitting = None;
    for dimension in proved.iter().flat_map(|&least| (least.clamp(1, most)..=most).take(SCANNED)) {
        fitting = (errors(dimension)?[1] <= tolerance).then_some(dimension);
        if fitting.is_some() || monitor.stopped() {
            break;
        }
    }
    let (mut dimension, mut total) =
        (fitting.unwrap_or(1), |dimension: usize| errors(dimension.min(most)).map(|[sum, _]| sum));
    while fitting.is_none()
        && !monitor.stopped()
        && total(dimension)? > (NEXT_GAIN * total(dimension + 1)?).min(SECOND_NEXT_GAIN * total(dimension + 2)?)
    {
        dimension += 1;
    }
    if fitting.is_none() && !monitor.stopped() {
        ledger.standing.notes.push(format!("no map was found that fits within the tolerance; dimension {dimension} is taken, as more lower the error little"));
        let fuller = draw(dimension, usize::MAX)?;
        if !monitor.stopped() {
            return Ok((fuller, proved));
        }
    }
    // Once the time is up, a map is left unfinished, and the best that was drawn is taken.
    let best = drawn
        .into_iter()
        .filter(|(own, _)| fitting.is_none_or(|fitting| fitting == *own))
        .map(|(own, (sizes, piecewise))| (sizes[0] * NEXT_GAIN.powi(own as i32), piecewise));
    Ok((
        best.min_by(|a, b| a.0.total_cmp(&b.0)).map_or_else(|| draw(dimension, 1), |(_, piecewise)| Ok(piecewise))?,
        proved,
    ))
}

/// Raises `proved` towards `dimension` by searching each small piece for a map that fits, in half the time left.
pub(super) fn prove_more(
    network: &Network,
    tolerance: f64,
    dimension: usize,
    proved: &mut Option<usize>,
    ledger: &Ledger<DMatrix<f64>>,
) -> Result<()> {
    let (Some(least), reserve) = (proved, 0.5 * ledger.monitor.remaining()) else { return Ok(()) };
    for points in network.pieces().iter().filter(|points| points.len() <= MOST_SEARCHED) {
        while (*least).max(1) < dimension.min(points.len() - 1) && !ledger.monitor.stopped() {
            let (rank, seconds) = ((*least).max(1), (ledger.monitor.remaining() - reserve).clamp(0.0, 1e9));
            let settings = ledger.settings.quiet().time_limit(Duration::from_secs_f64(seconds));
            if crate::programs::solve(&fitting(&network.part(points), rank, tolerance), &settings)?.status
                != Status::Infeasible
            {
                break;
            }
            *least = rank + 1;
        }
    }
    Ok(())
}

/// The Gram matrices of rank at most `rank`, seen from the last point, that fit.
fn fitting(network: &Network, rank: usize, tolerance: f64) -> Program {
    let (order, tolerance) = (network.points() - 1, tolerance * (1.0 + MARGINS.0) + MARGINS.1);
    let mut program = Program::new(Structure::Semidefinite, order, order);
    for &Edge { ends: [from, to], square } in &network.edges {
        let terms =
            [(from, from, 1.0), (to, to, 1.0), (from, to, -2.0)].into_iter().filter(|&(a, b, _)| a.max(b) < order);
        let (function, length) =
            (terms.fold(Linear::new(), |sum, (a, b, value)| sum.entry(a, b, value)), square.max(0.0).sqrt());
        program.between((length - tolerance).max(0.0).powi(2), function, (length + tolerance).powi(2));
    }
    program.penalty(Penalty::new().rank(rank));
    program
}
