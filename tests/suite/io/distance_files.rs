//! Lists of edges, distance matrices, anchors and coordinates.

use mixproj::io::{DistanceFile, Layout, ReadOptions, read_distances};
use mixproj::nalgebra::DMatrix;
use mixproj::{Repeats, Result};

use crate::support::{Scratch, assert_refused, gzip};

pub fn read_with(content: impl AsRef<[u8]>, configure: impl Fn(&mut ReadOptions)) -> Result<DistanceFile> {
    let mut options = ReadOptions::default();
    configure(&mut options);
    read_distances(Scratch::new().write("distances", content), &options, false)
}

pub fn read(content: impl AsRef<[u8]>) -> Result<DistanceFile> {
    read_with(content, |_| ())
}

/// The ids in order, and then the distances by pair, as in `a b c: a-b 3, a-c 4`.
pub fn spell(file: &DistanceFile) -> String {
    let mut pairs: Vec<_> =
        file.distances.squares().map(|(a, b, square)| (a.min(b), a.max(b), square.sqrt())).collect();
    pairs.sort_by_key(|&(from, to, _)| (from, to));
    let ids: Vec<_> = file.ids.iter().collect();
    let pairs: Vec<_> = pairs.iter().map(|&(from, to, value)| format!("{}-{} {value}", ids[from], ids[to])).collect();
    format!("{}: {}", ids.join(" "), pairs.join(", "))
}

/// Asserts what was read, and that there is no warning or else one with this part.
#[track_caller]
pub fn assert_read(outcome: Result<DistanceFile>, expected: &str, warning: Option<&str>) {
    let file = outcome.unwrap();
    assert_eq!(spell(&file), expected, "{}", file.description);
    let warned = warning.map_or(file.warnings.is_empty(), |part| file.warnings.iter().any(|own| own.contains(part)));
    assert!(warned, "{:?} for {}", file.warnings, file.description);
}

pub fn npy(rows: usize, columns: usize, values: &[f64]) -> Vec<u8> {
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    let mut bytes = [&b"\x93NUMPY\x01\x00\x76\x00"[..], format!("{header:<117}\n").as_bytes()].concat();
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

pub const NAMED: &str = "a b c: a-b 3, a-c 4, b-c 5";
pub const NUMBERED: &str = "1 2 3: 1-2 3, 1-3 4, 2-3 5";

#[test]
fn edges_share_one_space_of_ids_in_order_of_appearance() {
    for text in [
        "from,to,distance\na,b,3\nc,a,4\nb,c,5\n",
        "a,b,3\nc,a,4\nb,c,5",
        "Survey\n\np;q;metres\na;b;3,0\nc;a;4,0\nb;c;5,0\n",
        "# from to distance\na b 3\nb a 3\na a 0\nc a 4\nb c 5\n",
        "Distance (m),source,target\n3,a,b\n4,c,a\n5,b,c\n",
        ",from,to,distance\n0,a,b,3\n1,c,a,4\n2,b,c,5\n",
        "\"from\" \"to\" \"dist\"\n\"1\" \"a\" \"b\" 3\n\"2\" \"c\" \"a\" 4\n\"3\" \"b\" \"c\" 5\n",
    ] {
        assert_read(read(text), NAMED, None);
    }
    assert_read(read(gzip("2,0,1.5\n0,10,2\n10,1,3\n1,2,4\n")), "2 0 10 1: 2-0 1.5, 2-1 4, 0-10 2, 10-1 3", None);
    assert_read(read("0,1,2\n1,2,3\n2,3,4\n3,0,5\n"), "0 1 2 3: 0-1 2, 0-3 5, 1-2 3, 2-3 4", Some("--header"));
    assert_read(read("a,b,3\nb,c,NA\n"), "a b c: a-b 3", Some("no distance"));
    assert_read(read("7,8,3\n07,8,4\n"), "7 8 07: 7-8 3, 8-07 4", Some("two points"));
    let picked = read_with("x,a,b,3\nx,c,a,4\nx,b,c,5\n", |options| {
        (options.row_column, options.column_column) = (Some("2".into()), Some("3".into()));
        options.value_column = Some("4".into());
    });
    assert_read(picked, NAMED, None);
}

#[test]
fn a_matrix_is_read_with_or_without_labels_from_either_triangle() {
    for text in [
        ",a,b,c\na,0,3,4\nb,3,0,5\nc,4,5,0\n",
        "name,c,a,b\na,4,0,3\nb,5,3,0\nc,0,4,5\n",
        "a b c\na - 3 4\nb 3 - 5\nc 4 5 -\n",
        "a,b,c\n0,3,4\n3,0,5\n4,5,0\n",
        "a,0,,\nb,3,0,\nc,4,5,0\n",
        "a,,,\nb,3,,\nc,4,5,\n",
        ",a,b,c,\na,,3,4,\nb,,,5,\nc,,,,\n,,,,\n",
    ] {
        assert_read(read(text), NAMED, None);
    }
    for text in [
        "0,3,4\n3,0,5\n4,5,0\n",
        "0,3,4\n3.0000000000000004,0,5\n4,5,0\n",
        ",,\n3,,\n4,5,\n",
        ",3,4\n,,5\n,,\n",
        ",1,2,3\n1,0,3,4\n2,3,0,5\n3,4,5,0\n",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n2 1 3\n3 1 4\n3 2 5\n",
        "%%MatrixMarket matrix array real symmetric\n3 3\n0\n3\n4\n0\n5\n0\n",
    ] {
        assert_read(read(text), NUMBERED, None);
    }
    assert_read(read(",0,1,2\n0,0,3,4\n1,3,0,5\n2,4,5,0\n"), "0 1 2: 0-1 3, 0-2 4, 1-2 5", None);
    assert_read(read(",V1,V2,V3\n1,0,3,4\n2,3,0,5\n3,4,5,0\n"), NUMBERED, Some("in the rows' order"));
    assert_read(read("0,3,4\n0,0,5\n0,0,0\n"), NUMBERED, Some("lower triangle"));
    assert_read(read(npy(3, 3, &[f64::NAN, 3.0, 4.0, 3.0, 0.0, f64::NAN, 4.0, 5.0, 0.0])), NUMBERED, None);
    assert_read(read(npy(2, 2, &[0.0, 0.1, 0.1, 0.0])), "1 2: 1-2 0.1", None);
    assert_read(read(npy(2, 3, &[5.0, 0.0, 1.5, 0.0, 9.0, 2.0])), "5 0 9: 5-0 1.5, 0-9 2", None);
}

#[test]
fn what_could_be_read_two_ways_is_refused_or_flagged() {
    assert_read(read("1,2,3\n1,3,4\n2,3,5\n"), NUMBERED, Some("list of edges"));
    let both = "0,1,3\n2,0,4\n1,2,0\n";
    assert_refused(read(both), &["--layout long or --layout wide"]);
    let long = read_with(both, |options| options.layout = Some(Layout::Long));
    assert_read(long, "0 1 2: 0-1 3, 0-2 4, 1-2 0", Some("--missing 0"));

    let line = "0,1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n";
    assert_read(read(line), "1 2 3 4: 1-2 1, 1-3 2, 1-4 3, 2-3 1, 2-4 2, 3-4 1", Some("read as distances"));
    let no_diagonal = ",3,4\n3,,5\n4,5,\n";
    assert_refused(read(no_diagonal), &["line 1", "--header or --no-header"]);
    assert_read(read_with(no_diagonal, |options| options.header = Some(false)), NUMBERED, None);
    assert_read(read_with(no_diagonal, |options| options.header = Some(true)), "3 4: 3-4 5", None);
    assert_refused(read("#REF!,1.5,2,3\n1.5,0,1,2\n2,1,0,1\n3,2,1,0\n"), &["line 1", "#REF!"]);
    assert_read(read("oops,3,4\n3,0,5\n4,5,0\n"), "3 4: 3-4 5", Some("read as ids"));

    let zeros = "0,3,0,6\n3,0,5,0\n0,5,0,7\n6,0,7,0\n";
    assert!(read(zeros).unwrap().warnings[0].contains("--missing 0"));
    assert_read(
        read_with(zeros, |options| options.missing.push("0".into())),
        "1 2 3 4: 1-2 3, 1-4 6, 2-3 5, 3-4 7",
        None,
    );
}

#[test]
fn a_pair_with_different_values_keeps_both_unless_told() {
    let with = |repeats| read_with("a,b,4\nb,a,2\nb,c,1\nc,b,1\n", |options| options.repeats = repeats);
    assert_read(with(Repeats::default()), "a b c: a-b 4, a-b 2, b-c 1", Some("1 pair(s)"));
    assert_read(with(Repeats::First), "a b c: a-b 4, b-c 1", Some("first"));
    assert_read(with(Repeats::Mean), "a b c: a-b 3, b-c 1", Some("mean"));
    assert_refused(with(Repeats::Refuse), &["distances", "\"a\" to \"b\""]);
    assert_refused(with(Repeats::Sum), &["not added up"]);
}

#[test]
fn bad_distances_are_refused_on_their_line() {
    for (text, line, cause) in [
        ("from,to,distance\na,b,3\nb,c,-4\n", "line 3", "negative"),
        ("from,to,distance\na,b,3\nb,b,4\n", "line 3", "to itself"),
        ("from,to,distance\na,b,1e30\n", "line 2", "past the limit"),
        ("a,b,3\nb,,4\nc,d,1\nd,e,1\n", "line 2", "id is empty"),
        ("a,b,3m\nb,c,4\nc,d,1\nd,e,1\n", "line 1", "--header"),
        ("4 2\n1 2 3\n2 3 4\n3 4 5\n4 1 2\n", "line 1", "one field less"),
        ("id,x,y\np,1,2\nq,3,4\nr,5,6\ns,7,8\n", "line 1", "coordinates"),
        ("1.5,2,3\n2.5,3,4\n3,4,5\n4,5,6\n", "line 1", "--layout long"),
        ("0,1,2,2\n1,9,1,2\n2,1,0,1\n2,2,1,0\n", "line 2", "column 2: a point's distance to itself"),
        (",a,b,c\na,0,3,4\na,3,0,5\nc,4,5,0\n", "line 3", "labels two rows"),
        (",b,a,z\na,3,0,4\nb,0,3,5\nc,5,4,0\n", "line 1", "\"z\" has no row"),
        ("0,1,2,3,4\n1,0,1,2,3\n", "", "not a square matrix"),
        ("from,to,distance\n", "", "no distance"),
        ("%%MatrixMarket matrix coordinate real general\n200000 200000 1\n1 2 3\n", "", "100000 points"),
        ("%%MatrixMarket matrix coordinate real general\n4 4 1\n1 2 -3\n", "", "row 1, column 2"),
    ] {
        assert_refused(read(text), &["distances", line, cause]);
    }
    let squared = read_distances(Scratch::new().write("d", "a,b,9\nb,c,-0.5\n"), &Default::default(), true).unwrap();
    assert_eq!(Vec::from_iter(squared.distances.squares()), [(0, 1, 9.0), (1, 2, -0.5)]);
}

#[test]
fn anchors_are_matched_by_id() {
    let (scratch, plain) = (Scratch::new(), read("a,b,3\nc,a,4\n").unwrap());
    let mut expected = plain.distances.clone();
    expected.anchor(2, &[0.0, 4.5]).unwrap().anchor(0, &[-1.0, 0.0]).unwrap();
    for text in ["id,x1,x2\nc,0,4.5\na,-1,0\n", "c 0 4.5\na -1 0", ",0,1\nc,0,4.5\na,-1,0\n", "n;x;y\nc;0;4,5\na;-1;0"]
    {
        let mut file = plain.clone();
        file.read_anchors(scratch.write("anchors", text)).unwrap();
        assert_eq!(file.distances, expected, "{text}");
    }
    for (text, line, cause) in [
        ("z,0,0\na,1,1\n", "line 1", "no point \"z\""),
        ("a,0,0\nb,1,1\na,0,0\n", "line 3", "twice"),
        ("a,0,0\nb,1,\n", "line 2", "expected a coordinate"),
        ("a,0,0\nb,1,1e99\n", "line 2", "magnitude"),
        ("y,x,id\n0,0,a\n", "line 1", "expected an id"),
        ("id,x,y\n", "line 1", "no anchors"),
    ] {
        let mut file = plain.clone();
        assert_refused(file.read_anchors(scratch.write("anchors", text)), &["anchors", line, cause]);
        assert_eq!(file.distances, plain.distances);
    }
}

#[test]
fn coordinates_read_back_exactly_and_ids_stay_text() {
    let (scratch, mut file) = (Scratch::new(), read("from,to,distance\n\"a,1\",=1+1,3\n").unwrap());
    assert!(file.warnings[0].contains("formula"));
    let (map, mut expected) = (DMatrix::from_row_slice(2, 2, &[0.1 + 0.2, -0.0, 1e-20, 3.0]), file.distances.clone());
    expected.anchor(0, &[0.1 + 0.2, 0.0]).unwrap().anchor(1, &[1e-20, 3.0]).unwrap();
    for name in ["map.csv", "map.csv.gz", "map.xlsx"] {
        file.write_coordinates(scratch.path(name), &map).unwrap();
        file.read_anchors(scratch.path(name)).unwrap();
        assert_eq!(file.distances, expected, "{name}");
    }
    let text = std::fs::read_to_string(scratch.path("map.csv")).unwrap();
    assert_eq!(text, "id,x1,x2\n\"a,1\",0.30000000000000004,0.0\n=1+1,1e-20,3.0\n");
    assert_refused(file.write_coordinates(scratch.path("map.csv"), &DMatrix::zeros(3, 2)), &["3 points"]);

    let triangle = DMatrix::from_row_slice(3, 3, &[0.0, 3.0, 4.0, 3.0, 0.0, 5.0, 4.0, 5.0, 0.0]);
    read("x1,x2,1\nx2,x3,1\n").unwrap().write_coordinates(scratch.path("matrix.xlsx"), &triangle).unwrap();
    let workbook = read_distances(scratch.path("matrix.xlsx"), &Default::default(), false);
    assert_read(workbook, "x1 x2 x3: x1-x2 3, x1-x3 4, x2-x3 5", None);
}
