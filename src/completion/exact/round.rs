//! Expands the nodes of a round in step, so that their roundings and their cuts each make one batch for the device.

use std::sync::Arc;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::context::SearchContext;
use super::master::Relaxed;
use super::node::Node;
use crate::certificate::completion::cut::Cut;
use crate::error::{Error, Result};
use crate::linalg::dense::{Eigen, eigen};
use crate::panics::catch_quietly;
use crate::search::termination::after_cuts;
use crate::search::tree::{Branching, Expansion};

/// The most rounds of cuts at a node. Each costs a solve of its relaxation.
const NODE_ROUNDS: usize = 6;
/// A node takes another round if its new cuts rise by this share of the gap that it has left.
const RISING_SHARE: f64 = 0.3;

/// A node that is solved, and still below the cutoff.
pub(super) struct Pending {
    /// Its place in the round.
    pub place: usize,
    pub node: Node,
    /// Its last solution, with the best of its bounds.
    pub relaxed: Relaxed,
}

/// Solves each node, adds cuts until they stop mattering, and splits it. `separate` gets the pending nodes with their roundings,
/// and gives the cuts that each may choose from. A node whose solve fails has no expansion.
pub(super) fn expand<B: Branching<Node = Node>, C: AsRef<[Arc<Cut>]> + Send>(
    context: &SearchContext,
    nodes: &[&Node],
    (cutoff, ceiling): (f64, f64),
    mut separate: impl FnMut(&[Pending], Vec<DMatrix<f64>>) -> Result<Vec<C>>,
) -> Result<Vec<Option<Expansion<B>>>> {
    let mut expansions: Vec<_> = nodes.iter().map(|_| None).collect();
    let mut waiting: Vec<_> =
        nodes.iter().enumerate().map(|(place, &node)| (place, node.clone(), f64::NEG_INFINITY)).collect();
    let mut rounds = 0;
    while !waiting.is_empty() {
        rounds += 1;
        let solve = |(place, mut node, bound): (usize, Node, f64)| {
            let relaxed = catch_quietly(|| node.solve(context, cutoff, ceiling))?.ok()?;
            Some(Pending { place, node, relaxed: Relaxed { bound: relaxed.bound.max(bound), ..relaxed } })
        };
        let solved: Vec<Pending> = std::mem::take(&mut waiting).into_par_iter().filter_map(solve).collect();
        let (closed, pending): (Vec<_>, Vec<_>) = solved.into_iter().partition(|each| each.relaxed.bound >= cutoff);
        for Pending { place, relaxed, .. } in closed {
            expansions[place] = Some(Expansion { bound: relaxed.bound, children: Vec::new(), solutions: Vec::new() });
        }
        if pending.is_empty() {
            break;
        }
        let eigens = eigens(context, &pending)?;
        let roundings = pending.iter().zip(&eigens).map(|(each, eigen)| each.node.rounded(&each.relaxed.shares, eigen));
        let cuts = separate(&pending, roundings.collect())?;
        let add = |(mut each, cuts): (Pending, C)| {
            let value = each.node.add(context, cuts.as_ref(), &each.relaxed.shares);
            (each, value)
        };
        let valued: Vec<_> = pending.into_par_iter().zip(cuts).map(add).collect();
        for (Pending { place, node, relaxed }, value) in valued {
            let (bound, room) = (relaxed.bound, cutoff - relaxed.bound);
            let rising = value - bound > RISING_SHARE * room;
            if after_cuts(!rising, rounds, NODE_ROUNDS).is_none() && !context.monitor.stopped() {
                waiting.push((place, node, bound));
            } else if let Ok(children) = node.split(context, &relaxed, room) {
                let children = if children.is_empty() && rising { vec![node] } else { children };
                expansions[place] = Some(Expansion { bound, children, solutions: Vec::new() });
            }
        }
    }
    Ok(expansions)
}

/// The eigendecompositions of the nodes' solutions. The CPU takes them if there is no device, or if its sweeps did not converge.
fn eigens(context: &SearchContext, pending: &[Pending]) -> Result<Vec<Eigen>> {
    match context.device.eigen(|| pending.iter().map(|each| each.relaxed.shares.clone()).collect()) {
        Ok(Some(eigens)) => Ok(eigens),
        Ok(None) | Err(Error::Numerical(_)) => pending.par_iter().map(|each| eigen(&each.relaxed.shares)).collect(),
        Err(error) => Err(error),
    }
}
