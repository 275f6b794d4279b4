//! Titles, comments and footnotes pass through, and other kinds of text are named.

use super::sample::*;
use crate::support::{assert_refused, cells, filled};

#[test]
fn footnotes_pass_through() {
    let text = case("I1-footnotes.csv");
    let dataset = table(&text);
    assert_eq!(shape(&dataset), (12, 4));
    assert_only_holes_change(&text, &dataset, ',', "");
    for below in [
        "Source: field office\n",
        "\nSource: field office, 2021, table 3\n",
        ",,,,\nNotes:,,,,\nBlanks were not measured,,,,\n",
        "Source: Office, table 3, 2021, page 4, 17\n",
        "* provisional,,,,\n",
        "\"Data from the national survey, revised in May\"\n",
        "\n\nLast updated,2021-05-04\n",
        "(12 rows)\n",
        "# end\n",
        "END",
    ] {
        assert_framed(HEADER, below);
    }
}

#[test]
fn notes_stay_below_the_lines_that_a_long_table_gains() {
    let (top, notes) = ("user,item,rating\nann,x,1\nbo,y,2\nann,y,3\n", "\nSource: a survey\n");
    assert_eq!(filled(&table(&format!("{top}{notes}"))), format!("{top}bo,x,10.5\n{notes}"));
}

#[test]
fn notes_are_found_at_the_end_of_a_large_file() {
    let body: String = (0..90_000).map(|at| format!("user{},item{},{}\n", at / 7, at % 11, at % 5)).collect();
    let dataset = table(&format!("user,item,rating\n{body}\nSource: a survey\n"));
    assert_eq!(dataset.observed.count(), 90_000);
    assert!(dataset.description.contains("1 line(s) of notes"), "{}", dataset.description);
}

#[test]
fn a_broken_line_is_no_note() {
    let text = format!("{HEADER}{}", lines());
    assert_refused(attempt(&format!("{text}s13,20.1")), &["line 14", "2 field(s)"]);
    assert_refused(attempt(&format!("{text}s1")), &["line 14", "1 field(s)"]);
    assert_refused(attempt(&format!("{text}Second survey\n{}", lines())), &["line 14"]);
    assert_eq!(shape(&table(&format!("{text}s13,,,,\n"))), (ROWS + 1, 4));
}

#[test]
fn a_row_of_totals_is_pointed_out_and_can_be_left() {
    let totals = "Total,250.1,260.2,240.9,255.0\n";
    let text = format!("{HEADER}{}{totals}", lines());
    assert_warned(&table(&text), &["\"Total\"", "--footer"]);
    let dataset = table_with(&text, |options| options.footer = Some(1));
    assert_eq!((cells(&dataset), filled(&dataset)), (matrix(), format!("{HEADER}{}{totals}", filled_lines())));
}

#[test]
fn comments_and_details_above_the_table_pass_through() {
    let text = case("I2-geo.txt");
    let series = table(&text);
    assert_eq!((shape(&series), series.observed.get(13, 0)), ((14, 4), Some(21.3)));
    assert_only_holes_change(&text, &series, '\t', "null");
    for titles in [
        "Instrument,XR-7\nOperator,Ann\nRuns,12\n\n",
        "Table 3. Yields,,,,\nUpdated,2021-05-04,,,\n,,,,\n",
        "% made by a script\n% 12 4\n",
        "# a, b, c, d, e\n# version 2\n",
    ] {
        assert_framed(&format!("{titles}{HEADER}"), "");
    }
}

#[test]
fn other_kinds_of_text_are_named() {
    for (text, name) in [
        (&case("K3-records.json")[..], "JSON"),
        ("{\"user\": 1, \"rating\": 4}\n{\"user\": 2, \"rating\": 3}\n", "JSON"),
        ("[\n  [1, 2, null],\n  [3, 4, 5]\n]\n", "JSON"),
        ("{\n  \"a\": [1, 2],\n  \"b\": [3, null]\n}\n", "JSON"),
        (&case("I8-netflix.txt"), "Netflix"),
        ("<!DOCTYPE html>\n<html><body>Not found</body></html>\n", "HTML"),
        ("1 3:0.5 7:1.25\n0 1:2 3:0.75\n", "LIBSVM"),
    ] {
        assert_refused(attempt(text), &["input.csv", name]);
    }
    assert_framed("[site],[a],[b],[c],[d]\n", "");
}
