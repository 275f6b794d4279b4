//! The options that state a completion problem, and how to spell a fit's choices as those options.

use clap::Args;
use mixproj::{Center, Covariance, Error, Fit, FitOptions, Log, MetricParts, Penalty, Result, Scale};

use super::metric;
use super::penalty::Terms;
use super::solving::one_of;

const CENTERS: [(&str, Center); 5] = [
    ("none", Center::None),
    ("mean", Center::Mean),
    ("rows", Center::Rows),
    ("columns", Center::Columns),
    ("both", Center::Both),
];
const SCALES: [(&str, Scale); 4] =
    [("none", Scale::None), ("rows", Scale::Rows), ("columns", Scale::Columns), ("both", Scale::Both)];
const LOGS: [(&str, Log); 3] = [("none", Log::None), ("skewed", Log::Skewed), ("all", Log::All)];

#[derive(Args)]
#[command(
    next_help_heading = "Problem (with none of the four penalty terms, what you leave out is chosen by validation)"
)]
pub struct Problem {
    #[command(flatten)]
    terms: Terms,
    /// Subtract the mean, with effects for rows, columns or both
    #[arg(long, value_name = "WHAT", visible_alias = "centre", value_parser = one_of(CENTERS))]
    center: Option<Center>,
    /// Shrink the row and the column effects as if by this many more cells at the mean
    #[arg(long, value_name = "ROWS,COLUMNS", value_parser = pair)]
    effect_penalty: Option<[f64; 2]>,
    /// Divide by the spread of each row, each column, or both
    #[arg(long, value_name = "WHAT", value_parser = one_of(SCALES))]
    scale: Option<Scale>,
    /// Fit the logarithms of the columns that have a long upper tail, or of all values
    #[arg(long, value_name = "WHICH", value_parser = one_of(LOGS))]
    log: Option<Log>,
    /// Fill from the columns' covariance, shrunk as if by this many more rows of uncorrelated values
    #[arg(long, value_name = "ROWS")]
    covariance: Option<f64>,
    /// Let outlying rows count less in that covariance
    #[arg(long, requires = "covariance")]
    heavy_tails: bool,
    /// Keep fills within these; either may be empty
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, value_parser = limits)]
    limits: Option<[Option<f64>; 2]>,
    /// Keep fills to the limits that the data shows: a column's sign, its rating scale or its constant
    /// [default: on, unless a penalty or --covariance is given]
    #[arg(long, conflicts_with = "no_natural_limits")]
    natural_limits: bool,
    /// Let fills pass those limits
    #[arg(long)]
    no_natural_limits: bool,
    /// Keep predictions within the observed range
    #[arg(long, conflicts_with = "no_clip")]
    clip: bool,
    /// Never clip predictions, not even to the natural limits
    #[arg(long)]
    no_clip: bool,
    /// The parts of the metric that is learnt from the data: `none`, or strengths such as `balance=0.6,adaptation=3`
    #[arg(long, value_name = "PARTS", value_parser = metric::parse_parts)]
    metric: Option<MetricParts>,
}

fn pair(text: &str) -> std::result::Result<[f64; 2], Error> {
    let (first, second) = text.split_once(',').unwrap_or((text, text));
    first
        .parse()
        .ok()
        .zip(second.parse().ok())
        .map(Into::into)
        .ok_or_else(|| Error::Invalid("expected two numbers, such as 5,2.5".into()))
}

fn limits(text: &str) -> std::result::Result<[Option<f64>; 2], Error> {
    let refuse = || Error::Invalid("expected the least and the greatest fill, such as `1,5` or `0,`".into());
    let end = |text: &str, open: f64| match text.trim() {
        "" => Ok(None),
        number => number.parse().map(|value: f64| (value != open).then_some(value)).map_err(|_| refuse()),
    };
    let (low, high) = text.split_once(',').ok_or_else(refuse)?;
    Ok([end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?])
}

impl Problem {
    pub fn options(&self) -> Result<FitOptions> {
        let (Terms { rank, gamma, nuclear, rank_price, spectral_bound }, penalty) =
            (self.terms, self.terms.over(Penalty::new())?);
        let penalty = gamma.or(nuclear).or(rank_price).or(spectral_bound).map(|_| penalty);
        let mut options = FitOptions { penalty, ..Default::default() };
        (options.rank, options.center, options.scale) = (rank, self.center, self.scale);
        (options.effect_penalty, options.clip) =
            (self.effect_penalty, (self.clip || self.no_clip).then_some(self.clip));
        (options.metric, options.log, options.limits) = (self.metric, self.log, self.limits.unwrap_or_default());
        options.natural_limits = (self.natural_limits || self.no_natural_limits).then_some(self.natural_limits);
        options.covariance = self.covariance.map(Covariance::new);
        if let Some(covariance) = &mut options.covariance {
            covariance.heavy_tails = self.heavy_tails;
        }
        Ok(options)
    }
}

/// The options that repeat a fit with no validation, beside the same files. `featured` says that those include features.
pub fn spell(fit: &Fit, featured: bool) -> String {
    let preparation = fit.preparation();
    let mut words = match fit.covariance {
        Some(Covariance { shrinkage, heavy_tails, .. }) => {
            vec![format!("--covariance {shrinkage}{}", if heavy_tails { " --heavy-tails" } else { "" })]
        }
        None => spell_low_rank(fit),
    };
    words.extend(spell_choice("log", &LOGS, preparation.log));
    if preparation.clip {
        words.push("--clip".into());
    }
    if preparation.natural_limits {
        words.push("--natural-limits".into());
    }
    if preparation.limits != [None; 2] {
        let [low, high] = preparation.limits.map(|end| end.map(|end| format!("{end:?}")).unwrap_or_default());
        words.push(format!("--limits {low},{high}"));
    }
    let unused = (featured && fit.solution.metric.is_none()).then_some(MetricParts::OFF);
    words.extend(fit.metric_parts().or(unused).map(|parts| format!("--metric {}", metric::spell_parts(parts))));
    words.join(" ")
}

/// The penalty, the centring and the scaling.
fn spell_low_rank(fit: &Fit) -> Vec<String> {
    let (Penalty { rank, gamma, nuclear, rank_price, spectral_bound, .. }, preparation) =
        (fit.penalty, fit.preparation());
    let positive = |value: f64| Some(value).filter(|&value| value > 0.0);
    let no_term = gamma.or(positive(nuclear)).or(positive(rank_price)).or(spectral_bound).is_none();
    let terms = [
        ("gamma", gamma.or(no_term.then_some(f64::INFINITY))),
        ("nuclear", positive(nuclear)),
        ("rank-price", positive(rank_price)),
        ("spectral-bound", spectral_bound),
    ];
    let mut words = Vec::from_iter(rank.map(|rank| format!("--rank {rank}")));
    words.extend(terms.iter().filter_map(|(name, value)| value.map(|value| format!("--{name} {value:?}"))));
    words.extend(spell_choice("center", &CENTERS, preparation.center));
    if preparation.effect_penalty != [0.0; 2] {
        let [rows, columns] = preparation.effect_penalty;
        words.push(format!("--effect-penalty {rows},{columns}"));
    }
    words.extend(spell_choice("scale", &SCALES, preparation.scale));
    words
}

/// Nothing for the first choice, which is the default.
fn spell_choice<T: PartialEq>(option: &str, choices: &[(&str, T)], chosen: T) -> Option<String> {
    choices[1..].iter().find(|(_, choice)| *choice == chosen).map(|(name, _)| format!("--{option} {name}"))
}
