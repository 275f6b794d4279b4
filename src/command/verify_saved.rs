//! `mixproj verify` for the model of a program or a map.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use mixproj::figures::{self, difference, number, percent};
use mixproj::io::{Problem, SavedSolution, Stated, read_distances, read_problem};
use mixproj::{Error, Penalty, Result, Solution, Status, Verification};

use super::input::Reading;
use super::summary::{passed_as_rounding, problem, sureness};
use super::{json, terminal};

/// What was checked, in words, and what was not.
struct Subject {
    problem: String,
    penalty: Option<Penalty>,
    unchecked: Vec<&'static str>,
}

pub fn run(
    inputs: &[PathBuf],
    model: &Path,
    anchors: Option<&Path>,
    reading: &Reading,
    as_json: bool,
) -> Result<ExitCode> {
    let [input] = inputs else { return Err(Error::Invalid("the model of a program or a map has one input".into())) };
    let saved = SavedSolution::load(model)?;
    let outcome = check(&saved, input, anchors, reading);
    json::rejected(&outcome).filter(|_| as_json).into_iter().for_each(terminal::print);
    let ((found, mut subject), solution) = (outcome?, &saved.solution);
    if found.unchecked.is_some() {
        subject.unchecked.insert(0, "the part of the bound that came from the search, and the status that rests on it");
    }
    subject.unchecked.extend(passed_as_rounding(solution, &found));
    if solution.relaxed {
        subject
            .unchecked
            .push("that the relaxed point keeps what the relaxation adds to the constraints, such as cuts");
    }
    subject.unchecked.push("why a solve was cut short, and the record of the solve, such as its time and notes");
    if as_json {
        let mut result = json::verified(solution, &found, &subject.unchecked);
        result["penalty"] = serde_json::json!(subject.penalty);
        result["sense"] = if solution.maximized { "maximize" } else { "minimize" }.into();
        terminal::print(result);
    } else {
        terminal::print(summary(solution, &found, &subject));
    }
    Ok(ExitCode::SUCCESS)
}

fn check(
    saved: &SavedSolution,
    input: &Path,
    anchors: Option<&Path>,
    reading: &Reading,
) -> Result<(Verification, Subject)> {
    match &saved.stated {
        Stated::Problem { block, penalty, .. } if anchors.is_none() => {
            let file = read_problem(input, *block)?;
            terminal::say(format_args!("read {}: {}", input.display(), file.description));
            let penalty = match &file.problem {
                Problem::Conic(program) => Some(penalty.unwrap_or(program.current_penalty())),
                _ => None,
            };
            let words = penalty
                .map_or("the file's quadratic program".into(), |own| format!("the file's, with {}", problem(&own)));
            Ok((saved.verify_problem(&file)?, Subject { problem: words, penalty, unchecked: Vec::new() }))
        }
        Stated::Map { options, read_options, squared, anchors: known, .. } => {
            let mut file = read_distances(input, &reading.table.options(*read_options.clone()), *squared)?;
            anchors.iter().try_for_each(|path| file.read_anchors(path))?;
            terminal::say(format_args!("read {}: {}", input.display(), file.description));
            let price = options.misfit_price.map_or("the usual price".into(), |price| format!("a price of {price}"));
            let gamma = options.gamma.map_or(String::new(), |gamma| format!(", gamma {gamma}"));
            let words = format!("the sensor model with {price} on misfit{gamma} and {} anchor(s)", known.len());
            let mut unchecked = vec!["which dimensions are impossible"];
            if anchors.is_none() && !known.is_empty() {
                unchecked.insert(0, "that the saved anchors are the given ones, as their file was not named");
            }
            Ok((saved.verify_map(&file)?, Subject { problem: words, penalty: None, unchecked }))
        }
        _ => Err(Error::Invalid("only a map has anchors".into())),
    }
}

fn summary(solution: &Solution, found: &Verification, subject: &Subject) -> String {
    let (is_upper, side) = (solution.maximized, if solution.maximized { "above" } else { "below" });
    let mut lines = vec![match solution.objective {
        None => "Verified: the model has no solution.".to_owned(),
        Some(_) => format!(
            "Verified: the model's {}objective is {}, at rank {}.",
            if solution.relaxed { "relaxed " } else { "" },
            number(found.objective),
            solution.factors.rank()
        ),
    }];
    lines.push(match found.bound {
        Some(bound) => {
            let gap = match found.gap {
                Some(gap) if gap > 0.0 && gap < 1.0 => format!(", a gap of {}", percent(gap)),
                Some(_) => {
                    format!(", a gap of at most {}", difference((found.objective - bound).abs().max(f64::MIN_POSITIVE)))
                }
                None => String::new(),
            };
            format!("No solution is {side} {}{gap} ({}).", figures::bound(bound, is_upper), sureness(found.certificate))
        }
        None if solution.status == Status::Infeasible && found.unchecked.is_none() => "No solution exists.".to_owned(),
        None => "The certificate proves no bound.".to_owned(),
    });
    if let Some(claimed) = found.unchecked.filter(|claimed| claimed.is_finite()) {
        lines.push(format!(
            "The model claims {}, from a search, which leaves no certificate.",
            figures::bound(claimed, is_upper)
        ));
    }
    lines.push(format!("The problem: {}.\nNot checked:", subject.problem));
    lines.extend(subject.unchecked.iter().map(|item| format!("  - {item}")));
    lines.join("\n")
}
