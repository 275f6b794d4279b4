//! One piece's share of a map's bound, from the relaxations that suit it, and the maps that rounding them gives.

use nalgebra::DMatrix;

use super::local::{flatten, settle};
use super::piecewise::Piece;
use super::relaxed::Relaxed;
use super::stressed::{self, Stressed, is_noisy};
use crate::certificate::maps::sensor::{MOST_POINTS, degree_bound};
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::limits::monitor::Monitor;
use crate::linalg::random::{Purpose, stream};
use crate::problem::maps::network::Model;
use crate::problem::settings::Settings;
use crate::problem::witness::PieceWitness;

/// A piece of up to this many points suits Clarabel. It gets this many more roundings, while its gap is above a share of the
/// tolerance.
const SMALL_PIECE: usize = 30;
const SMALL_RESTARTS: usize = 12;
const ROUNDING_SHARE: f64 = 0.1;

pub(super) struct Share {
    pub model: Model,
    pub objective: f64,
    pub bound: f64,
    /// What proves the bound, until a search raises it.
    pub witness: PieceWitness,
    /// Whether no relaxation was tried.
    pub is_too_large: bool,
    pub solved: Option<Solved>,
    /// What a tree starts from, if there is one.
    pub relaxed: Option<Relaxed>,
}

/// Where the relaxation's solver ended.
pub(super) struct Solved {
    pub objective: f64,
    pub iterations: usize,
    pub converged: bool,
    /// Its point as a map of as many dimensions as it needs, the most important first.
    pub unfolded: Option<DMatrix<f64>>,
}

impl Share {
    /// It may give the piece a better map.
    pub fn new(piece: &mut Piece, model: Model, settings: &Settings, solver: ConicSolver) -> Result<Self> {
        let Piece { network, map, .. } = &*piece;
        let mut this = Self {
            model,
            objective: model.objective(network, map)?,
            bound: degree_bound(network, &model),
            witness: PieceWitness::Degrees,
            is_too_large: true,
            solved: None,
            relaxed: None,
        };
        if network.points() > SMALL_PIECE
            && let Some(stressed) = stressed::solve(network, &model, map, settings, solver.monitor)?
        {
            this.take_stressed(stressed);
        }
        // The conic solvers do better than the factored method only where the trace is most of the objective.
        let is_enough = this.solved.as_ref().is_some_and(|solved| solved.converged || is_noisy(network, &model, map));
        if (!is_enough || settings.exact.is_some())
            && let Some(relaxed) = Relaxed::new(network, model, map, settings, solver)?
        {
            this.take_relaxed(relaxed)?;
        }
        // Flattening a larger relaxation only folds the map.
        if network.points() <= MOST_POINTS {
            this.round(piece, settings, solver.monitor)?;
        }
        Ok(this)
    }

    /// Returns whether the bound is the best so far.
    fn raise(&mut self, bound: f64, witness: PieceWitness) -> bool {
        let is_better = bound > self.bound;
        if is_better {
            (self.bound, self.witness) = (bound, witness);
        }
        self.is_too_large = false;
        is_better
    }

    fn take_stressed(&mut self, Stressed { bound, witness, unfolded, iterations, converged }: Stressed) {
        self.raise(bound, witness);
        // The block form leaves out most of the Frobenius term, so with that it solves another relaxation.
        if self.model.phi.frobenius == 0.0 {
            self.solved =
                unfolded.map(|(objective, map)| Solved { objective, iterations, converged, unfolded: Some(map) });
        }
    }

    fn take_relaxed(&mut self, relaxed: Relaxed) -> Result<()> {
        let ((bound, witness), solved) = (relaxed.bound(), &relaxed.root.solved);
        if (self.raise(bound, witness) || self.solved.is_none())
            && let Some((point, objective)) = solved.point().zip(relaxed.root.objective())
        {
            self.solved = Some(Solved {
                objective: objective * relaxed.objective_unit(),
                iterations: solved.iterations,
                converged: solved.converged,
                unfolded: relaxed.unfold(point)?,
            });
        }
        self.relaxed = Some(relaxed);
        Ok(())
    }

    fn round(&mut self, piece: &mut Piece, settings: &Settings, monitor: &Monitor) -> Result<()> {
        let Some(unfolded) = self.solved.as_ref().and_then(|solved| solved.unfolded.as_ref()) else { return Ok(()) };
        let (network, model) = (&piece.network, &self.model);
        for attempt in 0..=settings.restarts.unwrap_or(if network.points() <= SMALL_PIECE { SMALL_RESTARTS } else { 1 })
        {
            let is_open = self.objective - self.bound > ROUNDING_SHARE * settings.gap * self.objective;
            if !is_open || monitor.stopped() {
                break;
            }
            let random = &mut stream(settings.seed, Purpose::Solver, attempt as u64);
            let found = match attempt {
                1 if model.phi.price > 0.0 => settle(network, model, piece.map.clone(), 1.0, monitor)?,
                _ => flatten(network, model, unfolded, attempt, random, monitor)?,
            };
            if found.0 < self.objective && piece.admits(&found.1) {
                (self.objective, piece.map) = found;
            }
        }
        Ok(())
    }
}
