//! Which lifted relaxation to solve. With the data and the penalty, it fixes a conic program.

use serde::{Deserialize, Serialize};

/// A submatrix whose second moments are lifted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Block {
    /// Ascending positions among the rows that have cells.
    pub rows: Vec<usize>,
    /// Ascending positions among the columns that have cells.
    pub columns: Vec<usize>,
}

/// All numbers are in solver units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lift {
    /// The program covers matrices of at most this rank, and charges the price of exactly this rank.
    pub rank: usize,
    /// The program covers matrices with at most this objective.
    pub ceiling: f64,
    /// The typical size of one cell of a solution. It only scales the program.
    pub scale: f64,
    pub blocks: Vec<Block>,
    /// Whether each block's transpose gets a tensor lift too. Rank 1 has none.
    pub both_sides: bool,
}

/// A lift with a dual point of its program.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LiftProof {
    pub lift: Lift,
    pub dual: Vec<f64>,
}

impl Lift {
    /// Whether one block is the whole matrix, of this shape, so that every second moment has a variable.
    pub fn is_whole(&self, shape: [usize; 2]) -> bool {
        self.blocks.iter().any(|block| [block.rows.len(), block.columns.len()] == shape)
    }
}
