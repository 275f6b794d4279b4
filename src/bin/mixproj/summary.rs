//! The summary: what was found and what was proved, in plain words.

use std::fmt;

use mixproj::io::Score;
use mixproj::{Center, Certificate, Fit, Penalty, Preparation, Scale, Solution, Status, Validation};

/// Seven significant digits.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if (1e-3..1e9).contains(&size) => format!("{value:.*}", (6.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{value:.6e}"),
    }
}

/// A gap as a percentage, rounded up so that it stays true.
pub fn percent(gap: f64) -> String {
    let decimals = (1.0 - (100.0 * gap).log10().floor()).clamp(0.0, 6.0);
    let scale = 10_f64.powf(decimals);
    if gap == 0.0 { "0%".into() } else { format!("{:.*}%", decimals as usize, (100.0 * gap * scale).ceil() / scale) }
}

pub fn sureness(certificate: Option<Certificate>) -> &'static str {
    match certificate {
        Some(Certificate::Deterministic) => "deterministic",
        _ => "probabilistic: false with a chance below 1e-9",
    }
}

/// A sentence, and named facts below it.
pub struct Summary {
    pub verdict: String,
    pub facts: Vec<(&'static str, String)>,
}

impl Summary {
    /// The facts of every solve, with a command's `own` before the time. A fact that is `None` is left out.
    pub fn new(
        problem: String,
        solution: &Solution,
        own: impl IntoIterator<Item = (&'static str, Option<String>)>,
    ) -> Self {
        let common = [
            ("problem", Some(problem)),
            ("objective", solution.objective.map(number)),
            ("bound", solution.bound.map(|bound| format!("{} ({})", number(bound), sureness(solution.certificate)))),
            ("rank", solution.objective.map(|_| solution.factors.rank().to_string())),
            ("violation", solution.violation.map(|violation| format!("{violation:.1e}"))),
            ("search", solution.search.map(|search| format!("{} nodes, {} cuts", search.nodes, search.cuts))),
        ];
        let time = ("time", Some(format!("{:.3} s on {}", solution.seconds, solution.device.name)));
        let facts = common.into_iter().chain(own).chain([time]).filter_map(|(name, text)| Some((name, text?)));
        Self { verdict: verdict(solution), facts: facts.collect() }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{}", self.verdict)?;
        self.facts.iter().try_for_each(|(name, text)| write!(formatter, "\n  {name:<11}{text}"))
    }
}

pub fn completion(fit: &Fit, score: Option<Score>, options: &str) -> Summary {
    let (solution, validation) = (&fit.solution, fit.validation.as_ref());
    let compared = |found: &Validation| {
        format!(
            "RMSE {} on {} held-out cells; column means give {}",
            number(found.rmse),
            found.count,
            number(found.baseline_rmse)
        )
    };
    let tested = |score: Score| {
        format!("{} on {} cells, {} with an unknown row or column", number(score.rmse), score.count, score.unseen)
    };
    let facts = [
        ("train RMSE", solution.train_rmse.map(number)),
        ("validation", validation.map(compared)),
        ("test RMSE", score.map(tested)),
        ("to repeat", validation.map(|_| options.to_owned())),
    ];
    let mut summary =
        Summary::new(format!("{}, on {}", problem(&fit.penalty), prepared(fit.preparation())), solution, facts);
    if let Some(words) = crate::metric::describe(fit) {
        summary.facts.insert(1, ("metric", words));
    }
    let origin = match (validation, fit.metric_parts()) {
        (Some(_), Some(_)) => Some("which validation chose, in its frozen metric"),
        (Some(_), None) => Some("which validation chose"),
        (None, Some(_)) => Some("in its frozen metric"),
        (None, None) => None,
    };
    if let Some(origin) = origin.filter(|_| solution.bound.is_some()) {
        summary.verdict +=
            &format!("\nThe proof is about the problem below, {origin}, and not about the error in the holes.");
    }
    summary
}

fn prepared(preparation: Preparation) -> String {
    let centred = match preparation.center {
        Center::Mean => " less their mean",
        Center::Rows => " less row effects",
        Center::Columns => " less column effects",
        Center::Both => " less row and column effects",
        _ => "",
    };
    let scaled = match preparation.scale {
        Scale::Rows => ", with rows scaled",
        Scale::Columns => ", with columns scaled",
        Scale::Both => ", with columns and rows scaled",
        _ => "",
    };
    format!("the values{centred}{scaled}{}", if centred.is_empty() && scaled.is_empty() { " as they are" } else { "" })
}

fn verdict(solution: &Solution) -> String {
    let opening = match solution.status {
        Status::Optimal if solution.relaxed => "Relaxation solved",
        Status::Optimal => "Optimal",
        Status::TimeLimit => "Out of time",
        Status::Interrupted => "Interrupted",
        Status::Infeasible => return "Infeasible: proved that no solution exists.".into(),
        Status::Unbounded => {
            return "Unbounded: there is a solution, and a direction in which it improves for ever.".into();
        }
        Status::Unknown => "Unknown",
        _ => "Feasible",
    };
    let side = if solution.maximized { "above" } else { "below" };
    let proved = match (solution.gap, solution.bound) {
        (None, Some(_)) if solution.objective.is_none() => {
            "no solution was found, and none is better than the bound".into()
        }
        _ if solution.objective.is_none() => "no solution was found, and nothing is proved".into(),
        (Some(gap), _) if solution.relaxed => {
            format!(
                "no solution is better than the bound, which is within {} of this relaxed point. The point may exceed the rank limit",
                percent(gap)
            )
        }
        (Some(0.0), _) => "proved that no solution is better, beyond rounding error".into(),
        // The gap is over the larger of the two, and this share is of the objective.
        (Some(_), Some(bound)) if bound != 0.0 => {
            match solution.objective.map(|objective| (1.0 - bound / objective).abs()) {
                Some(share) if share < 1.0 => {
                    format!("proved that no solution's objective is more than {} {side} this one's", percent(share))
                }
                _ => format!("proved that no solution's objective is {side} the bound"),
            }
        }
        _ => "nothing is proved about how much better a solution could be".into(),
    };
    format!("{opening}: {proved}.")
}

pub fn problem(penalty: &Penalty) -> String {
    let positive = |value: f64| Some(value).filter(|&value| value > 0.0);
    let terms = [
        ("rank at most", penalty.rank.map(|rank| rank as f64)),
        ("gamma", penalty.gamma),
        ("nuclear", positive(penalty.nuclear)),
        ("rank price", positive(penalty.rank_price)),
        ("spectral bound", penalty.spectral_bound),
    ];
    let spell = |value: f64| if (1e-4..1e9).contains(&value) { value.to_string() } else { format!("{value:e}") };
    let terms: Vec<String> =
        terms.iter().filter_map(|(name, value)| value.map(|value| format!("{name} {}", spell(value)))).collect();
    if terms.is_empty() { "no penalty".into() } else { terms.join(", ") }
}
