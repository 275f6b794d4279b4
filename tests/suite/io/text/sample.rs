//! A table whose cells are known, and checks that share no code with the reader.

use mixproj::io::{Dataset, Ids, ReadOptions};

use crate::io::binary::bytes;
use crate::support::{cells, filled, read};

pub const ROWS: usize = 12;
pub const HEADER: &str = "site,m1,m2,m3,m4\n";

/// A cell of the 12 x 4 sample: a level for the row, and some scatter.
pub fn value(row: usize, column: usize) -> Option<f64> {
    let tenths = 150 + 13 * (5 * row % 12) + (7 * row + 11 * column * column + 5 * row * column) % 23;
    ((row + 3 * column) % 7 != 2).then_some(tenths as f64 / 10.0)
}

pub fn matrix() -> Vec<(usize, usize, f64)> {
    (0..4 * ROWS).filter_map(|at| Some((at / 4, at % 4, value(at / 4, at % 4)?))).collect()
}

/// The sample's lines, labelled `s01` and so on, with each field as `spell` writes it.
pub fn lines_with(spell: impl Fn(usize, usize, Option<f64>) -> String) -> String {
    let line = |row: usize| {
        let fields: Vec<String> = (0..4).map(|column| spell(row, column, value(row, column))).collect();
        format!("s{:02},{}\n", row + 1, fields.join(","))
    };
    (0..ROWS).map(line).collect()
}

pub fn plain(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| format!("{value:.1}"))
}

pub fn lines() -> String {
    lines_with(|_, _, value| plain(value))
}

/// The sample's lines as [`filled`] completes them.
pub fn filled_lines() -> String {
    lines_with(|row, column, value| plain(value.or(Some((10 * row + column) as f64 + 0.5))))
}

/// The sample with one more column at its right.
pub fn with_column(name: &str, field: impl Fn(usize) -> String) -> String {
    let body: String = lines().lines().enumerate().map(|(row, line)| format!("{line},{}\n", field(row))).collect();
    format!("{},{name}\n{body}", HEADER.trim_end())
}

#[track_caller]
pub fn table(text: &str) -> Dataset {
    table_with(text, |_| {})
}

#[track_caller]
pub fn table_with(text: &str, configure: impl Fn(&mut ReadOptions)) -> Dataset {
    read("input.csv", text, configure).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn attempt(text: &str) -> mixproj::Result<Dataset> {
    read("input.csv", text, |_| {})
}

/// The text of a file in `tests/cases/files`.
pub fn case(name: &str) -> String {
    String::from_utf8(bytes(name)).unwrap()
}

pub fn shape(dataset: &Dataset) -> (usize, usize) {
    (dataset.observed.rows(), dataset.observed.columns())
}

pub fn names(ids: &Ids) -> Vec<String> {
    (0..ids.len()).map(|position| ids.get(position).unwrap().into_owned()).collect()
}

/// Asserts that the sample is read from between `above` and `below` with no warning, and that both are written back.
#[track_caller]
pub fn assert_framed(above: &str, below: &str) -> Dataset {
    let dataset = table(&format!("{above}{}{below}", lines()));
    assert_eq!((shape(&dataset), cells(&dataset)), ((ROWS, 4), matrix()), "{above}..{below}");
    assert_eq!(filled(&dataset), format!("{above}{}{below}", filled_lines()));
    assert_eq!(dataset.warnings, [""; 0], "{above}..{below}");
    dataset
}

/// Asserts that filling changes only fields that are `hole`, and as many as the matrix lacks. No separator may be quoted.
#[track_caller]
pub fn assert_only_holes_change(text: &str, dataset: &Dataset, separator: char, hole: &str) {
    let written = filled(dataset);
    let [before, after] = [text, &written].map(|text| text.split([separator, '\n']).collect::<Vec<_>>());
    assert_eq!(before.len(), after.len(), "{written}");
    let changed: Vec<&str> = before.iter().zip(&after).filter(|(old, new)| old != new).map(|(old, _)| *old).collect();
    assert_eq!(changed, vec![hole; dataset.holes()], "{written}");
}

#[track_caller]
pub fn assert_warned(dataset: &Dataset, parts: &[&str]) {
    let has_all = |warning: &String| parts.iter().all(|part| warning.contains(part));
    assert!(dataset.warnings.iter().any(has_all), "{:?} lack {parts:?}", dataset.warnings);
}
