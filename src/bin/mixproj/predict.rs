//! `mixproj predict`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{ArgGroup, Args};
use mixproj::Result;
use mixproj::io::{Model, Prediction, Predictor, write_atomically};
use serde_json::json;

use crate::filling::check_format;
use crate::input::{announce, check_outputs};
use crate::terminal;

#[derive(Args)]
#[command(group = ArgGroup::new("question").args(["cells", "top", "row", "new"]).required(true).multiple(true))]
pub struct Arguments {
    /// The model file from `complete --model`
    model: PathBuf,
    /// A table with a row id and a column id on each line; `-` for standard input
    #[arg(conflicts_with_all = ["top", "row"])]
    cells: Option<PathBuf>,
    /// For each row, the N columns with the highest predictions among those that it has no value for
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// Only this row; may be repeated [default: the new rows if there are any, or else all]
    #[arg(long, value_name = "ID")]
    row: Vec<String>,
    /// Entries of new rows, in any input format, to predict those rows from with no refit; `-` for standard input
    #[arg(long, value_name = "FILE")]
    new: Option<PathBuf>,
    /// Write the table of --new with its holes filled, in its own layout, in place of the CSV
    #[arg(long, value_name = "FILE", requires = "new", conflicts_with_all = ["cells", "top", "row", "output", "json"])]
    filled: Option<PathBuf>,
    /// Write the CSV here in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print one JSON object in place of the CSV
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { cells, top, row, new, filled, output, .. } = arguments;
    check_outputs(
        &[Some(&arguments.model), cells.as_deref(), new.as_deref()],
        &[output.as_deref(), filled.as_deref()],
    )?;
    let model = Model::load(&arguments.model)?;
    if let (Some(new), Some(filled)) = (new, filled) {
        return fill_table(&model, new, filled);
    }
    terminal::warn(output.as_deref().and_then(misleading_name));
    let new_rows =
        new.as_deref().map(|path| model.read_companion(path).map(|rows| announce(path, rows))).transpose()?;
    let mut predictor = Predictor::new(&model);
    let ignored = new_rows.as_ref().map_or(0, |rows| predictor.add_rows(rows));
    terminal::warn(
        (ignored > 0)
            .then(|| format!("{ignored} new entries are in columns that the model does not know, and are ignored")),
    );

    let mut predictions = cells.as_ref().map(|path| predictor.listed(path)).transpose()?.unwrap_or_default();
    let every_row =
        || new_rows.as_ref().map_or(&model.row_ids, |rows| &rows.row_ids).iter().map(String::from).collect();
    for row in if row.is_empty() && cells.is_none() { every_row() } else { row.clone() } {
        predictions.extend(match top {
            Some(count) => predictor.top(&row, *count)?,
            None => model.column_ids.iter().map(|column| predictor.cell(&row, &column)).collect::<Result<_>>()?,
        });
    }
    let unseen = predictions.iter().filter(|prediction| prediction.unseen).count();
    terminal::warn((unseen > 0).then(|| {
        format!("{unseen} of {} cells have an unknown row or column, and got the fallback", predictions.len())
    }));
    if let Some(path) = output {
        write_atomically(path, |file| write_csv(file, &predictions))?;
    }
    if arguments.json {
        terminal::print(json!({ "count": predictions.len(), "unseen": unseen, "predictions": predictions }));
    } else if output.is_none() {
        terminal::finish_printing(write_csv(io::stdout().lock(), &predictions));
    }
    Ok(ExitCode::SUCCESS)
}

fn fill_table(model: &Model, new: &Path, filled: &Path) -> Result<ExitCode> {
    let rows = announce(new, model.read_new_rows(new)?);
    check_format(&rows, filled)?;
    model.write_filled(&rows, filled)?;
    terminal::say(format_args!("wrote {}: {} cells filled", filled.display(), rows.holes()));
    Ok(ExitCode::SUCCESS)
}

/// A warning for an output whose name promises another format than CSV.
fn misleading_name(path: &Path) -> Option<String> {
    let ending = path.extension()?.to_str()?.to_lowercase();
    ["xlsx", "parquet", "npy", "npz", "mtx"].contains(&ending.as_str()).then(|| {
        format!("{} is written as CSV; --new FILE --filled FILE writes a table in its own layout", path.display())
    })
}

fn write_csv(output: impl Write, predictions: &[Prediction]) -> io::Result<()> {
    // The plain conversion would hide the kind of an I/O error, and with it a closed pipe.
    let plain = |error: csv::Error| {
        if let csv::ErrorKind::Io(cause) = error.into_kind() { cause } else { io::ErrorKind::Other.into() }
    };
    let mut writer = csv::Writer::from_writer(output);
    writer.write_record(["row", "column", "prediction"]).map_err(plain)?;
    predictions
        .iter()
        .try_for_each(|cell| writer.serialize((&cell.row, &cell.column, cell.prediction)))
        .map_err(plain)?;
    writer.flush()
}
