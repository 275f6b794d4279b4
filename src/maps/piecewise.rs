//! The best map so far of each connected piece of a network, and the whole map that they make.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::local::{Faults, centre, draw, interlock, is_likelier, pin, settle};
use crate::certificate::maps::pieces::groups;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Purpose, stream};
use crate::problem::maps::network::{Model, Network};
use crate::problem::progress::Stage;
use crate::problem::settings::Settings;
use crate::search::ledger::Ledger;

/// The attempts at a map share this many distances, within a range. A small piece has few ways to fold, and needs fewer.
const ATTEMPT_EDGES: usize = 100_000;
const ATTEMPTS: (usize, usize) = (3, 25);
const SMALL_PIECE: usize = 20;
const SMALL_ATTEMPTS: usize = 7;
/// A map with no larger error cannot be bettered.
const EXACT_ERROR: f64 = 1e-5;

pub(super) struct Piece {
    pub points: Vec<usize>,
    pub network: Network,
    pub map: DMatrix<f64>,
    /// The faults that a map may have, if they are limited. The model's misfit rewards bending a map towards a
    /// wild distance, and users want the map.
    pub faults: Option<Faults>,
}

pub(super) struct PiecewiseMap {
    pub model: Model,
    /// Without the distances between anchors.
    pub network: Network,
    /// A point on its own is in none, and lies at the origin.
    pub pieces: Vec<Piece>,
    seed: u64,
}

impl Piece {
    /// Whether a map of lower objective may replace this one.
    pub fn admits(&self, map: &DMatrix<f64>) -> bool {
        self.faults.is_none_or(|faults| faults.allow(&self.network, map))
    }
}

impl PiecewiseMap {
    /// Draws each piece at most `effort` times, and fewer if it is large or once it fits exactly. The likeliest map
    /// is settled. Unless `literal`, a better objective is never bought with more faults.
    pub fn draw(
        network: &Network,
        model: Model,
        effort: usize,
        literal: bool,
        settings: &Settings,
        monitor: &Monitor,
    ) -> Result<Self> {
        monitor.step(Stage::Local, None);
        let piece = |points: Vec<usize>| {
            let own = network.part(&points);
            let most = if points.len() > SMALL_PIECE { ATTEMPTS.1 } else { SMALL_ATTEMPTS };
            let affordable = (ATTEMPT_EDGES / (network.edges.len() + 1)).clamp(ATTEMPTS.0, most);
            let attempts = settings.restarts.map_or(affordable, |restarts| restarts + 1).min(effort);
            let attempt = |number: usize| {
                draw(
                    &own,
                    model.dimension(),
                    number,
                    &mut stream(settings.seed, Purpose::Restart, number as u64),
                    monitor,
                )
            };
            let mut best = attempt(0)?;
            for first in (1..attempts).step_by(2) {
                if monitor.stopped() || own.errors(&best).all(|error| error.abs() < EXACT_ERROR) {
                    break;
                }
                for other in
                    (first..attempts.min(first + 2)).into_par_iter().map(attempt).collect::<Result<Vec<_>>>()?
                {
                    best = if is_likelier(&own, &other, &best) { other } else { best };
                }
            }
            if monitor.overdue() {
                return Ok(Piece { points, network: own, map: best, faults: None });
            }
            let faults = (!literal).then(|| Faults::of(&own, &best));
            let (_, settled) = settle(&own, &model, best.clone(), 1.0, monitor)?;
            let piece = Piece { points, network: own, map: best, faults };
            Ok(if piece.admits(&settled) { Piece { map: settled, ..piece } } else { piece })
        };
        let pieces = groups(network).into_par_iter().map(piece).collect::<Result<_>>()?;
        let whole = network.part(&(0..network.points()).collect::<Vec<_>>());
        Ok(Self { model, network: whole, pieces, seed: settings.seed })
    }

    /// Gives the maps and the anchors this many dimensions.
    pub fn widen(&mut self, dimension: usize) {
        self.model.phi.rank = dimension;
        self.network.anchors.iter_mut().flatten().for_each(|place| place.resize_vertically_mut(dimension, 0.0));
        self.pieces.iter_mut().for_each(|piece| piece.map.resize_vertically_mut(dimension, 0.0));
    }

    /// The pieces laid over each other at the origin, which is where the model wants them.
    pub fn assemble(&self) -> Result<DMatrix<f64>> {
        let dimension = self.model.dimension();
        let mut maps: Vec<DMatrix<f64>> = self.pieces.iter().map(|piece| piece.map.clone()).collect();
        let (mut fixed, mut free) = (DMatrix::zeros(dimension, dimension), Vec::new());
        for (Piece { network, .. }, map) in self.pieces.iter().zip(&mut maps) {
            if network.is_anchored() {
                fixed = network.scatter(map);
            } else {
                centre(map);
                free.push(map);
            }
        }
        if self.model.phi.frobenius > 0.0 && self.pieces.len() > 1 {
            interlock(&mut free, fixed, &mut stream(self.seed, Purpose::Solver, 0))?;
        }
        let mut map = DMatrix::zeros(dimension, self.network.points());
        for (piece, own) in self.pieces.iter().zip(&maps) {
            piece.points.iter().zip(own.column_iter()).for_each(|(&point, place)| map.set_column(point, &place));
        }
        pin(&self.network, &mut map);
        Ok(map)
    }

    /// Offers the whole map. The Frobenius term ties the pieces, so with it they settle together.
    pub fn offer(&self, ledger: &mut Ledger<DMatrix<f64>>) -> Result<()> {
        let map = self.assemble()?;
        ledger.offer([(self.model.objective(&self.network, &map)?, map.clone())]);
        if self.model.phi.frobenius > 0.0 && self.pieces.len() > 1 && !ledger.is_done() {
            ledger.offer([settle(&self.network, &self.model, map, 1.0, &ledger.monitor)?]);
        }
        Ok(())
    }
}
