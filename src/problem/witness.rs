//! The dual points behind the bound of a program or a map, from which it can be proved again with no solver.
//!
//! Nothing here is trusted. Whatever numbers a witness holds, the bound that follows from them is true.

use serde::{Deserialize, Serialize};

use super::quadratic::cuts::{Cut, Triangle};

/// What a problem's bound rests on, short of a search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Witness {
    /// For a program's block form.
    Blocks(BlockWitness),
    /// For a program's perspective relaxation. Under a rank price there may be three roots: that relaxation, the one with no
    /// price, and that of rank 0.
    Perspective { spectral_bound: Vec<Dual>, roots: Vec<ConicWitness> },
    /// For a quadratic program's lift.
    Lift { limits: LimitsWitness, root: Option<CutWitness> },
    /// For the centred lift of one with no constraints.
    Centred { cuts: Vec<Triangle>, multipliers: BlockWitness },
    /// For a map of this dimension, with the price of a dimension and a witness for each connected piece.
    Map { dimension: usize, price: f64, pieces: Vec<PieceWitness> },
}

/// A multiplier for each row of a conic program. With none, it proves only what the ranges do.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dual {
    pub values: Vec<f64>,
    /// Whether it is to be tried as a proof that no point is feasible.
    pub is_ray: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BlockWitness {
    pub dual: Dual,
    /// The guess at the slack's least eigenvalue with which a probabilistic proof succeeded.
    pub room: f64,
}

/// For a conic program whose ranges may be infinite.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ConicWitness {
    /// What proves ranges for the points with an objective up to the ceiling.
    pub ranges: Vec<Dual>,
    pub ceiling: Option<f64>,
    pub dual: Dual,
    /// The same for only the cones that bind at `dual`.
    pub binding: Option<Box<ConicWitness>>,
}

/// What narrows a quadratic program's limits: its linear constraints, its whole lift, and each variable's range in that.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct LimitsWitness {
    pub linear: Vec<Dual>,
    pub lifted: Option<ConicWitness>,
    pub ends: Vec<Dual>,
}

/// For the lift with cuts, after the constraints have narrowed the limits once in each round.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CutWitness {
    pub rounds: usize,
    pub cuts: Vec<Cut>,
    pub dual: Dual,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PieceWitness {
    /// The points' degrees, which need none.
    Degrees,
    /// For the block form, with one point held at the origin if it is `pinned`.
    Stresses { pinned: bool, multipliers: BlockWitness },
    /// For the conic relaxation of the maps with an objective up to `objective`, whose misfit is measured in `unit`.
    Conic { objective: f64, unit: f64, root: ConicWitness },
}

impl Dual {
    /// A number that is not finite proves nothing, and a file could not hold it.
    pub fn new(values: &[f64], is_ray: bool) -> Self {
        let is_finite = values.iter().all(|value| value.is_finite());
        Self { values: if is_finite { values.to_vec() } else { Vec::new() }, is_ray }
    }
}

impl ConicWitness {
    /// The objective up to which its ranges hold.
    pub fn ceiling(&self) -> f64 {
        self.ceiling.unwrap_or(f64::INFINITY)
    }
}
