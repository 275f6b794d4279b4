//! That nothing false is said, in any problem class, and that limits are kept.

mod alterations;
mod cases;
mod limits;
mod saved;
mod tiny;
mod units;
