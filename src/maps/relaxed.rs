//! The solved relaxation of one piece of a network.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::hints::places;
use super::local::{flatten, principal_axes};
use crate::certificate::maps::sensor::{lines, most_square, pattern, program};
use crate::certificate::programs::perspective::Perspective;
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::limits::memory;
use crate::linalg::chordal::Chordal;
use crate::linalg::dense::times;
use crate::linalg::random::{Purpose, stream};
use crate::linalg::scalar::power_of_two;
use crate::problem::maps::network::{Model, Network};
use crate::problem::phi::Phi;
use crate::problem::programs::standard::Standard;
use crate::problem::settings::Settings;
use crate::programs::ranked::{Ranked, Root};

/// The most points, and the most arithmetic in one step's decompositions, without and with an exact solve.
const MOST_POINTS: usize = 1_000;
const MOST_WORK: [f64; 2] = [3e7, 1e9];
/// The most arithmetic in making a map of the relaxation's point.
const MOST_UNFOLDING: usize = 100_000_000;
/// What a row of the relaxation takes, and a pair of points, which is a variable whether or not a row has it.
const BYTES_PER_ROW: f64 = 600.0;
const BYTES_PER_PAIR: f64 = 200.0;
const MOST_EDGES: usize = 50_000;
/// What a block's decomposition costs beside its order's cube.
const BLOCK_WORK: f64 = 2_000.0;
/// Without an exact solve, the bound may take this much arithmetic, which is seconds, within a range of steps.
const SOLVE_WORK: f64 = 2e9;
const STEPS: (f64, f64) = (300.0, 3_000.0);
/// The misfit's unit is at least the price to minus this power, between the trace's scale and the misfit's own.
const PRICE_POWER: f64 = 0.75;
/// The ranges hold a little above the map's objective, so that the map is inside them.
const CEILING_ROOM: f64 = 1.001;
/// Added to a trace or a ceiling that may be zero.
const NEAR_ZERO: f64 = 1e-9;
/// The Frobenius term's cones, of up to twice the order, count as this many times the work and the rows.
const DENSE_COST: usize = 8;

pub(super) struct Relaxed {
    network: Network,
    pub model: Model,
    standard: Standard,
    pattern: Chordal,
    /// The blocks of the Gram matrix that the relaxation holds.
    blocks: Vec<Vec<usize>>,
    pub root: Arc<Root>,
}

impl Relaxed {
    /// `None` if the piece is too large. Only objectives below that of `map` matter.
    pub fn new(
        network: &Network,
        model: Model,
        map: &DMatrix<f64>,
        settings: &Settings,
        solver: ConicSolver,
    ) -> Result<Option<Self>> {
        let (points, exact) = (network.points(), settings.exact.is_some());
        if points > MOST_POINTS || !(1..MOST_EDGES).contains(&network.edges.len()) || solver.monitor.stopped() {
            return Ok(None);
        }
        // The Frobenius term needs every entry.
        let (pattern, dense) = (pattern(network, &model), model.phi.frobenius > 0.0);
        let blocks = if dense { vec![(0..lines(network).nrows()).collect()] } else { pattern.cliques.clone() };
        let work = blocks.iter().map(|block| (block.len() as f64).powi(3) + BLOCK_WORK).sum::<f64>()
            * if dense { DENSE_COST as f64 } else { 1.0 };
        let rows: usize = blocks.iter().map(|block| block.len() * block.len() / 2).sum::<usize>()
            * if dense { DENSE_COST } else { 1 };
        let bytes = BYTES_PER_ROW * (rows + 3 * network.edges.len()) as f64 + BYTES_PER_PAIR * (points * points) as f64;
        if work > MOST_WORK[usize::from(exact)] || !memory::fits(bytes) {
            return Ok(None);
        }
        // Where there is little misfit, its price would drown the trace in the solver's tolerance.
        let share = network.misfit(map) / (map.norm_squared() + NEAR_ZERO);
        let unit = power_of_two(share.sqrt().max(model.price.powf(-PRICE_POWER)).min(1.0));
        let (mut standard, objective) =
            (Standard::with_one_unit(&program(network, &model, unit)), model.objective(network, map)?);
        // The ceiling alone limits the trace too, but misfit makes that so loose that it would ruin the bound.
        // These ranges hold at an optimum, which is all that a bound needs.
        let most = most_square(network, &model, objective).max(1.0) / standard.unit;
        standard.entries.diagonal().iter().for_each(|&variable| standard.conic.ranges[variable].1 = most);
        let relaxation = if dense {
            // A price stands in for the rank limit, which makes the cones far smaller.
            let rank = if model.phi.price > 0.0 { standard.phi.full_rank } else { standard.phi.rank };
            Perspective::new(&standard, &Phi { rank, ..standard.phi }, f64::INFINITY, false)
        } else {
            Perspective::on_cliques(&standard, &blocks)
        };
        let ceiling = objective / standard.objective_unit;
        let most_steps = if exact { solver.most_steps } else { (SOLVE_WORK / work).clamp(STEPS.0, STEPS.1) as usize };
        let solver = ConicSolver { most_steps, cutoff: ceiling * (1.0 - 0.5 * settings.gap), ..solver };
        let root = Arc::new(Root::new(&solver, relaxation, model.dimension(), ceiling * CEILING_ROOM + NEAR_ZERO)?);
        Ok(Some(Self { network: network.clone(), model, standard, pattern, blocks, root }))
    }

    /// What turns the root's objective into the model's.
    pub fn objective_unit(&self) -> f64 {
        self.standard.objective_unit
    }

    /// A point of the relaxation as a map of as many dimensions as it needs, the most important first.
    /// `None` if that would take long.
    pub fn unfold(&self, point: &[f64]) -> Result<Option<DMatrix<f64>>> {
        if self.pattern.cliques.iter().map(Vec::len).max().unwrap_or(0).pow(3) * self.network.points() > MOST_UNFOLDING
        {
            return Ok(None);
        }
        let map =
            times(&self.pattern.factor(&(self.standard.matrix(point) * self.standard.unit))?, &lines(&self.network));
        if self.network.is_anchored() { Ok(Some(map)) } else { principal_axes(map).map(Some) }
    }

    /// The problem for a tree, whose objectives are the root's.
    pub fn branching<'s, 'd: 's>(&'s self, solver: ConicSolver<'d>, seed: u64) -> Result<Ranked<'s, 'd, DMatrix<f64>>> {
        let monitor = solver.monitor;
        let improve = move |point: &[f64], _, number: u64| {
            let Some(unfolded) = self.unfold(point)? else { return Ok(Vec::new()) };
            let (attempt, random) = ((number >> 40) as usize % 2, &mut stream(seed, Purpose::Restart, number >> 8));
            let (objective, map) = flatten(&self.network, &self.model, &unfolded, attempt, random, monitor)?;
            Ok(vec![(objective / self.objective_unit(), map)])
        };
        Ok(Ranked::new(solver, Box::new(improve), places(&self.network, &self.model, self.blocks.clone())?, false))
    }
}
