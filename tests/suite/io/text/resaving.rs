//! A table that is saved again, with any mix of encoding, separator, header, notes and blank lines, reads the same.

use std::collections::BTreeMap;

use mixproj::io::{self, Dataset};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::sample::{matrix, names, value};
use crate::support::{Scratch, assert_refused, random, read};

const ROUNDS: u64 = 150;

/// A header and its lines.
type Sheet = Vec<Vec<String>>;

fn row_id(row: usize) -> String {
    format!("Café {row}")
}

fn column_id(column: usize) -> String {
    format!("Book {column}")
}

fn long(header: [&str; 3]) -> Sheet {
    let line = |(row, column, value): (usize, usize, f64)| vec![row_id(row), column_id(column), value.to_string()];
    [header.map(String::from).into()].into_iter().chain(matrix().into_iter().map(line)).collect()
}

fn wide(hole: &str) -> Sheet {
    let field = |row, column| value(row, column).map_or(hole.into(), |value| value.to_string());
    let line = |row: usize| [row_id(row)].into_iter().chain((0..4).map(|column| field(row, column))).collect();
    let header = ["shop".into()].into_iter().chain((0..4).map(column_id)).collect();
    [header].into_iter().chain((0..12).map(line)).collect()
}

/// The sheet as some program might save it.
fn save(sheet: &[Vec<String>], random: &mut ChaCha8Rng) -> Vec<u8> {
    let separator = *[",", ";", "\t", "|"].choose(random).unwrap();
    let [quoted, comma, spare, padded, title, notes, gaps] = [(); 7].map(|()| random.random_ratio(1, 3));
    let spell = |field: &String| {
        let field = if comma && separator != "," { field.replace('.', ",") } else { field.clone() };
        if quoted { format!("\"{field}\"") } else { field }
    };
    let end = if spare { separator } else { "" };
    let padding = if padded { separator.repeat(sheet[0].len() - 1) + end } else { String::new() };
    let mut lines = Vec::new();
    if title {
        lines.extend([format!("Results for the year 2024{padding}"), padding.clone()]);
    }
    for (index, fields) in sheet.iter().enumerate() {
        lines.push(fields.iter().map(spell).collect::<Vec<_>>().join(separator) + end);
        if gaps && index % 5 == 0 {
            lines.push(padding.clone());
        }
    }
    if notes {
        lines.extend([padding.clone(), format!("Source: our own survey{padding}")]);
    }
    let text = (lines.join("\n") + "\n").replace('\n', ["\n", "\r\n", "\r"].choose(random).unwrap());
    match random.random_range(0..4) {
        0 => text.into_bytes(),
        1 => format!("\u{feff}{text}").into_bytes(),
        2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
    }
}

fn by_ids(dataset: &Dataset) -> BTreeMap<(String, String), f64> {
    let (rows, columns) = (names(&dataset.row_ids), names(&dataset.column_ids));
    dataset.observed.cells().map(|(row, column, value)| ((rows[row].clone(), columns[column].clone()), value)).collect()
}

#[test]
fn long_and_wide_tables_read_the_same() {
    let expected: BTreeMap<_, _> =
        matrix().into_iter().map(|(row, column, value)| ((row_id(row), column_id(column)), value)).collect();
    for seed in 0..ROUNDS {
        let mut random = random(seed);
        let hole = ["", "NA", "#N/A", "-"].choose(&mut random).unwrap();
        let headless = long([""; 3]).split_off(1);
        for sheet in [wide(hole), long(["user", "item", "rating"]), long(["Laden", "Titel", "Umsatz"]), headless] {
            let content = save(&sheet, &mut random);
            let shown = String::from_utf8_lossy(&content).replace('\0', "").replace('\r', "\n");
            let dataset = read("input", &content, |_| {}).unwrap_or_else(|error| panic!("{error}\n{shown}"));
            assert_eq!(by_ids(&dataset), expected, "{shown}");
            assert_eq!((dataset.row_ids.len(), dataset.column_ids.len()), (12, 4), "{shown}");
        }
    }
}

#[test]
fn edge_lists_read_the_same() {
    let (scratch, sheet) = (Scratch::new(), long(["from", "to", "distance"]));
    let mut ids: Vec<String> = (0..12).map(row_id).chain((0..4).map(column_id)).collect();
    ids.sort();
    for seed in 0..ROUNDS {
        let content = save(&sheet[seed as usize % 2..], &mut random(seed));
        let shown = String::from_utf8_lossy(&content).replace('\0', "").replace('\r', "\n");
        let file = io::read_distances(scratch.write("edges", content), &Default::default(), false)
            .unwrap_or_else(|error| panic!("{error}\n{shown}"));
        let mut found = names(&file.ids);
        found.sort();
        assert_eq!((found, file.distances.count()), (ids.clone(), matrix().len()), "{shown}");
    }
}

#[test]
fn an_edge_list_may_have_groups_above_its_names_and_units_below_them() {
    let scratch = Scratch::new();
    let edges = |text: String| io::read_distances(scratch.write("edges", text), &Default::default(), false);
    for top in ["Pair,,Result\nfrom,to,distance\n", "from,to,distance\n,,km\n"] {
        let file = edges(format!("{top}a,b,3\na,c,4\nb,c,5\n")).unwrap();
        assert_eq!(file.distances.squares().map(|(_, _, square)| square).collect::<Vec<_>>(), [9.0, 16.0, 25.0]);
        assert_refused(edges(format!("{top}a,b,3\na,c,4\nb,c,far\n")), &["line 5", "\"far\""]);
    }
}

#[test]
fn a_sheet_of_notes_before_the_table_is_named() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook
        .add_worksheet()
        .set_name("About")
        .unwrap()
        .write_column(0, 0, ["Our survey", "See the next sheet"])
        .unwrap();
    workbook.add_worksheet().write_row_matrix(0, 0, [[1.5, 2.0], [3.0, 4.5]]).unwrap();
    assert_refused(read("input.xlsx", workbook.save_to_buffer().unwrap(), |_| {}), &["\"About\"", "--sheet"]);
}
