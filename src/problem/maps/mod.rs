//! Points and their distances, as stated and in solver units.

pub(crate) mod distances;
pub(crate) mod network;
