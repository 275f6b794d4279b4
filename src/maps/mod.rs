//! Points from distances, by this pipeline:
//!
//! 1. [`embed`] states the model, and [`dimension::choose`] draws each connected piece in the dimensions that it tries.
//! 2. [`prove`] offers that map. [`bounds::raise`] then relaxes and rounds each piece, and searches if the solve is exact.
//! 3. [`Written`] takes the best map into the user's units, and computes its objective again.
//!
//! The relaxation's rows and ranges, on which the bound rests, are in [`crate::certificate::maps`].
//!
//! | Part | Job |
//! |---|---|
//! | [`options`], [`dimension`] | The model, and the smallest dimension that fits |
//! | [`local`], [`piecewise`] | Maps of one piece, and the whole that they make |
//! | [`stressed`], [`relaxed`], [`hints`] | A piece's relaxation in block form, the same as a conic program, and where to branch in that |
//! | [`share`], [`bounds`] | A piece's bound from either, and the sum of the bounds |
//! | [`written`], [`verify`] | The coordinates that the user gets with their objective, and their check with no solver |

mod bounds;
mod dimension;
mod hints;
mod local;
mod options;
mod piecewise;
mod relaxed;
mod share;
mod stressed;
pub(crate) mod verify;
mod written;

use std::time::Instant;

use nalgebra::DMatrix;

use crate::backend::batch::Decomposer;
use crate::backend::shared::Shared;
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::problem::maps::distances::{Distances, EmbedOptions, Embedding};
use crate::problem::maps::network::{Model, Network};
use crate::problem::phi::Phi;
use crate::problem::settings::{Settings, StopAfter};
use crate::problem::solution::DeviceReport;
use crate::search::ledger::Ledger;
use piecewise::PiecewiseMap;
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
    options::check(distances, options, settings)?;
    memory::require("drawing the map", BYTES_PER_DISTANCE * distances.count() as f64)?;
    settings.run(|| {
        let started = Instant::now();
        let ((network, unit, origin), tolerance) = (Network::new(distances), options::tolerance(options));
        let model = options::model(options, distances.points(), unit)?;
        let monitor = Monitor::since(started, settings, move |objective| objective * (unit * unit));
        let mut ledger = Ledger::new(settings, &monitor, 0.0, |_: &DMatrix<f64>| Default::default());
        let decomposer = Decomposer::for_order(settings.device, 0)?;
        let literal = settings.exact.is_some() || options.gamma.or(options.misfit_price).is_some();
        let draw = |rank: usize, effort: usize| {
            let model = Model { phi: Phi { rank, ..model.phi }, ..model };
            PiecewiseMap::draw(&network, model, effort, literal, settings, &monitor)
        };
        let given = options.dimension.or(distances.anchored_dimension());
        let (piecewise, mut proved) = dimension::choose(&network, tolerance, given, draw, &mut ledger)?;
        if given.is_none() && settings.exact.is_some() {
            dimension::prove_more(&network, tolerance, piecewise.model.dimension(), &mut proved, &ledger)?;
        }
        let (model, drawn) = (piecewise.model, piecewise.assemble()?);
        let mut standing = ledger.run(move |ledger| prove(piecewise, decomposer, ledger))?;
        let map = standing.best.take().map_or(drawn, |(_, map)| map);
        let written = Written::new(distances, &model, map, unit, origin)?;
        let solution = written.solution(standing, settings, &monitor)?;
        Ok(written.embedding(solution, &network, &model, tolerance * unit, proved))
    })
}

/// Bounds the model, and improves the maps on the way.
fn prove(
    mut piecewise: PiecewiseMap,
    decomposer: Decomposer,
    ledger: &mut Ledger<DMatrix<f64>>,
) -> Result<DeviceReport> {
    let (monitor, device) = (ledger.monitor.clone(), Shared::new(&decomposer));
    let solver = ConicSolver::new(&device, &monitor, ledger.settings.gap);
    match ledger.settings.stop_after {
        Some(StopAfter::Local) => piecewise.offer(ledger)?,
        Some(stage) => bounds::stop_after(stage, &mut piecewise, ledger, solver)?,
        None => piecewise.offer(ledger).and_then(|()| bounds::raise(&mut piecewise, ledger, solver))?,
    }
    Ok(decomposer.report())
}
