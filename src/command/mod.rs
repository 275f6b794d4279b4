//! The `mixproj` command. It uses only the public library, and runs on a terminal or within a [`Host`].

mod allocator;
mod bench;
mod cluster;
mod complete;
mod devices;
mod embed;
mod filling;
mod generate;
mod host;
mod input;
mod json;
mod keywords;
mod metric;
mod outcome;
mod parts;
mod penalty;
mod predict;
mod problem;
mod solve;
mod solving;
mod summary;
mod terminal;
mod verify;
mod verify_saved;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use mixproj::io::Dataset;
use mixproj::{Error, Result, Team};

pub use allocator::Reporting;
pub use host::{Heard, Host};
pub use outcome::{Outcome, describe, measure};
pub use solving::Solving;
pub use summary::Summary;
pub use terminal::progress_line;

/// Low-rank fits with a proof of how far from optimal they can be.
#[derive(Parser)]
#[command(name = "mixproj", version, arg_required_else_help = true)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Fill in a partly observed matrix
    Complete(Box<complete::Arguments>),
    /// Values for listed cells, the top unseen columns of a row, or new rows
    Predict(predict::Arguments),
    /// Recompute a model's objective and bound from the data; exit 0 only if they hold
    Verify(Box<verify::Arguments>),
    /// Find coordinates from some of the distances between points
    Embed(Box<embed::Arguments>),
    /// Solve a conic program with a rank constraint, or a quadratic program
    Solve(Box<solve::Arguments>),
    /// Write one of the paper's random instances, with its truth
    Generate(generate::Arguments),
    /// List the adapters found, and which one `--device auto` takes
    Devices(devices::Arguments),
    /// Measure each kernel, and whole solves, on the CPU and on every adapter
    Bench(bench::Arguments),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs a command line, whose first word is the program's name. It takes over the process's Ctrl-C and may end it.
///
/// # Safety
///
/// It sets an environment variable, so no other thread may be running.
pub unsafe fn main(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    // Outside a desktop, Mesa's device-selection layer prints errors about the missing display.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: the caller has no other thread.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    match Arguments::parse_from(words).command {
        Command::Complete(arguments) => cluster::run(|team| complete::run(&arguments, team)),
        command => run(command).unwrap_or_else(terminal::fail),
    }
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Complete(arguments) => complete::run(&arguments, &Team::default()),
        Command::Predict(arguments) => predict::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
        Command::Embed(arguments) => embed::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Generate(arguments) => generate::run(&arguments),
        Command::Devices(arguments) => devices::run(&arguments),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "mixproj", &mut script);
            terminal::print(String::from_utf8_lossy(&script).trim_end());
            Ok(ExitCode::SUCCESS)
        }
    }
}

/// Runs a command line within [`Host::run`], and returns what it found and whether it then failed.
pub fn run_hosted(words: &[OsString]) -> (Option<(Outcome, Summary)>, Result<()>) {
    let ended = parse(words).and_then(run).map(drop);
    (outcome::take(), ended)
}

/// Reads the input of a command line of `complete`, and solves nothing.
pub fn read_input(words: &[OsString]) -> Result<Dataset> {
    match parse(words)? {
        Command::Complete(arguments) => arguments.read_input(),
        _ => Err(Error::Invalid("only `complete` has a matrix to read".into())),
    }
}

/// A command's options as a JSON list, or null if there is no such command.
pub fn options(name: &str) -> serde_json::Value {
    Arguments::command().find_subcommand(name).map(keywords::list).unwrap_or_default()
}

/// A refusal is the parser's own, less its advice on usage.
fn parse(words: &[OsString]) -> Result<Command> {
    Arguments::try_parse_from(words).map(|arguments| arguments.command).map_err(|error| {
        let message = error.to_string();
        Error::Invalid(message.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default().into())
    })
}
