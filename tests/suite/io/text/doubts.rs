//! A table that is probably not what its owner means gets a warning or a question, and an ordinary one gets none.

use mixproj::io::Layout;

use super::sample::*;
use crate::support::{assert_refused, cells};

#[test]
fn a_code_for_missing_is_pointed_out() {
    let text = case("D1-minus-999.csv");
    assert_warned(&table(&text), &["4 cell(s)", "--missing -999"]);
    let mended = table_with(&text, |options| options.missing = vec!["-999".into()]);
    assert_eq!((mended.holes(), mended.warnings.len()), (6, 0));
    for code in [
        "-9999", "999", "9999", "-99", "-99.9", "-9", "-1", "-200", "99999", "1e20", "-32768", "-555", "1111", "-10000",
    ] {
        let body = lines_with(|_, _, value| value.map_or(code.into(), |value| value.to_string()));
        assert_warned(&table(&format!("{HEADER}{body}")), &[&format!("--missing {code}")]);
    }
    let long: String = (0..40).map(|at| format!("u{},i{},{}\n", at / 4, at % 7, [1, 2, 3, 4, 5, 99][at % 6])).collect();
    assert_warned(&table(&long), &["--missing 99"]);
}

#[test]
fn values_that_only_look_like_codes_are_left_alone() {
    let columns =
        [[95, 97, 99, 100, 92, 98], [-3, -2, -1, 1, 2, 3], [200, 999, 1500, 640, 870, 1200], [-1, 0, 4, 9, 7, 2]];
    for values in columns {
        assert_eq!(table(&with_column("x", |row| values[row % 6].to_string())).warnings, [""; 0], "{values:?}");
    }
}

#[test]
fn zeros_in_a_full_table_may_be_its_holes() {
    for (name, size) in [("D3-zero-intensities.tsv", (60, 6)), ("D4-pivot-zeros.csv", (25, 8))] {
        let text = case(name);
        assert_warned(&table(&text), &["no cell is missing", "--missing 0"]);
        let zeros = text.split(['\t', ',', '\n']).filter(|field| field.trim().parse() == Ok(0.0)).count();
        let mended = table_with(&text, |options| options.missing = vec!["0".into()]);
        assert_eq!((shape(&mended), mended.holes()), (size, zeros));
    }
    assert_eq!(table(&format!("{HEADER}{}", filled_lines())).warnings, ["no cell is missing"]);
}

#[test]
fn events_have_no_value_column() {
    let clicks = case("E1-clicks.csv");
    assert_refused(attempt(&clicks), &["no value column", "\"timestamp\""]);
    assert_warned(&table(clicks.split_once('\n').unwrap().1), &["look like times"]);
    assert_eq!(shape(&table_with(&clicks, |options| options.value_column = Some("timestamp".into()))), (30, 12));
    let events = |header: &str, end: fn(usize) -> String| {
        format!("{header}\n") + &(0..40).map(|at| format!("{},{}{}\n", at / 4, at % 7, end(at))).collect::<String>()
    };
    for text in [
        events("user_id,item_id", |_| String::new()),
        events("user,product,date", |at| format!(",2021-03-{:02}", 1 + at % 28)),
        events("customer,song,played_at", |at| format!(",{}", 1_600_000_000_000 + 977 * at as u64)),
    ] {
        assert_refused(attempt(&text), &["no value column"]);
    }
    assert_warned(&table(&case("E3-all-ones.csv")), &["all values are equal"]);
}

#[test]
fn a_list_with_one_line_a_film_is_not_taken_as_long() {
    let text = case("E4-film-year-rating.csv");
    assert_refused(attempt(&text), &["--layout wide"]);
    assert_eq!(shape(&table_with(&text, |options| options.layout = Some(Layout::Wide))), (14, 2));
}

#[test]
fn keys_in_a_wide_table_are_pointed_out() {
    let panel = case("E5-two-value-columns.csv");
    assert_warned(&table(&panel), &["--value-column \"temp\"", "--row-column \"date\"", "--column-column \"station\""]);
    let temperatures = table_with(&panel, |options| options.value_column = Some("temp".into()));
    assert_eq!((shape(&temperatures), cells(&temperatures)[0]), ((14, 4), (0, 1, 17.6)));
    let tidy = table(&case("E6-tidy-indicators.csv"));
    assert_warned(&tidy, &["long table", "\"country\", \"year\", \"indicator\""]);
    assert_warned(&tidy, &["no cell is missing"]);
}

#[test]
fn measurements_that_are_read_as_ids_are_pointed_out() {
    let body: String = (0..20).map(|at| format!("{},{},{}.5\n", 500 + at % 15, 600 + at % 7, at % 4)).collect();
    assert_warned(&table(&format!("maths,verbal,average\n{body}")), &["\"maths\", \"verbal\"", "--layout wide"]);
    assert_eq!(table(&format!("user,item,average\n{body}")).warnings, [""; 0]);
}

#[test]
fn ids_that_look_alike_are_pointed_out_and_kept_apart() {
    for other in ["ann lee", "Ann Lee.", "Ann\u{a0}Lee", "Ann  Lee", "Ａnn Lee"] {
        let dataset = table(&format!("user,item,rating\nAnn Lee,x,1\nBo,y,2\n{other},y,3\n"));
        assert_eq!(shape(&dataset), (3, 2));
        assert_warned(&dataset, &["1 id(s)", "\"Ann Lee\""]);
    }
}
