//! The options that state a completion problem, and how to spell a fit's choices as those options.

use clap::Args;
use mixproj::{Center, Error, Fit, FitOptions, MetricParts, Penalty, Result, Scale};

use crate::metric;
use crate::penalty::Terms;
use crate::solving::one_of;

const CENTERS: [(&str, Center); 5] = [
    ("none", Center::None),
    ("mean", Center::Mean),
    ("rows", Center::Rows),
    ("columns", Center::Columns),
    ("both", Center::Both),
];
const SCALES: [(&str, Scale); 4] =
    [("none", Scale::None), ("rows", Scale::Rows), ("columns", Scale::Columns), ("both", Scale::Both)];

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
    /// Keep predictions within the observed range
    #[arg(long, conflicts_with = "no_clip")]
    clip: bool,
    /// Never clip predictions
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

impl Problem {
    pub fn options(&self) -> Result<FitOptions> {
        let (Terms { rank, gamma, nuclear, rank_price, spectral_bound }, penalty) =
            (self.terms, self.terms.over(Penalty::new())?);
        let mut options = FitOptions::default();
        options.penalty = gamma.or(nuclear).or(rank_price).or(spectral_bound).map(|_| penalty);
        (options.rank, options.center, options.scale) = (rank, self.center, self.scale);
        (options.effect_penalty, options.clip) =
            (self.effect_penalty, (self.clip || self.no_clip).then_some(self.clip));
        options.metric = self.metric;
        Ok(options)
    }
}

/// The options that repeat a fit with no validation, beside the same files. `featured` says that those include features.
pub fn spell(fit: &Fit, featured: bool) -> String {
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
    words.extend(
        CENTERS[1..]
            .iter()
            .filter(|(_, center)| *center == preparation.center)
            .map(|(name, _)| format!("--center {name}")),
    );
    words.extend(
        Some(preparation.effect_penalty)
            .filter(|penalties| *penalties != [0.0; 2])
            .map(|[rows, columns]| format!("--effect-penalty {rows},{columns}")),
    );
    words.extend(
        SCALES[1..].iter().filter(|(_, scale)| *scale == preparation.scale).map(|(name, _)| format!("--scale {name}")),
    );
    words.extend(preparation.clip.then(|| "--clip".to_owned()));
    let unused = (featured && fit.solution.metric.is_none()).then_some(MetricParts::OFF);
    words.extend(fit.metric_parts().or(unused).map(|parts| format!("--metric {}", metric::spell_parts(parts))));
    words.join(" ")
}
