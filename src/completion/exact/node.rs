//! A node of outer approximation, under whichever master problem suits its rank.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::context::SearchContext;
use super::master::{self, Relaxed};
use super::rank_one;
use crate::certificate::completion::cut::Cut;
use crate::error::Result;
use crate::linalg::dense::{Eigen, outer};

/// The most cuts that a node of the general master problem takes in one round.
const FRESH_CUTS: usize = 4;

/// Its values and bounds include the price of its rank.
#[derive(Clone, Debug)]
pub(super) enum Node {
    RankOne(rank_one::Region),
    General(master::Region),
}

impl Node {
    /// All projections of a rank.
    pub fn root(context: &SearchContext, rank: usize) -> Self {
        match (rank == 1).then(|| rank_one::Region::whole(context)).flatten() {
            Some(region) => Self::RankOne(region),
            None => Self::General(master::Region { rank, slabs: Vec::new(), cuts: Vec::new() }),
        }
    }

    pub fn rank(&self) -> usize {
        match self {
            Self::RankOne(_) => 1,
            Self::General(region) => region.rank,
        }
    }

    pub fn price(&self, context: &SearchContext) -> f64 {
        context.phi.price * self.rank() as f64
    }

    /// Solves the relaxation. No objective above `ceiling` matters, and a bound of `cutoff` is enough.
    pub fn solve(&mut self, context: &SearchContext, cutoff: f64, ceiling: f64) -> Result<Relaxed> {
        let price = self.price(context);
        let relaxed = match self {
            Self::RankOne(region) => {
                let (bound, shares) = region.solve(context, cutoff - price, ceiling)?;
                Relaxed { bound, shares, basis: DMatrix::zeros(0, 0) }
            }
            Self::General(region) => region.solve(context.phi.full_rank, ceiling, context.monitor)?,
        };
        Ok(Relaxed { bound: relaxed.bound + price, ..relaxed })
    }

    /// Takes those of the cuts that are highest at `shares`, and returns the value that they give there.
    pub fn add(&mut self, context: &SearchContext, cuts: &[Arc<Cut>], shares: &DMatrix<f64>) -> f64 {
        let value = match self {
            Self::RankOne(region) => region.add(context, cuts, shares),
            Self::General(region) => {
                let valued = highest_first(region.rank, cuts, shares);
                for (_, cut) in valued.iter().take(FRESH_CUTS).rev() {
                    if !region.cuts.iter().any(|held| Arc::ptr_eq(held, cut)) {
                        region.cuts.push(Arc::clone(cut));
                    }
                }
                valued.first().map_or(0.0, |(value, _)| *value)
            }
        };
        value + self.price(context)
    }

    /// The value that some cuts give to a point of the region.
    pub fn value(&self, context: &SearchContext, cuts: &[Arc<Cut>], shares: &DMatrix<f64>) -> f64 {
        let value = match self {
            Self::RankOne(region) => region.value(context, cuts, shares),
            Self::General(region) => highest_first(region.rank, cuts, shares).first().map_or(0.0, |(value, _)| *value),
        };
        value.max(0.0) + self.price(context)
    }

    /// The points near a solution at which to evaluate cuts.
    pub fn near(&self, shares: &DMatrix<f64>) -> Vec<DMatrix<f64>> {
        match self {
            Self::RankOne(_) => rank_one::MULTIPLES.map(|multiple| shares * multiple).into(),
            Self::General(_) => vec![shares.clone()],
        }
    }

    /// A projection near `shares`, from its eigendecomposition.
    pub fn rounded(&self, shares: &DMatrix<f64>, eigen: &Eigen) -> DMatrix<f64> {
        match self {
            Self::RankOne(_) => rank_one::rounded(shares, eigen),
            Self::General(region) => {
                let basis = eigen.vectors.columns(0, region.rank).into_owned();
                outer(&basis, &basis)
            }
        }
    }

    /// Nodes that cover this one, or none if its solution is as good as a projection. `room` is how far its bound has to rise.
    pub fn split(&self, context: &SearchContext, relaxed: &Relaxed, room: f64) -> Result<Vec<Self>> {
        Ok(match self {
            Self::RankOne(region) => {
                region.split(context, &relaxed.shares, room).into_iter().map(Self::RankOne).collect()
            }
            Self::General(region) => region.split(relaxed)?.into_iter().map(Self::General).collect(),
        })
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::RankOne(region) => region.bytes(),
            Self::General(region) => region.bytes(),
        }
    }
}

/// The cuts that hold at a rank, with their values at `shares`.
fn highest_first<'a>(rank: usize, cuts: &'a [Arc<Cut>], shares: &DMatrix<f64>) -> Vec<(f64, &'a Arc<Cut>)> {
    let mut valued: Vec<_> = cuts.iter().filter(|cut| cut.rank >= rank).map(|cut| (cut.at(shares), cut)).collect();
    valued.sort_by(|a, b| b.0.total_cmp(&a.0));
    valued
}
