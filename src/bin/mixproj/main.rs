//! The `mixproj` command. It uses only the public library.

mod allocator;
mod bench;
mod complete;
mod devices;
mod embed;
mod filling;
mod generate;
mod input;
mod json;
mod metric;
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

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use mixproj::Error;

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
    /// Measure each kernel on the CPU and on every adapter
    Bench(bench::Arguments),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    // Outside a desktop, Mesa's device-selection layer prints errors about the missing display.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    let outcome = match Arguments::parse().command {
        Command::Complete(arguments) => complete::run(&arguments),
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
    };
    outcome.unwrap_or_else(|error| {
        terminal::say(format_args!("error: {error}"));
        ExitCode::from(if matches!(error, Error::Invalid(_) | Error::Input { .. }) { 2 } else { 1 })
    })
}
