//! `mixproj verify`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use mixproj::figures::{self, difference, number, percent};
use mixproj::io::{Model, SavedSolution};
use mixproj::{Error, Result, Verification};

use super::input::Reading;
use super::metric::FeatureFiles;
use super::summary::{passed_as_rounding, sureness};
use super::{json, terminal, verify_saved};

#[derive(Args)]
#[command(override_usage = "mixproj verify [OPTIONS] <INPUT>... <MODEL>")]
pub struct Arguments {
    /// The data that was solved, with its parts in the same order, and then the model file that `--model` wrote.
    /// The data is read with the options stored in the model, unless others are given
    // One list, since clap lets no option stand between a list and a last argument.
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    /// For a map, also check that its anchors are those in this table
    #[arg(long, value_name = "FILE")]
    anchors: Option<PathBuf>,
    #[command(flatten)]
    features: FeatureFiles,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Some((model, inputs)) = arguments.files.split_last().filter(|(_, inputs)| !inputs.is_empty()) else {
        return Err(Error::Invalid("give the data and then the model: mixproj verify INPUT... MODEL".into()));
    };
    if SavedSolution::is_in(model) {
        return verify_saved::run(inputs, model, arguments.anchors.as_deref(), &arguments.reading, arguments.json);
    }
    let model = Model::load(model)?;
    if arguments.anchors.is_some() {
        return Err(Error::Invalid("only a map has anchors".into()));
    }
    let mut dataset = arguments.reading.read(inputs, model.read_options.clone())?;
    arguments.features.read(&mut dataset)?;
    for ((path, used), name) in
        arguments.features.paths().into_iter().zip(model.fit.uses_features()).zip(["row", "column"])
    {
        terminal::warn(
            path.filter(|_| !used).map(|_| format!("the model uses no {name} features, so those are not checked")),
        );
    }
    let outcome = model.verify(&dataset.observed).and_then(|found| {
        model.fit.verify_features(&dataset.features)?;
        Ok((found, model.verify_ids(&dataset)?))
    });
    json::rejected(&outcome).filter(|_| arguments.json).into_iter().for_each(terminal::print);
    let ((found, ids_compared), mut unchecked) = (outcome?, model.unchecked());
    if !ids_compared {
        unchecked.insert(0, "the ids, as only one of the model and the data has names");
    }
    if model.fit.uses_features().into_iter().zip(arguments.features.paths()).any(|(used, path)| used && path.is_none())
    {
        unchecked.insert(0, "that the metric holds the given features, as their file was not named");
    }
    let solution = &model.fit.solution;
    unchecked.extend(passed_as_rounding(solution, &found));
    if arguments.json {
        let mut result = json::verified(solution, &found, &unchecked);
        result["penalty"] = serde_json::json!(model.fit.penalty);
        result["preparation"] = serde_json::json!(model.fit.preparation());
        result["metric"] = super::metric::json(&model.fit);
        terminal::print(result);
    } else {
        terminal::print(summary(&model, &found, &unchecked));
    }
    Ok(ExitCode::SUCCESS)
}

fn summary(model: &Model, found: &Verification, unchecked: &[&str]) -> String {
    let solution = &model.fit.solution;
    let mut lines = vec![format!(
        "Verified: the model's {}objective is {}, at rank {}.",
        if solution.relaxed { "relaxed " } else { "" },
        number(found.objective),
        solution.factors.rank()
    )];
    lines.push(match found.bound.zip(found.gap) {
        Some((bound, gap)) => {
            let apart = difference((found.objective - bound).max(f64::MIN_POSITIVE));
            let gap = if gap > 0.0 && gap < 1.0 { percent(gap) } else { format!("at most {apart}") };
            format!(
                "No solution is below {}, a gap of {gap} ({}).",
                figures::bound(bound, false),
                sureness(found.certificate)
            )
        }
        None => "The model claims no bound.".to_owned(),
    });
    lines.push(format!("The problem: {}.", super::summary::completion_problem(&model.fit)));
    if let Some(words) = super::metric::describe(&model.fit) {
        lines.push(format!("That is for the problem in the model's metric ({words})."));
    }
    if let Some((claimed, checked)) = found.unchecked.zip(found.bound).filter(|(claimed, checked)| claimed > checked) {
        lines.push(format!(
            "The model claims {}. The last {} of that came from the search tree, and was not checked.",
            figures::bound(claimed, false),
            percent((claimed - checked) / claimed)
        ));
    }
    lines.push("Not checked:".to_owned());
    lines.extend(unchecked.iter().map(|item| format!("  - {item}")));
    lines.join("\n")
}
