//! What the searches of all problem classes share: the tree, the ledger, and branching on a matrix's rank.

pub(crate) mod ledger;
pub(crate) mod nullspace;
pub(crate) mod standing;
pub(crate) mod termination;
pub(crate) mod tree;
