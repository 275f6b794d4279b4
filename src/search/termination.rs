//! When a tree stops, and when a node stops adding cuts. The bound holds with any reason.

use std::ops::ControlFlow;

pub(crate) enum Reason {
    /// No region is left that is worth searching.
    Exhausted,
    /// The ledger has closed its gap or found the problem unbounded, or the solve is stopped.
    Done,
    NodeLimit,
    /// The last round of cuts gained too small a share of the gap, so branching is the faster.
    TailingOff,
    RoundLimit,
}

/// `done` reads the clock, which may record a time limit, so a finished tree does not ask it.
pub(crate) fn of_tree(finished: bool, done: impl FnOnce() -> bool, out_of_nodes: bool) -> Option<Reason> {
    if finished {
        Some(Reason::Exhausted)
    } else if done() {
        Some(Reason::Done)
    } else {
        out_of_nodes.then_some(Reason::NodeLimit)
    }
}

/// Of several unfinished trees with their gaps, the one to advance: that with the widest, if it is above `slack`.
pub(crate) fn next_tree<T>(done: bool, gaps: impl Iterator<Item = (f64, T)>, slack: f64) -> ControlFlow<Reason, T> {
    match gaps.filter(|(gap, _)| *gap > slack).max_by(|a, b| a.0.total_cmp(&b.0)) {
        _ if done => ControlFlow::Break(Reason::Done),
        None => ControlFlow::Break(Reason::Exhausted),
        Some((_, tree)) => ControlFlow::Continue(tree),
    }
}

/// Why a node that is still below the cutoff takes no further round of cuts. Each kind of node measures its own gain.
pub(crate) fn after_cuts(tails_off: bool, rounds: usize, most_rounds: usize) -> Option<Reason> {
    if tails_off { Some(Reason::TailingOff) } else { (rounds >= most_rounds).then_some(Reason::RoundLimit) }
}
