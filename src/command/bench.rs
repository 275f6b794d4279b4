//! `mixproj bench`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use mixproj::bench::{Record, Scale, Solve};
use mixproj::io::write_atomically;
use mixproj::{Error, Result};
use plotters::prelude::*;
use serde_json::json;

use super::solving::one_of;
use super::terminal;

const HEADER: &str = "kernel   size                     batch    error   wall ms kernel ms  GFLOP/s     GB/s dispatches   bytes up bytes down";
const SOFTWARE: &str = " (software: not GPU speed)";
const SOLVE_HEADER: &str = "task               cells  seconds status      objective     RMSE GPU share  device";

#[derive(Args)]
pub struct Arguments {
    /// `full` fills a real GPU and keeps software adapters at `quick`; `everywhere` does not spare them
    #[arg(long, default_value = "full", value_parser = one_of([("quick", Scale::Quick), ("full", Scale::Full), ("everywhere", Scale::Everywhere)]))]
    scale: Scale,
    /// Measure only the kernels, or only whole solves
    #[arg(long, value_parser = one_of([("kernels", Part::Kernels), ("solves", Part::Solves)]))]
    only: Option<Part>,
    /// Write bench.json, the one file to attach to a report, with kernels.txt, kernels.json and kernels.svg, into this folder
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    Kernels,
    Solves,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    if let Some(folder) = &arguments.output {
        std::fs::create_dir_all(folder)
            .map_err(|cause| Error::Invalid(format!("cannot make {}: {cause}", folder.display())))?;
    }
    let show = |text: &str| if arguments.json { terminal::say(text) } else { terminal::print(text) };
    let (mut table, mut records, mut solves) = (String::new(), Vec::new(), Vec::new());
    if arguments.only != Some(Part::Solves) {
        let mut device = String::new();
        records = mixproj::bench::kernels(arguments.scale, |record| {
            let is_first = std::mem::replace(&mut device, record.device.clone()) != record.device;
            let text = if is_first { heading(record) + &row(record) } else { row(record) };
            table += &format!("{text}\n");
            show(&text);
        })?;
    }
    if arguments.only != Some(Part::Kernels) {
        show(&format!("\n{SOLVE_HEADER}"));
        solves = mixproj::bench::solves(arguments.scale, |solve| show(&solve_row(solve)))?;
    }
    let faults = solves.iter().filter(|solve| solve.fault.is_some()).count();
    let result = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "system": format!("{} on {}", std::env::consts::OS, std::env::consts::ARCH),
        "adapters": mixproj::adapters(),
        "kernels": records,
        "solves": solves,
        "agree": (!solves.is_empty()).then_some(faults == 0),
    });
    if arguments.json {
        terminal::print(&result);
    }
    if let Some(folder) = &arguments.output {
        write_atomically(&folder.join("bench.json"), |file| writeln!(file, "{result:#}"))?;
        if !records.is_empty() {
            write_atomically(&folder.join("kernels.txt"), |file| file.write_all(table.as_bytes()))?;
            write_atomically(&folder.join("kernels.json"), |file| writeln!(file, "{result:#}"))?;
            write_atomically(&folder.join("kernels.svg"), |file| {
                file.write_all(plot(&records).map_err(io::Error::other)?.as_bytes())
            })?;
        }
    }
    if faults > 0 {
        return Err(Error::Device(format!("{faults} of the solves failed or disagreed with the CPU")));
    }
    Ok(ExitCode::SUCCESS)
}

fn solve_row(solve: &Solve) -> String {
    let Solve { task, cells, seconds, device, products: [on_cpu, on_gpu], .. } = solve;
    let answer = solve.answer.map_or("failed".into(), |answer| {
        let status = json!(answer.status);
        format!("{:<9} {:>11.5e} {:>8.4}", status.as_str().unwrap_or_default(), answer.objective, answer.error)
    });
    let share = *on_gpu as f64 / (on_cpu + on_gpu).max(1) as f64;
    let caveat = if solve.software { SOFTWARE } else { "" };
    let fault = solve.fault.as_ref().map(|fault| format!("\n  FAULT: {fault}")).unwrap_or_default();
    format!("{task:<14} {cells:>9} {seconds:>8.2} {answer:<30} {share:>9.3}  {device}{caveat}{fault}")
}

fn title(record: &Record) -> String {
    let caveat = if record.software { SOFTWARE } else { "" };
    format!("{}{caveat}; peaks {:.1} GFLOP/s, {:.1} GB/s", record.device, record.peak_gflops, record.peak_gbytes)
}

fn heading(record: &Record) -> String {
    format!("\n{}\n{HEADER}\n", title(record))
}

fn row(record: &Record) -> String {
    let Record { kernel, size, batch, error, gflops, gbytes, dispatches, bytes_up, bytes_down, .. } = record;
    let (wall, clock) =
        (1e3 * record.seconds, record.kernel_seconds.map_or("-".into(), |seconds| format!("{:.2}", 1e3 * seconds)));
    format!(
        "{kernel:<8} {size:<23} {batch:>6} {error:>8.1e} {wall:>9.2} {clock:>9} {gflops:>8.2} {gbytes:>8.2} {dispatches:>10} {bytes_up:>10} {bytes_down:>10}"
    )
}

/// One panel a device: each kernel's GFLOP/s as a bar, against a line at the device's peak.
fn plot(records: &[Record]) -> std::result::Result<String, Box<dyn std::error::Error + Send + Sync>> {
    let devices: Vec<&[Record]> = records.chunk_by(|a, b| a.device == b.device).collect();
    let height = |records: &[Record]| 90 + 18 * records.len() as u32;
    let mut svg = String::new();
    let mut rest = SVGBackend::with_string(&mut svg, (1000, devices.iter().map(|records| height(records)).sum()))
        .into_drawing_area();
    rest.fill(&WHITE)?;
    for records in devices {
        let panel;
        (panel, rest) = rest.split_vertically(height(records));
        let (peak, count) = (records[0].peak_gflops, records.len() as i32);
        let least = records.iter().map(|record| 0.5 * record.gflops).fold(0.01 * peak, f64::min);
        let mut chart = ChartBuilder::on(&panel)
            .caption(title(&records[0]), ("sans-serif", 16))
            .margin(10)
            .x_label_area_size(40)
            .y_label_area_size(260)
            .build_cartesian_2d((least..1.5 * peak).log_scale(), (0..count - 1).into_segmented())?;
        let label = |place: &SegmentValue<i32>| match place {
            SegmentValue::CenterOf(index) => records
                .iter()
                .rev()
                .nth(*index as usize)
                .map(|record| format!("{} x {}: {}", record.batch, record.kernel, record.size)),
            _ => None,
        };
        chart
            .configure_mesh()
            .disable_y_mesh()
            .y_labels(records.len())
            .y_label_formatter(&|place| label(place).unwrap_or_default())
            .x_desc("GFLOP/s")
            .draw()?;
        chart.draw_series((0..).zip(records.iter().rev()).map(|(index, record)| {
            let corners = [(least, SegmentValue::Exact(index)), (record.gflops, SegmentValue::Exact(index + 1))];
            let mut bar = Rectangle::new(corners, RGBColor(52, 101, 164).filled());
            bar.set_margin(2, 2, 0, 0);
            bar
        }))?;
        chart.draw_series([PathElement::new([(peak, SegmentValue::Exact(0)), (peak, SegmentValue::Last)], RED)])?;
    }
    rest.present()?;
    drop(rest);
    Ok(svg)
}
