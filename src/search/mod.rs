//! What the searches of all problem classes share: the tree, the ledger, and branching on a matrix's rank.

mod benders;
pub(crate) mod ledger;
pub(crate) mod nullspace;
pub(crate) mod ranked;
pub(crate) mod standing;
pub(crate) mod tree;
