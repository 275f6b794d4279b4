//! Lists a command's options for a host that offers them under names of its own.

use clap::{ArgAction, Command};
use serde_json::{Value, json};

/// For each option: its long `name`, its `aliases`, the names of its `values`, its `choices`, whether it `repeats`, and
/// its `help`.
pub(super) fn list(command: &Command) -> Value {
    let describe = |option: &clap::Arg| {
        let takes_values = option.get_action().takes_values();
        let names = option.get_value_names().filter(|_| takes_values).unwrap_or_default();
        let choices = if takes_values { option.get_possible_values() } else { Vec::new() };
        json!({
            "name": option.get_long(),
            "aliases": option.get_all_aliases().unwrap_or_default(),
            "values": Vec::from_iter(names.iter().map(ToString::to_string)),
            "choices": Vec::from_iter(choices.iter().map(|choice| choice.get_name())),
            "repeats": matches!(option.get_action(), ArgAction::Append),
            "help": option.get_help().map(ToString::to_string).unwrap_or_default(),
        })
    };
    command.get_arguments().filter(|option| option.get_long().is_some()).map(describe).collect()
}
