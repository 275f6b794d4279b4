//! Which columns of a wide table are fitted: no codes, no words, and only those that are picked.

use super::sample::*;
use crate::command::{json, run};
use crate::support::{Scratch, assert_refused, cells, read};

#[test]
fn codes_pass_through() {
    let text = case("F1-zip-phone-date.csv");
    let dataset = table(&text);
    assert_eq!(names(&dataset.column_ids), ["m1", "m2", "m3", "m4"]);
    for (name, what) in [("\"zip\"", "codes"), ("\"phone\"", "phone numbers"), ("\"date\"", "dates")] {
        assert_warned(&dataset, &[name, what, "--columns"]);
    }
    assert_only_holes_change(&text, &dataset, ',', "");
    for (name, first, digits) in [
        ("Postal Code", 10_115, 5),
        ("homePhone", 5_550_100_000_u64, 10),
        ("visit", 20_210_301, 8),
        ("created_at", 1_600_000_000, 10),
        ("store_id", 7, 1),
        ("locus", 1003, 6),
    ] {
        let field = |row: usize| if row == 4 { String::new() } else { format!("{:0digits$}", first + row as u64 % 5) };
        let dataset = table(&with_column(name, field));
        assert_eq!(cells(&dataset), matrix(), "{name}");
        assert_warned(&dataset, &["1 hole in a text column was left", name]);
    }
    assert_refused(attempt(&case("F2-genotypes.csv")), &["leading zeros", "\"locA\", \"locB\", \"locC\""]);
}

#[test]
fn measurements_with_such_names_are_fitted() {
    for (name, first) in [("phone", 120), ("time", 35), ("lipid", 140), ("population", 20_000_000), ("mobile", 3)] {
        let dataset = table(&with_column(name, |row| (first + 17 * row * row).to_string()));
        assert_eq!((shape(&dataset), dataset.warnings.len()), ((ROWS, 5), 0), "{name}");
    }
}

#[test]
fn holes_in_text_columns_are_counted() {
    let text = case("F4-true-false.csv");
    let holes =
        text.lines().flat_map(|line| line.split(',').skip(3)).filter(|field| ["", "NA"].contains(field)).count();
    assert_warned(&table(&text), &[&format!("{holes} holes in text columns were left"), "\"smoker\", \"group\""]);
}

#[test]
fn patterns_pick_the_columns() {
    let text = case("I6-annotation-columns.tsv");
    let picking = |patterns: &[&str]| {
        read("input.tsv", &text, |options| {
            options.columns = patterns.iter().map(|&pattern| pattern.into()).collect();
            options.missing = vec!["0".into()];
        })
    };
    let dataset = picking(&["LFQ*"]).unwrap();
    assert_eq!(names(&dataset.column_ids), ["LFQ 1", "LFQ 2", "LFQ 3", "LFQ 4"]);
    assert_eq!((dataset.row_ids.position("P1"), dataset.observed.get(1, 0)), (Some(1), Some(2_100_000.0)));
    assert_only_holes_change(&text, &dataset, '\t', "0");
    for (patterns, expected) in [
        (&["* 4", "Length"][..], &["Length", "LFQ 4"][..]),
        (&["lfq ?"], &["LFQ 1", "LFQ 2", "LFQ 3", "LFQ 4"]),
        (&["L*h", "5"], &["Length", "LFQ 1"]),
    ] {
        assert_eq!(names(&picking(patterns).unwrap().column_ids), expected);
    }
    assert_refused(picking(&["LFQ*", "iBAQ*"]), &["\"iBAQ*\" matches no column", "\"LFQ 4\""]);
    assert_refused(attempt(&text), &["\"Counts\"", "--columns"]);
    let long = read("input.tsv", case("C1-item-with-number.tsv"), |options| options.columns = vec!["rating".into()]);
    assert_refused(long, &["--columns", "long"]);
}

#[test]
fn a_pattern_has_codes_fitted() {
    let dataset = table_with(&case("F2-genotypes.csv"), |options| options.columns = vec!["loc*".into()]);
    assert_eq!((shape(&dataset), dataset.observed.get(0, 1)), ((12, 3), Some(1003.0)));
}

#[test]
fn the_command_picks_columns_and_its_model_remembers_them() {
    let (scratch, text) = (Scratch::new(), case("I6-annotation-columns.tsv"));
    scratch.write("in.tsv", &text);
    let line =
        "complete in.tsv --columns LFQ* --columns Length --missing 0 --rank 1 --gamma 1 -o out.tsv --model m.npz";
    assert_eq!(json(&scratch, line)["columns"], 5);
    let written = std::fs::read_to_string(scratch.path("out.tsv")).unwrap();
    for (old, new) in text.split(['\t', '\n']).zip(written.split(['\t', '\n'])) {
        assert_eq!(old == new, old != "0", "{old} became {new}");
    }
    assert!(run(&scratch, "verify in.tsv m.npz").status.success());
}
