//! The options that state a penalty.

use clap::Args;
use mixproj::{Penalty, Result};

#[derive(Args, Clone, Copy)]
pub struct Terms {
    /// The rank limit
    #[arg(long, value_name = "K")]
    pub rank: Option<usize>,
    /// Penalty: add the squared Frobenius norm over 2G; `inf` adds nothing
    #[arg(long, value_name = "G")]
    pub gamma: Option<f64>,
    /// Penalty: add MU times the sum of the singular values
    #[arg(long, value_name = "MU")]
    pub nuclear: Option<f64>,
    /// Penalty: add L times the rank
    #[arg(long, value_name = "L")]
    pub rank_price: Option<f64>,
    /// Penalty: keep every singular value at most M
    #[arg(long, value_name = "M")]
    pub spectral_bound: Option<f64>,
}

impl Terms {
    /// `penalty` with the terms that were given in place of its own.
    pub fn over(&self, penalty: Penalty) -> Result<Penalty> {
        let penalty = self.rank.into_iter().fold(penalty, Penalty::rank);
        let penalty = self.gamma.into_iter().fold(penalty, Penalty::gamma);
        let penalty = self.nuclear.into_iter().fold(penalty, Penalty::nuclear);
        let penalty = self.rank_price.into_iter().fold(penalty, Penalty::rank_price);
        let penalty = self.spectral_bound.into_iter().fold(penalty, Penalty::spectral_bound);
        penalty.check().map(|()| penalty)
    }
}
