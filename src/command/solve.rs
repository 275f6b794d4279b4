//! `mixproj solve`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use mixproj::figures::number;
use mixproj::io::{Problem, SavedSolution, is_written_as_factor, write_solution, write_solution_report};
use mixproj::{Error, Penalty, Result};
use serde_json::{Map, Value, json};

use super::input::check_outputs;
use super::outcome::{self, Outcome};
use super::penalty::Terms;
use super::solving::{Solving, exit_code};
use super::summary::{Summary, problem};
use super::{json, terminal};

/// The summary lists the variables of a problem with at most this many.
const LISTED: usize = 12;

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// A .json model, a .qplib file, a sparse or dense SDPA file, or a rudy or Gset graph to cut; gzipped or not; `-` for standard input
    input: PathBuf,
    /// Write the solution: the matrix as CSV, .mtx or .npy (past order 2000, its factor), or a quadratic program's variables as CSV
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Save the solution, with its factors as the arrays u, s and v, and its certificate for `verify`
    #[arg(long, value_name = "FILE.npz")]
    model: Option<PathBuf>,
    /// Write a self-contained page with the verdict and charts
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    /// The block of an SDPA file, from 1, whose rank counts; needed when several are semidefinite
    #[arg(long, value_name = "N")]
    block: Option<usize>,
    #[command(flatten, next_help_heading = "Problem (each replaces the file's own)")]
    terms: Terms,
    #[command(flatten)]
    solving: Solving,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { input, output, model, report, terms, solving, .. } = arguments;
    let (started, has_terms) = (Instant::now(), terms.over(Penalty::new())? != Penalty::new());
    solving.prepare()?;
    check_outputs(&[Some(input)], &[output, model, report].map(Option::as_deref))?;
    let mut file = mixproj::io::read_problem(input, arguments.block)?;
    terminal::say(format_args!("read {}: {}", input.display(), file.description));
    terminal::warn(&file.warnings);
    let read = started.elapsed().as_secs_f64();

    let (mut solution, penalty) = match &mut file.problem {
        Problem::Conic(_) if has_terms && file.block_is_ambiguous => {
            return Err(Error::Invalid(
                "the file has several semidefinite blocks; say with --block which one the penalty is on".into(),
            ));
        }
        Problem::Conic(program) => {
            let (own, penalty) = (program.current_penalty(), terms.over(program.current_penalty())?);
            let solution = solving.run(started, |settings| mixproj::solve(program.penalty(penalty), &settings))?;
            // The model file identifies the problem as it was read.
            program.penalty(own);
            (solution, Some(penalty))
        }
        Problem::Quadratic(program) if terms.over(Penalty::new().rank(1))? == Penalty::new().rank(1) => {
            (solving.run(started, |settings| mixproj::solve_quadratic(program, &settings))?, None)
        }
        _ => {
            return Err(Error::Invalid(
                "a quadratic program is lifted to rank 1, and takes no other rank or penalty".into(),
            ));
        }
    };
    solution.notes.append(&mut file.notes);
    let found = solution.objective.is_some();
    if found && output.is_some() && is_written_as_factor(&solution) {
        solution.notes.push("the matrix X is large, so the output holds a factor R of it, with X = R R'".into());
    }
    terminal::note(&solution.notes);
    let named = || file.names.iter().zip(&solution.variables);
    let listed: Vec<String> = match file.names.is_empty() {
        true if penalty.is_none() => solution.variables.iter().map(|&value| number(value)).collect(),
        _ => named().map(|(name, &value)| format!("{} = {}", name.escape_debug(), number(value))).collect(),
    };
    let sense = if solution.maximized { "maximise" } else { "minimise" };
    let stated =
        penalty.map_or(format!("{sense} a quadratic"), |penalty| format!("{sense}, with {}", problem(&penalty)));
    let summary = Summary::new(
        stated,
        &solution,
        [("variables", (1..=LISTED).contains(&listed.len()).then(|| listed.join(", ")))],
    );

    // The result is printed, and each file tried, even if another file cannot be written.
    let wanted = [output, model].map(|path| path.as_ref().filter(|_| found));
    terminal::warn(
        [output, model]
            .into_iter()
            .flatten()
            .filter(|_| !found)
            .map(|path| format!("there is no solution, so {} is not written", path.display())),
    );
    let written = [
        wanted[0].map(|path| write_solution(path, &file, &solution)),
        wanted[1].map(|path| SavedSolution::of_problem(&file, arguments.block, penalty, solution.clone()).save(path)),
        report.as_ref().map(|path| {
            write_solution_report(path, &input.display().to_string(), &summary.verdict, &summary.facts, &solution)
        }),
    ];
    if arguments.json {
        let own = json!({
            "sense": if solution.maximized { "maximize" } else { "minimize" },
            "violation": solution.violation,
            "penalty": penalty,
            "x": (found && penalty.is_none()).then_some(&solution.variables),
            "scalars": (found && penalty.is_some()).then(|| named().map(|(name, &value)| (name.clone(), value.into())).collect::<Map<String, Value>>()),
        });
        terminal::print(json::result(&solution, json::Seconds::new(started, read, &solution), own));
    } else {
        terminal::print(&summary);
    }
    let code = exit_code(&solution);
    outcome::keep(Outcome::Solution(Box::new(solution)), summary);
    written.into_iter().flatten().collect::<Result<()>>().map(|()| code)
}
