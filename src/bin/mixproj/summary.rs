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

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{}", self.verdict)?;
        self.facts.iter().try_for_each(|(name, text)| write!(formatter, "\n  {name:<11}{text}"))
    }
}

pub fn completion(fit: &Fit, score: Option<Score>) -> Summary {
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
        ("problem", Some(format!("{}, on {}", problem(&fit.penalty), prepared(fit.preparation())))),
        ("objective", solution.objective.map(number)),
        ("bound", solution.bound.map(|bound| format!("{} ({})", number(bound), sureness(solution.certificate)))),
        ("rank", Some(solution.factors.rank().to_string())),
        ("search", solution.search.map(|search| format!("{} nodes, {} cuts", search.nodes, search.cuts))),
        ("train RMSE", solution.train_rmse.map(number)),
        ("validation", validation.map(compared)),
        ("test RMSE", score.map(tested)),
        ("to repeat", validation.map(|_| crate::problem::spell(fit))),
        ("time", Some(format!("{:.3} s on {}", solution.seconds, solution.device.name))),
    ];
    let scope = if validation.is_some() && solution.bound.is_some() {
        "\nThe proof is about the problem below, which validation chose, and not about the error in the holes."
    } else {
        ""
    };
    Summary {
        verdict: verdict(solution) + scope,
        facts: facts.into_iter().filter_map(|(name, text)| Some((name, text?))).collect(),
    }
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
        _ => "Feasible",
    };
    let proved = match (solution.gap, solution.bound) {
        (Some(gap), _) if solution.relaxed => {
            format!(
                "no solution is better than the bound, which is within {} of this relaxed point. The point may exceed the rank limit",
                percent(gap)
            )
        }
        (Some(0.0), _) => "proved that no solution is better, beyond rounding error".into(),
        (Some(gap), Some(bound)) if bound != 0.0 => {
            format!("proved that no solution's objective is more than {} below this one's", percent(gap))
        }
        _ => "nothing is proved about how much better a solution could be".into(),
    };
    format!("{opening}: {proved}.")
}

fn problem(penalty: &Penalty) -> String {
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
