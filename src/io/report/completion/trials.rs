//! The settings that validation tried, as curves of their error.

use indexmap::IndexMap;

use crate::completion::fit::Fit;
use crate::completion::fit::logs::Log;
use crate::completion::fit::validation::{Trial, Validation};
use crate::io::report::charts::{COLOURS, Chart, Series};
use crate::io::report::frame::Ticks;

/// Trials with more than this times the least error would flatten the part of the curve where the choice was made.
const CEILING: f64 = 1.3;

pub(super) fn of_covariance(fit: &Fit) -> Option<Chart> {
    let validation = fit.validation.as_ref()?;
    let point = |trial: &Trial| {
        let covariance = trial.covariance?;
        let tails = if covariance.heavy_tails { "heavy tails" } else { "normal tails" };
        Some((format!("{tails}{}", logarithms(trial)), covariance.shrinkage, trial.error))
    };
    let outcome =
        if fit.covariance.is_some() { "This model was chosen." } else { "A low-rank fit was chosen instead." };
    let caption = format!("More shrinkage draws the fills towards the columns' means. {outcome}");
    let points = validation.trials.iter().filter_map(point);
    chart(validation, "Validation of the covariance model", "shrinkage, on a log scale", &caption, points)
}

pub(super) fn of_low_rank(fit: &Fit) -> Option<Chart> {
    let validation = fit.validation.as_ref()?;
    let trials = || validation.trials.iter().filter(|trial| trial.covariance.is_none());
    let first = trials().next()?;
    let limits = [None, fit.penalty.rank, first.rank_limit];
    let ceiling = CEILING * trials().map(|trial| trial.error).fold(f64::INFINITY, f64::min);
    let point = |trial: &Trial| {
        let Trial { preparation, metric, rank_limit, nuclear, error, .. } = *trial;
        // A weight means something else in each metric, so only the first that was tried and the chosen one are drawn.
        let metric = match metric {
            None => "",
            Some(_) if metric == fit.metric_parts() => ", chosen metric",
            Some(_) if metric == first.metric => ", first metric",
            Some(_) => return None,
        };
        let limit = rank_limit.map_or(String::new(), |rank| format!(", rank {rank}"));
        let name = format!("center {:?}, scale {:?}", preparation.center, preparation.scale).to_lowercase();
        Some((format!("{name}{}{limit}{metric}", logarithms(trial)), nuclear, error))
    };
    let caption = format!(
        "Some of the settings that came within {:.0}% of the best here. A smaller weight gives a higher rank.{}",
        100.0 * (CEILING - 1.0),
        if fit.covariance.is_some() { " The covariance model was chosen instead." } else { "" }
    );
    let points =
        trials().filter(|trial| limits.contains(&trial.rank_limit) && trial.error <= ceiling).filter_map(point);
    chart(validation, "Validation of low-rank fits", "nuclear weight, on a log scale", &caption, points)
}

fn logarithms(trial: &Trial) -> &'static str {
    match trial.preparation.log {
        Log::None => "",
        Log::Skewed => ", log skewed",
        Log::All => ", log all",
    }
}

/// Joins the `(curve, setting, error)` points of each curve. If colours run out, the curves with the least errors get them.
fn chart(
    validation: &Validation,
    title: &'static str,
    across: &'static str,
    caption: &str,
    points: impl Iterator<Item = (String, f64, f64)>,
) -> Option<Chart> {
    let mut curves = IndexMap::<String, Vec<(f64, f64)>>::new();
    for (name, setting, error) in points.filter(|(_, setting, error)| setting.is_normal() && error.is_finite()) {
        curves.entry(name).or_default().push((setting.log10(), error));
    }
    let mut series: Vec<Series> = curves.into_iter().collect();
    for (_, points) in &mut series {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    let least = |(_, points): &Series| points.iter().fold(f64::INFINITY, |least, point| least.min(point.1));
    series.sort_by(|a, b| least(a).total_cmp(&least(b)));
    series.truncate(COLOURS.len());
    let unit = if validation.standardised { "each column's standard deviations" } else { "the data's units" };
    let caption =
        format!("{caption} The error is an RMSE on held-out cells, in {unit}, in which large rows may count less.");
    (!series.is_empty()).then_some(Chart { title, caption, axes: [across, "error"], ticks: Ticks::Logarithmic, series })
}
