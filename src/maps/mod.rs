//! The pipeline of a distance embedding: choose the dimension, draw, relax, round, search.

mod bounds;
mod dimension;
mod hints;
mod local;
mod piecewise;
mod relaxed;
mod written;

use std::time::Instant;

use nalgebra::DMatrix;

use crate::backend::batch::Decomposer;
use crate::backend::shared::Shared;
use crate::convex::solver::ConicSolver;
use crate::error::{Error, Result};
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::problem::factors::Factors;
use crate::problem::maps::distances::{Distances, EmbedOptions, Embedding, MOST_DIMENSION};
use crate::problem::maps::network::{Model, Network};
use crate::problem::phi::Phi;
use crate::problem::settings::{Method, Settings, StopAfter};
use crate::problem::solution::DeviceReport;
use crate::search::ledger::Ledger;
use crate::search::standing::Answer;
use piecewise::Atlas;
use written::Written;

/// What a distance takes, through the copies of the network that the attempts at a map hold.
const BYTES_PER_DISTANCE: f64 = 450.0;

/// Finds coordinates from distances by the paper's robust sensor-location model, and bounds that model's optimum.
///
/// ```
/// let mut distances = mixproj::Distances::new(3)?;
/// distances.add(0, 1, 3.0)?.add(1, 2, 4.0)?.add(0, 2, 5.0)?;
/// let map = mixproj::embed(&distances, &Default::default(), &mixproj::Settings::new())?;
/// assert_eq!((map.coordinates.ncols(), map.impossible_up_to), (2, 1));
/// assert!(((map.coordinates.row(0) - map.coordinates.row(2)).norm() - 5.0).abs() < 1e-6);
/// # Ok::<(), mixproj::Error>(())
/// ```
pub fn embed(distances: &Distances, options: &EmbedOptions, settings: &Settings) -> Result<Embedding> {
    check(distances, options, settings)?;
    memory::require("drawing the map", BYTES_PER_DISTANCE * distances.count() as f64)?;
    settings.run(|| {
        let started = Instant::now();
        let ((network, unit, origin), points) = (Network::new(distances), distances.points());
        let (price, tolerance) =
            (options.misfit_price.unwrap_or(2.0 * (points as f64).powi(2)), options.tolerance.unwrap_or(1e-3));
        let monitor = Monitor::since(started, settings, move |objective| objective * unit * unit);
        let mut ledger = Ledger::new(settings, &monitor, 0.0, |_: &DMatrix<f64>| Default::default());
        let frobenius = options.gamma.map_or(0.0, |gamma| unit * unit / gamma);
        if frobenius > 1e30 {
            return Err(Error::Invalid("gamma is too small for distances of this size".into()));
        }
        let decomposer = Decomposer::for_order(settings.device, 0)?;
        let literal = settings.exact.is_some() || options.gamma.or(options.misfit_price).is_some();
        let draw = |dimension: usize, effort: usize| {
            let phi =
                Phi { rank: dimension, full_rank: points, frobenius, nuclear: 1.0, price: 0.0, cap: f64::INFINITY };
            Atlas::draw(&network, Model { phi, price }, effort, literal, settings, &monitor)
        };
        let given = options.dimension.or(distances.anchored_dimension());
        let (atlas, mut proved) = dimension::choose(&network, tolerance, given, draw, &mut ledger)?;
        if given.is_none() && settings.exact.is_some() {
            dimension::prove_more(&network, tolerance, atlas.model.dimension(), &mut proved, &ledger)?;
        }
        let (model, drawn) = (atlas.model, atlas.assemble()?);
        let mut standing = ledger.run(move |ledger| prove(atlas, decomposer, ledger))?;
        let map = standing.best.take().map_or(drawn, |(_, map)| map);
        let Written { coordinates, objective, errors } = Written::new(distances, &model, map, unit, origin)?;
        standing.best = Some((objective, DMatrix::zeros(0, 0)));
        let answer = |_| {
            Ok(Answer {
                factors: Factors::from_product(&coordinates, &coordinates)?,
                variables: Vec::new(),
                violation: None,
            })
        };
        let mut solution = standing.finish(settings, &monitor, unit * unit, (points, points), answer)?;
        solution.train_rmse =
            Some((errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt());
        let (dimension, largest_error) = (coordinates.ncols(), errors.iter().copied().fold(0.0, f64::max));
        let is_loose = |&point: &usize| {
            let distinct = network.neighbours[point].chunk_by(|a, b| a.0 == b.0).count();
            network.anchors[point].is_none()
                && distinct < (dimension + 1).min(if network.is_anchored() { usize::MAX } else { points - 1 })
        };
        Ok(Embedding {
            coordinates,
            solution,
            largest_error,
            fits: largest_error <= tolerance * unit,
            impossible_up_to: proved.map_or(dimension, |least| least.saturating_sub(1)),
            not_euclidean: proved.is_none(),
            misfit_price: price,
            pieces: network.pieces().len(),
            loose_points: (0..points).filter(is_loose).collect(),
        })
    })
}

/// Bounds the model, and improves the maps on the way.
fn prove(mut atlas: Atlas, mut decomposer: Decomposer, ledger: &mut Ledger<DMatrix<f64>>) -> Result<DeviceReport> {
    let (monitor, device) = (ledger.monitor.clone(), Shared::new(&mut decomposer));
    let solver = ConicSolver::new(&device, &monitor, ledger.settings.gap);
    match ledger.settings.stop_after {
        Some(StopAfter::Local) => atlas.offer(ledger)?,
        Some(stage) => bounds::stop_after(stage, &mut atlas, ledger, solver)?,
        None => atlas.offer(ledger).and_then(|()| bounds::raise(&mut atlas, ledger, solver))?,
    }
    Ok(decomposer.report())
}

fn check(distances: &Distances, options: &EmbedOptions, settings: &Settings) -> Result<()> {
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
