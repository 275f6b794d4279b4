//! A completion's report, read back and compared with data whose holes and errors are known.

use mixproj::io::Report;
use mixproj::{Center, Fit, FitOptions, HeldOut, Log, Observations, Penalty, Scale, Settings, StopAfter};
use rand::RngExt;

use crate::command::json;
use crate::support::{Scratch, assert_refused, random};

const OBSERVED: &str = "#f1f4f8";
const HOLE: &str = "#4d1f03";

struct Fitted {
    observed: Observations,
    fit: Fit,
    held_out: Option<HeldOut>,
}

impl Fitted {
    fn new(observed: Observations, options: &FitOptions, settings: &Settings) -> Self {
        let fit = mixproj::fit(&observed, options, settings).unwrap();
        Self { held_out: fit.held_out(&observed, &Default::default(), settings).ok(), observed, fit }
    }

    /// The penalty leaves no low-rank part, so each fill is 0, or what the centring makes of 0.
    fn flat(observed: Observations, configure: impl Fn(&mut FitOptions)) -> Self {
        let mut options = FitOptions::default();
        options.penalty = Some(Penalty::new().nuclear(1e9));
        configure(&mut options);
        Self::new(observed, &options, &Settings::new().stop_after(StopAfter::Local))
    }

    fn report(&self) -> Report<'_> {
        Report::new(&self.observed, &self.fit).held_out(&self.held_out)
    }

    fn page(&self) -> String {
        self.report().to_html().unwrap()
    }
}

fn matrix(rows: usize, columns: usize, mut value: impl FnMut(usize, usize) -> Option<f64>) -> Observations {
    let places = (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column)));
    Observations::from_cells(rows, columns, places.filter_map(|(row, column)| Some((row, column, value(row, column)?))))
        .unwrap()
}

/// Each stretch of text between two marks.
fn between<'a>(text: &'a str, start: &'a str, end: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(start).skip(1).map(move |rest| rest.split(end).next().unwrap())
}

#[track_caller]
fn figure<'a>(page: &'a str, title: &str) -> &'a str {
    between(page, "<figure><h3>", "</figure>").find(|figure| figure.starts_with(title)).expect(title)
}

/// The row, column and colour of each block of a figure, in order.
fn blocks(figure: &str) -> Vec<(i64, i64, &str)> {
    let mut blocks = Vec::new();
    for path in between(figure, "<path stroke=\"", "\"/>") {
        let Some((colour, runs)) = path.split_once("\" d=\"M0 .5m") else { continue };
        let (mut x, mut y) = (0, 0);
        for run in runs.split('m') {
            let numbers: Vec<i64> = run.split([' ', 'h']).map(|number| number.parse().unwrap()).collect();
            (x, y) = (x + numbers[0] + numbers[2], y + numbers[1]);
            blocks.extend((x - numbers[2]..x).map(|x| (y, x, colour)));
        }
    }
    blocks.sort_unstable();
    blocks
}

/// What the legend says of a colour.
fn meaning<'a>(figure: &'a str, colour: &str) -> &'a str {
    let mut entries = between(figure, "<li><span style=\"background:", "</li>");
    entries.find(|entry| entry.starts_with(colour)).unwrap().rsplit('>').next().unwrap()
}

fn column_lines(page: &str) -> Vec<Vec<&str>> {
    let lines = between(figure(page, "Each column"), "<tr>", "</tr>");
    lines.map(|line| Vec::from_iter(between(line, "<td>", "</td>"))).filter(|line| !line.is_empty()).collect()
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(
            text.contains(part),
            "{part:?} is missing from {:?}",
            Vec::from_iter(between(text, "<figcaption>", "<"))
        );
    }
}

#[test]
fn each_hole_of_a_small_table_is_drawn_in_its_place() {
    let mut random = random(1);
    let observed = matrix(40, 7, |row, column| random.random_bool(0.8).then_some((row + column) as f64));
    let fitted = Fitted::flat(observed.clone(), |_| ());
    let (page, places) = (fitted.page(), (0..40).flat_map(|row| (0..7).map(move |column| (row, column))));
    let is_known = |&(row, column): &(i64, i64)| observed.get(row as usize, column as usize).is_some();
    let expected = places.clone().map(|place| (place.0, place.1, if is_known(&place) { OBSERVED } else { HOLE }));
    let holes = figure(&page, "Where the holes were");
    assert_eq!(blocks(holes), Vec::from_iter(expected));
    assert_eq!([meaning(holes, OBSERVED), meaning(holes, HOLE)], ["observed", "hole"]);
    assert_says(&page, &[&format!("Missing: {} of 280 cells", 280 - observed.count())]);
    let drawn = |title: &str| Vec::from_iter(blocks(figure(&page, title)).into_iter().map(|block| (block.0, block.1)));
    assert_eq!(drawn("Before"), Vec::from_iter(places.clone().filter(is_known)));
    assert_eq!(drawn("After"), Vec::from_iter(places));
}

#[test]
fn a_block_of_a_long_table_is_shaded_by_its_share_of_holes() {
    // Ten rows make a block. The columns lack nothing, every tenth cell, every other cell, and their second half.
    let lacks = |row: usize, column: usize| [false, row.is_multiple_of(10), row.is_multiple_of(2), row >= 1500][column];
    let page = Fitted::flat(matrix(3000, 4, |row, column| (!lacks(row, column)).then_some(1.0)), |_| ()).page();
    let holes = figure(&page, "Where the holes were");
    assert_eq!(blocks(holes).len(), 1200);
    for (row, column, colour) in blocks(holes) {
        let last = if row < 150 { "no holes" } else { "only holes" };
        assert_eq!(meaning(holes, colour), ["no holes", "5% to 10%", "40% to 70%", last][column as usize]);
    }
    let missing = "Missing: 3,300 of 12,000 cells (27.5%), in 2,250 of 3,000 rows and 3 of 4 columns.";
    assert_says(&page, &[missing, "up to 10 rows and 1 column,", "copy the pattern of the real holes"]);
}

#[test]
fn sparse_data_is_drawn_with_its_fullest_lines_first() {
    let observed = matrix(20, 20, |row, column| (row == 7 || column == 11).then_some(1.0));
    let page = Fitted::flat(observed, |_| ()).page();
    let holes = figure(&page, "Where the holes were");
    assert!(blocks(holes).iter().all(|&(row, column, colour)| (colour == OBSERVED) == (row == 0 || column == 0)));
    assert_says(holes, &["sorted from the most", "text-anchor=\"end\">8<", "rotate(-45)\">12<"]);
}

#[test]
fn each_column_has_its_own_error_and_its_means() {
    // Ten fits hide each cell once. Every fill is 0, so its error is the size of the value.
    let value = |row: usize, column: usize| {
        [if row.is_multiple_of(2) { 3.0 } else { -3.0 }, 0.7, 100.0 + (row % 2) as f64][column]
    };
    let observed = matrix(100, 4, |row, column| (column < 3).then(|| value(row, column)));
    let page = Fitted::flat(observed, |_| ()).page();
    let lines = column_lines(&page);
    assert_eq!([&lines[0][..4], &lines[2][..4]], [["1", "0%", "100", "3"], ["3", "0%", "100", "100.5"]]);
    assert_eq!((&lines[1][..4], lines[1][5]), (&["2", "0%", "100", "0.7"][..], "–"));
    assert_eq!(lines[3], ["4", "100%", "0", "–", "–", "–", ""]);
    // A mean misses by about the column's standard deviation.
    for (line, fit, mean) in [(&lines[0], 3.0, 3.0), (&lines[2], 100.5, 0.5)] {
        let [baseline, ratio] = [4, 5].map(|at| line[at].parse::<f64>().unwrap());
        assert!((baseline / mean - 1.0).abs() < 0.04 && (ratio * mean / fit - 1.0).abs() < 0.04, "{line:?}");
    }
    assert!(lines[2][6].contains("worse"));
    assert_says(&page, &["300 cells in all, in 10 further fits", "chosen at random", "The RMSE is 58.05;"]);
    assert!(!page.contains("optimistic") && !page.contains("pattern of the real holes"));
    // From -3 to 101 in 60 steps, with the fills of 0 near the bottom. 100 and 101 fall in different blocks.
    let places = blocks(figure(&page, "Observed against filled")).into_iter().map(|block| (block.0, block.1));
    assert_eq!(Vec::from_iter(places), [(58, 0), (58, 2), (58, 3), (58, 59), (58, 60)]);
}

#[test]
fn the_scale_of_the_values_is_named() {
    let observed =
        matrix(30, 3, |row, column| (row != column).then_some([2.0_f64.powi(row as i32), row as f64, 7.0][column]));
    for (log, scale, parts) in [
        (Log::None, Scale::None, &["Values are in the data&#39;s units.", "\nobserved\n"][..]),
        (Log::All, Scale::None, &["Values are in the data&#39;s units.", "observed + 2, on a log scale"]),
        (
            Log::None,
            Scale::Columns,
            &["observed, in standard deviations", "cells. This scale has no place for 29 cells"],
        ),
        (Log::Skewed, Scale::Columns, &["observed, in standard deviations", "logarithms in 1 column."]),
    ] {
        let configure = |options: &mut FitOptions| {
            (options.center, options.scale, options.log) = (Some(Center::Columns), Some(scale), Some(log));
        };
        let page = Fitted::flat(observed.clone(), configure).page();
        assert_says(figure(&page, "Observed against filled"), parts);
        assert_eq!(page.contains("The fit and its proof are on that scale"), log != Log::None);
    }
}

#[test]
fn a_validated_fit_has_its_curves_and_legends_lie_outside_the_pictures() {
    let mut random = random(2);
    let observed = matrix(60, 3, |row, column| {
        let value = (row as f64).sin() * [1.0, -20.0, 0.0][column] + random.random_range(-0.1..0.1);
        (row % 9 != column).then_some(value)
    });
    let fitted = Fitted::new(observed, &Default::default(), &Settings::new());
    let page = fitted.page();
    let ratios: Vec<f64> = column_lines(&page).iter().map(|line| line[5].parse().unwrap()).collect();
    assert!(ratios[0] < 0.6 && ratios[1] < 0.6 && ratios[2] > 0.9, "{ratios:?}");
    assert_says(&page, &["slightly optimistic", "observed (53)", "filled (7)", "observed (159)", "filled (21)"]);
    for (title, name) in
        [("Validation of the covariance model", "normal tails"), ("Objective and bound", "best solution")]
    {
        let (picture, below) = figure(&page, title).split_once("</svg>").unwrap();
        assert!(!picture.contains(name) && below.contains(&format!("</span>{name}</li>")), "{title}");
        assert!(picture.contains("h0\"/>"), "{title} has no dots");
    }
    let style = between(&page, "<style>\n", "</style>").next().unwrap();
    let mut selectors = style.lines().flat_map(|rule| rule.split('{').next().unwrap().split(", "));
    assert!(selectors.all(|selector| selector.starts_with(".mixproj ")));
}

#[test]
fn the_page_stays_small_for_thousands_of_columns_and_for_sparse_data() {
    let mut random = random(3);
    // A fill of 0 is far worse than the mean in the last column alone.
    let wide = matrix(60, 1500, |_, column| {
        let offset = if column == 1499 { 50.0 } else { 0.0 };
        (column == 1499 || random.random_bool(0.7)).then(|| offset + random.random_range(-1.0..1.0))
    });
    let fitted = Fitted::flat(wide, |_| ());
    let (page, errors) = (fitted.page(), fitted.held_out.as_ref().unwrap().column_errors());
    let lines = column_lines(&page);
    assert!(page.len() < 500_000 && lines.len() == 1000, "{} bytes", page.len());
    assert!(errors[errors.len() - 1].count >= 5 && lines[0][0] == "1500");
    let sure = Vec::from_iter(errors.iter().filter(|error| error.count >= 5));
    let better = sure.iter().filter(|error| error.rmse < error.baseline_rmse).count();
    let beats = format!("beats the mean in {better} of {} columns", sure.len());
    assert_says(&page, &[&beats, "Only the 1,000 with the most", "985 more columns", "a sample of 20,000 from"]);

    let cells = (0..30_000).map(|at| (at, at * at % 4999, (at % 5) as f64));
    let page = Fitted::flat(Observations::from_cells(30_000, 5000, cells).unwrap(), |_| ()).page();
    assert!(page.len() < 500_000, "{} bytes", page.len());
    assert_says(
        &page,
        &["Missing: 149,970,000 of 150,000,000 cells (over 99.9%)", "a sample of 20,000 from 149,970,000"],
    );
}

#[test]
fn odd_matrices_and_extreme_units_are_drawn() {
    for (rows, columns) in [(1, 1), (1, 6), (6, 1), (5, 4)] {
        for unit in [0.0, 1e-300, -1.0, 1e150] {
            let observed = matrix(rows, columns, |row, column| (row + column != 2).then_some(unit * (1 + row) as f64));
            let pages = [Scale::None, Scale::Columns].map(|scale| {
                let configure = |options: &mut FitOptions| {
                    (options.scale, options.penalty) = (Some(scale), Some(Penalty::new().rank(1)));
                };
                Fitted::flat(observed.clone(), configure).page()
            });
            for page in pages {
                assert!(!page.contains("NaN") && !page.contains("inf"), "{rows} x {columns} in {unit:e}");
                assert_eq!(page.contains("No cell is missing"), rows * columns == 1);
                assert_eq!(page.contains("It was not measured"), rows * columns == 1);
            }
        }
    }
}

#[test]
fn names_stay_text_and_parts_of_another_shape_are_refused() {
    let of_width =
        |columns| Fitted::flat(matrix(9, columns, |row, column| (row != column).then_some(row as f64)), |_| ());
    let (fitted, wider) = (of_width(2), of_width(3));
    let (rows, columns) = (vec!["<u>\"é".repeat(30); 9], ["<u>&".to_owned(), String::new()]);
    let report = fitted.report().title("<u>").summary("<u>", &[("<u>", "<u>".into())]);
    let page = report.row_names(&rows).column_names(&columns).to_html().unwrap();
    assert!(
        !page.contains("<u>")
            && column_lines(&page)[0][0] == "&lt;u&gt;&amp;"
            && page.contains("<h3>&lt;u&gt;&amp;</h3>")
    );

    assert_refused(fitted.report().row_names(&columns).to_html(), &["2 name(s) for 9 row(s)"]);
    assert_refused(fitted.report().held_out(&wider.held_out).to_html(), &["another shape"]);
    assert_refused(Report::new(&wider.observed, &fitted.fit).to_html(), &["the fit's shape"]);
}

#[test]
fn the_command_reports_the_fills_that_it_writes() {
    let scratch = Scratch::new();
    scratch.write("table.csv", "town,rain,sun,wind,fog\nAyr,1,2,3,4\nEly,2,,6,8\nRye,3,6,9,12\nWem,4,8,12,16\n");
    let command = "complete table.csv --rank 1 --nuclear 0.5 --round -o filled.csv --report page.html";
    let page = || std::fs::read_to_string(scratch.path("page.html")).unwrap();
    json(&scratch, command);
    assert_says(&page(), &["<title>Ely, sun: 4</title>", "<tr><td>sun</td><td>25%</td><td>3</td>"]);
    json(&scratch, &format!("{command} --time-limit 0"));
    assert_says(&page(), &["It was not measured", "Where the holes were"]);
}
