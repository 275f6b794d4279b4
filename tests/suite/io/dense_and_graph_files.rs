//! Dense SDPA against the same problem in sparse form, and graphs against their known cuts.

use std::f64::consts::PI;
use std::path::Path;

use mixproj::io::{Problem, read_problem};
use mixproj::{Penalty, Program, Result, Settings};
use rand_chacha::ChaCha8Rng;

use crate::io::mutation::{fuzz, mutate};
use crate::io::problem_files::SDPA;
use crate::support::{Scratch, assert_proved, assert_refused};

/// The problem of `SDPA`.
const DENSE: &str = "\"A comment\n2 = mDIM\n3 = nBLOCK\n(2, -2, 3) = bLOCKsTRUCT\n{15, -2}\n\
    {\n{ {0, 3},\n  {3, 0} }\n{0, 0}\n{ {-1, 0, 0}, {0, 0, 0}, {0, 0, 0} }\n}\n\
    {\n{ {0, 0}, {0, 0} }\n{0, 4}\n{ {0, 0, 0}, {0, 0, 0.5}, {0, 0.5, 0} }\n}\n\
    {\n{ {0, 0}, {0, 1} }\n{0, 0}\n{ {0, 0, 0}, {0, 0, 0}, {0, 0, 2} }\n}\n";
const CYCLE: &str = "5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n";

fn program(path: &Path) -> Result<Program> {
    let Problem::Conic(program) = read_problem(path, None)?.problem else { panic!("the problem is not conic") };
    Ok(program)
}

fn read(name: &str, content: impl AsRef<[u8]>) -> Result<Program> {
    program(&Scratch::new().write(name, content))
}

fn case(name: &str) -> Program {
    program(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/files").join(name)).unwrap()
}

#[test]
fn dense_sdpa_is_the_same_problem_as_sparse() {
    let (sparse, bare) = (read("a.dat-s", SDPA).unwrap(), DENSE.replace(['{', '}', ','], " "));
    for (name, text) in [("a.dat", DENSE), ("a.dat-s", DENSE), ("a", &bare), ("a.dat", SDPA)] {
        assert_eq!(read(name, text).unwrap(), sparse, "{text}");
    }
    // The first row could be a sparse entry.
    let star = "0\n1\n5\n0 1 1 1 1\n1 0 0 0 0\n1 0 0 0 0\n1 0 0 0 0\n1 0 0 0 0\n";
    assert_eq!(read("a", star).unwrap(), read("a", "0\n1\n5\n0 1 1 2 1\n0 1 1 3 1\n0 1 1 4 1\n0 1 1 5 1\n").unwrap());
    // With a unit diagonal, 2 + 3 y is largest at y = 1.
    assert_proved(mixproj::solve(&case("K4-sdpa-dense.dat"), &Settings::new()).unwrap(), 5.0);
}

#[test]
fn bad_dense_sdpa_is_refused_on_its_line() {
    for (from, to, line, cause) in [
        ("  {3, 0}", "  {2, 0}", "line 8", "block 1 of F0 is not symmetric"),
        ("{0, 4}", "{0, x}", "line 14", "block 2 of F1"),
        (", {0, 0, 2} }", "}", "line 21", "truncated"),
        ("{0, 0, 2}", "{0, 0, 2, 7}", "line 20", "goes on after"),
    ] {
        assert_refused(read("a.dat", DENSE.replacen(from, to, 1)), &["a.dat", "dense SDPA", line, cause]);
    }
}

#[test]
fn a_graph_gives_the_relaxation_and_at_rank_one_a_cut() {
    let solve = |program: &Program| mixproj::solve(program, &Settings::new()).unwrap();
    let cut = |mut program: Program| solve(program.penalty(Penalty::new().rank(1)));
    // The relaxation puts neighbours on a circle, 4 pi / 5 apart.
    let cycle = read("cycle", CYCLE).unwrap();
    assert_proved(solve(&cycle), 2.5 * (1.0 + (PI / 5.0).cos()));
    let found = cut(cycle.clone());
    let sides = found.factors.to_dense();
    assert_eq!((0..5).filter(|&vertex| sides[(vertex, (vertex + 1) % 5)] < -0.999).count(), 4);
    approx::assert_relative_eq!(found.objective.unwrap(), 4.0, max_relative = 1e-5);
    approx::assert_relative_eq!(cut(case("K5-graph.rudy")).objective.unwrap(), 4.0, max_relative = 1e-5);
    // On a path each edge is cut or not by itself, so just the positive ones are.
    assert_proved(solve(&read("path", "4 3\n1 2 2.5\n3 2 -7\n3 4 1\n").unwrap()), 3.5);

    for text in ["# A cycle\n5 5 \r\n1 2\r\n2 3\r\n3 4\r\n4 5\r\n1 5\r\n\r\n", &CYCLE.replace(' ', ",")] {
        assert_eq!(read("cycle.txt", text).unwrap(), cycle);
    }
    let description = read_problem(Scratch::new().write("cycle", CYCLE), None).unwrap().description;
    assert!(["max-cut", "relaxation", "--rank 1"].iter().all(|part| description.contains(part)), "{description}");
}

#[test]
fn a_bad_graph_is_refused_on_its_line() {
    for (from, to, line, cause) in [
        ("5 1 1\n", "", "line 5", "before edge 5 of the graph's 5"),
        ("5 5", "5 4", "line 6", "more than the 4 edge(s)"),
        ("5 5\n", "", "line 1", "opens with two"),
        ("5 5", "4000000000 5", "line 1", "from 2 to 1000000"),
        ("5 5", "5 4000000000", "line 1", "from 0 to 10"),
        ("5 1 1", "5 0 1", "line 6", "from 1 to 5"),
        ("5 1 1", "5 5 1", "line 6", "to itself"),
        ("5 1 1", "2 1 1", "line 6", "on line 2 too"),
        ("5 1 1", "5 1", "line 6", "the edge's weight"),
        ("5 1 1", "5 1 0,5", "line 6", "one number too many"),
        ("1 2 1", "1 2", "line 3", "one number too many"),
    ] {
        assert_refused(read("cycle", CYCLE.replacen(from, to, 1)), &["cycle", line, cause]);
    }
}

#[test]
fn fuzzing() {
    let run = |path: &Path, _: &mut ChaCha8Rng| {
        if let Problem::Conic(program) = read_problem(path, None)?.problem {
            program.check().unwrap();
        }
        Ok(())
    };
    let seeds = [DENSE, "1\n1\n2\n1\n1 2\n2 1\n1 0\n0 1\n", CYCLE, "% A path\n3 2\n1 2\n2 3\n"];
    fuzz("problem", move |random| mutate(&seeds, random), run);
}
