//! Bounds a piece of a network by its relaxation in block form, whose multipliers are stresses on the distances.
//!
//! The interior-point method takes it if that is quick. Otherwise [`lifting`] does, on a map with more dimensions, and
//! [`repair`] makes its stresses feasible. Both rest on the sparse factor of a [`laplacian`].

mod laplacian;
mod lifting;
mod repair;

use nalgebra::DMatrix;

use super::local::principal_axes;
use crate::certificate::blocks::{Bound, Prover};
use crate::certificate::maps::stresses::Stresses;
use crate::convex::schur::Schur;
use crate::convex::tally::{Judge, Tally};
use crate::error::Result;
use crate::limits::memory;
use crate::limits::monitor::Monitor;
use crate::linalg::dense::{eigen, inner, outer, stack, times};
use crate::linalg::random::{Purpose, stream};
use crate::problem::blocks::Primal;
use crate::problem::maps::network::{Model, Network};
use crate::problem::progress::Stage;
use crate::problem::settings::Settings;
use crate::problem::solution::Certificate;
use crate::problem::witness::PieceWitness;
use laplacian::Laplacian;
use lifting::{FALLING_ROUNDS, LEVEL_ROUNDS, Lifting};
use repair::Repair;

/// The interior-point method is far the more accurate, so it may take this long. Past this many distances it cannot be so quick.
const INTERIOR_SECONDS: f64 = 4.0;
const INTERIOR_EDGES: usize = 3_000;
/// Past this many points, the proof's margin for rounding would take most of the bound. More distances would take minutes.
const MOST_POINTS: usize = 30_000;
const MOST_EDGES: usize = 500_000;
/// What a distance takes in the block form and its proof, and a point in the descent's copies of the lifted map.
const BYTES_PER_EDGE: f64 = 900.0;
const BYTES_PER_POINT: f64 = 4_000.0;
/// The stresses are repaired and proved after every this many rounds, so that a solve which is stopped has a bound.
const PROOF_INTERVAL: usize = 3;
/// With their proofs, and with the clock's noise, the later rounds are expected to take this many times as long as the first.
const TIME_FACTOR: f64 = 1.3;

pub(super) struct Stressed {
    pub bound: f64,
    pub witness: PieceWitness,
    /// The relaxation's point as a map, with the most important dimensions first, and its objective.
    pub unfolded: Option<(f64, DMatrix<f64>)>,
    pub iterations: usize,
    pub converged: bool,
}

/// What the solvers have found so far.
struct Found<'a> {
    network: &'a Network,
    model: Model,
    stresses: &'a Stresses,
    pinned: bool,
    result: Stressed,
}

/// Whether the misfit is most of a map's objective.
pub(super) fn is_noisy(network: &Network, model: &Model, map: &DMatrix<f64>) -> bool {
    model.price * network.misfit(map) > model.phi.nuclear * network.scatter(map).trace()
}

/// `None` if the piece is too large, or the time is up. `map` is the best that is known.
pub(super) fn solve(
    network: &Network,
    model: &Model,
    map: &DMatrix<f64>,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Option<Stressed>> {
    let (points, edges, linear) = (network.points(), network.edges.len(), model.linear());
    let fits = memory::fits(BYTES_PER_EDGE * edges as f64 + BYTES_PER_POINT * points as f64);
    if points > MOST_POINTS || !(1..=MOST_EDGES).contains(&edges) || !fits || monitor.stopped() {
        return Ok(None);
    }
    if edges <= INTERIOR_EDGES {
        let stresses = Stresses::new(network, model, false);
        let schur = Schur::new(&stresses.blocks);
        if schur.seconds() <= INTERIOR_SECONDS && schur.is_affordable(monitor) {
            let mut found = Found::new(network, linear, &stresses, false);
            let prover = Prover::new(&stresses.blocks, Some(Certificate::Deterministic), settings.seed, monitor)?;
            let mut tally = Tally::new(prover, settings, &mut found);
            schur.solve(&mut tally)?;
            let (iterations, converged) = (tally.iterations, tally.is_closed());
            return Ok(Some(Stressed { iterations, converged, ..found.result }));
        }
    }
    let pinned = !network.is_anchored() && is_noisy(network, &linear, map);
    let stresses = Stresses::new(network, model, pinned);
    let Some(laplacian) = Laplacian::new(network, &stresses, monitor) else { return Ok(None) };
    let mut found = Found::new(network, linear, &stresses, pinned);
    found.lift(&laplacian, map, settings, monitor)?;
    Ok(Some(found.result))
}

impl<'a> Found<'a> {
    fn new(network: &'a Network, model: Model, stresses: &'a Stresses, pinned: bool) -> Self {
        let result =
            Stressed { bound: 0.0, witness: PieceWitness::Degrees, unfolded: None, iterations: 0, converged: false };
        Self { network, model, stresses, pinned, result }
    }

    fn lift(
        &mut self,
        laplacian: &Laplacian,
        map: &DMatrix<f64>,
        settings: &Settings,
        monitor: &Monitor,
    ) -> Result<()> {
        let Self { network, model, stresses, .. } = *self;
        let mut prover = Prover::new(&stresses.blocks, Some(Certificate::Deterministic), settings.seed, monitor)?;
        let random = &mut stream(settings.seed, Purpose::Solver, 0);
        let Some(mut lifting) = Lifting::new(laplacian, &model, stresses.trace, map, random) else { return Ok(()) };
        let mut repair = Repair::new(laplacian, stresses, model.price, is_noisy(network, &model, map));
        for _ in 0..LEVEL_ROUNDS {
            let left = monitor.remaining();
            self.result.iterations += lifting.advance(monitor);
            monitor.step(Stage::Relax, None);
            // Only the later rounds make the tensions feasible, so they must have their time.
            if monitor.stopped()
                || monitor.remaining() < TIME_FACTOR * FALLING_ROUNDS as f64 * (left - monitor.remaining())
            {
                break;
            }
        }
        for round in 1..=FALLING_ROUNDS {
            lifting.lower_penalty();
            self.result.iterations += lifting.advance(monitor);
            monitor.step(Stage::Relax, None);
            let is_last = round == FALLING_ROUNDS || monitor.stopped();
            if (is_last || round.is_multiple_of(PROOF_INTERVAL)) && !monitor.overdue() {
                self.take(lifting.map())?;
                let multipliers = repair.multipliers(&lifting.tensions, monitor);
                if let Some(bound) = multipliers.and_then(|multipliers| prover.bound(&multipliers, 0.0)) {
                    self.raise(bound);
                }
            }
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// Keeps the best map of any dimension, and returns this one's objective.
    fn take(&mut self, map: DMatrix<f64>) -> Result<f64> {
        let (network, Model { phi, price }) = (self.network, self.model);
        let map = if network.is_anchored() { turn_extra_axes(&map, phi.rank)? } else { principal_axes(map)? };
        let objective = phi.nuclear * network.scatter(&map).trace() + price * network.misfit(&map);
        if self.result.unfolded.as_ref().is_none_or(|(least, _)| objective < *least) {
            self.result.unfolded = Some((objective, map));
        }
        Ok(objective)
    }
}

impl Judge for Found<'_> {
    fn raise(&mut self, Bound { value, witness, .. }: Bound) {
        if value > self.result.bound && value.is_finite() {
            self.result.bound = value;
            self.result.witness = PieceWitness::Stresses { pinned: self.pinned, multipliers: witness };
        }
    }

    /// Any map is feasible, with the misfit that it has.
    fn offer(&mut self, point: &Primal) -> Result<Option<f64>> {
        let (Stresses { axes, points, .. }, width) = (self.stresses, point.factor.ncols().max(1));
        let mut map =
            DMatrix::from_fn(width, points.len(), |axis, at| points[at].map_or(0.0, |line| point.entry(line, axis)));
        if self.network.is_anchored() {
            // The lines of `I` are the anchors' own axes, and what lies outside them makes the others.
            let frame = DMatrix::from_fn(width, axes.len(), |axis, at| point.entry(axes[at], axis));
            let inside = inner(&frame, &map);
            let outside = map - times(&frame, &inside);
            map = stack(inside, &outside);
            for (mut column, place) in map.column_iter_mut().zip(&self.network.anchors) {
                place.iter().for_each(|place| column.rows_mut(0, place.len()).copy_from(place));
            }
        }
        self.take(map).map(Some)
    }
}

/// Turns the axes after the first `kept` so that the map's spread falls from each to the next.
fn turn_extra_axes(map: &DMatrix<f64>, kept: usize) -> Result<DMatrix<f64>> {
    let extra = map.rows_range(kept..).into_owned();
    Ok(stack(map.rows(0, kept).into_owned(), &inner(&eigen(&outer(&extra, &extra))?.vectors, &extra)))
}
