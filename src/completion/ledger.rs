//! The ledger of a completion, whose solutions are matrices with their objectives.

use crate::problem::completion::loss::Candidate;

pub(super) type Ledger = crate::search::ledger::Ledger<Candidate>;

impl Ledger {
    /// The best solution so far.
    pub(super) fn incumbent(&self) -> &Candidate {
        self.best().expect("a completion's ledger starts with the zero matrix, and never drops a solution")
    }

    pub(super) fn offer_candidate(&mut self, candidate: Candidate) {
        self.offer([(candidate.objective, candidate)]);
    }
}
