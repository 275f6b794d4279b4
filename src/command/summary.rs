//! The summary: what was found and what was proved, in plain words.

use std::fmt;

use mixproj::figures::{self, number};
use mixproj::io::{Ids, Score};
use mixproj::{
    Center, Certificate, DeviceKind, DeviceReport, Fit, Log, Penalty, Preparation, Scale, Search, Solution, Validation,
    Verification,
};

use super::filling::Counts;

pub fn sureness(certificate: Option<Certificate>) -> &'static str {
    match certificate {
        Some(Certificate::Deterministic) => "deterministic",
        _ => "probabilistic: false with a chance below 1e-9",
    }
}

/// A sentence, and named facts below it.
pub struct Summary {
    /// What is proved.
    pub verdict: String,
    /// Each fact's name and text.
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
            (
                "violation",
                solution
                    .violation
                    .map(|violation| if violation == 0.0 { "0".into() } else { format!("{violation:.1e}") }),
            ),
            ("search", solution.search.map(searched)),
        ];
        let time = ("time", Some(format!("{:.3} s on {}", solution.seconds, solution.device.name)));
        let facts = common
            .into_iter()
            .chain(own)
            .chain([time, ("device", device(&solution.device))])
            .filter_map(|(name, text)| Some((name, text?)));
        Self { verdict: solution.verdict(), facts: facts.collect() }
    }
}

/// What `verify` must list as unchecked, if it has let a claim pass as rounding error that differs in its printed digits.
pub fn passed_as_rounding(solution: &Solution, found: &Verification) -> Option<&'static str> {
    const PRINTED: f64 = 1e-6;
    let sign = if solution.maximized { -1.0 } else { 1.0 };
    let objective = solution.objective.is_some_and(|own| (own - found.objective).abs() > PRINTED * own.abs());
    let bound =
        solution.bound.zip(found.bound).is_some_and(|(own, checked)| sign * (own - checked) > PRINTED * own.abs());
    let gap = solution.gap.zip(found.gap).is_some_and(|(own, checked)| checked > own + PRINTED);
    (objective || found.unchecked.is_none() && (bound || gap)).then_some(
        "the model's own objective, bound and status, which agree with these only to the rounding error of the largest numbers",
    )
}

/// Why the device was chosen and how much it did, wherever there was a GPU to choose.
fn device(report: &DeviceReport) -> Option<String> {
    let share = report.share.filter(|&share| share > 0.0);
    // Rounded down, so that 100% means all.
    let share = share.map(|share| format!("; it ran {}% of the products with the cells", (100.0 * share).floor()));
    (report.kind == DeviceKind::Gpu || report.measured).then(|| report.reason.clone() + &share.unwrap_or_default())
}

fn searched(Search { nodes, cuts, device_cuts, .. }: Search) -> String {
    let from_gpu = if device_cuts > 0 { format!(", {device_cuts} of them from the GPU") } else { String::new() };
    format!("{nodes} nodes, {cuts} cuts{from_gpu}")
}

impl fmt::Display for Summary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{}", self.verdict)?;
        self.facts.iter().try_for_each(|(name, text)| write!(formatter, "\n  {name:<11}{text}"))
    }
}

/// What a completion's summary says beside its fit.
pub struct Extras<'a> {
    pub score: Option<Score>,
    pub counts: Option<Counts>,
    /// The options that repeat the fit.
    pub options: &'a str,
}

pub fn completion(fit: &Fit, column_ids: &Ids, observed: usize, Extras { score, counts, options }: Extras) -> Summary {
    let (solution, validation) = (&fit.solution, fit.validation.as_ref());
    let compared = |found: &Validation| {
        format!(
            "RMSE {} on {} held-out cells{}; column means give {}",
            number(found.rmse),
            found.count,
            if found.patterned { ", most in the pattern of the real holes" } else { "" },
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
        ("logarithms", logged(fit, column_ids)),
        ("filled", filled(fit, observed, counts)),
        ("to repeat", validation.map(|_| options.to_owned())),
    ];
    let mut summary = Summary::new(completion_problem(fit), solution, facts);
    if let Some(words) = super::metric::describe(fit) {
        summary.facts.insert(1, ("metric", words));
    }
    let origin = match (validation, fit.metric_parts().is_some() || fit.covariance.is_some()) {
        (Some(_), true) => Some("which validation chose, in its frozen metric"),
        (Some(_), false) => Some("which validation chose"),
        (None, true) => Some("in its frozen metric"),
        (None, false) => None,
    };
    if let Some(origin) = origin.filter(|_| solution.bound.is_some()) {
        summary.verdict +=
            &format!("\nThe proof is about the problem below, {origin}, and not about the error in the holes.");
    }
    summary
}

/// Where logarithms were taken, and what is on their scale.
fn logged(fit: &Fit, column_ids: &Ids) -> Option<String> {
    const NAMED: usize = 4;
    let columns = fit.logged_columns();
    let which = if columns.is_empty() {
        return None;
    } else if fit.preparation().log == Log::All {
        "every value".to_owned()
    } else {
        let name = |&column: &usize| format!("{:?}", column_ids.get(column).unwrap_or_default());
        let names: Vec<String> = columns.iter().take(NAMED).map(name).collect();
        let others = if columns.len() > NAMED { format!(" and {} more", columns.len() - NAMED) } else { String::new() };
        names.join(", ") + &others
    };
    Some(format!("of {which}. The fit and its proof are on that scale; fills and RMSEs are in the data's units"))
}

fn filled(fit: &Fit, observed: usize, counts: Option<Counts>) -> Option<String> {
    let factors = &fit.solution.factors;
    if factors.u.nrows().checked_mul(factors.v.nrows()) == Some(observed) {
        return Some("nothing, as no cell is missing".into());
    }
    let Counts { filled, limited } = counts?;
    let preparation = fit.preparation();
    let limits = match (preparation.limits != [None; 2], preparation.clip) {
        _ if limited == 0 => return Some(format!("{filled} cells")),
        (true, _) => "their limits",
        (false, true) => "the observed range (--no-clip turns that off)",
        (false, false) => "the sign, scale or constant that the data shows (--no-natural-limits turns that off)",
    };
    Some(format!("{filled} cells, of which {limited} were kept to {limits}"))
}

pub fn completion_problem(fit: &Fit) -> String {
    let values = match fit.preparation().log {
        _ if fit.logged_columns().is_empty() => "the values",
        Log::All => "the values' logarithms",
        _ => "the values (logarithms in skewed columns)",
    };
    format!("{}, on {values}{}", problem(&fit.penalty), prepared(fit.preparation()))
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
    format!("{centred}{scaled}{}", if centred.is_empty() && scaled.is_empty() { " as they are" } else { "" })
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
