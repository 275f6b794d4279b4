//! The sensor model as a conic program, and the bounds that need no solver.

pub(crate) mod cliques;
pub(crate) mod sensor;
