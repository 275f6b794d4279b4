//! `mixproj devices`.

use std::process::ExitCode;

use clap::Args;
use mixproj::Result;
use serde_json::json;

use super::terminal;

#[derive(Args)]
pub struct Arguments {
    /// Print one JSON object in place of the list
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let adapters = mixproj::adapters();
    let hardware = adapters.first().filter(|adapter| !adapter.software).map(|adapter| adapter.name.as_str());
    if arguments.json {
        terminal::print(json!({ "adapters": adapters, "auto": hardware.unwrap_or("cpu") }));
        return Ok(ExitCode::SUCCESS);
    }
    for adapter in &adapters {
        let kind = if adapter.software { "software" } else { "hardware" };
        terminal::print(format_args!("{} ({kind}, {}, {})", adapter.name, adapter.backend, adapter.driver));
    }
    terminal::print(adapters.first().map_or("No adapter was found, so --device gpu fails.".into(), |first| {
        format!("--device gpu takes {}.", first.name)
    }));
    terminal::print(hardware.map_or("--device auto takes the CPU.".into(), |name| {
        format!("--device auto times {name} on a large problem, and takes it if it is clearly faster than the CPU.")
    }));
    Ok(ExitCode::SUCCESS)
}
