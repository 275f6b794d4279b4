//! Turns an objective, a bound and a reason for stopping into a status and its sentence. Nothing else does.
//!
//! Only ratios decide, so a verdict is the same in any unit.

use crate::problem::figures::{difference, percent};
use crate::problem::solution::{Solution, Status};
use crate::problem::tolerance::RoundingLevel;

/// From this relative gap on, a percentage tells the reader nothing.
const WIDE_GAP: f64 = 0.5;

/// What a solve has established about a problem that is minimised.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evidence {
    /// That of a feasible point.
    pub objective: Option<f64>,
    /// Minus infinity if there is none, and infinity if no point is feasible.
    pub bound: f64,
    pub unbounded: bool,
    pub rounding: RoundingLevel,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Verdict {
    pub status: Status,
    pub bound: Option<f64>,
    pub gap: Option<f64>,
}

impl Evidence {
    /// `tolerance` is the gap that counts as optimal, and `cut_short` why the solve was stopped, if it was.
    pub fn verdict(self, tolerance: f64, cut_short: Option<Status>) -> Verdict {
        if self.unbounded {
            return Verdict { status: Status::Unbounded, bound: None, gap: None };
        }
        let finite = |bound: f64| bound.is_finite().then_some(bound);
        let Some(objective) = self.objective else {
            let status =
                if self.bound == f64::INFINITY { Status::Infeasible } else { cut_short.unwrap_or(Status::Unknown) };
            return Verdict { status, bound: finite(self.bound), gap: None };
        };
        // A solution may break the constraints by their tolerance, and so pass below the bound by as little.
        let bound = finite(if self.bound > objective { objective } else { self.bound });
        let gap = bound.map(|bound| relative_gap(objective, bound, self.rounding.between(objective, bound)));
        let status = match cut_short {
            Some(Status::Interrupted) => Status::Interrupted,
            _ if gap.is_some_and(|gap| gap <= tolerance) => Status::Optimal,
            _ => cut_short.unwrap_or(Status::Feasible),
        };
        Verdict { status, bound, gap }
    }
}

impl RoundingLevel {
    pub(super) fn between(self, objective: f64, bound: f64) -> f64 {
        // The objective itself may be a little below zero, by the constraints' tolerance.
        let holds_zero = bound <= 0.0 && -objective <= objective - bound;
        if holds_zero { self.excused.max(self.around_zero) } else { self.excused }
    }
}

/// The relative gap, or 0 when the difference is within `rounding`.
pub(crate) fn relative_gap(objective: f64, bound: f64, rounding: f64) -> f64 {
    let difference = (objective - bound).abs();
    if difference <= rounding {
        0.0
    } else if difference.is_finite() {
        difference / objective.abs().max(bound.abs())
    } else {
        1.0
    }
}

impl Solution {
    /// `|objective - bound|`, if there is a `gap`.
    pub fn absolute_gap(&self) -> Option<f64> {
        self.gap.and(self.objective.zip(self.bound)).map(|(objective, bound)| (objective - bound).abs())
    }

    /// What was found and what was proved, in plain words. Where that is little, it says what would prove more.
    ///
    /// ```
    /// let observed = mixproj::Observations::from_cells(1, 2, [(0, 0, 3.0), (0, 1, 4.0)])?;
    /// let solution = mixproj::complete(&observed, &mixproj::Penalty::new().nuclear(1.0), &Default::default())?;
    /// assert!(solution.verdict().starts_with("Optimal: proved"));
    /// # Ok::<(), mixproj::Error>(())
    /// ```
    pub fn verdict(&self) -> String {
        let opening = match self.status {
            Status::Infeasible => return "Infeasible: proved that no solution exists.".into(),
            Status::Unbounded => {
                return "Unbounded: there is a solution, and a direction in which it improves for ever, within the constraints' tolerance.".into();
            }
            Status::Optimal if self.relaxed => "Relaxation solved",
            Status::Feasible | Status::Unknown if self.relaxed => "Relaxation not solved",
            Status::Optimal => "Optimal",
            Status::Feasible => "Feasible",
            Status::TimeLimit => "Out of time",
            Status::Interrupted => "Interrupted",
            Status::Unknown => "Unknown",
        };
        let mut sentence = format!("{opening}: {}.", self.what_is_proved());
        let remedy = match self.status {
            Status::Optimal | Status::Interrupted => None,
            Status::TimeLimit => Some("More time"),
            _ => self.remedy,
        };
        if self.relaxed {
            sentence += " The point may exceed the rank limit.";
        } else if let Some(remedy) = remedy
            && self.gap.is_none_or(|gap| gap >= WIDE_GAP)
        {
            sentence += &format!(" {remedy} may prove more.");
        }
        sentence
    }

    fn what_is_proved(&self) -> String {
        let (Some(objective), Some(bound), Some(gap)) = (self.objective, self.bound, self.gap) else {
            let found = match self.objective {
                None => "no solution was found",
                Some(_) if self.relaxed => "this is only the solver's last point",
                Some(_) => return "nothing is proved about how much better a solution could be".into(),
            };
            let proved =
                if self.bound.is_some() { "no solution is better than the bound" } else { "nothing is proved" };
            return format!("{found}, and {proved}");
        };
        let side = if self.maximized { "above" } else { "below" };
        let other = if self.relaxed { "this relaxed point's" } else { "this one's" };
        let at_most = |amount: String| format!("that no solution's objective is more than {amount} {side} {other}");
        // A difference that underflowed is still not zero.
        let absolute = difference((objective - bound).abs().max(f64::MIN_POSITIVE));
        if gap == 0.0 && objective == bound {
            "proved that no solution is better, beyond rounding error".into()
        } else if gap == 0.0 {
            format!("proved {}, which is at the rounding level", at_most(absolute))
        } else if gap < WIDE_GAP {
            // The gap is over the larger of the two, and this share is of the objective.
            let share = if bound.abs() > objective.abs() { gap / (1.0 - gap) } else { gap };
            format!("proved {}", at_most(percent(share)))
        } else {
            format!(
                "proved only {}. Unless such a difference is negligible, nothing useful is proved",
                at_most(absolute)
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::linalg::random::{Purpose, stream};

    #[test]
    fn a_verdict_is_the_same_in_any_unit_and_optimal_only_within_the_gap_or_the_rounding() {
        let (random, mut optimal) = (&mut stream(0, Purpose::Instance, 0), 0);
        for _ in 0..5000 {
            let [objective, apart, evaluation, around_zero] =
                [0.0, 0.0, -8.0, -3.0].map(|shift| 10_f64.powf(shift + random.random_range(-6.0..2.0)));
            let objective = objective * [1.0, -1.0, 0.0][random.random_range(0..3)];
            let cut_short = [None, Some(Status::TimeLimit)][random.random_range(0..2)];
            let in_unit = |unit: f64| {
                let rounding =
                    RoundingLevel { around_zero: around_zero * unit, ..RoundingLevel::of_squares(evaluation * unit) };
                let (objective, bound) = (Some(objective * unit), (objective - apart) * unit);
                Evidence { objective, bound, unbounded: false, rounding }.verdict(1e-3, cut_short)
            };
            let (plain, other) = (in_unit(1.0), in_unit(2_f64.powi(random.random_range(-300..300))));
            assert_eq!((plain.status, plain.gap), (other.status, other.gap));
            if plain.status == Status::Optimal {
                let near_zero = objective.abs() <= apart && apart <= around_zero;
                assert!(apart <= 1.002e-3 * objective.abs() || apart <= evaluation || near_zero);
                optimal += 1;
            } else {
                assert_eq!(plain.status, cut_short.unwrap_or(Status::Feasible));
            }
        }
        assert!((500..2500).contains(&optimal));
    }

    #[test]
    fn a_bound_that_is_not_a_number_proves_nothing() {
        let evidence =
            Evidence { objective: Some(1.0), bound: f64::NAN, unbounded: false, rounding: Default::default() };
        assert_eq!(evidence.verdict(0.5, None), Verdict { status: Status::Feasible, bound: None, gap: None });
    }
}
