//! Long and wide tables, as people save them.

use mixproj::io::{Dataset, Decimal, Ids, Layout};

use crate::support::{Scratch, assert_refused, cells, filled, gzip, read};

const WIDE: &str = "town,rain,sun,wind\nÅre,1.5,,0\nBø,,2.25,-3\n\"Ry, DK\",4,5.5,\n";
const WIDE_CELLS: [(usize, usize, f64); 6] =
    [(0, 0, 1.5), (0, 2, 0.0), (1, 1, 2.25), (1, 2, -3.0), (2, 0, 4.0), (2, 1, 5.5)];

fn table(content: impl AsRef<[u8]>) -> mixproj::Result<Dataset> {
    read("input.csv", content, |_| {})
}

fn names(ids: &Ids) -> Vec<String> {
    (0..ids.len()).map(|position| ids.get(position).unwrap().into_owned()).collect()
}

#[test]
fn every_way_of_saving_a_wide_table_reads_the_same() {
    let with = |separator: &str| WIDE.replace(',', separator).replace(&format!("Ry{separator}"), "Ry,");
    let marked = |marker: &str| WIDE.replace(",,", &format!(",{marker},")).replace(",\n", &format!(",{marker}\n"));
    let utf16 = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let texts = [
        WIDE.into(),
        format!("\u{feff}{WIDE}"),
        WIDE.replace('\n', "\r\n"),
        WIDE.replace('\n', "\r"),
        WIDE.replace('\n', "\n\n"),
        WIDE.trim_end().into(),
        WIDE.replace("-3", "\u{2212}3"),
        WIDE.replace('\n', ",\n"),
        format!("Weather by town\n\n{WIDE}"),
        format!("Weather,,,\n,,,\n{WIDE},,,\n"),
        format!("# made by a logger, model 3\n{WIDE}"),
        format!("sep=;\n{}", with(";")),
        with(";").replace('.', ","),
        with("\t"),
        with("::"),
        with("|"),
        with(", "),
        marked("NA").replace(',', "  ").replace("Ry  ", "Ry,"),
        marked("NaN"),
        marked("null"),
        marked("?"),
    ];
    let encoded = [
        gzip(WIDE),
        utf16(u16::to_le_bytes, &format!("\u{feff}{WIDE}")),
        utf16(u16::to_be_bytes, WIDE),
        encoding_rs::WINDOWS_1252.encode(WIDE).0.into(),
    ];
    for content in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let shown = String::from_utf8_lossy(&content).into_owned();
        let dataset = table(&content).unwrap_or_else(|error| panic!("{shown:?}: {error}"));
        assert_eq!(cells(&dataset), WIDE_CELLS, "{shown:?}");
        assert_eq!(
            (names(&dataset.row_ids), names(&dataset.column_ids)),
            (["Åre", "Bø", "Ry, DK"].map(String::from).into(), ["rain", "sun", "wind"].map(String::from).into()),
            "{shown:?}"
        );
    }
    assert_eq!(
        cells(&read("input.csv", marked("99.0"), |options| options.missing = vec!["99".into()]).unwrap()),
        WIDE_CELLS
    );
}

#[test]
fn filling_changes_only_the_holes() {
    assert_eq!(
        filled(&table(WIDE).unwrap()),
        "town,rain,sun,wind\nÅre,1.5,1.5,0\nBø,10.5,2.25,-3\n\"Ry, DK\",4,5.5,22.5\n"
    );
    let european = "\u{feff}Title\r\nid;a;note;b\r\n7;1,50;=x;NA\r\n3;;\"two\nlines\";2,0\r\n";
    assert_eq!(
        filled(&table(european).unwrap()),
        "\u{feff}Title\r\nid;a;note;b\r\n7;1,50;=x;1,5\r\n3;10,5;\"two\nlines\";2,0\r\n"
    );
    let long = "user,item,rating,timestamp\nann,10,4.0,964982703\nbo,20,NA,964982704\nbo,10,1,964982705\n";
    assert_eq!(filled(&table(long).unwrap()), long.replace("NA", "11.5") + "ann,20,1.5,\n");
}

#[test]
fn long_ids_are_text_in_order_of_appearance() {
    for content in [
        "30,7,1.5\n10,7,0\n30,07,2\n20,7,3\n",
        "30 7 1.5 978300760\n10 7 0 978300761\n30 07 2 978300762\n20 7 3 978300763\n",
        "rating,item,user\n1.5,7,30\n0,7,10\n2,07,30\n3,7,20\n",
    ] {
        let dataset = table(content).unwrap();
        assert_eq!(cells(&dataset), [(0, 0, 1.5), (0, 1, 2.0), (1, 0, 0.0), (2, 0, 3.0)], "{content}");
        assert_eq!(
            (names(&dataset.row_ids).join(" "), names(&dataset.column_ids).join(" ")),
            ("30 10 20".into(), "7 07".into())
        );
    }
}

#[test]
fn headers_of_numbers_and_row_numbers_are_not_data() {
    let shape =
        |content: &str| table(content).map(|dataset| (dataset.observed.rows(), dataset.observed.columns())).unwrap();
    assert_eq!(shape("country,1990,1991,1995\nA,1.5,,2\nB,2.5,3.5,\n"), (2, 3));
    assert_eq!(shape(",0,1,2\n0,1.5,,2.5\n1,2.5,3.5,\n"), (2, 3));
    assert_eq!(shape("\"a\" \"b\" \"c\"\n\"1\" 1.5 NA 2\n\"2\" 2.5 3 1\n"), (2, 3));
    assert_eq!(shape("1,2,3,4\n2,4,,8\n3,6,9,12\n"), (3, 4));
    assert_eq!(shape("1.5,2,,4\n,,,\n3,6,9,\n"), (3, 4));
    assert_eq!(shape("ann,5,,3,1\nbo,4,4,,2\n"), (2, 4));
    assert_eq!(shape("1,,3\n"), (1, 3));
}

#[test]
fn what_is_ambiguous_is_asked_and_options_settle_it() {
    let square = "1,2,3\n4,5,6\n7,8,9\n";
    assert_refused(table(square), &["--layout"]);
    assert_eq!(
        [Layout::Long, Layout::Wide]
            .map(|layout| read("input.csv", square, |options| options.layout = Some(layout)).unwrap().observed.count()),
        [3, 9]
    );
    let thousands = "a\tb\n1,234\t5\n\t6\n";
    assert_refused(table(thousands), &["line 2", "--decimal"]);
    let first = |decimal| cells(&read("input.csv", thousands, |options| options.decimal = Some(decimal)).unwrap())[0].2;
    assert_eq!([Decimal::Point, Decimal::Comma].map(first), [1234.0, 1.234]);
    let panel = "state;year;packs;tax\nA;1970;8.5;1\nB;1970;9.5;2\nA;1971;7.5;3\nB;1971;6.5;4\n";
    assert_refused(table(panel), &["--value-column"]);
    let taxes = read("input.csv", panel, |options| options.value_column = Some("tax".into())).unwrap();
    assert_eq!(cells(&taxes), [(0, 0, 1.0), (0, 1, 3.0), (1, 0, 2.0), (1, 1, 4.0)]);
}

#[test]
fn lookalikes_are_not_misread() {
    assert_refused(table("land;a;b;c;d\nDE;1.234;987;12.500;\nFR;2.100;;640;3.000\n"), &["--decimal"]);
    assert_refused(table("400,450,500,800\n0.3,0.2,,0.1\n0.9,0.4,0.6,0.5\n"), &["line 1", "--header"]);
    assert_refused(table("user_id,shop,stars,useful\n1,7,5,0\n1,8,3,2\n2,7,4,1\n2,8,1,9\n"), &["--value-column"]);
    assert_refused(table(",store,sku,sales\n0,1,7,5.5\n1,1,8,3\n2,2,7,4\n3,2,8,1\n"), &["--row-column"]);
    assert_eq!(table("0,1,2,3\n5.0,3.0,,1.0\n4.0,,2.0,1.0\n").unwrap().observed.rows(), 2);
    assert_eq!(table("year,a,b,c\n2000,1.5,,2\n2005,2.5,3,\n").unwrap().observed.columns(), 3);
    assert_eq!(cells(&table("12,5 100,3 200,1\n13,5 101,3 NA\n14,5 102,3 201,1\n").unwrap())[1], (0, 1, 100.3));
    assert!(table("user,item,rating\nu1,a,1\n#u2,a,1\nu3,b,2\n").unwrap().warnings[0].contains("comments"));
}

#[test]
fn a_workbook_keeps_text_as_text_and_reads_back() {
    let (scratch, dataset) = (Scratch::new(), table("id,note,a,b\n007,=1+1,1.5,\n008,plain,,-2\n").unwrap());
    dataset.write_filled(scratch.path("filled.xlsx"), |row, column| (row + column) as f64 + 0.25).unwrap();
    let again = read("input.xlsx", std::fs::read(scratch.path("filled.xlsx")).unwrap(), |_| {}).unwrap();
    assert_eq!(filled(&again), "\u{feff}id,note,a,b\n007,=1+1,1.5,1.25\n008,plain,1.25,-2\n");
    assert_refused(
        read("input.xlsx", &std::fs::read(scratch.path("filled.xlsx")).unwrap()[..900], |_| {}),
        &["workbook"],
    );
}

#[test]
fn refusals_name_the_line_and_cause() {
    assert_refused(table("a,b\n1,2\n\n3,oops\n5,6\n"), &["input.csv, line 4", "\"oops\"", "\"b\""]);
    assert_refused(table("a,b\r\n1,missing\r\n3,missing\r\n5,6\r\n"), &["line 2", "--missing"]);
    assert_refused(table("1.5,oops,2,7\n3,4,5,6\n5,6,,8\n"), &["line 1", "\"oops\""]);
    assert_refused(table("a,b\n1,2\n3,-inf\n"), &["line 3", "finite"]);
    assert_refused(table("a,b,c,d\n1,2,3,4\n5,6,7,8\n4,5\n"), &["line 4", "2 field"]);
    assert_refused(table("user,item,rating\nann,x,1\nbo,\"y,2\ncy,z,3\n"), &["line 3", "never closed"]);
    assert_refused(table("user,item,rating\nann,x,1\n,y,2\n"), &["line 3", "id is empty"]);
    assert_refused(table(""), &["empty"]);
    assert_refused(table("a,b\n"), &["no data"]);
    assert_refused(table("a,b\n,\nNA,NA\n"), &["no cell"]);
    assert_refused(table(b"\x01\x02\0\x03\x04\x05\x06\x07"), &["not text"]);
}

#[test]
fn quoted_line_ends_and_new_ids_cross_pieces() {
    let body: String = (0..120_000).map(|at| format!("\"row\n{}\",c{},{at}\n", at % 977, at / 977)).collect();
    let dataset = table(format!("row,column,value\n{body}")).unwrap();
    assert!(
        dataset.observed.count() == 120_000
            && dataset.observed.cells().all(|(row, column, value)| value == (column * 977 + row) as f64)
    );
    assert_refused(table(format!("row,column,value\n{body}x,y,z\n")), &["line 240002"]);
}

#[test]
fn odd_structure_gets_a_warning() {
    let warnings = table("a,b,c,d,e\n1.5,7,,,\n2,7,,,\n4,7,,,\n,,,3,5\n").unwrap().structure_warnings().join("\n");
    assert!(
        ["\"c\", are empty", "\"b\", are constant", "2 disconnected"].iter().all(|part| warnings.contains(part)),
        "{warnings}"
    );
}

#[test]
fn a_decimal_comma_in_every_value_is_no_separator() {
    for separator in [";", "\t", "|", " "] {
        let dataset = table("user;item;rating\nann;x;3,5\nbob;y;4,0\nann;y;2,5\n".replace(';', separator)).unwrap();
        assert_eq!(cells(&dataset), [(0, 0, 3.5), (0, 1, 2.5), (1, 1, 4.0)]);
    }
}
