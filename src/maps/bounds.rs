//! Raises a sensor model's bound piece by piece. Each piece has its own relaxation, and its own tree.

use std::ops::ControlFlow;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::local::settle;
use super::piecewise::{Piece, PiecewiseMap};
use super::relaxed::Relaxed;
use super::share::Share;
use crate::certificate::maps::pieces;
use crate::certificate::maps::sensor::MOST_POINTS;
use crate::convex::solver::ConicSolver;
use crate::error::Result;
use crate::linalg::dense::eigenvalues;
use crate::problem::progress::Stage;
use crate::problem::settings::{Settings, StopAfter};
use crate::problem::witness::Witness;
use crate::search::ledger::Ledger;
use crate::search::termination::next_tree;
use crate::search::tree::{Tree, tree_bytes};

const SMALLER_PIECE: &str = "A smaller piece of the network";
/// A relaxed map keeps the axes along which it reaches this share of the RMS distance.
const LEAST_AXIS: f64 = 1e-3;
/// Better maps of the pieces may call for another price. It is sought again this often, unless it moves by less than a share.
const PRICE_ROUNDS: usize = 3;
const SAME_PRICE: f64 = 1e-3;
/// A smaller eigenvalue of a piece takes up no dimension.
const LEAST_EIGENVALUE: f64 = 1e-12;
/// The allowed gap is shared out: this much to the pieces that need no tree, and this much to the trees.
const CLOSED_SHARE: f64 = 0.02;
const SEARCHED_SHARE: f64 = 0.8;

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
    explain(piecewise, &shares, ledger);
    if exact && !ledger.is_done() && piecewise.model.phi.frobenius > 0.0 {
        // The relaxed Frobenius term is at least its first, linear part, with which a tree's nodes are far cheaper.
        for (share, piece) in shares.iter_mut().zip(&piecewise.pieces) {
            share.relaxed = Relaxed::new(&piece.network, share.model.linear(), &piece.map, &ledger.settings, solver)?;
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
        let mut whole = self::shares(piecewise, 0.0, &ledger.settings, solver)?;
        ledger.raise(total(&whole, 0.0, piecewise));
        piecewise.offer(ledger)?;
        search(piecewise, &mut whole, 0.0, ledger, solver)?;
    }
    Ok(())
}

/// Says what a piece was too large for.
fn explain(piecewise: &PiecewiseMap, shares: &[Share], ledger: &mut Ledger<DMatrix<f64>>) {
    let measured = || shares.iter().zip(&piecewise.pieces).filter(|(_, piece)| !piece.network.edges.is_empty());
    let note = if ledger.is_done() || measured().all(|(share, _)| share.relaxed.is_some()) {
        return;
    } else if measured().any(|(share, _)| share.is_too_large) {
        "the network is too large for the relaxation, so the bound is a weak one from the points' degrees"
    } else if piecewise.model.phi.frobenius > 0.0 {
        "the network is too large for the relaxation to hold the whole Frobenius term, which weakens the bound"
    } else if ledger.settings.exact.is_some() {
        "the network is too large for a search, so the bound is the relaxation's"
    } else {
        // Only a small piece can be searched to much effect.
        if measured().any(|(_, piece)| piece.network.points() > MOST_POINTS) {
            ledger.standing.remedy = Some(SMALLER_PIECE);
        }
        return;
    };
    ledger.note(note);
    ledger.standing.remedy = Some(SMALLER_PIECE);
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
        let Some(map) = share.solved.as_ref().and_then(|solved| solved.unfolded.clone()) else {
            ledger.note(if ledger.monitor.was_hurried() {
                "the relaxation was not solved in time"
            } else if share.relaxed.is_none() && piecewise.pieces[at].network.points() > MOST_POINTS {
                "the relaxation was not solved, as the network is too large"
            } else {
                "the relaxation was not solved, as no solver gave a point of it"
            });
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

fn total(shares: &[Share], price: f64, piecewise: &PiecewiseMap) -> f64 {
    let bounds: Vec<f64> = shares.iter().map(|share| share.bound.min(share.objective)).collect();
    pieces::total(&bounds, price, &piecewise.network, &piecewise.model)
}

fn shares(piecewise: &mut PiecewiseMap, price: f64, settings: &Settings, solver: ConicSolver) -> Result<Vec<Share>> {
    solver.monitor.step(Stage::Relax, None);
    let share = |piece: &mut Piece| {
        Share::new(piece, pieces::priced(&piecewise.model, &piece.network, price), settings, solver)
    };
    piecewise.pieces.par_iter_mut().map(share).collect()
}

fn relax(
    piecewise: &mut PiecewiseMap,
    price: f64,
    ledger: &mut Ledger<DMatrix<f64>>,
    solver: ConicSolver,
) -> Result<Vec<Share>> {
    let (shares, dimension) = (shares(piecewise, price, &ledger.settings, solver)?, piecewise.model.dimension());
    let pieces = shares.iter().map(|share| share.witness.clone()).collect();
    ledger.certify(total(&shares, price, piecewise), Witness::Map { dimension, price, pieces });
    let solved = || shares.iter().map(|share| share.solved.as_ref());
    let value: Option<f64> = solved().map(|solved| Some(solved?.objective)).sum();
    ledger.standing.relaxed_to(
        value.unwrap_or(f64::NAN) - price * dimension as f64,
        ledger.bound(),
        solved().flatten().map(|solved| solved.iterations).sum(),
        solved().flatten().all(|solved| solved.converged),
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
