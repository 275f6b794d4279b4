//! A text held in memory as lines, for the layouts whose lines differ in length.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::Path;

use crate::error::{Error, Result};
use crate::io::options::{Decimal, ReadOptions};
use crate::io::source::{decode, quote};
use crate::io::table::number::{Field, Numbers};
use crate::io::text::{Piece, Text};

/// The most text that is held in memory, as for any table.
const MOST_BYTES: u64 = 4 << 30;
/// Enough lines to show a decimal mark: in a triangle they hold thousands of values.
const SAMPLED_LINES: usize = 100;
/// In order of preference.
const SEPARATORS: [Separator; 5] =
    [Separator::Mark('\t'), Separator::Mark(';'), Separator::Mark(','), Separator::Mark('|'), Separator::Blanks];

pub(super) struct Lines<'a> {
    pub path: &'a Path,
    pub options: &'a ReadOptions,
    pieces: Vec<Piece>,
}

#[derive(Clone)]
pub(super) struct Line<'a> {
    pub number: u64,
    /// The line without its end.
    pub text: Cow<'a, str>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Mark(char),
    /// Any run of spaces and tabs.
    Blanks,
}

impl<'a> Lines<'a> {
    pub fn read(mut text: Text<'a>, options: &'a ReadOptions) -> Result<Self> {
        let (mut pieces, mut bytes) = (Vec::new(), 0);
        while let Some(piece) = text.next_piece()? {
            bytes += piece.bytes.len() as u64;
            if bytes > MOST_BYTES {
                return Err(Error::input(text.path, Some(piece.first_line), "the text is past the limit of 4 GiB"));
            }
            pieces.push(piece);
        }
        Ok(Self { path: text.path, options, pieces })
    }

    /// The same text, to be read again from its start.
    pub fn into_text(self) -> Text<'a> {
        Text::new(self.path, Box::new(Replay(self.pieces.into_iter().map(|piece| piece.bytes.into()).collect())))
    }

    /// The lines that are not skipped, blank or comments.
    pub fn iter(&self) -> impl Iterator<Item = Line<'_>> {
        let lines = self.pieces.iter().flat_map(|piece| piece.bytes.split_inclusive(|&byte| byte == b'\n'));
        let lines = lines.zip(1..).skip(self.options.skip.unwrap_or(0));
        lines.filter(|(bytes, _)| !is_filler(bytes)).map(|(bytes, number)| {
            // A DOS file may end in Ctrl-Z.
            let length = bytes.iter().rposition(|byte| !b"\r\n\x1a".contains(byte)).map_or(0, |last| last + 1);
            let text =
                std::str::from_utf8(&bytes[..length]).map_or_else(|_| decode(&bytes[..length]).into(), Cow::from);
            Line { number, text }
        })
    }

    pub fn is_utf8(&self) -> bool {
        self.pieces.iter().all(|piece| std::str::from_utf8(&piece.bytes).is_ok())
    }

    pub fn refuse(&self, line: u64, cause: impl ToString) -> Error {
        Error::input(self.path, Some(line), cause)
    }

    /// The separator that the user gave, or else those that the first lines have.
    pub fn separators(&self) -> Vec<Separator> {
        let given = match self.options.separator.as_deref() {
            None => None,
            Some("tab" | "\\t") => Some(Separator::Mark('\t')),
            Some("space" | " ") => Some(Separator::Blanks),
            Some("comma") => Some(Separator::Mark(',')),
            Some("semicolon") => Some(Separator::Mark(';')),
            Some(mark) => return Vec::from_iter(mark.parse().ok().map(Separator::Mark)),
        };
        let occurs = |separator: &Separator| match *separator {
            Separator::Mark(mark) => self.iter().take(SAMPLED_LINES).any(|line| line.text.contains(mark)),
            Separator::Blanks => true,
        };
        given.map_or_else(|| SEPARATORS.into_iter().filter(occurs).collect(), |given| vec![given])
    }

    /// How numbers are spelt, from the fields that can be read only one way.
    pub fn numbers(&self, separator: Separator) -> Result<Numbers> {
        let missing = &self.options.missing;
        if let Some(decimal) = self.options.decimal {
            return Ok(Numbers::new(decimal, true, missing));
        }
        let spellings = [Decimal::Point, Decimal::Comma].map(|decimal| Numbers::new(decimal, true, &[]));
        let (mut points, mut commas, mut doubtful_comma, mut doubtful_point) = (0, 0, None, None);
        let mut has_hundreds = false;
        for line in self.iter().take(SAMPLED_LINES) {
            for field in separator.split(&line.text) {
                has_hundreds |= field.len() == 3 && field.bytes().all(|byte| byte.is_ascii_digit());
                let place = || (line.number, quote(field.as_bytes()));
                match spellings.each_ref().map(|numbers| numbers.classify(field.as_bytes())) {
                    [Field::Number(a), Field::Number(b)] if a == b => {}
                    [Field::Number(_), Field::Number(_)] if field.contains(',') => {
                        _ = doubtful_comma.get_or_insert_with(place)
                    }
                    [Field::Number(_), Field::Number(_)] => _ = doubtful_point.get_or_insert_with(place),
                    [Field::Number(_), _] => points += 1,
                    [_, Field::Number(_)] => commas += 1,
                    _ => {}
                }
            }
        }
        // Semicolons are the separator where the comma is the decimal mark. There `1.234` beside `567` may be whole.
        let european = separator == Separator::Mark(';');
        let only_commas = doubtful_comma.is_some() && doubtful_point.is_none();
        let decimal = match doubtful_comma.or(doubtful_point.filter(|_| european && has_hundreds)) {
            _ if commas > points => Decimal::Comma,
            Some(_) if points == 0 && european && only_commas => Decimal::Comma,
            Some((line, field)) if points == 0 => {
                let advice = "give --decimal comma or --decimal point";
                return Err(
                    self.refuse(line, format!("the mark in {field} may be for decimals or for thousands; {advice}"))
                );
            }
            _ => Decimal::Point,
        };
        Ok(Numbers::new(decimal, points == 0 || commas == 0, missing))
    }
}

/// Blank lines, a spreadsheet's empty rows, comments, and Excel's line that names the separator.
fn is_filler(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    line.starts_with(b"#") || line.starts_with(b"sep=") || line.iter().all(|byte| b",;|\x1a".contains(byte))
}

impl Separator {
    /// The fields, trimmed and without their quotes.
    pub fn split(self, line: &str) -> Vec<Cow<'_, str>> {
        let separates = |character: char| match self {
            Self::Mark(mark) => character == mark,
            Self::Blanks => character.is_whitespace(),
        };
        let (mut fields, mut rest) = (Vec::new(), if self == Self::Blanks { line.trim() } else { line });
        loop {
            rest = rest.trim_start_matches(|blank: char| blank.is_whitespace() && self != Self::Mark(blank));
            let quoted = quoted_length(rest);
            let end = rest[quoted..].find(separates).map_or(rest.len(), |length| quoted + length);
            let field = rest[..end].trim_end();
            fields.push(match quoted > 0 && field.len() == quoted {
                true => field[1..quoted - 1].trim().replace("\"\"", "\"").into(),
                false => field.into(),
            });
            let Some(separator) = rest[end..].chars().next() else { return fields };
            rest = &rest[end + separator.len_utf8()..];
        }
    }

    /// The fields up to the last that is not empty.
    pub fn split_filled(self, line: &str) -> Vec<Cow<'_, str>> {
        let mut fields = self.split(line);
        while fields.pop_if(|field| field.is_empty()).is_some() {}
        fields
    }

    /// The end of a description: how the text is written.
    pub fn describe(self, numbers: &Numbers) -> String {
        let name = match self {
            Self::Mark(',') => "commas".into(),
            Self::Mark(';') => "semicolons".into(),
            Self::Mark('\t') => "tabs".into(),
            Self::Mark(mark) => format!("\"{mark}\""),
            Self::Blanks => "spaces".into(),
        };
        format!(", separated by {name}{}", if numbers.decimal == Decimal::Comma { ", decimal commas" } else { "" })
    }
}

/// The length of the quoted text at the start, with its quotes; 0 if there is none.
fn quoted_length(text: &str) -> usize {
    let mut end = 0;
    while text[end..].starts_with('"') {
        let Some(length) = text[end + 1..].find('"') else { return 0 };
        end += length + 2;
    }
    end
}

/// Hands out pieces of text in order, and frees each when it has been read.
struct Replay(VecDeque<VecDeque<u8>>);

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.0.front().is_some_and(VecDeque::is_empty) {
            self.0.pop_front();
        }
        self.0.front_mut().map_or(Ok(0), |piece| piece.read(buffer))
    }
}
