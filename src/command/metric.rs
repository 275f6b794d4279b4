//! The options that state a metric, and the words for one.

use std::path::{Path, PathBuf};

use clap::Args;
use mixproj::io::{Dataset, FeatureReport};
use mixproj::{Error, Fit, MetricParts, Result};
use serde_json::{Value, json};

use super::terminal;

#[derive(Args)]
pub struct FeatureFiles {
    /// A table with a row id and then its features on each line
    #[arg(long, value_name = "FILE")]
    row_features: Option<PathBuf>,
    /// The same for the columns
    #[arg(long, value_name = "FILE")]
    column_features: Option<PathBuf>,
}

impl FeatureFiles {
    pub fn paths(&self) -> [Option<&Path>; 2] {
        [self.row_features.as_deref(), self.column_features.as_deref()]
    }

    /// Reads the files into `dataset`, and says what was read.
    pub fn read(&self, dataset: &mut Dataset) -> Result<[Option<FeatureReport>; 2]> {
        let [rows, columns] = self.paths();
        let reports = [
            rows.map(|path| dataset.read_row_features(path)).transpose()?,
            columns.map(|path| dataset.read_column_features(path)).transpose()?,
        ];
        for (path, report) in self.paths().into_iter().flatten().zip(reports.iter().flatten()) {
            let FeatureReport { description, numbers, indicators, matched, warnings, .. } = report;
            terminal::say(format_args!(
                "read {}: {description}; {numbers} number(s) and {indicators} indicator(s), {matched} id(s) matched",
                path.display()
            ));
            terminal::warn(warnings);
        }
        Ok(reports)
    }
}

/// What is lost when features are taken as they are.
pub fn raw_warnings(dataset: &Dataset) -> Vec<String> {
    let mut warnings = Vec::new();
    for (name, features) in [("row", &dataset.features.rows), ("column", &dataset.features.columns)] {
        let Some(features) = features else { continue };
        if features.indicators.ncols() > 0 {
            warnings.push(format!("with a penalty given, the text columns of the {name} features are left out"));
        }
        let unknown = features.numbers.iter().filter(|value| value.is_nan()).count();
        if unknown > 0 {
            warnings
                .push(format!("with a penalty given, {unknown} unknown value(s) of the {name} features count as 0"));
        }
    }
    warnings
}

/// Parses `none`, or a list such as `balance=0.6,adaptation=3`.
pub fn parse_parts(text: &str) -> Result<MetricParts> {
    let mut parts = MetricParts::OFF;
    for term in text.split(',').filter(|_| text != "none") {
        let named = parts.named();
        let names = named.each_ref().map(|(name, _)| name.replace('_', "-"));
        let found = term.split_once('=').and_then(|(name, value)| {
            Some((names.iter().position(|known| known == name.trim())?, value.trim().parse().ok()?))
        });
        let refuse =
            || Error::Invalid(format!("expected `none`, or PART=NUMBER with these parts: {}", names.join(", ")));
        let (place, value) = found.ok_or_else(refuse)?;
        *named[place].1 = value;
    }
    Ok(parts)
}

/// The text that [`parse_parts`] reads.
pub fn spell_parts(mut parts: MetricParts) -> String {
    let used = parts.named().into_iter().filter(|(_, strength)| **strength > 0.0);
    let terms: Vec<String> = used.map(|(name, strength)| format!("{}={strength}", name.replace('_', "-"))).collect();
    if terms.is_empty() { "none".into() } else { terms.join(",") }
}

/// What a fit's metric is made of, in words.
pub fn describe(fit: &Fit) -> Option<String> {
    let metric = fit.solution.metric.as_ref()?;
    if let Some(covariance) = fit.covariance {
        let tails = if covariance.heavy_tails { ", with outlying rows counting less," } else { "" };
        return Some(format!("the columns' covariance, estimated from the data{tails} and then frozen"));
    }
    let Some(parts) = fit.metric_parts() else {
        let (rows, columns) = (metric.rows.features.ncols(), metric.columns.features.ncols());
        return Some(format!("{rows} row and {columns} column feature(s), as they are"));
    };
    let words = [
        (parts.balance, "balanced lines"),
        (parts.noise, "noise weights"),
        (parts.adaptation, "adaptation to the fit"),
        (parts.row_pattern + parts.column_pattern, "pattern features"),
        (parts.row_features, "the row features"),
        (parts.column_features, "the column features"),
    ];
    let used: Vec<&str> = words.iter().filter(|(strength, _)| *strength > 0.0).map(|(_, words)| *words).collect();
    Some(format!("learnt from the data and then frozen: {}", used.join(", ")))
}

pub fn json(fit: &Fit) -> Value {
    let Some(metric) = &fit.solution.metric else { return Value::Null };
    json!({
        "learnt": fit.metric_parts(),
        "covariance": fit.covariance,
        "row_features": metric.rows.features.ncols(),
        "column_features": metric.columns.features.ncols(),
        "weighted": metric.rows.weights.is_some() || metric.columns.weights.is_some(),
    })
}
