//! JSON models, SDPA and QPLIB files, each against the same problem made with the builders.

use mixproj::io::{Problem, ProblemFile, read_problem};
use mixproj::{Linear, Penalty, Program, Quadratic, QuadraticProgram, Result, Structure};

use crate::support::{Scratch, assert_refused, gzip};

const INFINITY: f64 = f64::INFINITY;

pub const JSON: &str = r#"{
  "version": 1, "description": "Every key",
  "matrix": {"rows": 2, "columns": 3},
  "scalars": {"t": {"at_least": 0}, "s": {"at_most": 4}, "free": {}},
  "maximize": {"weights": [[0, 1, 0], [2, 0, 3]], "scalars": {"s": -1}, "constant": 7},
  "rank": 1, "rank_price": 0.5, "gamma": 10, "nuclear": 0.25, "spectral_bound": 9,
  "constraints": [
    {"linear": {"entries": [[0, 2, 1.5], [1.0, 0.0, -1]]}, "equals": 2},
    {"name": "range", "linear": "free", "at_least": -1, "at_most": 1},
    {"second_order": {"limit": "t", "vector": [3, "s"]}},
    {"psd": [[1], [2, 3], [4, 5, "t"]]},
    {"exponential": {"x": "s", "y": 1, "z": "t"}},
    {"power": {"exponent": 0.25, "x": "t", "y": 2, "z": "free"}}
  ]
}"#;

pub const SDPA: &str = "\"A comment\n* and another\n2 = mDIM\n3 = nBLOCK\n(2, -2, 3) = bLOCKsTRUCT\n{1.5D+1,\n -2}\n\
    0 1 1 2 3.0\n0 3 1 1 -1\n1 2 2 2 4\n1 3 3 2 0.5d0\n2 1 2 2 1\n2 3 3 3 +2e0\n";

pub const QPLIB: &str = "! A comment\nmixed\nQGQ\nMaximize\n3 # variables\n2 # constraints\n2\n1 1 4\n3 2 -6\n\
    1.0 default\n1\n2 0\n5 # constant\n1\n2 2 1 8\n2\n1 1 1\n1 3 2\n1.0E+19\n-1.0E+19\n1\n1 3\n3\n1\n2 7\n\
    0\n1\n1 -1e20\n1\n1\n1 1.0D1\n1\n2\n1 0\n3 2\n0\n0\n0\n0\n0\n0\n1\n2 switch\n1\n1 budget\n";

fn read(name: &str, content: impl AsRef<[u8]>, block: Option<usize>) -> Result<ProblemFile> {
    read_problem(Scratch::new().write(name, content), block)
}

/// Asserts that each one change to a good file is refused, with these parts in the message.
#[track_caller]
fn assert_changes_refused(name: &str, good: &str, changes: &[(&str, &str, &str, &str)]) {
    for (from, to, line, cause) in changes {
        assert!(good.contains(from), "{from}");
        assert_refused(read(name, good.replacen(from, to, 1), None), &[name, line, cause]);
    }
}

#[test]
fn a_json_model_states_every_part_of_a_program() {
    let mut program = Program::new(Structure::Rectangular, 2, 3);
    let [t, s, free] =
        [(0.0, INFINITY), (-INFINITY, 4.0), (-INFINITY, INFINITY)].map(|(low, high)| program.scalar(low, high));
    let (scalar, constant) = (|number| Linear::new().scalar(number, 1.0), |value| Linear::new().constant(value));
    let lower = [[1.0, 0.0], [2.0, 3.0], [4.0, 5.0]];
    program
        .maximize(constant(7.0).entry(0, 1, 1.0).entry(1, 0, 2.0).entry(1, 2, 3.0).scalar(s, -1.0))
        .penalty(Penalty::new().rank(1).rank_price(0.5).gamma(10.0).nuclear(0.25).spectral_bound(9.0))
        .equal(Linear::new().entry(0, 2, 1.5).entry(1, 0, -1.0), 2.0)
        .between(-1.0, scalar(free), 1.0)
        .second_order(scalar(t), [constant(3.0), scalar(s)])
        .semidefinite(3, |row, column| if row == 2 { scalar(t) } else { constant(lower[column][row]) })
        .exponential(scalar(s), constant(1.0), scalar(t))
        .power(0.25, scalar(t), constant(2.0), scalar(free));
    let file = read("model.json", JSON, None).unwrap();
    assert_eq!(file.problem, Problem::Conic(program));
    assert_eq!(file.names, ["t", "s", "free"]);
    for (word, structure) in [("symmetric", Structure::Symmetric), ("psd", Structure::Semidefinite)] {
        let file = read("model.json", format!(r#"{{"matrix": {{"rows": 2, "structure": "{word}"}}}}"#), None).unwrap();
        assert_eq!(file.problem, Problem::Conic(Program::new(structure, 2, 2)));
    }
}

#[test]
fn a_bad_json_model_is_refused_on_its_line() {
    let changes = [
        ("\"version\": 1", "\"version\": 2, \"later\": 0", "line 2", "version is 2"),
        ("\"rank\": 1", "\"rnak\": 1", "line 6", "unknown key `rnak`"),
        ("\"rank\": 1", "\"rank\": null, \"rank\": 2", "line 6", "duplicate key `rank`"),
        ("\"rank\": 1", "\"rank\": 1.5", "line 6", "not a whole number"),
        ("\"gamma\": 10", "\"gamma\": -1", "line 6", "gamma must be above 0"),
        ("\"free\": {}", "\"t\": {}", "line 4", "duplicate scalar \"t\""),
        ("{\"s\": -1}", "{\"s\": -1, \"s\": 1}", "line 5", "duplicate scalar"),
        ("\"at_most\": 4", "\"at_most\": 1e99", "line 4", "\"s\""),
        ("{\"rows\": 2, \"columns\": 3}", "[2, 3, \"psd\"]", "line 3", "expected an object"),
        ("\"columns\": 3", "\"columns\": 3000000", "line 3", "past the limit"),
        (", \"columns\": 3", "", "line 3", "needs columns"),
        ("[2, 0, 3]", "[2, 0]", "line 5", "the objective: weights needs 2 list(s) of 3"),
        ("\"rank\": 1", "\"minimize\": 1", "line 5", "not both"),
        ("[0, 2, 1.5]", "[0, 3, 1.5]", "line 8", "constraint 0: entry (0, 3) is outside"),
        ("[0, 2, 1.5]", "[0, 2]", "line 8", "[row, column, coefficient]"),
        (", \"equals\": 2", "", "line 8", "needs equals"),
        (
            "\"linear\": \"free\"",
            "\"linear\": \"Free\"",
            "line 9",
            "constraint 1 (\"range\"): \"Free\" is not declared",
        ),
        ("{\"second_order", "{\"at_most\": 1, \"second_order", "line 10", "go with linear"),
        ("[[1], ", "[[1, 2, 4], ", "line 11", "lower triangle"),
        ("{\"psd", "{\"linear\": 1, \"psd", "line 11", "exactly one"),
        ("\"exponent\": 0.25", "\"exponent\": 1", "line 13", "constraint 5: the exponent"),
        ("\n  ]\n}", "", "line 13", "truncated"),
        ("]\n}", "]\n}}", "line 15", "trailing"),
    ];
    assert_changes_refused("model.json", JSON, &changes);
}

#[test]
fn sdpa_blocks_become_the_matrix_and_scalars() {
    let mut program = Program::new(Structure::Semidefinite, 3, 3);
    let first = [0; 3].map(|_| program.scalar(-INFINITY, INFINITY));
    let second = [0; 2].map(|_| program.scalar(0.0, INFINITY));
    program
        .semidefinite(2, |row, column| Linear::new().scalar(first[row + column], 1.0))
        .maximize(Linear::new().entry(0, 0, -1.0).scalar(first[1], 6.0))
        .equal(Linear::new().entry(1, 2, 1.0).scalar(second[1], 4.0), 15.0)
        .equal(Linear::new().entry(2, 2, 2.0).scalar(first[2], 1.0), -2.0);
    let file = read("a.dat-s", SDPA, None).unwrap();
    assert_eq!(file.problem, Problem::Conic(program));
    assert_eq!(file.names, ["Y1[1,1]", "Y1[1,2]", "Y1[2,2]", "Y2[1,1]", "Y2[2,2]"]);
    assert!(file.block_is_ambiguous && file.warnings.is_empty() && file.notes[0].contains("dual form"));

    let file = read("a.dat-s", SDPA, Some(1)).unwrap();
    assert!(matches!(&file.problem, Problem::Conic(program) if program.shape() == (2, 2)));
    assert!(!file.block_is_ambiguous && file.names.len() == 8);
    assert_refused(read("a.dat-s", SDPA, Some(2)), &["block 2 is diagonal"]);
    assert_refused(read("a.dat-s", SDPA, Some(0)), &["no block 0"]);
    assert_refused(read("a.json", JSON, Some(1)), &["only an SDPA file"]);
}

#[test]
fn a_linear_program_in_sdpa_gets_a_matrix_of_one_entry() {
    let mut program = Program::new(Structure::Semidefinite, 1, 1);
    let [second, third] = [0; 2].map(|_| program.scalar(0.0, INFINITY));
    program.maximize(Linear::new().entry(0, 0, 2.0).scalar(third, 3.0)).equal(Linear::new().scalar(second, 1.0), 5.0);
    let file = read("a.dat-s", "1\n1\n-3\n5\n0 1 1 1 2\n0 1 3 3 3\n1 1 2 2 1\n", None).unwrap();
    assert_eq!((file.problem, file.block_is_ambiguous), (Problem::Conic(program), false));
}

#[test]
fn a_bad_sdpa_file_is_refused_on_its_line() {
    let changes = [
        ("2 1 2 2 1", "1 3 2 3 0.5", "line 12", "on line 11 too"),
        ("1 2 2 2 4", "1 2 1 2 4", "line 10", "off its diagonal"),
        ("1 2 2 2 4", "3 2 2 2 4", "line 10", "a matrix's number, from 0 to 2"),
        ("1 2 2 2 4", "1 2 0 0 4", "line 10", "a row, from 1 to 2"),
        ("1 2 2 2 4", "1 2 2 2 4,5", "line 10", "one number too many"),
        ("1 2 2 2 4", "1 2 2 2 inf", "line 10", "not a finite number"),
        ("1 2 2 2 4", "1 2 2 2", "line 10", "the end of the line"),
        (",\n -2}", "}", "line 7", "one number too many"),
        ("(2, -2, 3)", "(2, 0, 3)", "line 5", "other than 0"),
        ("(2, -2, 3)", "(2, -2, 9999999)", "line 5", "past the limit of 1000000"),
        ("(2, -2, 3)", "(2000, -2, 2000)", "line 5", "past the limit of 2000000"),
        ("2 = mDIM", "99999999999", "line 3", "from 0 to 1000000"),
        ("+2e0\n", "+2e0\n*INTEGER\n*1\n", "line 14", "integer variables"),
    ];
    assert_changes_refused("a.dat-s", SDPA, &changes);
    let cut = |before: &str| read("a.dat-s", &SDPA[..SDPA.find(before).unwrap()], None);
    assert_refused(cut("0 1 1 2"), &["truncated"]);
    assert!(cut("2 1 2 2").unwrap().warnings[0].contains("may be truncated"));
}

#[test]
fn a_qplib_term_is_half_its_value_once() {
    let mut program = QuadraticProgram::new();
    let [x, y, z] = [program.continuous(-INFINITY, 10.0), program.binary(), program.binary()];
    program
        .maximize(Quadratic::new().product(x, x, 2.0).product(z, y, -3.0).linear(x, 1.0).linear(z, 1.0).constant(5.0))
        .equal(Quadratic::new().linear(x, 1.0).linear(z, 2.0), 3.0)
        .at_most(Quadratic::new().product(y, x, 4.0), 7.0);
    let file = read("a.qplib", QPLIB, None).unwrap();
    assert_eq!(file.problem, Problem::Quadratic(program));
    assert_eq!(file.names, ["x1", "switch", "x3"]);
}

#[test]
fn every_qplib_type_code_has_its_own_sections() {
    let codes =
        "LDCQ".chars().flat_map(|a| "CBMIG".chars().flat_map(move |b| "NBLDCQ".chars().map(move |c| [a, b, c])));
    for [objective, variables, constraints] in codes {
        let (has_rows, has_products) = (!"NB".contains(constraints), "DCQ".contains(constraints));
        let sections = [
            (has_rows, "1\n"),
            (objective != 'L', "1\n1 1 2\n"),
            (true, "3\n0\n0\n"),
            (has_products, "1\n1 1 1 4\n"),
            (has_rows, "1\n1 1 5\n"),
            (true, "1.79769313486232E+308\n"),
            (has_rows, "-1.79769313486232E+308\n0\n6\n0\n"),
            (variables != 'B', "0\n0\n1\n0\n"),
            ("MG".contains(variables), "2\n0\n"),
            (has_rows, "0\n0\n"),
            (true, "0\n0\n0\n0\n0\n0\n"),
        ];
        let body: String = sections.iter().filter(|section| section.0).map(|section| section.1).collect();
        let mut program = QuadraticProgram::new();
        let x = if variables == 'C' { program.continuous(0.0, 1.0) } else { program.binary() };
        let square = |present, value| if present { Quadratic::new().product(x, x, value) } else { Quadratic::new() };
        program.minimize(square(objective != 'L', 1.0).linear(x, 3.0));
        if has_rows {
            program.at_most(square(has_products, 2.0).linear(x, 5.0), 6.0);
        }
        let file = read("a.qplib", format!("name\n{objective}{variables}{constraints}\nminimize\n1\n{body}"), None);
        assert_eq!(file.unwrap().problem, Problem::Quadratic(program), "{objective}{variables}{constraints}");
    }
}

#[test]
fn an_integer_is_binary_only_within_zero_and_one() {
    let with_limits = |low: f64, high: f64| {
        read("a.qplib", format!("name\nLIB\nminimize\n1\n1\n0\n0\n1e9\n{low}\n0\n{high}\n0\n0\n0\n0\n0\n0\n0\n"), None)
    };
    for (low, high, limits) in
        [(-0.5, 1.5, "(0.0, 1.0)"), (1.0, 1.0, "(1.0, 1.0)"), (0.0, 0.5, "(0.0, 0.0)"), (0.2, 0.8, "(1.0, 0.0)")]
    {
        let shown = format!("{:?}", with_limits(low, high).unwrap().problem);
        assert!(shown.contains(&format!("limits: [{limits}], binary: [true]")), "{shown}");
    }
    assert_refused(with_limits(-1.0, 1.0), &["a.qplib", "variable 1 is a general integer"]);
}

#[test]
fn a_bad_qplib_file_is_refused_on_its_line() {
    let changes = [
        ("QGQ", "QXQ", "line 3", "type code"),
        ("Maximize", "max", "line 4", "minimize or maximize"),
        ("3 # variables", "1501", "line 5", "from 1 to 1500"),
        ("2\n1 1 4", "1\n1 1 4", "line 9", "one number too many"),
        ("2\n1 1 4", "3\n1 1 4", "line 10", "a variable's number"),
        ("3 2 -6", "4 2 -6", "line 9", "from 1 to 3"),
        ("3 2 -6", "3 2 nan", "line 9", "a coefficient"),
        ("1\n2 0\n", "2\n2 0\n2 1\n", "line 13", "twice"),
        ("\n1.0E+19", "\n0", "line 19", "above 0"),
        ("1 1.0D1", "2 5", "", "variable 2 (\"switch\") is a general integer"),
        ("2 switch", "2 x1", "", "two variables are named"),
        ("budget\n", "budget\n0\n", "line 46", "should end"),
    ];
    assert_changes_refused("a.qplib", QPLIB, &changes);
    for (end, _) in QPLIB.trim_end().match_indices('\n') {
        assert_refused(read("a.qplib", &QPLIB[..end], None), &["a.qplib", "truncated"]);
    }
}

#[test]
fn the_format_is_found_under_any_name_and_encoding() {
    for (name, text) in [("a.json", JSON), ("a.dat-s", SDPA), ("a.qplib", QPLIB)] {
        let expected = read(name, text, None).unwrap().problem;
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for (name, content) in [(&*format!("{name}.GZ"), gzip(text)), ("a.txt", windows.into()), ("a", gzip(wide))] {
            assert_eq!(read(name, content, None).unwrap().problem, expected, "{name}");
        }
    }
    assert_refused(read("a.lp", "Minimize\n obj: x\nEnd\n", None), &["a.lp", "not a JSON model"]);
}
