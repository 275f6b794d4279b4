//! Files that state a whole problem: a JSON model, SDPA, QPLIB, or a graph to cut.

pub(crate) mod file;
mod graph;
mod json;
mod lines;
mod locate;
mod qplib;
mod schema;
mod sdpa;

use std::path::Path;

use super::source::{Source, decode, open};
use super::text::Text;
use crate::error::{Error, Result};
use file::ProblemFile;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Graph,
    Json,
    Qplib,
    Sdpa,
}

/// Reads a `.json`, `.qplib` or `.dat-s` file. Under any other name, and for `-`, which is standard input, the
/// format is found from the content. Any of them may be gzipped.
///
/// SDPA may be sparse or dense. A graph in the form of rudy and Gset becomes the semidefinite relaxation of its largest
/// cut, whose solutions of rank 1 are the cuts.
///
/// `block` is the semidefinite block of an SDPA file, counted from 1, that becomes the program's matrix.
/// Without it, the largest does.
///
/// ```
/// use mixproj::io::{Problem, read_problem};
///
/// let file = read_problem("examples/data/correlation.json", None)?;
/// assert!(matches!(file.problem, Problem::Conic(program) if program.shape() == (3, 3)));
/// # Ok::<(), mixproj::Error>(())
/// ```
pub fn read_problem(path: impl AsRef<Path>, block: Option<usize>) -> Result<ProblemFile> {
    let path = path.as_ref();
    let unknown =
        || Error::input(path, None, "this is not a JSON model, a QPLIB file, an SDPA file or a graph in rudy's form");
    let Source::Text { stream, head, .. } = open(path, None)? else { return Err(unknown()) };
    if head.is_empty() {
        return Err(Error::input(path, None, "the file is empty"));
    }
    match by_name(path).or_else(|| by_content(&head)).ok_or_else(unknown)? {
        Format::Sdpa => sdpa::read(Text::new(path, stream), block, by_name(path).is_some()),
        _ if block.is_some() => Err(Error::input(path, None, "only an SDPA file has blocks to choose from")),
        Format::Qplib => qplib::read(Text::new(path, stream)),
        Format::Graph => graph::read(Text::new(path, stream)),
        Format::Json => json::read(path, stream),
    }
}

fn by_name(path: &Path) -> Option<Format> {
    let name = path.to_string_lossy().to_ascii_lowercase();
    let known = [(".json", Format::Json), (".qplib", Format::Qplib), (".dat-s", Format::Sdpa)];
    known.into_iter().find(|(end, _)| name.trim_end_matches(".gz").ends_with(end)).map(|(_, format)| format)
}

fn by_content(head: &[u8]) -> Option<Format> {
    let head = decode(head);
    let line = |comments: &[u8], number: usize| {
        let holds_data = |line: &&str| line.bytes().next().is_some_and(|first| !comments.contains(&first));
        head.lines().map(str::trim).filter(holds_data).nth(number).unwrap_or_default()
    };
    if head.trim_start().starts_with('{') {
        Some(Format::Json)
    } else if line(qplib::SYNTAX.comments, 1).split_whitespace().next().and_then(qplib::parse_code).is_some() {
        Some(Format::Qplib)
    } else if graph::recognises(&head) {
        Some(Format::Graph)
    } else {
        line(sdpa::SYNTAX.comments, 0).starts_with(|first: char| first.is_ascii_digit()).then_some(Format::Sdpa)
    }
}
