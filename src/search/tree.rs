//! Best-first branch-and-bound over any kind of node. It knows nothing of the problem.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::limits::memory;
use crate::panics::catch_quietly;

/// The most memory that a tree's waiting nodes hold before it turns depth first.
const TREE_BYTES: f64 = (1 << 30) as f64;

/// A problem that can be bounded on a region and split.
pub(crate) trait Branching: Sync {
    /// A region of the feasible set.
    type Node: Send + Sync;
    type Solution: Send;

    /// How many nodes are expanded at once. It is fixed so that results do not depend on the thread count.
    const ROUND: usize;

    /// Bounds a region and splits it. A bound of `cutoff` is enough to discard it.
    fn expand(&self, node: &Self::Node, cutoff: f64) -> Result<Expansion<Self>>;

    /// Expands a round's nodes, with `None` for one whose solve fails. An error fails them all. By default each is on its own.
    fn expand_round(&self, nodes: &[&Self::Node], cutoff: f64) -> Result<Vec<Option<Expansion<Self>>>> {
        let expand = |node: &&Self::Node| match catch_quietly(|| self.expand(node, cutoff)) {
            Some(Err(error @ Error::Device(_))) => Err(error),
            outcome => Ok(outcome.and_then(Result::ok)),
        };
        nodes.par_iter().map(expand).collect()
    }

    /// About how much memory a waiting node holds.
    fn bytes(&self, node: &Self::Node) -> usize;
}

pub(crate) struct Expansion<B: Branching + ?Sized> {
    /// No point of the region has a lower objective.
    pub bound: f64,
    /// Regions that together cover it. With none, the bound is the last word on the region.
    pub children: Vec<B::Node>,
    /// Feasible points met on the way, with their objectives.
    pub solutions: Vec<(f64, B::Solution)>,
}

struct Open<N> {
    bound: f64,
    /// Breaks ties, newest first.
    number: usize,
    bytes: usize,
    node: N,
}

pub(crate) struct Tree<B: Branching> {
    open: BinaryHeap<Open<B::Node>>,
    /// Nodes that are searched depth first, because the heap has used up its memory.
    dive: Vec<Open<B::Node>>,
    bytes: usize,
    most_bytes: usize,
    /// The least bound of the regions that are no longer open, whether discarded or given up.
    floor: f64,
    created: usize,
    /// The objective of the best solution known.
    pub incumbent: f64,
    /// The nodes expanded.
    pub nodes: usize,
    /// The nodes whose solve failed. Each holds the bound down at its parent's.
    pub failures: usize,
}

impl<B: Branching> Tree<B> {
    /// `roots` cover every solution that is better than `incumbent`, and come with their bounds.
    pub fn new(
        problem: &B,
        roots: impl IntoIterator<Item = (f64, B::Node)>,
        incumbent: f64,
        most_bytes: usize,
    ) -> Self {
        let (open, dive) = Default::default();
        let mut tree = Self {
            open,
            dive,
            bytes: 0,
            most_bytes,
            floor: f64::INFINITY,
            created: 0,
            incumbent,
            nodes: 0,
            failures: 0,
        };
        roots.into_iter().for_each(|(bound, node)| tree.push(problem, bound, node));
        tree
    }

    /// No solution is better than this.
    pub fn bound(&self) -> f64 {
        self.open
            .peek()
            .into_iter()
            .chain(&self.dive)
            .map(|open| open.bound)
            .fold(self.floor.min(self.incumbent), f64::min)
    }

    pub fn is_finished(&self) -> bool {
        self.open.is_empty() && self.dive.is_empty()
    }

    /// What the user should know of the search.
    pub fn note(&self) -> Option<String> {
        (self.failures > 0)
            .then(|| format!("{} node(s) could not be solved, and keep their parents' bounds", self.failures))
    }

    /// Expands one round of nodes in parallel, and returns the solutions that they met. `cutoff` gives
    /// the bound that discards a node, from the incumbent's objective.
    pub fn advance(&mut self, problem: &B, cutoff: impl Fn(f64) -> f64) -> Result<Vec<(f64, B::Solution)>> {
        let (limit, mut round) = (cutoff(self.incumbent), Vec::new());
        while round.len() < B::ROUND
            && let Some(open) = self.dive.pop().or_else(|| self.open.pop())
        {
            self.bytes -= open.bytes;
            if open.bound < limit { round.push(open) } else { self.floor = self.floor.min(open.bound) }
        }
        let nodes: Vec<_> = round.iter().map(|open| &open.node).collect();
        let (expansions, lost_device) = match catch_quietly(|| problem.expand_round(&nodes, limit)) {
            Some(Ok(expansions)) => (expansions, None),
            Some(Err(error @ Error::Device(_))) => (Vec::new(), Some(error)),
            _ => (Vec::new(), None),
        };
        let (mut expansions, mut solutions) = (expansions.into_iter(), Vec::new());
        for open in round {
            self.nodes += 1;
            let Some(Expansion { bound, children, solutions: found }) = expansions.next().flatten() else {
                (self.floor, self.failures) = (self.floor.min(open.bound), self.failures + 1);
                continue;
            };
            self.incumbent = found.iter().fold(self.incumbent, |best, (objective, _)| best.min(*objective));
            solutions.extend(found);
            // `max` ignores a bound that is not a number.
            let bound = bound.max(open.bound);
            if children.is_empty() || bound >= cutoff(self.incumbent) {
                self.floor = self.floor.min(bound);
            } else {
                children.into_iter().for_each(|child| self.push(problem, bound, child));
            }
        }
        lost_device.map_or(Ok(solutions), Err)
    }

    fn push(&mut self, problem: &B, bound: f64, node: B::Node) {
        let bytes = problem.bytes(&node) + size_of::<Open<B::Node>>();
        let open = Open { bound, number: self.created, bytes, node };
        self.created += 1;
        match self.bytes + bytes {
            total if total <= self.most_bytes && self.dive.is_empty() => self.open.push(open),
            total if total <= 2 * self.most_bytes => self.dive.push(open),
            // Even the dive is out of room. The region is given up, and keeps its bound.
            _ => return self.floor = self.floor.min(bound),
        }
        self.bytes += bytes;
    }
}

/// The memory that a tree's waiting nodes may hold before it turns depth first. Its dive may take as much again, and the
/// nodes' solves need the rest.
pub(crate) fn tree_bytes() -> usize {
    (memory::granted(4.0 * TREE_BYTES) / 4.0) as usize
}

/// A number for a node's child that looks random and depends only on the path from the root.
pub(crate) fn descendant(parent: u64, child: u64) -> u64 {
    (parent.rotate_left(29) ^ (child + 1)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Where to split an interval: at the relaxation's value, but not so near an end that a child is no smaller.
pub(crate) fn split_point((low, high): (f64, f64), value: f64) -> f64 {
    const LEAST_SHARE: f64 = 0.2;
    value.max(low + LEAST_SHARE * (high - low)).min(high - LEAST_SHARE * (high - low))
}

impl<N> Ord for Open<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.total_cmp(&self.bound).then(self.number.cmp(&other.number))
    }
}

impl<N> PartialOrd for Open<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<N> PartialEq for Open<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<N> Eq for Open<N> {}

#[cfg(test)]
mod tests {
    use super::*;

    /// Minimises `|x - 0.3|` on intervals, knowing only that the slope is at most 2.
    struct Valley(fn(f64, f64) -> Result<f64>);

    impl Branching for Valley {
        type Node = (f64, f64);
        type Solution = f64;
        const ROUND: usize = 4;

        fn expand(&self, &(low, high): &(f64, f64), _: f64) -> Result<Expansion<Self>> {
            let middle = 0.5 * (low + high);
            let value = (middle - 0.3).abs();
            Ok(Expansion {
                bound: self.0(low, high)? + value - (high - low),
                children: vec![(low, middle), (middle, high)],
                solutions: vec![(value, middle)],
            })
        }

        fn bytes(&self, _: &(f64, f64)) -> usize {
            0
        }
    }

    fn search(problem: &Valley, most_bytes: usize) -> Tree<Valley> {
        let mut tree = Tree::new(problem, [(-9.0, (-1.0, 1.0))], 5.0, most_bytes);
        while !tree.is_finished() && tree.nodes < 5000 {
            tree.advance(problem, |incumbent| incumbent - 1e-6).unwrap();
            assert!(tree.bound() <= 0.0 && tree.bytes <= 2 * most_bytes);
        }
        tree
    }

    #[test]
    fn the_gap_closes_within_any_sufficient_memory() {
        for most_bytes in [1 << 20, 2000] {
            let tree = search(&Valley(|_, _| Ok(0.0)), most_bytes);
            assert!(tree.is_finished() && tree.incumbent - tree.bound() <= 1e-6);
        }
        assert!(search(&Valley(|_, _| Ok(0.0)), 60).bound() < -1e-3);
    }

    #[test]
    fn a_failed_or_panicking_node_never_prunes() {
        let failing = Valley(
            |low, high| if (low, high) == (0.25, 0.5) { Err(Error::Numerical("failed".into())) } else { Ok(0.0) },
        );
        let panicking =
            Valley(
                |low, high| {
                    if (low, high) == (0.25, 0.5) { panic!("a node solve panics, on purpose") } else { Ok(0.0) }
                },
            );
        for problem in [failing, panicking] {
            // The parent, (0, 0.5), has the bound 0.05 - 0.5.
            let tree = search(&problem, 1 << 20);
            assert!(tree.failures == 1 && (tree.bound() + 0.45).abs() < 1e-12);
        }
        let unsure = search(&Valley(|low, high| Ok(if (low, high) == (0.25, 0.5) { f64::NAN } else { 0.0 })), 1 << 20);
        assert!(unsure.incumbent <= 1e-6);
    }
}
