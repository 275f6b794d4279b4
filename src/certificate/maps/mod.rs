//! The sensor model as a conic program, and the bounds that need no solver.

pub(crate) mod cliques;
pub(crate) mod pieces;
pub(crate) mod sensor;
pub(crate) mod stresses;
