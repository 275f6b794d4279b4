//! Numbers with a currency, a percent sign or a flag.

use super::sample::*;
use crate::support::{assert_refused, cells, filled};

#[test]
fn money_and_percentages_are_filled_in_their_own_style() {
    let dataset = table(&case("I7-money-percent.csv"));
    assert_eq!(names(&dataset.column_ids), ["sales", "margin", "staff", "area"]);
    assert_eq!([0, 1].map(|column| dataset.observed.get(2, column)), [Some(2110.0), Some(19.5)]);
    let written = filled(&dataset);
    assert!(written.contains("s0,$0.50,1.5%,24.3,24.1\ns1,\"$1,100.00\",11.5%,14.3,12.6\n"), "{written}");
    for style in ["£#", "# €", "#%", "# %", "USD #", "R$ #"] {
        let spell = |value: f64| style.replace('#', &format!("{value:.1}"));
        let dataset = table(&format!("{HEADER}{}", lines_with(|_, _, value| value.map_or(String::new(), spell))));
        let expected = lines_with(|row, column, value| spell(value.unwrap_or((10 * row + column) as f64 + 0.5)));
        assert_eq!((cells(&dataset), filled(&dataset)), (matrix(), format!("{HEADER}{expected}")));
    }
}

#[test]
fn accounts_are_read_with_their_signs() {
    let dataset = table("shop;a;b;c\nx;1.200,50 €;(3,00 €);\ny;-7,25 €;;2,00 €\n");
    assert_eq!(cells(&dataset), [(0, 0, 1200.5), (0, 1, -3.0), (1, 0, -7.25), (1, 2, 2.0)]);
    assert_warned(&dataset, &["brackets", "negative"]);
}

#[test]
fn a_column_has_one_unit() {
    let share = with_column("share", |row| if row == 5 { "0.5".into() } else { format!("{row}%") });
    assert_refused(attempt(&share), &["line 7", "\"0.5\"", "one unit"]);
    let prices = table(&with_column("price", |row| format!("{}{row}", ["$", "€"][row % 2])));
    assert_eq!(cells(&prices), matrix());
    assert_warned(&prices, &["\"price\"", "several units"]);
}

#[test]
fn flags_are_kept_and_their_numbers_read() {
    let text = case("I5-eurostat-flags.tsv");
    let dataset = table(&text);
    assert_eq!((shape(&dataset), names(&dataset.column_ids)[0].as_str()), ((12, 4), "2018"));
    assert_eq!([1, 2].map(|column| dataset.observed.get(2, column)), [Some(19.6), None]);
    assert_warned(&dataset, &["flag", "\"19.6 b\""]);
    assert_only_holes_change(&text, &dataset, '\t', ": ");
    for (flag, hole) in [(" ep", ": c"), ("*", ".."), ("(P)", "(NA)"), (" [note 2]", "[x]")] {
        let spell = |row: usize, _, value: Option<f64>| match value {
            Some(value) => format!("{value}{}", if row % 3 == 1 { flag } else { "" }),
            None => hole.into(),
        };
        assert_eq!(cells(&table(&format!("{HEADER}{}", lines_with(spell)))), matrix(), "{flag}");
    }
}

#[test]
fn what_changes_a_number_is_no_flag() {
    for field in ["12 k", "3.5 m", "<0.5", "10-20"] {
        let text = with_column("x", |row| if row == 5 { field.into() } else { format!("{row}.5") });
        assert_refused(attempt(&text), &["line 7", field]);
    }
}
