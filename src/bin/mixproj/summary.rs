//! The summary: what was found and what was proved, in plain words.

use std::fmt;

use mixproj::figures::{self, number};
use mixproj::io::Score;
use mixproj::{Center, Certificate, Fit, Penalty, Preparation, Scale, Solution, Validation};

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
            (
                "bound",
                solution.bound.map(|bound| {
                    format!("{} ({})", figures::bound(bound, solution.maximized), sureness(solution.certificate))
                }),
            ),
            ("rank", solution.objective.map(|_| solution.factors.rank().to_string())),
            ("violation", solution.violation.map(|violation| format!("{violation:.1e}"))),
            ("search", solution.search.map(|search| format!("{} nodes, {} cuts", search.nodes, search.cuts))),
        ];
        let time = ("time", Some(format!("{:.3} s on {}", solution.seconds, solution.device.name)));
        let facts = common.into_iter().chain(own).chain([time]).filter_map(|(name, text)| Some((name, text?)));
        Self { verdict: solution.verdict(), facts: facts.collect() }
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
    let mut summary = Summary::new(completion_problem(fit), solution, facts);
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

pub fn completion_problem(fit: &Fit) -> String {
    format!("{}, on {}", problem(&fit.penalty), prepared(fit.preparation()))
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
