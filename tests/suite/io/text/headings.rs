//! A header is never fitted as data, however many rows it has and whatever numbers are in it.

use super::sample::*;
use crate::io::binary::open;
use crate::support::{assert_refused, cells, filled, read};

#[test]
fn an_export_whose_lines_end_in_a_comma_has_its_header_and_no_further_column() {
    let text = case("A1-bank-export.csv");
    let dataset = table(&text);
    assert_eq!(shape(&dataset), (12, 4));
    assert_eq!(names(&dataset.column_ids), ["2016", "2017", "2018", "2019"]);
    assert_eq!((dataset.row_ids.position("Land B"), dataset.observed.get(1, 3)), (Some(1), Some(20.2)));
    assert_only_holes_change(&text, &dataset, ',', "\"\"");
}

#[test]
fn numbers_head_the_columns() {
    let doses = table(&case("A3-dose-header.csv"));
    assert_eq!(shape(&doses), (14, 4));
    assert_eq!(names(&doses.column_ids), ["0.1", "1", "10", "100"]);
    for header in [
        "gene,0,2,6,24",
        "drug,100,10,1,0.1",
        "well,0.5,1,2,4",
        "country,2020,2015,2010,2005",
        ",1990,2000,2010,2020",
        "sample,450,550,650,750",
        "plot,10%,20%,30%,40%",
        "site,2020-01,2020-02,2020-03,2020-04",
    ] {
        let dataset = assert_framed(&format!("{header}\n"), "");
        assert_eq!(names(&dataset.column_ids), header.split(',').skip(1).collect::<Vec<_>>());
    }
}

#[test]
fn a_first_line_that_could_be_either_is_asked_about() {
    let text = format!("s00,100,200,300,400\n{}", lines());
    assert_refused(attempt(&text), &["line 1", "--header", "--no-header"]);
    assert_eq!(cells(&table_with(&text, |options| options.header = Some(true))), matrix());
    assert_eq!(shape(&table_with(&text, |options| options.header = Some(false))), (ROWS + 1, 4));
    assert_framed("", "");
}

#[test]
fn groups_over_years_are_one_header() {
    let text = case("A4-two-header-rows.csv");
    let (dataset, workbook) = (table(&text), open("A5-two-header-rows.xlsx").unwrap());
    assert_eq!((shape(&dataset), dataset.observed.get(0, 1)), ((14, 4), Some(17.6)));
    assert_eq!(names(&dataset.column_ids), ["spring 2021", "spring 2022", "autumn 2021", "autumn 2022"]);
    assert_eq!((cells(&workbook), names(&workbook.column_ids)), (cells(&dataset), names(&dataset.column_ids)));
    assert_only_holes_change(&text, &dataset, ',', "");
}

#[test]
fn further_header_rows_pass_through() {
    let text = case("I3-qualtrics.csv");
    let survey = table(&text);
    assert_eq!((shape(&survey), survey.observed.get(1, 0)), ((20, 4), Some(1.0)));
    assert_eq!(names(&survey.column_ids), ["Q1", "Q2", "Q3", "Q4"]);
    assert_only_holes_change(&text, &survey, ',', "");
    for further in [
        ",mg/l,mg/l,°C,%\n",
        "units,m,m,m,m\n",
        ",(kg),(kg),(kg),(kg)\n",
        "Site name,How warm?,How calm?,How safe?,How busy?\n,K,K,1,K\n",
        ",(1),(2),(3),(4)\n",
        ",-,-,-,-\n",
        "Share,%,%,%,%\n",
        "#type,float,float,float,float\n",
    ] {
        assert_eq!(names(&assert_framed(&format!("{HEADER}{further}"), "").column_ids), ["m1", "m2", "m3", "m4"]);
    }
    for above in [
        ",2021,,2022,\nsite,low,high,low,high\n",
        "season,spring,spring,autumn,autumn\nyear,2021,2022,2021,2022\nsite,,,,\n",
        ",men,,women,\n,2020,2021,2020,2021\nLand,%,%,%,%\n",
        "site,control,,treated,\n,1,2,1,2\n",
    ] {
        assert_framed(above, "");
    }
}

#[test]
fn a_row_of_an_unknown_marker_is_no_header() {
    let text = format!("{HEADER}s00,ND,ND,ND,ND\n{}", lines());
    assert_refused(attempt(&text), &["line 2", "\"ND\"", "--missing"]);
    assert_eq!(shape(&table_with(&text, |options| options.missing = vec!["ND".into()])), (ROWS + 1, 4));
}

#[test]
fn the_number_of_header_rows_can_be_given() {
    let above = format!("{HEADER}s00,20,21,19,22\n");
    let text = format!("{above}{}", lines());
    assert_eq!(shape(&table(&text)), (ROWS + 1, 4));
    let dataset = table_with(&text, |options| options.header_rows = Some(2));
    assert_eq!((cells(&dataset), filled(&dataset)), (matrix(), above + &filled_lines()));
    assert_refused(read("input.csv", &text, |options| options.header_rows = Some(40)), &["--header-rows is 40"]);
}

#[test]
fn numbers_under_the_names_are_pointed_out() {
    assert_warned(&table(&format!("{HEADER}Strength,1,10,100,1000\n{}", lines())), &["line 2", "--header-rows 2"]);
}

#[test]
fn an_answer_that_is_also_a_name_for_labels_is_data() {
    let answers = lines()
        .lines()
        .zip(["no", "yes"].iter().cycle())
        .map(|(line, answer)| format!("{answer}{}\n", &line[3..]))
        .collect::<Vec<_>>();
    assert_eq!(shape(&table(&answers[4..].concat())), (ROWS - 4, 4));
}

#[test]
fn a_header_in_the_wrong_place_is_named() {
    assert_refused(attempt(&format!("{HEADER}{}", lines()).repeat(2)), &["line 14", "repeats the header"]);
    assert_refused(attempt("country,2016,2017,2018\n"), &["no data"]);
}

#[test]
fn the_largest_row_may_come_first() {
    assert_eq!(table(&format!("s00,31.0,30.5,31.2,30.8\n{}", lines())).warnings, [""; 0]);
    assert_warned(&table(&format!("s00,310,305,312,308\n{}", lines())), &["line 1", "--header"]);
}
