//! A graph as rudy writes it and Gset has it: the numbers of vertices and edges, and then each edge's ends and weight.
//!
//! It becomes the relaxation of its largest cut: maximise `<L / 4, X>` with `diag X = 1` and `X` semidefinite, where
//! `L` is the Laplacian. At `X = x x'` with `x` of signs, the objective is the weight of the edges that `x` cuts.

use std::collections::HashMap;

use super::file::{Problem, ProblemFile};
use super::lines::{Lines, Syntax};
use crate::error::Result;
use crate::io::text::Text;
use crate::problem::checks::check_number;
use crate::problem::programs::program::{Linear, MOST_ORDER, Program, Structure};

const SYNTAX: Syntax = Syntax { comments: b"%", punctuation: b",;", extensions: &[] };

const READING: &str = "at rank 1 the objective is a cut's weight, and the signs in any row of the matrix are the \
    vertices' sides; at a higher rank it is the relaxation's value, which no cut need reach";

/// Whether the text opens with two or three numbers, where an SDPA file has one.
pub(super) fn recognises(head: &str) -> bool {
    let first = head.lines().map(str::as_bytes).find(|line| SYNTAX.holds_data(line));
    first.is_some_and(|line| (2..=3).contains(&SYNTAX.numbers(line).len()))
}

pub(super) fn read(text: Text) -> Result<ProblemFile> {
    let mut lines = Lines::new(text, &SYNTAX);
    let (vertices, edges) = read_counts(&mut lines)?;
    let (mut objective, mut degrees) = (Linear::new(), vec![0.0; vertices]);
    let (mut listed, mut weighted) = (HashMap::new(), None);
    for edge in 1..=edges {
        lines.expect(&format!("edge {edge} of the graph's {edges}"))?;
        let (from, to) =
            (lines.index("a vertex of the graph", vertices)?, lines.index("a vertex of the graph", vertices)?);
        let weight = match *weighted.get_or_insert(lines.has_word()) {
            true => lines.coefficient("the edge's weight")?,
            false => 1.0,
        };
        lines.finish()?;
        let ends = (from.min(to), from.max(to));
        if from == to {
            // The quadratic programs of Biq Mac look like graphs but for their diagonal.
            return Err(lines
                .refuse("a graph for max-cut has no edge from a vertex to itself; give a quadratic program as QPLIB"));
        } else if let Some(first) = listed.insert(ends, lines.number) {
            // Some programs add a repeated edge up and others count it once, so neither reading is safe.
            return Err(lines.refuse(format!("this edge is on line {first} too; list each edge of the graph once")));
        }
        objective.entries.push((ends.0, ends.1, -weight / 2.0));
        for end in [from, to] {
            degrees[end] += weight;
            check_number(degrees[end]).map_err(|cause| lines.refuse(cause))?;
        }
    }
    if lines.advance()? {
        return Err(lines.refuse(format!("the graph has more than the {edges} edge(s) that its first line declares")));
    }
    objective.entries.extend(degrees.iter().enumerate().map(|(vertex, degree)| (vertex, vertex, degree / 4.0)));
    let mut program = Program::new(Structure::Semidefinite, vertices, vertices);
    program.maximize(objective);
    for vertex in 0..vertices {
        program.equal(Linear::new().entry(vertex, vertex, 1.0), 1.0);
    }
    let description = format!(
        "graph of {vertices} vertices and {edges} edge(s){}, as max-cut: maximise <L/4, X> with diag X = 1, which is \
         the semidefinite relaxation, and a cut with --rank 1",
        if weighted == Some(false) { " of weight 1" } else { "" }
    );
    Ok(ProblemFile {
        notes: vec![READING.into()],
        ..ProblemFile::new(Problem::Conic(program), Vec::new(), description)
    })
}

fn read_counts(lines: &mut Lines) -> Result<(usize, usize)> {
    if lines.expect("the graph's size")?.ahead().next().is_some_and(|line| SYNTAX.numbers(line).len() > 2) {
        return Err(lines.refuse(
            "this line has three numbers, but a graph for max-cut opens with two, its vertices and edges, and an SDPA \
             file with one",
        ));
    }
    let vertices = lines.whole("the graph's number of vertices", 2..=MOST_ORDER)?;
    let edges = lines.whole("the graph's number of edges", 0..=vertices * (vertices - 1) / 2)?;
    lines.finish().map(|()| (vertices, edges))
}
