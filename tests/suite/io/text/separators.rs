//! The blanks, commas and bars in an id do not split it.

use super::sample::*;
use crate::io::binary::path;
use crate::support::cells;

#[test]
fn ids_of_a_word_and_a_number_are_whole() {
    for (name, first) in [("C1-item-with-number.tsv", "u1"), ("C4-refused.tsv", "Reader 1")] {
        let dataset = table(&case(name));
        assert_eq!((shape(&dataset), dataset.observed.count()), ((10, 6), case(name).lines().count() - 1));
        assert_eq!((dataset.row_ids.position(first), dataset.column_ids.position("Book 6")), (Some(0), Some(1)));
        assert_eq!(dataset.observed.get(0, 1), Some(4.0));
    }
    let edges = mixproj::io::read_distances(path("C3-edges.tsv"), &Default::default(), false).unwrap();
    assert_eq!(names(&edges.ids)[..6], ["tag 0", "A0", "A1", "A2", "A3", "tag 1"]);
}

#[test]
fn no_kind_of_id_changes_the_separator() {
    let kinds = ["Book #", "# Main St", "Gate # #", "Smith, J#", "Heat (199#)", "a|b|#", "Season # Episode #", "x;#"];
    for separator in ["\t", ";", ",", "|", "::"] {
        for header in [String::new(), ["user", "item", "rating\n"].join(separator)] {
            for kind in kinds.into_iter().filter(|kind| !kind.contains(separator)) {
                let item = |column: usize| kind.replace('#', &column.to_string());
                let line = |&(row, column, value): &(usize, usize, f64)| {
                    [format!("Reader {row}"), item(column), format!("{value}\n")].join(separator)
                };
                let text = header.clone() + &matrix().iter().map(line).collect::<String>();
                let dataset = table(&text);
                assert_eq!(dataset.observed.count(), matrix().len(), "{text}");
                for (row, column, value) in matrix() {
                    let place = dataset
                        .row_ids
                        .position(&format!("Reader {row}"))
                        .zip(dataset.column_ids.position(&item(column)));
                    assert_eq!(
                        place.and_then(|(row, column)| dataset.observed.get(row, column)),
                        Some(value),
                        "{text}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_wide_table_with_tabs_keeps_its_labels() {
    let text = format!("{HEADER}{}", lines()).replace(',', "\t").replace("\ns", "\nPlot ").replace("\tm", "\tDay ");
    let dataset = table(&text);
    assert_eq!(cells(&dataset), matrix());
    assert_eq!((dataset.row_ids.position("Plot 03"), dataset.column_ids.position("Day 4")), (Some(2), Some(3)));
}

#[test]
fn blanks_still_separate_where_nothing_else_does() {
    for separator in [" ", "   ", " \t"] {
        let body = lines_with(|_, _, value| value.map_or("NA".into(), |value| value.to_string()));
        assert_eq!(cells(&table(&format!("{HEADER}{body}").replace(',', separator))), matrix(), "{separator:?}");
    }
}
