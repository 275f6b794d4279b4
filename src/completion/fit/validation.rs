//! Seeded splits into training and held-out cells, and the record of a validation.

use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::holes::{are_patterned, copy_pattern};
use super::parts::{Covariance, MetricParts};
use super::transform::{Center, Preparation, Scale, Transform};
use crate::linalg::random::{Purpose, stream};
use crate::linalg::sparse::Sparse;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;
use crate::team::share::starts_of;

/// Each fold holds out one part in this many.
const PARTS: usize = 10;
/// Folds are added, up to all the parts, until about this many cells are held out.
const ENOUGH_HELD: usize = 5000;
/// Beside cells in the holes' pattern, a fold hides one in this many of its scattered ones, so that every column is tried.
const SCATTERED_STEP: usize = 3;
/// Up to this many cells are shuffled into equal parts. More draw a part each, which needs no list of all cells.
const MOST_SHUFFLED: usize = 1 << 21;
/// The random streams before this one deal the cells and draw the sample.
const FIRST_PATTERN_STREAM: u64 = 16;

/// How a fit's choices were made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validation {
    /// The chosen fit's root mean square error on held-out cells, in the data's units.
    pub rmse: f64,
    /// The same for filling each hole with its column's mean.
    pub baseline_rmse: f64,
    /// The chosen fit's error over the column means', both as the trials' errors are measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relative_error: Option<f64>,
    /// The held-out cells, over all folds.
    pub count: usize,
    /// Whether most of them copy the pattern of the real holes, which come in runs or blocks.
    #[serde(default)]
    pub patterned: bool,
    /// Whether the trials' errors are in units of each column's standard deviation, as they are when the
    /// columns may have units of their own.
    pub standardised: bool,
    /// Everything that was tried.
    pub trials: Vec<Trial>,
    /// On large data, what was tried on a sample before that. Its weights and errors are the sample's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sampled: Vec<Trial>,
}

/// One setting that validation tried.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// The centring, scaling and clipping.
    pub preparation: Preparation,
    /// The parts of the metric, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub metric: Option<MetricParts>,
    /// The covariance model's settings, if that was tried. It has no nuclear weight.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covariance: Option<Covariance>,
    /// The rank limit.
    pub rank_limit: Option<usize>,
    /// The nuclear weight, as it would be for all the data.
    pub nuclear: f64,
    /// The largest rank that a fold reached.
    pub rank: usize,
    /// The error that the choice was made on.
    pub error: f64,
}

/// A cell's row, column and value.
pub(super) type HeldCell = (usize, usize, f64);

pub(super) struct Fold {
    pub train: Observations,
    /// Row by row.
    pub held: Vec<HeldCell>,
    pub places: Sparse,
    /// Which of those lie in the holes' own pattern; empty if the holes have none.
    pub is_copied: Vec<bool>,
}

/// At least one fold, and otherwise at most `most`.
pub(super) fn split(observed: &Observations, seed: u64, most: usize) -> Vec<Fold> {
    let dealer = Dealer::new(observed, seed);
    let fold = |part: usize| {
        let copied = dealer.copied(part);
        let hidden = dealer.hidden(part, &copied);
        let is_copied = copied.iter().zip(&hidden).filter(|(_, hidden)| **hidden).map(|(copied, _)| *copied).collect();
        let held = marked(observed, &hidden);
        Fold { train: observed.subset(|at| !hidden[at]), places: places(observed, &held), held, is_copied }
    };
    let wanted = (ENOUGH_HELD * dealer.parts).div_ceil(observed.count().max(1));
    (0..wanted.min(dealer.parts).min(most.max(1))).map(fold).collect()
}

/// The cells that the first fold holds out, with no copy of the others.
pub(super) fn first_held(observed: &Observations, seed: u64) -> Vec<HeldCell> {
    let dealer = Dealer::new(observed, seed);
    marked(observed, &dealer.hidden(0, &dealer.copied(0)))
}

/// The pattern of some cells that come row by row. It has no values.
pub(super) fn places(observed: &Observations, held: &[HeldCell]) -> Sparse {
    let rows = observed.lines(Side::Rows);
    let (mut lengths, first, mut share) = (vec![0; rows.lines()], rows.own().start, rows.share.clone());
    held.iter().for_each(|&(row, ..)| lengths[row - first] += 1);
    let starts = starts_of(&lengths);
    share.recount(&starts);
    let indices: Vec<u32> = held.iter().map(|&(_, column, _)| column as u32).collect();
    Sparse { width: observed.columns(), starts, indices: indices.into(), values: Vec::new(), weights: None, share }
}

/// Deals the cells, counted row by row, to the folds.
struct Dealer<'a> {
    observed: &'a Observations,
    seed: u64,
    parts: usize,
    /// The part of each of this process's cells.
    labels: Vec<u8>,
    patterned: bool,
}

impl<'a> Dealer<'a> {
    fn new(observed: &'a Observations, seed: u64) -> Self {
        let parts = PARTS.min(observed.count()).max(1);
        let (own, mut random) = (observed.lines(Side::Rows).own_entries(), stream(seed, Purpose::Validation, 0));
        let labels = if observed.count() <= MOST_SHUFFLED {
            let mut labels: Vec<u8> = (0..parts as u8).cycle().take(observed.count()).collect();
            labels.shuffle(&mut random);
            labels[own].to_vec()
        } else {
            // A cell takes the word of the stream at its own place.
            random.set_word_pos(own.start as u128);
            own.map(|_| (random.random::<u32>() % parts as u32) as u8).collect()
        };
        Self { observed, seed, parts, labels, patterned: are_patterned(observed) }
    }

    /// Whether each cell is held out of a fold in the holes' pattern; empty if they have none.
    fn copied(&self, part: usize) -> Vec<bool> {
        if !self.patterned {
            return Vec::new();
        }
        copy_pattern(self.observed, &mut stream(self.seed, Purpose::Validation, FIRST_PATTERN_STREAM + part as u64))
    }

    /// Whether each cell is held out of a fold.
    fn hidden(&self, part: usize, copied: &[bool]) -> Vec<bool> {
        let scattered = self.labels.iter().map(|&label| usize::from(label) == part);
        if !self.patterned {
            return scattered.collect();
        }
        let mut hidden = copied.to_vec();
        let own = scattered.enumerate().filter(|(_, is_own)| *is_own);
        own.step_by(SCATTERED_STEP).for_each(|(at, _)| hidden[at] = true);
        hidden
    }
}

fn marked(observed: &Observations, hidden: &[bool]) -> Vec<HeldCell> {
    let (cells, unit) = (observed.lines(Side::Rows), observed.units().value);
    let of_row = |(line, row): (usize, usize)| {
        cells
            .span(line)
            .filter(|&at| hidden[at])
            .map(move |at| (row, cells.indices[at] as usize, cells.values[at] * unit))
    };
    cells.own().into_par_iter().enumerate().flat_map_iter(of_row).collect()
}

/// From a nuclear weight for all the data to one for `cells` of them. Noise grows with the root of the cells.
pub(super) fn shrink(cells: usize, observed: &Observations) -> f64 {
    (cells.max(1) as f64 / observed.count().max(1) as f64).sqrt()
}

/// Random lines of the longer side that hold at least `share` of the cells, with the rows and the columns that are kept.
pub(super) fn sample(observed: &Observations, share: f64, seed: u64) -> (Observations, [Vec<usize>; 2]) {
    let side = observed.longer_side();
    let mut lines: Vec<usize> = (0..observed.lines(side).all_lines()).collect();
    lines.shuffle(&mut stream(seed, Purpose::Validation, 2));
    let (mut kept, mut cells) = (0, 0);
    while (cells as f64) < share * observed.count() as f64 && kept < lines.len() {
        cells += observed.lines(side).length(lines[kept]);
        kept += 1;
    }
    lines.truncate(kept);
    lines.sort_unstable();
    observed.select(side, lines)
}

/// Each column's mean and standard deviation.
pub(super) fn column_moments(observed: &Observations) -> Transform {
    Transform::estimate(
        observed,
        Preparation { center: Center::Columns, scale: Scale::Columns, ..Default::default() },
        None,
    )
}
