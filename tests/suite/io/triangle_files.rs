//! Distances in lines of different lengths: triangles, PHYLIP, R's `dist` and TSPLIB. And diagonals that are nearly 0.

use std::ops::Range;
use std::path::Path;

use mixproj::io::{Decimal, DistanceFile, ReadOptions, read_distances};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::io::distance_files::{NAMED, NUMBERED, assert_read, npy, read, read_with, spell};
use crate::io::mutation::{fuzz, mutate};
use crate::support::{Scratch, assert_refused};

const POINTS: usize = 6;
const LETTERS: [&str; POINTS] = ["a", "b", "c", "d", "e", "f"];
const COUNTING: [&str; POINTS] = ["1", "2", "3", "4", "5", "6"];

/// The columns that a row lists.
type Shape = fn(usize) -> Range<usize>;
const SQUARE: Shape = |_| 0..POINTS;
const LOWER: Shape = |row| 0..row;
const LOWER_DIAGONAL: Shape = |row| 0..row + 1;
const UPPER: Shape = |row| row + 1..POINTS;
const UPPER_DIAGONAL: Shape = |row| row..POINTS;

/// A distance that tells which pair it belongs to.
fn distance(from: usize, to: usize) -> f64 {
    if from == to { 0.0 } else { (10 * from.max(to) + from.min(to)) as f64 + 0.25 }
}

fn values(shape: Shape, row: usize) -> Vec<String> {
    shape(row).map(|column| format!("{:.2}", distance(row, column))).collect()
}

/// What `spell` must give.
fn expected(ids: [&str; POINTS]) -> String {
    let pairs = (0..POINTS).flat_map(|from| (from + 1..POINTS).map(move |to| (from, to)));
    let pairs: Vec<_> = pairs.map(|(from, to)| format!("{}-{} {}", ids[from], ids[to], distance(from, to))).collect();
    format!("{}: {}", ids.join(" "), pairs.join(", "))
}

fn case(name: &str) -> DistanceFile {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/files").join(name);
    read_distances(path, &Default::default(), false).unwrap()
}

/// Asserts that each text gives the distances between these ids.
#[track_caller]
fn assert_all_read(texts: Vec<(String, [&str; POINTS])>) {
    let misread = |(text, ids): &(String, _)| match read(text) {
        Ok(file) if spell(&file) == expected(*ids) => None,
        Ok(file) => Some(format!("{text}gives {} as {}\n", spell(&file), file.description)),
        Err(error) => Some(format!("{text}gives {error}\n")),
    };
    let faults: Vec<String> = texts.iter().filter_map(misread).collect();
    assert!(faults.is_empty(), "{} of {}:\n{}", faults.len(), texts.len(), faults.join("\n"));
}

#[test]
fn the_sample_files_agree_with_each_other() {
    let square = case("J1-phylip.phy");
    assert!(spell(&square).starts_with("p0 p1 p2 p3 p4 p5 p6 p7 p8: p0-p1 27.635, p0-p2 72.873,"));
    assert_eq!((square.distances.count(), square.warnings.len()), (36, 0));
    assert_read(Ok(case("J2-phylip-lower.phy")), &spell(&square), None);
    assert_read(Ok(case("J4-r-dist.csv")), &spell(&square), None);
    let rounded = case("J5-rounded-diagonal.csv");
    assert!(rounded.distances.count() == 36 && rounded.description.ends_with("a diagonal of up to 1.5e-8 taken as 0"));
    assert_read(Ok(case("J6-tsplib.tsp")), "1 2 3 4: 1-2 3, 1-3 4, 1-4 5, 2-3 5, 2-4 4, 3-4 3", None);
}

#[test]
fn a_triangle_is_read_in_every_delimited_form() {
    let mut texts = Vec::new();
    for shape in [LOWER, LOWER_DIAGONAL, UPPER, UPPER_DIAGONAL] {
        for (ids, labels, header) in [
            (LETTERS, true, true),
            (LETTERS, true, false),
            (LETTERS, false, true),
            (COUNTING, true, true),
            (COUNTING, true, false),
            (COUNTING, false, false),
        ] {
            for (separator, decimal, end) in [
                (",", ".", "\n"),
                (",", ".", ",\r\n"),
                (";", ",", "\n"),
                ("\t", ".", "\n"),
                ("  ", ".", " \n"),
                (" ", ",", "\n"),
                ("|", ".", "\n\n"),
            ] {
                let corner = (labels && separator.trim_matches(' ') == separator).then_some("");
                let mut lines =
                    Vec::from_iter(header.then(|| Vec::from_iter(corner.into_iter().chain(ids)).join(separator)));
                for (row, id) in ids.iter().enumerate() {
                    let values = values(shape, row).into_iter().map(|value| value.replace('.', decimal));
                    lines
                        .push(Vec::from_iter(labels.then(|| id.to_string()).into_iter().chain(values)).join(separator));
                }
                let text: String =
                    lines.iter().filter(|line| !line.is_empty()).map(|line| format!("{line}{end}")).collect();
                texts.push((format!("Road distances\n# in km\n{text}"), ids));
                texts.push((text, ids));
            }
        }
    }
    assert_all_read(texts);
}

#[test]
fn small_and_odd_triangles_are_read() {
    for text in [
        "a\nb,3\nc,4,5\n",
        "\"a\"\n\"b\" 3\n\"c\" 4 5\n",
        "a,-\nb,3,-\nc,4,5,-\n",
        "a,\nb,3,\nc,4,5,\n",
        "a,1e-9\nb,3,0\nc,4,5,2e-8\n",
        "a b\nb 3\nc 4 5\n",
        "city,b,c\na,3,4\nb,5\n",
        "a,3,4\nb,5,\nc,,\n",
        "a,b,c\n3,\n4,5\n",
    ] {
        assert_read(read(text), NAMED, None);
    }
    for text in ["3\n4 5\n", "3,4\n5\n", "0\n3;0\n4;5;0\n", "0,3,4\n0,5,\n0,,\n"] {
        assert_read(read(text), NUMBERED, None);
    }
    assert_read(read("3,\n4,5\n"), NUMBERED, Some("between 3 points"));
    assert_read(read("a\nb,3\nc,NA,5\nd,6,7,\n"), "a b c d: a-b 3, a-d 6, b-c 5, b-d 7", None);
    assert_read(
        read("New York\n\"Rome, GA\",3\nSite 7,4,5\n"),
        "New York Rome, GA Site 7: New York-Rome, GA 3, New York-Site 7 4, Rome, GA-Site 7 5",
        None,
    );
}

#[test]
fn a_doubtful_or_faulty_triangle_is_refused_on_its_line() {
    let line = "1\n2,1\n3,2,1\n";
    assert_refused(read(line), &["line 1", "--row-labels or --no-row-labels"]);
    assert_read(read_with(line, |options| options.row_labels = Some(true)), "1 2 3: 1-2 1, 1-3 2, 2-3 1", None);
    let unlabelled = read_with(line, |options| options.row_labels = Some(false));
    assert_read(unlabelled, "1 2 3 4: 1-2 1, 1-3 2, 1-4 3, 2-3 1, 2-4 2, 3-4 1", None);
    assert!(read("11\n25,4\n31,5,6\n47,7,8,9\n").unwrap().warnings[0].contains("--row-labels"));
    let thousands = "a\nb\t1,500\nc\t2,000\t2,500\n";
    assert_refused(read(thousands), &["line 2", "--decimal"]);
    let grouped = read_with(thousands, |options| options.decimal = Some(Decimal::Point));
    assert_read(grouped, "a b c: a-b 1500, a-c 2000, b-c 2500", None);
    for (text, line, cause) in [
        (
            "a\nb,3\nc,4,5\nd,6,7\ne,1,2,3,4\nf,1,2,3,4,5\ng,1,2,3,4,5,6\n",
            "line 4",
            "each line of a triangle has one more",
        ),
        ("a\nb,3\nc,4,5\nd,6,x,8\n", "line 4", "\"x\" is not a number"),
        ("a\nb,x\nc,4,5\nd,6,7,8\ne,1,2,3,4\nf,1,2,3,4,5\n", "line 3", "tip is missing"),
        ("a\nb,3\nc,4,-5\n", "line 3", "negative"),
        ("a\nb,3\nb,4,5\n", "line 3", "names two points"),
        ("0\n3,9\n4,5,0\n", "line 2", "to itself"),
        ("1\n.3,1\n.4,.5,1\n", "line 1", "similarities"),
        ("b,3\nc,4,5\n", "line 1", "first point has no name"),
        (",c,b,a\na,0\nb,3,0\nc,4,5,0\n", "line 1", "order of its rows"),
        ("a,b\n3\n4,5\n", "line 1", "2 names for 3 points"),
        ("1,2,3,4,5,6\n1,2,3,4,5\n1,2,3,4\n1,2,3\n", "line 4", "cut short"),
        ("3.5\n4.5\n5.5\n", "", "squareform"),
        ("#NEXUS\nbegin distances;\n", "", "NEXUS"),
    ] {
        assert_refused(read(text), &["distances", line, cause]);
    }
}

#[test]
fn phylip_is_read_in_every_shape_with_any_names() {
    let spaced = ["Homo sap.", "Pan 2", "Gorilla", "Sample0004", "E. coli 12", "7"];
    let long = ["Homo_sapiens_0001", "Pan troglodytes", "c", "d", "e", "f"];
    let mut texts = Vec::new();
    for shape in [SQUARE, LOWER, LOWER_DIAGONAL, UPPER, UPPER_DIAGONAL] {
        for (ids, width, between, wrap) in [
            (LETTERS, 10, " ", 9),
            (LETTERS, 10, " ", 2),
            (COUNTING, 10, " ", 9),
            (COUNTING, 10, " ", 3),
            (spaced, 10, " ", 9),
            (spaced, 10, " ", 4),
            (long, 20, " ", 4),
        ] {
            let row = |row: usize| {
                let parts: Vec<String> = values(shape, row).chunks(wrap).map(|part| part.join(between)).collect();
                format!("{:<width$}{}\n", ids[row], parts.join("\n  "))
            };
            texts.push((format!("    6\n{}", String::from_iter((0..POINTS).map(row))), ids));
        }
        for (count, separator) in [("6", "\t"), ("6", ","), ("6;;;;;;", ";")] {
            let row = |row: usize| [vec![spaced[row].to_owned()], values(shape, row)].concat().join(separator) + "\r\n";
            texts.push((format!("{count}\r\n{}", String::from_iter((0..POINTS).map(row))), spaced));
        }
        let unnamed: String = (0..POINTS).map(|row| values(shape, row).join(" ") + "\n").collect();
        texts.push((format!("6\n{unnamed}"), COUNTING));
    }
    assert_all_read(texts);
}

#[test]
fn a_faulty_phylip_file_is_refused_on_its_line() {
    for (text, line, cause) in [
        ("3\na 0 3 4\nb 3 0 5\n", "line 3", "ends after 2 row(s)"),
        ("3\na 0 3 4\nb 3 0\nc 4 5 0\n", "line 3", "row 2 has fewer than 3"),
        ("3\na 0 3 4\nb 3 0 5 6\nc 4 5 0\n", "line 3", "row 2 has more than 3"),
        ("3\na 0 3 4\nb 3 0 5\nc 4 5 0\nd 1 1 1\n", "line 5", "after the last row"),
        ("3\na\nb 3\nc 4 5\n3\na\nb 3\nc 4 5\n", "line 5", "a second matrix"),
        ("3\na 0 3 4\nb 3 0 5\na 4 5 0\n", "line 4", "names two rows"),
        ("3\na\nb 3\nc -1 5\n", "line 4", "--missing"),
        ("3\na     1.0\nb     0.3  1.0\nc     0.4  0.5  1.0\n", "line 2", "to itself"),
        ("3\n,a,b,c\na,0,3,4\nb,3,0,5\nc,4,5,0\n", "line 2", "--skip 1"),
        ("99999\na 0\n", "line 2", "PHYLIP"),
        ("99999999999999999999999\na 0\n", "line 1", "past the limit"),
    ] {
        assert_refused(read(text), &["distances", line, cause]);
    }
    assert_read(
        read_with("3\na\nb 3\nc -1 5\n", |options| options.missing.push("-1".into())),
        "a b c: a-b 3, b-c 5",
        None,
    );
}

const PRINTED: &str = "> dist(x)
                Athens Hook of Holland
Hook of Holland   3030                
Site 2              NA             172
Rome               817            1714
                Site 2
Hook of Holland       
Site 2                
Rome              1511
";

#[test]
fn r_prints_and_writes_a_dist_with_no_first_row_or_last_column() {
    let cities = "Athens Hook of Holland Site 2 Rome: Athens-Hook of Holland 3030, Athens-Rome 817, \
                  Hook of Holland-Site 2 172, Hook of Holland-Rome 1714, Site 2-Rome 1511";
    assert_read(read(PRINTED), cities, None);
    assert_refused(
        read(format!("{PRINTED} [ reached getOption(\"max.print\") -- omitted 2 rows ]\n")),
        &["line 10", "as.matrix"],
    );
    for text in [
        "  a b\nb 3  \nc 4 5\n",
        "  a b c\na 0    \nb 3 0  \nc 4 5 0\n",
        "  a b c\na   3 4\nb 3   5\nc 4 5  \n",
        "  a b\na 0 3\nb 3 0\nc 4 5\n  c\na 4\nb 5\nc 0\n",
        ",a,b\nb,3,\nc,4,5\n",
        "\"\",\"a\",\"b\"\n\"b\",3,NA\n\"c\",4,5\n",
        "\"a\" \"b\"\n\"b\" 3 NA\n\"c\" 4 5\n",
        ",a,b,c\nb,3,,\nc,4,5,\n",
        ",a,b\na,,\nb,3,\nc,4,5\n",
        ",b,c\na,3,4\nb,,5\n",
    ] {
        assert_read(read(text), NAMED, None);
    }
    for text in ["  1 2\n2 3  \n3 4 5\n", ",1,2\n2,3,\n3,4,5\n"] {
        assert_read(read(text), NUMBERED, None);
    }
    assert_refused(read(",a,b\nb,3,7\nc,4,5\n"), &["line 2", "to itself"]);
}

fn tsplib(format: &str, values: &str) -> String {
    format!(
        "NAME : four\nCOMMENT: x, y: 7\nTYPE: TSP\nDIMENSION : 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {format} \n\
         EDGE_WEIGHT_SECTION\n{values}\nDISPLAY_DATA_SECTION\n1 0.5 0.5\nEOF\n"
    )
}

#[test]
fn tsplib_is_read_in_every_format_of_a_matrix() {
    let pairs = "1 2 3 4: 1-2 12, 1-3 13, 1-4 14, 2-3 23, 2-4 24, 3-4 34";
    for (format, values) in [
        ("FULL_MATRIX", "0 12 13 14 12\n0 23 24 13 23\n0 34 14 24 34 0"),
        ("UPPER_ROW", "12 13 14\n23 24\n34"),
        ("LOWER_ROW", "12 13 23 14 24 34"),
        ("UPPER_DIAG_ROW", "0 12 13 14 0 23 24 0 34 0"),
        ("LOWER_DIAG_ROW", "0 12 0 13 23 0 14 24 34 0"),
        ("UPPER_COL", "12 13 23 14 24 34"),
        ("LOWER_COL", "12 13 14 23 24 34"),
        ("UPPER_DIAG_COL", "0 12 0 13 23 0 14 24 34 0"),
        ("LOWER_DIAG_COL", "0 12 13 14 0 23 24 0 34 0"),
    ] {
        assert_read(read(tsplib(format, values)), pairs, None);
    }
    let sentinels = tsplib("FULL_MATRIX", "9999 12 13 14 12 9999 23 24 13 23 9999 34 14 24 34 9999");
    assert_read(read(sentinels.replace("TSP", "ATSP")), pairs, None);
    assert_refused(read(sentinels), &["line 8", "to itself"]);
    let good = tsplib("UPPER_ROW", "12 13 14\n23 24\n34");
    for (from, to, line, cause) in [
        ("\n34", "", "line 9", "end before the 6 values"),
        ("\n34", "\n34 35", "line 10", "\"35\" comes after the 6 values"),
        ("EXPLICIT", "EUC_2D", "line 5", "coordinates and a formula, \"EUC_2D\""),
        ("UPPER_ROW", "FUNCTION", "line 6", "no layout of a matrix"),
        ("TSP", "HCP", "line 3", "no matrix of distances"),
        (": 4", ": 4000000000", "line 4", "from 2 to 100000"),
        (": 4", ": 100000", "line 7", "limit of 20000000"),
        ("DIMENSION : 4\n", "", "line 6", "must come before"),
        ("EDGE_WEIGHT_SECTION", "NODE_COORD_SECTION", "", "lists no distances"),
    ] {
        assert_refused(read(good.replacen(from, to, 1)), &["TSPLIB", line, cause]);
    }
}

#[test]
fn a_diagonal_is_zero_up_to_rounding_in_any_unit() {
    assert_read(read(",a,b,c\na,1.5e-8,3,4\nb,3,-2e-16,5\nc,4,5,0.0007\n"), NAMED, None);
    assert_read(read("from,to,distance\na,a,1e-8\na,b,3\na,c,4\nb,c,5\n"), NAMED, None);
    assert_read(read(npy(2, 2, &[1e-9, 0.5, 0.5, 0.0])), "1 2: 1-2 0.5", None);
    assert_refused(read(",a,b,c\na,0,3e-8,4e-8\nb,3e-8,1.5e-8,5e-8\nc,4e-8,5e-8,0\n"), &["line 3", "to itself"]);
    assert_refused(read(",a,b,c\na,0,3,1e9\nb,3,1,5\nc,1e9,5,0\n"), &["line 3", "to itself"]);
    let squared = read_distances(Scratch::new().write("d", "a,b,9\nb,b,0.001\n"), &Default::default(), true);
    assert_refused(squared, &["line 2", "to itself"]);
}

#[test]
fn fuzzing() {
    let seeds = [
        "3\na 0 3 4\nb 3 0\n 5\nc 4 5 0\n",
        " 4\nHomo sap. \nSample00023.5\nc         4 5\nd         6 7 8\n",
        "Title\n,a,b,c,d\na,0\nb,3,0\nc,4,5,0\n\"d\"\"\",6,7,8,0\n",
        "1;2;3;4\n1;3,5;4,5;6\n2;5,5;7\n3;8,5\n4\n",
        "3,,\n4,5,\n6,7,8\n",
        ",a,b,c\nb,3,,\nc,4,5,\nd,6,7,8\n",
        PRINTED,
        &tsplib("LOWER_DIAG_ROW", "0 12 0 13 23\n0 14 24 34 0"),
    ]
    .map(str::to_owned);
    let run = |path: &Path, random: &mut ChaCha8Rng| {
        let mut options = ReadOptions::default();
        options.header = random.random_ratio(1, 5).then(|| random.random());
        options.row_labels = random.random_ratio(1, 5).then(|| random.random());
        options.skip = random.random_ratio(1, 10).then(|| random.random_range(0..3));
        let file = read_distances(path, &options, random.random())?;
        assert!(file.ids.len() == file.distances.points() && file.distances.count() > 0);
        Ok(())
    };
    fuzz("triangle.txt", move |random| mutate(&seeds, random), run);
}
