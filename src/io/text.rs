//! Cuts a text stream into pieces of whole records, for parsing in parallel with bounded memory.

use std::io::Read;
use std::path::Path;

use memchr::{memchr, memchr_iter, memrchr};
use rayon::prelude::*;

use super::source::{Stream, describe};
use crate::error::{Error, Result};
use crate::team::Team;

const PIECE_BYTES: usize = 1 << 20;
/// The text that is sure to be in the last piece, where a table's notes are looked for.
const FOOTER_BYTES: usize = 1 << 16;
/// The longest line, or quoted field.
const MAX_RECORD_BYTES: usize = 1 << 28;

/// A process numbers the lines of its own share from here, as it has not counted those before them.
pub(super) const SHARE_LINE: u64 = 1 << 48;

/// Whole records, and the line on which the first begins.
#[derive(Clone, Debug, Default)]
pub(super) struct Piece {
    pub bytes: Vec<u8>,
    pub first_line: u64,
}

impl Piece {
    /// The line of the first character from `offset` on that does not end a line.
    pub fn line_at(&self, offset: usize) -> u64 {
        let ends = self.bytes[offset..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        self.first_line + memchr_iter(b'\n', &self.bytes[..offset + ends]).count() as u64
    }

    /// The offset after the first `count` lines.
    pub fn after_lines(&self, count: u64) -> usize {
        let Some(last) = count.checked_sub(1) else { return 0 };
        memchr_iter(b'\n', &self.bytes).nth(last as usize).map_or(self.bytes.len(), |at| at + 1)
    }

    /// Removes and returns the bytes before `offset`.
    pub fn take_front(&mut self, offset: usize) -> Vec<u8> {
        self.first_line += memchr_iter(b'\n', &self.bytes[..offset]).count() as u64;
        self.bytes.drain(..offset).collect()
    }
}

/// Finds the line of the last piece on which the footer starts.
pub(super) type FindFooter = Box<dyn FnOnce(&Piece) -> u64 + Send>;

/// Opens this process's share of the text from a line on.
pub(super) type Divide = Box<dyn FnOnce(u64) -> Stream + Send>;

pub(super) struct Text<'a> {
    pub path: &'a Path,
    /// The processes that read it. All look at its start, and then each parses its own share.
    pub team: Team,
    divide: Option<Divide>,
    stream: Stream,
    /// What has been read and not yet handed out.
    rest: Piece,
    finished: bool,
    /// The byte after which a quote opens a field that may hold line ends; `None` if quotes mean nothing.
    pub quote_after: Option<u8>,
    find_footer: Option<FindFooter>,
    /// The lines that were kept back from the last piece.
    pub footer: Piece,
}

impl<'a> Text<'a> {
    pub fn new(path: &'a Path, stream: Stream) -> Self {
        let rest = Piece { bytes: Vec::new(), first_line: 1 };
        let (team, divide, quote_after, find_footer, footer) = Default::default();
        Self { path, team, divide, stream, rest, finished: false, quote_after, find_footer, footer }
    }

    pub fn shared(self, team: &Team, divide: Divide) -> Self {
        Self { team: team.clone(), divide: (!team.is_alone()).then_some(divide), ..self }
    }

    /// Leaves only this process's share of the records that remain. The footer is the last one's.
    fn keep_share(&mut self) {
        let Some(divide) = self.divide.take() else { return };
        let (rank, size, length) = (self.team.rank(), self.team.size(), self.rest.bytes.len());
        if rank + 1 < size {
            self.find_footer = None;
        }
        if self.finished {
            let cut = |rank: usize| last_record_end(&self.rest.bytes[..length * rank / size], self.quote_after).0;
            let (start, end) = (cut(rank), if rank + 1 < size { cut(rank + 1) } else { length });
            self.rest.bytes.truncate(end);
            self.rest.take_front(start);
        } else {
            self.stream = divide(self.rest.first_line);
            self.rest = Piece { bytes: Vec::new(), first_line: SHARE_LINE };
        }
    }

    /// Keeps a footer back from the last piece, which may be the one that was just `handed_out`.
    pub fn end_at(&mut self, find_footer: FindFooter, handed_out: Option<&mut Piece>) {
        self.find_footer = Some(find_footer);
        if let Some(piece) = handed_out {
            self.cut_footer(piece);
        }
    }

    fn cut_footer(&mut self, piece: &mut Piece) {
        let is_last = self.finished && self.rest.bytes.is_empty();
        if is_last && let Some(find) = self.find_footer.take() {
            let first_line = find(piece);
            let start = piece.after_lines(first_line.saturating_sub(piece.first_line));
            self.footer = Piece { bytes: piece.bytes.split_off(start), first_line };
        }
    }

    /// Hands `piece` out again next.
    pub fn put_back(&mut self, mut piece: Piece) {
        piece.bytes.append(&mut self.rest.bytes);
        self.rest = piece;
    }

    pub fn next_piece(&mut self) -> Result<Option<Piece>> {
        let mut wanted = PIECE_BYTES;
        loop {
            if !self.finished && self.rest.bytes.len() < wanted {
                let missing = wanted - self.rest.bytes.len();
                self.rest.bytes.reserve(missing);
                let read = self.stream.by_ref().take(missing as u64).read_to_end(&mut self.rest.bytes);
                self.finished = read.map_err(|cause| Error::input(self.path, None, describe(&cause)))? < missing;
            }
            let held_back = if self.finished { 0 } else { FOOTER_BYTES };
            let (end, open_quote) =
                last_record_end(&self.rest.bytes[..self.rest.bytes.len() - held_back], self.quote_after);
            let refuse =
                |offset: usize, cause: &str| Err(Error::input(self.path, Some(self.rest.line_at(offset)), cause));
            let end = match (open_quote, self.finished || wanted >= MAX_RECORD_BYTES && end == 0) {
                (Some(offset), true) if self.team.rank() + 1 < self.team.size() => {
                    return refuse(
                        offset,
                        "a quote is still open where the processes divide the text; if it is closed \
                                           later, give the table in one part for each process",
                    );
                }
                (Some(offset), true) => return refuse(offset, "a quote is opened and never closed"),
                (None, true) if !self.finished => return refuse(0, "a line is past the limit of 256 MiB"),
                (None, true) => self.rest.bytes.len(),
                (_, false) => end,
            };
            if end > 0 {
                let next = Piece { bytes: self.rest.bytes.split_off(end), first_line: self.rest.first_line };
                let mut piece = std::mem::replace(&mut self.rest, next);
                self.rest.first_line += memchr_iter(b'\n', &piece.bytes).count() as u64;
                self.cut_footer(&mut piece);
                return Ok(Some(piece));
            } else if self.finished {
                return Ok(None);
            }
            wanted *= 2;
        }
    }

    /// Parses the remaining pieces a round at a time, in parallel with each other and with reading the
    /// next round. `merge` gets each round's results in order, and alone may change `state`.
    pub fn parse<S: Sync, T: Send>(
        &mut self,
        state: &mut S,
        parse: impl Fn(&S, &Piece) -> Result<T> + Sync,
        mut merge: impl FnMut(&mut S, Piece, T) -> Result<()>,
    ) -> Result<()> {
        self.keep_share();
        // Each round ends with the slowest process, so theirs are long enough for their paces to even out.
        let team = self.team.clone();
        let size = (2 * rayon::current_num_threads()).clamp(if team.is_alone() { 2 } else { 8 }, 32);
        let mut next_round =
            || std::iter::from_fn(|| self.next_piece().transpose()).take(size).collect::<Result<Vec<Piece>>>();
        let mut round = next_round()?;
        // Processes meet after each round, so that a bad line ends them all at once.
        while team.any(!round.is_empty()) {
            let shared = &*state;
            let (next, results) =
                rayon::join(&mut next_round, || round.par_iter().map(|piece| parse(shared, piece)).collect::<Vec<_>>());
            round.into_iter().zip(results).try_for_each(|(piece, result)| merge(state, piece, result?))?;
            round = next?;
        }
        self.footer.bytes = team.broadcast(team.size() - 1, &self.footer.bytes);
        Ok(())
    }
}

/// The end of the last whole record, and where a quote opens that is still open at the end.
fn last_record_end(bytes: &[u8], quote_after: Option<u8>) -> (usize, Option<usize>) {
    let (mut end, mut outside) = (0, 0);
    let line_end = |from: usize, to: usize| memrchr(b'\n', &bytes[from..to]).map(|at| from + at + 1);
    for field in quote_after.into_iter().flat_map(|separator| quoted_fields(bytes, separator)) {
        end = line_end(outside, field.start).unwrap_or(end);
        if field.end > bytes.len() {
            return (end, Some(field.start));
        }
        outside = field.end;
    }
    (line_end(outside, bytes.len()).unwrap_or(end), None)
}

/// The spans of quoted fields, quotes included. One that is never closed ends past the text.
/// A quote opens a field only at its start, as in the `csv` crate; blanks may come before it.
pub(super) fn quoted_fields(bytes: &[u8], separator: u8) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
    let mut at = 0;
    std::iter::from_fn(move || {
        let opens = |&start: &usize| {
            let ends_field =
                |byte: u8| byte == separator || byte == b'\n' || byte == b'\r' || separator == b' ' && byte == b'\t';
            bytes[..start]
                .iter()
                .rev()
                .find(|&&byte| byte != b' ' || separator == b' ')
                .is_none_or(|&byte| ends_field(byte))
        };
        let start = memchr_iter(b'"', bytes.get(at..)?).map(|offset| at + offset).find(opens)?;
        at = start + 1;
        loop {
            at = memchr(b'"', &bytes[at..]).map_or(bytes.len(), |offset| at + offset) + 1;
            if bytes.get(at) != Some(&b'"') {
                return Some(start..at);
            }
            at += 1;
        }
    })
}
