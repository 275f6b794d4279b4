//! How much work a bound may take once it is plain that it cannot close the gap.

/// The work that any bound may take: a second or two. Below it nobody is kept waiting, and the whole bound is given.
const LEAST_WORK: u64 = 10_000_000_000;
/// Beyond that, the relaxation may take this share of the work that the solution and its first bound took. Its wider
/// sweeps run at half the pace, so that is about as long again.
const SHARE: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// The count of work at which it ends.
    end: u64,
    /// A relaxed objective below this shows that no bound from the relaxation can close the gap.
    needed: f64,
}

impl Budget {
    pub const UNLIMITED: Self = Self { end: u64::MAX, needed: f64::NEG_INFINITY };

    /// `done` is the work so far.
    pub fn new(done: u64, incumbent: f64, gap: f64) -> Self {
        Self { end: done + LEAST_WORK.max((SHARE * done as f64) as u64), needed: incumbent * (1.0 - gap) }
    }

    /// The work that is left.
    pub fn left(&self, done: u64) -> u64 {
        self.end.saturating_sub(done)
    }

    /// While the gap may yet close, the work goes on however long it takes.
    pub fn is_spent(&self, done: u64, relaxed_objective: f64) -> bool {
        done >= self.end && relaxed_objective < self.needed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_hopeless_bound_runs_out() {
        let budget = Budget::new(4 * LEAST_WORK, 100.0, 1e-3);
        assert!(budget.is_spent(6 * LEAST_WORK, 99.0));
        assert!(!budget.is_spent(6 * LEAST_WORK - 1, 99.0) && !budget.is_spent(u64::MAX, 99.95));
        assert!(!Budget::UNLIMITED.is_spent(u64::MAX, 0.0));
    }
}
