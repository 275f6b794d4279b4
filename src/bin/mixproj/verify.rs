//! `mixproj verify`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use mixproj::io::Model;
use mixproj::{Error, Result};
use serde_json::json;

use crate::input::Reading;
use crate::metric::FeatureFiles;
use crate::summary::{number, percent, sureness};
use crate::terminal;

#[derive(Args)]
pub struct Arguments {
    /// The data that was solved. It is read with the options stored in the model, unless others are given
    input: PathBuf,
    /// The model file from `complete --model`
    model: PathBuf,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    features: FeatureFiles,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let model = Model::load(&arguments.model)?;
    let mut dataset = arguments.reading.read(&arguments.input, model.read_options.clone())?;
    arguments.features.read(&mut dataset)?;
    for ((path, used), name) in
        arguments.features.paths().into_iter().zip(model.fit.uses_features()).zip(["row", "column"])
    {
        terminal::warn(
            path.filter(|_| !used).map(|_| format!("the model uses no {name} features, so those are not checked")),
        );
    }
    let outcome = model.fit.verify_features(&dataset.features).and_then(|()| model.verify(&dataset.observed));
    if let (true, Err(Error::Rejected(reason))) = (arguments.json, &outcome) {
        terminal::print(json!({ "verified": false, "reason": reason }));
    }
    let (found, relaxed) = (outcome?, model.fit.solution.relaxed);
    if arguments.json {
        terminal::print(json!({
            "verified": true,
            "objective": found.objective,
            "bound": found.bound,
            "unchecked_bound": found.unchecked,
            "gap": found.gap,
            "certificate": found.certificate,
            "relaxed": relaxed,
            "metric": crate::metric::json(&model.fit),
        }));
        return Ok(ExitCode::SUCCESS);
    }
    terminal::print(format_args!(
        "Verified: the model's {}objective is {}.",
        if relaxed { "relaxed " } else { "" },
        number(found.objective)
    ));
    terminal::print(found.bound.zip(found.gap).map_or_else(
        || "The model claims no bound.".to_owned(),
        |(bound, gap)| {
            format!(
                "No solution is below {}, a gap of {} ({}).",
                number(bound),
                percent(gap),
                sureness(found.certificate)
            )
        },
    ));
    if let Some(words) = crate::metric::describe(&model.fit) {
        terminal::print(format_args!("That is for the problem in the model's metric ({words})."));
    }
    if let Some((claimed, checked)) = found.unchecked.zip(found.bound) {
        let rest = percent((claimed - checked).max(0.0) / claimed.abs());
        terminal::print(format_args!(
            "The model claims {}. The last {rest} of that came from the search tree, and was not checked.",
            number(claimed)
        ));
    }
    Ok(ExitCode::SUCCESS)
}
