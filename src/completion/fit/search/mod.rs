//! Chooses the preparation and the parts of the metric, each at its best nuclear weight near the noise edge.

pub(super) mod walk;

use rayon::prelude::*;

use super::ladder::Ladder;
use super::learn::State;
use super::parts::MetricParts;
use super::transform::{Center, Preparation};
use crate::error::Result;
use crate::linalg::scalar::three_digits;
use crate::problem::completion::observations::Observations;
use crate::problem::side::Side;
use walk::{CLEARLY, FEW_DIRECTIONS, GAIN_PER_DIRECTION, MOST_RUNGS, Point, Search};

/// The parts that are on unless validation is against them. Each strength is near the best on synthetic ratings, and
/// the error is flat around it on real ones.
const USUAL: MetricParts = MetricParts { balance: 0.6, noise: 0.8, adaptation: 3.0, ..MetricParts::OFF };
/// The pattern's strength on the side where it says more, and on the other. With both strong, a direction that is
/// cheap on both sides would be nearly free, and would fit noise.
const PATTERN: [f64; 2] = [0.1, 0.02];
/// The given features' first strength, and the factor by which it is then varied.
const FEATURES: f64 = 0.1;
const FEATURES_STEP: f64 = 5.0;
/// Features that explain all but a hundredth of the lines leave no more to gain.
const MOST_FEATURES: f64 = 100.0;
/// Held-out cells cannot show what features do for lines with no cell. Where there are such lines, features are kept
/// unless they raise the error by this factor.
const HARMLESS_FEATURES: f64 = 1.02;
/// A later preparation must lower the error by this factor. The earlier ones are the safer.
const CLEARLY_PREPARED: f64 = 0.995;
/// Data may have an exact low rank, which effects would raise, only if its low-rank part leaves less than this share of
/// the error of the effects alone.
const NEARLY_EXACT: f64 = 0.7;
/// Where noise is hard to tell from weak directions, as in most real ratings, this much adaptation is better.
const WEAK_ADAPTATION: f64 = 1.0;
/// With no adaptation, the solve must find every faint direction at the noise edge, which takes several times as long.
/// So it must be better by this factor.
const CLEARLY_UNADAPTED: f64 = 0.997;
/// A changed metric may have this multiple of the best fit's rank, and a few more. One that needs more is no better.
const RANK_ROOM: f64 = 1.25;
/// A fit that leaves less than this share of the error of the effects alone has no use for pattern features.
const ALL_BUT_EXACT: f64 = 0.2;

/// Whether a side has given features.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Featured {
    No,
    Yes,
    /// Some of its lines have nothing else.
    WithEmptyLines,
}

/// What is expected of a change of the parts.
#[derive(Clone, Copy)]
struct Guess {
    /// How many rungs lower its best weight lies.
    rungs: i32,
    /// The ways to go from there: 1 for down the ladder, and -1 for up.
    directions: &'static [i32],
    /// The factor on the error that it must beat.
    margin: f64,
    /// The most that other rungs than the expected one can make up, as a factor on the error.
    recoverable: f64,
}

impl Guess {
    const SAME: Self = Self { rungs: 0, directions: &[-1, 1], margin: CLEARLY, recoverable: 1.0005 };
    /// Less adaptation shrinks the strong directions more, which a lower weight makes up for.
    const LOWER: Self = Self { rungs: 1, directions: &[1], margin: CLEARLY, recoverable: 1.006 };
    const UNADAPTED: Self = Self { margin: CLEARLY_UNADAPTED, recoverable: 1.002, ..Self::LOWER };
    const HIGHER: Self = Self { rungs: -2, directions: &[1, -1], ..Self::LOWER };
}

impl<'a> Search<'a> {
    /// The best setting. `fixed` parts are kept, and `featured` says which sides have given features.
    pub fn choose(
        &mut self,
        preparations: &[Preparation],
        fixed: Option<MetricParts>,
        featured: [Featured; 2],
        is_table: bool,
    ) -> Result<Point> {
        // A table's noise has singular values in a narrow band, and strong adaptation would take them all in at once.
        let usual = if is_table { MetricParts { adaptation: WEAK_ADAPTATION, ..USUAL } } else { USUAL };
        let mut walkers = self.start(preparations[0], fixed.unwrap_or(usual))?;
        let bare = self.point(&walkers, None)?;
        let mut best = self.walk(&mut walkers, 0)?;
        drop(walkers);
        for &preparation in &preparations[1..] {
            let worth_trying =
                preparation.center != Center::None || best.verdict.error < NEARLY_EXACT * bare.verdict.error;
            if worth_trying && !self.run.stopped() {
                let mut walkers = self.start(preparation, best.parts)?;
                // Scaling moves the best weight little against the edge, but leaving out the centring does.
                let near = best.rung.filter(|&rung| rung < MOST_RUNGS && preparation.center != Center::None);
                let found = self.walk(&mut walkers, near.map_or(0, |rung| (rung - 2).max(0)))?;
                // With no effects there is less to estimate, so that preparation need not be clearly better.
                let margin = if preparation.center == Center::None { 1.0 } else { CLEARLY_PREPARED };
                if found.verdict.error < margin * best.verdict.error {
                    best = found;
                }
            }
        }
        if fixed.is_some() {
            return Ok(best);
        }
        // Where the fit is still converging, any change gains by its further sweeps, so a pattern must be plausible first.
        if is_uneven(self.splits[0].evidence.observed) && best.verdict.error > ALL_BUT_EXACT * bare.verdict.error {
            best = self.weigh_pattern(best)?;
        }
        for side in [Side::Rows, Side::Columns] {
            if featured[side as usize] != Featured::No {
                best = self.weigh_features(best, side, featured[side as usize])?;
            }
        }
        // With no low-rank part to speak of, these parts have nothing to act on.
        if best.verdict.error < CLEARLY * CLEARLY * bare.verdict.error {
            if is_table {
                self.vary(&mut best, |parts| parts.adaptation = USUAL.adaptation, Guess::HIGHER)?;
            } else {
                self.vary(&mut best, |parts| parts.adaptation = WEAK_ADAPTATION, Guess::LOWER)?;
            }
            if best.parts.adaptation == WEAK_ADAPTATION {
                self.vary(&mut best, |parts| parts.adaptation = 0.0, Guess::UNADAPTED)?;
            }
            self.vary(&mut best, |parts| parts.noise = 0.0, Guess::SAME)?;
            self.vary(&mut best, |parts| parts.balance = 0.0, Guess::SAME)?;
        }
        Ok(best)
    }

    fn weigh_pattern(&mut self, mut best: Point) -> Result<Point> {
        let mut strengths = PATTERN;
        if self.splits[0].evidence.observed.longer_side() == Side::Columns {
            strengths.reverse();
        }
        if self.vary(&mut best, |parts| [parts.row_pattern, parts.column_pattern] = strengths, Guess::SAME)? {
            self.vary(&mut best, |parts| [parts.column_pattern, parts.row_pattern] = strengths, Guess::SAME)?;
        }
        Ok(best)
    }

    /// Tries features at their first strength, and then stronger or weaker for as long as that helps.
    fn weigh_features(&mut self, mut best: Point, side: Side, featured: Featured) -> Result<Point> {
        const MOST_STEPS: i32 = 3;
        if featured == Featured::WithEmptyLines {
            // A strength is the variance that features explain over the variance that they leave.
            let share = self.splits[0].evidence.explained_share(side, &best.states[0].low_rank)?;
            let strength = three_digits((share / (1.0 - share)).min(MOST_FEATURES));
            let guess = Guess { margin: HARMLESS_FEATURES, ..Guess::SAME };
            if strength > FEATURES && self.vary(&mut best, |parts| *parts.features_mut(side) = strength, guess)? {
                return Ok(best);
            }
        }
        let mut try_strength = |best: &mut Point, steps: i32| {
            let strength = three_digits(FEATURES * FEATURES_STEP.powi(steps));
            let margin = match featured {
                Featured::WithEmptyLines if steps == 0 => HARMLESS_FEATURES,
                Featured::WithEmptyLines if steps > 0 => 1.0,
                _ => CLEARLY,
            };
            self.vary(best, |parts| *parts.features_mut(side) = strength, Guess { margin, ..Guess::SAME })
        };
        let mut stronger = 0;
        while stronger <= MOST_STEPS && try_strength(&mut best, stronger)? {
            stronger += 1;
        }
        if stronger <= 1 {
            try_strength(&mut best, -1)?;
        }
        Ok(best)
    }

    /// Tries changed parts from the best fit. Returns whether they became the best.
    fn vary(&mut self, best: &mut Point, change: impl Fn(&mut MetricParts), guess: Guess) -> Result<bool> {
        if self.run.stopped() {
            return Ok(false);
        }
        let mut parts = best.parts;
        change(&mut parts);
        let (mut walkers, to_beat) = (self.start(best.preparation, parts)?, guess.margin * best.verdict.error);
        let found = match best.rung {
            None => self.walk(&mut walkers, 0)?,
            Some(rung) => {
                let room = (RANK_ROOM * best.rank() as f64) as usize + FEW_DIRECTIONS;
                walkers.ladders.iter_mut().for_each(|ladder| ladder.limit_rank(room));
                let adopt = |(ladder, state): (&mut Ladder, &State)| ladder.learner.adopt(state);
                walkers.side_by_side().zip(&best.states).try_for_each(adopt)?;
                self.climb(&mut walkers, rung + guess.rungs, guess.directions, to_beat * guess.recoverable)?
            }
        };
        let price = GAIN_PER_DIRECTION * found.rank().saturating_sub(best.rank()) as f64;
        let better = found.verdict.error < to_beat * (1.0 - price);
        if better {
            *best = found;
        }
        Ok(better)
    }
}

/// Whether the lines' counts of cells vary more than chance would make them. If not, the pattern is taken as random.
fn is_uneven(observed: &Observations) -> bool {
    /// Of the variance that cells drawn independently and alike would give.
    const EXCESS: f64 = 1.5;
    [Side::Rows, Side::Columns].into_iter().any(|side| {
        let cells = observed.lines(side);
        let mean = cells.total() as f64 / cells.all_lines() as f64;
        let squares: f64 = (0..cells.all_lines()).map(|line| (cells.length(line) as f64 - mean).powi(2)).sum();
        squares / cells.all_lines() as f64 > EXCESS * mean * (1.0 - mean / cells.width as f64)
    })
}
