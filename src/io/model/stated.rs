//! What a command adds to its input file to state a program or a map.

use serde::{Deserialize, Serialize};

use crate::io::options::ReadOptions;
use crate::problem::maps::distances::EmbedOptions;
use crate::problem::penalty::Penalty;

/// The options that state a saved solution's problem, beside its input file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stated {
    /// A file for [`read_problem`](crate::io::read_problem).
    #[non_exhaustive]
    Problem {
        /// The block of an SDPA file that was asked for.
        block: Option<usize>,
        /// What replaces a conic program's own penalty.
        penalty: Option<Penalty>,
    },
    /// A file for [`read_distances`](crate::io::read_distances).
    #[non_exhaustive]
    Map {
        /// The sensor model.
        options: EmbedOptions,
        /// How the file was read.
        read_options: Box<ReadOptions>,
        /// Whether it holds squared distances.
        squared: bool,
        /// The points whose places were known, counted from 0.
        anchors: Vec<(usize, Vec<f64>)>,
    },
}
