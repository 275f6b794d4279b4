//! Reads a file of numbers word by word, and knows which line it is on.

use std::ops::{Range, RangeInclusive};

use crate::error::{Error, Result};
use crate::io::source::quote;
use crate::io::text::{Piece, Text};
use crate::problem::checks::check_number;

/// What a format's lines may hold beside their words.
pub(super) struct Syntax {
    /// The bytes that make a line a comment when they start it.
    pub comments: &'static [u8],
    /// The bytes that separate words as blanks do.
    pub punctuation: &'static [u8],
    /// Comments that other programs take as part of the problem, with what they declare.
    pub extensions: &'static [(&'static str, &'static str)],
}

impl Syntax {
    fn separates(&self, byte: u8) -> bool {
        // A DOS file may end in Ctrl-Z.
        byte.is_ascii_whitespace() || byte == 0x1a || self.punctuation.contains(&byte)
    }

    /// A line's words, up to a remark.
    pub fn words<'a>(&self, line: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        let data = &line[..memchr::memchr(b'#', line).unwrap_or(line.len())];
        data.split(|&byte| self.separates(byte)).filter(|word| !word.is_empty())
    }

    /// The numbers that a line starts with.
    pub fn numbers(&self, line: &[u8]) -> Vec<f64> {
        self.words(line).map_while(parse_real).collect()
    }

    /// Whether a line has a word and is no comment.
    pub fn holds_data(&self, line: &[u8]) -> bool {
        self.words(line).next().is_some()
            && line.trim_ascii().first().is_some_and(|first| !self.comments.contains(first))
    }
}

pub(super) struct Lines<'a> {
    text: Text<'a>,
    pub syntax: &'static Syntax,
    piece: Piece,
    /// The part of the current line that is still to be read. The next line starts after its end.
    rest: Range<usize>,
    next_start: usize,
    /// The current line, counted from 1.
    pub number: u64,
}

impl<'a> Lines<'a> {
    pub fn new(text: Text<'a>, syntax: &'static Syntax) -> Self {
        Self { text, syntax, piece: Piece::default(), rest: 0..0, next_start: 0, number: 0 }
    }

    /// An error on the current line.
    pub fn refuse(&self, cause: impl ToString) -> Error {
        Error::input(self.text.path, Some(self.number.max(1)), cause)
    }

    /// Moves to the next line that has a word and is no comment, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            if self.next_start >= self.piece.bytes.len() {
                let Some(piece) = self.text.next_piece()? else { return Ok(false) };
                (self.piece, self.next_start) = (piece, 0);
            }
            let (bytes, start) = (&self.piece.bytes, self.next_start);
            let end = memchr::memchr(b'\n', &bytes[start..]).map_or(bytes.len(), |length| start + length);
            (self.rest, self.next_start, self.number) = (start..end, end + 1, self.number + 1);
            let line = bytes[start..end].trim_ascii();
            if let Some((mark, what)) = self.syntax.extensions.iter().find(|(mark, _)| line == mark.as_bytes()) {
                return Err(self.refuse(format!("{what} ({mark}) are not supported")));
            }
            if self.syntax.holds_data(line) {
                return Ok(true);
            }
        }
    }

    /// Moves to the line that must hold `what`.
    pub fn expect(&mut self, what: &str) -> Result<&mut Self> {
        if self.advance()? {
            Ok(self)
        } else {
            Err(self.refuse(format!("the file is truncated: it ends before {what}")))
        }
    }

    /// As [`Self::expect`], unless the current line has a word left: a list may go on over several lines.
    pub fn expect_more(&mut self, what: &str) -> Result<&mut Self> {
        if self.has_word() { Ok(self) } else { self.expect(what) }
    }

    /// The next word of the line; empty at its end.
    pub fn word(&mut self) -> &[u8] {
        let word = self.next_word();
        self.rest.start = word.end;
        &self.piece.bytes[word]
    }

    /// The next word, as `parse` understands it.
    pub fn parsed<T>(&mut self, what: impl std::fmt::Display, parse: impl FnOnce(&[u8]) -> Option<T>) -> Result<T> {
        let place = self.next_word();
        parse(self.word()).ok_or_else(|| {
            let found = if place.is_empty() { "the end of the line".into() } else { quote(&self.piece.bytes[place]) };
            self.refuse(format!("expected {what}, but found {found}"))
        })
    }

    pub fn whole(&mut self, what: &str, range: RangeInclusive<usize>) -> Result<usize> {
        let what = format_args!("{what}, from {} to {}", range.start(), range.end());
        self.parsed(what, |word| parse_integer(word)?.try_into().ok().filter(|value| range.contains(value)))
    }

    /// A position that the file counts from 1, counted from 0.
    pub fn index(&mut self, what: &str, count: usize) -> Result<usize> {
        Ok(self.whole(what, 1..=count)? - 1)
    }

    /// A number that may be infinite.
    pub fn real(&mut self, what: &str) -> Result<f64> {
        self.parsed(what, parse_real)
    }

    pub fn coefficient(&mut self, what: &str) -> Result<f64> {
        let value = self.real(what)?;
        check_number(value).map(|()| value).map_err(|cause| self.refuse(cause))
    }

    /// Ends a line, whose rest is a remark. One more number means that the file is out of step with its counts.
    pub fn finish(&mut self) -> Result<()> {
        let extra = Some(self.word()).filter(|word| parse_real(word).is_some_and(f64::is_finite)).map(quote);
        self.rest.start = self.rest.end;
        extra.map_or(Ok(()), |word| Err(self.refuse(format!("{word} is one number too many on this line"))))
    }

    /// A line with just one thing on it.
    pub fn single<T>(&mut self, what: &str, read: impl FnOnce(&mut Self, &str) -> Result<T>) -> Result<T> {
        let value = read(self.expect(what)?, what)?;
        self.finish().map(|()| value)
    }

    pub fn count(&mut self, what: &str, range: RangeInclusive<usize>) -> Result<usize> {
        self.single(what, |lines, what| lines.whole(what, range))
    }

    /// The rest of the current line and some of those after it, without moving on.
    pub fn ahead(&self) -> impl Iterator<Item = &[u8]> {
        let lines = self.piece.bytes[self.rest.start..].split(|&byte| byte == b'\n');
        lines.filter(|line| self.syntax.holds_data(line))
    }

    pub fn has_word(&self) -> bool {
        !self.next_word().is_empty()
    }

    fn next_word(&self) -> Range<usize> {
        let separates = |byte: &&u8| self.syntax.separates(**byte);
        let bytes = &self.piece.bytes[..self.rest.end];
        let start = self.rest.start + bytes[self.rest.start..].iter().take_while(separates).count();
        // A remark may follow a word with no blank between them.
        let length = bytes[start..].iter().take_while(|byte| !separates(byte) && **byte != b'#').count();
        start..start + length
    }
}

pub(super) fn parse_integer(word: &[u8]) -> Option<i64> {
    std::str::from_utf8(word).ok()?.parse().ok()
}

/// Fortran writes the exponent of a double after a `D`.
fn parse_real(word: &[u8]) -> Option<f64> {
    let respelt = || word.iter().map(|&byte| if byte.eq_ignore_ascii_case(&b'd') { b'e' } else { byte });
    let value = fast_float2::parse(word).or_else(|_| fast_float2::parse(respelt().collect::<Vec<u8>>()));
    value.ok().filter(|value: &f64| !value.is_nan())
}
