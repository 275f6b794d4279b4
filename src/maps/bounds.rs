//! The bound of a sensor model, as a sum over the network's pieces.
//!
//! Only the Frobenius term ties the pieces. For any price `p`, it is at least the sum over the pieces of its relaxed
//! form with `p` as a rank price, less `p` times the dimension. That form is convex and zero at zero, so its value
//! on a sum of semidefinite matrices is at least the sum of its values. Each piece then has its own tree.

use std::ops::ControlFlow;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::local::{flatten, settle};
use super::piecewise::{Piece, PiecewiseMap};
use super::relaxed::Relaxed;
use crate::certificate::maps::sensor::degree_bound;
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::linalg::dense::eigenvalues;
use crate::linalg::random::{Purpose, stream};
use crate::problem::maps::network::Model;
use crate::problem::phi::Phi;
use crate::problem::progress::Stage;
use crate::problem::settings::StopAfter;
use crate::search::ledger::Ledger;
use crate::search::termination::next_tree;
use crate::search::tree::{Tree, tree_bytes};

/// A relaxed map keeps the axes along which it reaches this share of the RMS distance.
const LEAST_AXIS: f64 = 1e-3;
/// Better maps of the pieces may call for another price. It is sought again this often, unless it moves by less than a share.
const PRICE_ROUNDS: usize = 3;
const SAME_PRICE: f64 = 1e-3;
/// A smaller eigenvalue of a piece takes up no dimension.
const LEAST_EIGENVALUE: f64 = 1e-12;
/// A piece of up to this many points gets this many more roundings, while its gap is above a share of the tolerance.
const SMALL_PIECE: usize = 30;
const SMALL_RESTARTS: usize = 12;
const ROUNDING_SHARE: f64 = 0.1;
/// The allowed gap is shared out: this much to the pieces that need no tree, and this much to the trees.
const CLOSED_SHARE: f64 = 0.02;
const SEARCHED_SHARE: f64 = 0.8;

/// One piece's share of the problem.
struct Share {
    model: Model,
    objective: f64,
    bound: f64,
    /// `None` for a piece that is too large.
    relaxed: Option<Relaxed>,
}

/// Relaxes and rounds each piece, and then searches if the solve is exact.
pub(super) fn raise(
    piecewise: &mut PiecewiseMap,
    ledger: &mut Ledger<DMatrix<f64>>,
    solver: ConicSolver,
) -> Result<()> {
    let (mut price, mut shares, exact) = (f64::NAN, Vec::new(), ledger.settings.exact.is_some());
    for _ in 0..PRICE_ROUNDS {
        let wanted = rank_price(piecewise)?;
        if ledger.is_done() && !shares.is_empty() || (wanted - price).abs() <= SAME_PRICE * price {
            break;
        }
        (price, shares) = (wanted, relax(piecewise, wanted, ledger, solver)?);
        piecewise.offer(ledger)?;
    }
    let is_large = |(share, piece): (&Share, &Piece)| share.relaxed.is_none() && !piece.network.edges.is_empty();
    if shares.iter().zip(&piecewise.pieces).any(is_large) && !ledger.monitor.stopped() {
        ledger.note("the network is too large for the relaxation, so the bound is a weak one from the points' degrees");
        ledger.standing.remedy = Some("A smaller piece of the network");
    }
    if exact && !ledger.is_done() && piecewise.model.phi.frobenius > 0.0 {
        // The relaxed Frobenius term is at least its first, linear part, with which a tree's nodes are far cheaper.
        for (share, piece) in shares.iter_mut().zip(&piecewise.pieces) {
            let Model { phi, price } = share.model;
            let nuclear = (phi.nuclear + phi.frobenius * phi.knee(phi.price)) * (1.0 - 8.0 * f64::EPSILON);
            let model = Model { phi: Phi { nuclear, frobenius: 0.0, price: 0.0, ..phi }, price };
            share.relaxed = Relaxed::new(&piece.network, model, &piece.map, &ledger.settings, solver)?;
        }
    }
    if exact && !ledger.is_done() {
        search(piecewise, &mut shares, price, ledger, solver)?;
    }
    // What is left of the gap is in the Frobenius term, so the pieces are searched as one, with all of it.
    if exact
        && piecewise.model.phi.frobenius > 0.0
        && !ledger.is_done()
        && let Some(map) = ledger.best()
    {
        let mut points: Vec<usize> = piecewise.pieces.iter().flat_map(|piece| piece.points.clone()).collect();
        points.sort_unstable();
        piecewise.pieces = vec![Piece {
            network: piecewise.network.part(&points),
            map: map.select_columns(&points),
            points,
            faults: None,
        }];
        let (first, mut whole) = (ledger.standing.relaxation, relax(piecewise, 0.0, ledger, solver)?);
        ledger.standing.relaxation = first;
        piecewise.offer(ledger)?;
        search(piecewise, &mut whole, 0.0, ledger, solver)?;
    }
    Ok(())
}

/// Offers the relaxation's point, in as many dimensions as it needs, or only the leading ones of those.
pub(super) fn stop_after(
    stage: StopAfter,
    piecewise: &mut PiecewiseMap,
    ledger: &mut Ledger<DMatrix<f64>>,
    solver: ConicSolver,
) -> Result<()> {
    let (shares, mut rows) = (relax(piecewise, rank_price(piecewise)?, ledger, solver)?, piecewise.model.dimension());
    // No map is replaced until every piece has one, as they differ in their dimensions.
    let mut maps = Vec::new();
    for (at, share) in shares.iter().enumerate().filter(|(at, _)| !piecewise.pieces[*at].network.edges.is_empty()) {
        let unfolded = share.relaxed.as_ref().and_then(|relaxed| Some(relaxed.unfold(relaxed.root.solved.point()?)));
        let Some(map) = unfolded.transpose()?.flatten() else {
            ledger
                .standing
                .notes
                .push("the relaxation was not solved, as the network is too large or the time too short".into());
            return piecewise.offer(ledger);
        };
        let needed = (0..map.nrows()).rfind(|&axis| map.row(axis).amax() > LEAST_AXIS && stage == StopAfter::Relax);
        rows = rows.max(needed.map_or(0, |axis| axis + 1));
        maps.push((at, map));
    }
    maps.into_iter().for_each(|(at, map)| piecewise.pieces[at].map = map);
    let model = piecewise.model;
    piecewise.widen(rows);
    let map = piecewise.assemble()?;
    if stage == StopAfter::Relax {
        // The solver's small errors in the distances would be multiplied by the price of misfit.
        let (_, map) = settle(&piecewise.network, &piecewise.model, map, 1.0, solver.monitor)?;
        ledger.offer_relaxed(model.objective(&piecewise.network, &map)?, map, true);
    } else {
        ledger.offer([(model.objective(&piecewise.network, &map)?, map)]);
    }
    Ok(())
}

/// The price at which the pieces' maps would just use up the dimensions.
fn rank_price(piecewise: &PiecewiseMap) -> Result<f64> {
    if piecewise.model.phi.frobenius == 0.0 {
        return Ok(0.0);
    }
    let mut values = Vec::new();
    for piece in piecewise.pieces.iter().filter(|piece| !piece.network.is_anchored()) {
        values
            .extend(eigenvalues(&piece.network.scatter(&piece.map))?.iter().filter(|&&value| value > LEAST_EIGENVALUE));
    }
    // With no more eigenvalues than dimensions, any level up to the least one loses nothing at these maps.
    let (phi, least) = (piecewise.model.phi, values.iter().copied().fold(f64::INFINITY, f64::min));
    let level = if values.len() == phi.rank { least } else { phi.water_level(&values) };
    Ok(0.5 * phi.frobenius * level * level)
}

/// The whole bound. Its margin covers the sum, and the rounding of the units.
fn total(shares: &[Share], price: f64, piecewise: &PiecewiseMap) -> f64 {
    let sum: f64 = shares.iter().map(|share| share.bound.min(share.objective)).sum();
    let refund = price * piecewise.model.dimension() as f64;
    let margin = (shares.len() + 64) as f64 * f64::EPSILON * (sum + refund) + piecewise.scaling_error;
    (sum - refund - margin).max(0.0)
}

fn relax(
    piecewise: &mut PiecewiseMap,
    price: f64,
    ledger: &mut Ledger<DMatrix<f64>>,
    solver: ConicSolver,
) -> Result<Vec<Share>> {
    let (whole, settings, monitor) = (piecewise.model, &ledger.settings.clone(), solver.monitor);
    monitor.step(Stage::Relax, None);
    let share = |piece: &mut Piece| {
        let network = &piece.network;
        let model = Model { phi: Phi { price: if network.is_anchored() { 0.0 } else { price }, ..whole.phi }, ..whole };
        let (mut objective, mut bound) = (model.objective(network, &piece.map)?, degree_bound(network, &model));
        let relaxed = Relaxed::new(network, model, &piece.map, settings, solver)?;
        if let Some(relaxed) = &relaxed {
            bound = bound.max(relaxed.root.solved.bound * relaxed.objective_unit());
            let unfolded = relaxed.root.solved.point().map(|point| relaxed.unfold(point)).transpose()?.flatten();
            for attempt in
                0..=settings.restarts.unwrap_or(if network.points() <= SMALL_PIECE { SMALL_RESTARTS } else { 1 })
            {
                let Some(unfolded) = &unfolded else { break };
                let is_open = objective - bound > ROUNDING_SHARE * settings.gap * objective;
                if !is_open || monitor.stopped() {
                    break;
                }
                let random = &mut stream(settings.seed, Purpose::Solver, attempt as u64);
                let found = match attempt {
                    1 if price > 0.0 => settle(network, &model, piece.map.clone(), 1.0, monitor)?,
                    _ => flatten(network, &model, unfolded, attempt, random, monitor)?,
                };
                if found.0 < objective && piece.admits(&found.1) {
                    (objective, piece.map) = found;
                }
            }
        }
        Ok(Share { model, objective, bound, relaxed })
    };
    let shares: Vec<Share> = piecewise.pieces.par_iter_mut().map(share).collect::<Result<_>>()?;
    ledger.raise(total(&shares, price, piecewise));
    let roots = || shares.iter().map(|share| share.relaxed.as_ref());
    let value: Option<f64> = roots().map(|relaxed| Some(relaxed?.root.objective()? * relaxed?.objective_unit())).sum();
    let iterations = roots().flatten().map(|relaxed| relaxed.root.solved.iterations).sum();
    let converged = roots().flatten().all(|relaxed| relaxed.root.solved.converged);
    ledger.standing.relaxed_to(
        value.unwrap_or(f64::NAN) - price * whole.dimension() as f64,
        ledger.bound(),
        iterations,
        converged,
    );
    Ok(shares)
}

/// Advances the tree of whichever piece has the largest gap.
fn search(
    piecewise: &mut PiecewiseMap,
    shares: &mut [Share],
    price: f64,
    ledger: &mut Ledger<DMatrix<f64>>,
    solver: ConicSolver,
) -> Result<()> {
    let roots: Vec<Option<Relaxed>> = shares.iter_mut().map(|share| share.relaxed.take()).collect();
    let (allowed, mut trees) = (ledger.objective() - ledger.cutoff(ledger.objective()), Vec::new());
    for (at, (relaxed, Piece { network, map, .. })) in roots.iter().zip(&piecewise.pieces).enumerate() {
        let is_open = shares[at].objective - shares[at].bound > CLOSED_SHARE * allowed / shares.len() as f64;
        let Some(relaxed) = relaxed.as_ref().filter(|relaxed| is_open && relaxed.root.can_branch()) else { continue };
        let problem = relaxed.branching(solver, ledger.settings.seed)?;
        let tree = Tree::new(
            &problem,
            [relaxed.root.node()],
            relaxed.model.objective(network, map)? / relaxed.objective_unit(),
            tree_bytes() / 4,
        );
        trees.push((at, relaxed.objective_unit(), problem, tree));
    }
    let slack = SEARCHED_SHARE * allowed / trees.len() as f64;
    loop {
        let unfinished = trees.iter().enumerate().filter(|(_, (.., tree))| !tree.is_finished());
        let gaps = unfinished.map(|(number, (at, unit, _, tree))| (tree.incumbent * unit - shares[*at].bound, number));
        let ControlFlow::Continue(widest) = next_tree(ledger.is_done(), gaps, slack) else { break };
        let (at, unit, problem, tree) = &mut trees[widest];
        let (share, before) = (&mut shares[*at], (tree.nodes, problem.counts()[0]));
        let found = tree.advance(problem, |objective| objective - slack / *unit)?;
        share.bound = share.bound.max(tree.bound() * *unit);
        if let Some((_, map)) = found.into_iter().find(|(objective, _)| *objective <= tree.incumbent) {
            let (objective, map) = settle(&piecewise.pieces[*at].network, &share.model, map, 1.0, &ledger.monitor)?;
            if objective < share.objective {
                (share.objective, piecewise.pieces[*at].map) = (objective, map);
                piecewise.offer(ledger)?;
            }
        }
        ledger.standing.counts.cuts += problem.counts()[0] - before.1;
        ledger.searched(tree.nodes - before.0, total(shares, price, piecewise));
    }
    ledger.standing.notes.extend(trees.iter().filter_map(|(.., tree)| tree.note()));
    Ok(())
}
