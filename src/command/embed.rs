//! `mixproj embed`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use mixproj::figures::number;
use mixproj::io::{DistanceFile, ReadOptions, SavedSolution, write_map_report};
use mixproj::{EmbedOptions, Embedding, Result};
use serde_json::json;

use super::input::{Table, check_outputs};
use super::outcome::{self, Outcome};
use super::solving::{Solving, exit_code};
use super::summary::Summary;
use super::{json, terminal};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// An edge list (from, to, distance) or a matrix or triangle with holes, in any format that `complete` reads, PHYLIP or TSPLIB
    input: PathBuf,
    /// Write the coordinates as CSV: id,x1,..,xK
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Save the map, with its Gram matrix's factors as the arrays u, s and v, and its certificate for `verify`
    #[arg(long, value_name = "FILE.npz")]
    model: Option<PathBuf>,
    /// Write a self-contained page with the verdict and the map
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    /// The map's dimension [default: the anchors', or else the smallest that fits]
    #[arg(long, value_name = "K", visible_alias = "rank", help_heading = "Problem")]
    dim: Option<usize>,
    /// Points whose places are known, as a table: id,x1,..,xK
    #[arg(long, value_name = "FILE", help_heading = "Problem")]
    anchors: Option<PathBuf>,
    /// The input holds squared distances, which noise may have made negative
    #[arg(long, help_heading = "Problem")]
    squared: bool,
    /// A map fits if no distance is off by more than this share of the RMS distance [default: 0.001]
    #[arg(long, value_name = "SHARE", help_heading = "Problem")]
    tolerance: Option<f64>,
    /// The price of each unit of error in a squared distance [default: twice the square of the number of points]
    #[arg(long, value_name = "P", help_heading = "Problem")]
    misfit_price: Option<f64>,
    /// Add the Gram matrix's squared Frobenius norm over 2G [default: inf]
    #[arg(long, value_name = "G", help_heading = "Problem")]
    gamma: Option<f64>,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    table: Table,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let Arguments { input, output, model, report, anchors, solving, .. } = arguments;
    let (started, mut options) = (Instant::now(), EmbedOptions::default());
    (options.dimension, options.gamma) = (arguments.dim, arguments.gamma);
    (options.misfit_price, options.tolerance) = (arguments.misfit_price, arguments.tolerance);
    solving.prepare()?;
    check_outputs(&[Some(input), anchors.as_deref()], &[output, model, report].map(Option::as_deref))?;
    let read_options = arguments.table.options(ReadOptions::default());
    let mut file = mixproj::io::read_distances(input, &read_options, arguments.squared)?;
    anchors.iter().try_for_each(|path| file.read_anchors(path))?;
    let (points, count) = (file.distances.points(), file.distances.count());
    terminal::say(format_args!("read {}: {}; {points} points, {count} distances", input.display(), file.description));
    terminal::warn(&file.warnings);
    let read = started.elapsed().as_secs_f64();

    let embedding = solving.run(started, |settings| mixproj::embed(&file.distances, &options, &settings))?;
    let (solution, warnings) = (&embedding.solution, warnings(&file, &embedding));
    terminal::warn(&warnings);
    terminal::note(&solution.notes);
    file.warnings.extend(warnings);
    let summary = summary(&embedding, &options);

    // The result is printed, and each file tried, even if another file cannot be written.
    let written = [
        output.as_ref().map(|path| file.write_coordinates(path, &embedding.coordinates)),
        model
            .as_ref()
            .map(|path| SavedSolution::of_map(&file, read_options, arguments.squared, &options, &embedding).save(path)),
        report.as_ref().map(|path| {
            write_map_report(path, &input.display().to_string(), &summary.verdict, &summary.facts, &file, &embedding)
        }),
    ];
    if arguments.json {
        let own = json!({
            "observed": count,
            "dimension": embedding.coordinates.ncols(),
            "largest_error": embedding.largest_error,
            "fits": embedding.fits,
            "impossible_dimensions": (1..=embedding.impossible_up_to).collect::<Vec<_>>(),
            "not_euclidean": embedding.not_euclidean,
            "misfit_price": embedding.misfit_price,
            "pieces": embedding.pieces,
            "loose_points": embedding.loose_points.iter().filter_map(|&point| file.ids.get(point)).collect::<Vec<_>>(),
        });
        terminal::print(json::result(solution, json::Seconds::new(started, read, solution), own));
    } else {
        terminal::print(&summary);
    }
    let code = exit_code(solution);
    outcome::keep(Outcome::Map(Box::new((file, embedding))), summary);
    written.into_iter().flatten().collect::<Result<()>>().map(|()| code)
}

fn warnings(file: &DistanceFile, Embedding { pieces, loose_points, coordinates, .. }: &Embedding) -> Vec<String> {
    let (dimension, anchors) = (coordinates.ncols(), file.distances.anchor_count());
    let apart = format!(
        "the graph is disconnected: nothing says how its {pieces} pieces lie to each other, so they are drawn overlapping"
    );
    let loose = loose_points.first().and_then(|&point| file.ids.get(point)).map(|id| {
        format!(
            "{} point(s), such as {id:?}, have too few neighbours to be fixed in {dimension} dimension(s)",
            loose_points.len()
        )
    });
    let few = format!(
        "{anchors} anchor(s) leave the map free to turn or reflect; {dimension} dimension(s) need {}",
        dimension + 1
    );
    [(*pieces > 1).then_some(apart), loose, (1..=dimension).contains(&anchors).then_some(few)]
        .into_iter()
        .flatten()
        .collect()
}

fn summary(embedding: &Embedding, options: &EmbedOptions) -> Summary {
    let (solution, dimension) = (&embedding.solution, embedding.coordinates.ncols());
    let gamma =
        options.gamma.filter(|gamma| gamma.is_finite()).map_or(String::new(), |gamma| format!(", gamma {gamma}"));
    let errors = |rms: f64| format!("RMS {}, largest {}", number(rms), number(embedding.largest_error));
    let impossible = match embedding.impossible_up_to {
        _ if embedding.not_euclidean => "no map of any dimension fits within the tolerance".into(),
        0 => "no dimension is proved impossible".into(),
        1 => "dimension 1 is proved impossible".into(),
        most => format!("dimensions 1 to {most} are proved impossible"),
    };
    let fits = format!(
        "{dimension}, {}; {impossible}",
        if embedding.fits { "which fits" } else { "which does not fit within the tolerance" }
    );
    let facts = [("dimension", Some(fits)), ("errors", solution.train_rmse.map(errors))];
    let mut summary =
        Summary::new(format!("trace plus {} times the misfit{gamma}", embedding.misfit_price), solution, facts);
    summary.verdict +=
        "\nThe proof is about the sensor model's objective. The errors below say how well the map fits the distances.";
    summary
}
