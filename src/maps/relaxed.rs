//! One piece's relaxation as a solved conic program, which holds the Frobenius term and can be branched in.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::hints::places;
use super::local::{flatten, principal_axes};
use crate::certificate::maps::sensor::{DENSE_COST, MOST_POINTS, PieceRelaxation, lines};
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::limits::memory;
use crate::linalg::chordal::Chordal;
use crate::linalg::dense::times;
use crate::linalg::random::{Purpose, stream};
use crate::linalg::scalar::power_of_two;
use crate::problem::maps::network::{Model, Network};
use crate::problem::programs::standard::Standard;
use crate::problem::settings::Settings;
use crate::problem::witness::PieceWitness;
use crate::programs::ranked::{Ranked, Root};

/// The most arithmetic in one step's decompositions, without and with an exact solve.
const MOST_WORK: [f64; 2] = [3e7, 1e9];
/// The most arithmetic in making a map of the relaxation's point.
const MOST_UNFOLDING: usize = 100_000_000;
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

pub(super) struct Relaxed {
    network: Network,
    pub model: Model,
    standard: Standard,
    pattern: Chordal,
    /// The blocks of the Gram matrix that the relaxation holds.
    blocks: Vec<Vec<usize>>,
    /// Only objectives below this matter, and misfit is measured in this unit.
    objective: f64,
    unit: f64,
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
        let pattern = PieceRelaxation::pattern(network, &model);
        let blocks = PieceRelaxation::blocks(network, &model, &pattern);
        let work = blocks.iter().map(|block| (block.len() as f64).powi(3) + BLOCK_WORK).sum::<f64>()
            * if model.phi.frobenius > 0.0 { DENSE_COST as f64 } else { 1.0 };
        if work > MOST_WORK[usize::from(exact)] || !memory::fits(PieceRelaxation::bytes(network, &model, &pattern)) {
            return Ok(None);
        }
        // Where there is little misfit, its price would drown the trace in the solver's tolerance.
        let share = network.misfit(map) / (map.norm_squared() + NEAR_ZERO);
        let unit = power_of_two(share.sqrt().max(model.price.powf(-PRICE_POWER)).min(1.0));
        let objective = model.objective(network, map)?;
        let PieceRelaxation { standard, perspective } =
            PieceRelaxation::new(network, &model, &pattern, unit, objective);
        let ceiling = objective / standard.objective_unit;
        let most_steps = if exact { solver.most_steps } else { (SOLVE_WORK / work).clamp(STEPS.0, STEPS.1) as usize };
        let solver = ConicSolver { most_steps, cutoff: ceiling * (1.0 - 0.5 * settings.gap), ..solver };
        let root = Arc::new(Root::new(&solver, perspective, model.dimension(), ceiling * CEILING_ROOM + NEAR_ZERO)?);
        Ok(Some(Self { network: network.clone(), model, standard, pattern, blocks, objective, unit, root }))
    }

    /// The root's bound on the model, and what proves it.
    pub fn bound(&self) -> (f64, PieceWitness) {
        let witness =
            PieceWitness::Conic { objective: self.objective, unit: self.unit, root: self.root.witness.clone() };
        ((self.root.solved.bound * self.objective_unit()).min(self.objective), witness)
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
