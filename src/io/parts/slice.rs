//! One process's run of a part's lines, found without reading the lines before it where the file allows that.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom, Take};
use std::ops::Range;

use crate::io::listing::Part;
use crate::io::source::{HEAD_BYTES, Stream};

/// How far past a cut the end of a quoted field is looked for.
const WINDOW_BYTES: u64 = 1 << 16;
/// The longest line that a cut may fall in.
const LINE_BYTES: u64 = 1 << 28;
const FIELD_ENDS: &[u8] = b",;:|\t \r\n";

/// A part's text, which can be opened again and again.
pub(super) struct Reopened<F> {
    pub part: Part,
    pub open: F,
    /// Whether no encoding was named, so that the text may be the file's own bytes.
    pub may_be_plain: bool,
}

impl<F: Fn() -> io::Result<Stream>> Reopened<F> {
    /// The whole lines in a `share` of the bytes after the first `skipped`, and the offset at which they start. Shares
    /// that meet give every line once.
    pub fn slice(&self, skipped: u64, share: &Range<f64>) -> io::Result<(Stream, u64)> {
        let plain = self.plain_file()?;
        let length = match &plain {
            Some(file) => file.metadata()?.len(),
            None => io::copy(&mut (self.open)()?, &mut io::sink())?,
        };
        let [start, end] =
            [share.start, share.end].map(|at| skipped + (length.saturating_sub(skipped) as f64 * at) as u64);
        let mut stream: Stream = match plain {
            Some(mut file) => Box::new(file.seek(SeekFrom::Start(start)).map(|_| file)?),
            None => skip((self.open)()?, start)?,
        };
        let (window, cut) = if share.start > 0.0 { look_ahead(&mut stream)? } else { (Vec::new(), 0) };
        stream = Box::new(Cursor::new(window).chain(stream));
        if share.end < 1.0 {
            stream = Box::new(UntilCut { before: stream.take(end - start), after: None });
        }
        Ok((skip(stream, cut as u64)?, start + cut as u64))
    }

    /// The line, counted from 1, that starts at `offset`.
    pub fn line_at(&self, offset: u64) -> io::Result<u64> {
        let (mut text, mut line) = (BufReader::with_capacity(HEAD_BYTES, (self.open)()?.take(offset)), 1);
        while let bytes @ [_, ..] = text.fill_buf()? {
            let count = bytes.len();
            line += memchr::memchr_iter(b'\n', bytes).count() as u64;
            text.consume(count);
        }
        Ok(line)
    }

    /// The file, if the text is its own bytes: not packed, transcoded or converted.
    fn plain_file(&self) -> io::Result<Option<File>> {
        if !self.may_be_plain || !self.part.path.is_file() {
            return Ok(None);
        }
        let head = |stream: Stream| {
            let mut head = Vec::new();
            stream.take(HEAD_BYTES as u64).read_to_end(&mut head).map(|_| head)
        };
        let is_plain = head(self.part.bytes()?)? == head((self.open)()?)?;
        is_plain.then(|| File::open(&self.part.path)).transpose()
    }
}

fn skip(mut stream: Stream, bytes: u64) -> io::Result<Stream> {
    io::copy(&mut stream.by_ref().take(bytes), &mut io::sink())?;
    Ok(stream)
}

/// The next bytes, with the offset in them of the first line that starts a record.
fn look_ahead(stream: &mut Stream) -> io::Result<(Vec<u8>, usize)> {
    let mut window = Vec::new();
    while stream.by_ref().take(WINDOW_BYTES).read_to_end(&mut window)? > 0 {
        if let Some(end) = memchr::memchr(b'\n', &window) {
            stream.by_ref().take(WINDOW_BYTES).read_to_end(&mut window)?;
            let cut = outside_quotes(&window, end + 1);
            return Ok((window, cut));
        } else if window.len() as u64 > LINE_BYTES {
            return Err(io::Error::other("a line is past the limit of 256 MiB"));
        }
    }
    let cut = window.len();
    Ok((window, cut))
}

/// Moves the start of a line on for as long as the next quote looks like the end of a field. A wrong guess is never
/// silent: the process before the cut would end in an open quote.
fn outside_quotes(window: &[u8], mut start: usize) -> usize {
    while let Some(quote) = memchr::memchr(b'"', &window[start..]).map(|offset| start + offset) {
        let run = window[quote..].iter().take_while(|&&byte| byte == b'"').count();
        let ends_field = |byte: Option<&u8>| byte.is_some_and(|byte| FIELD_ENDS.contains(byte));
        let opens = ends_field(window.get(quote - 1)) && run % 2 == 1 && !ends_field(window.get(quote + run));
        match memchr::memchr(b'\n', &window[quote..]) {
            Some(end) if !opens => start = quote + end + 1,
            _ => break,
        }
    }
    start
}

/// A stream up to the cut that follows its limit.
struct UntilCut {
    before: Take<Stream>,
    after: Option<Cursor<Vec<u8>>>,
}

impl Read for UntilCut {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.before.limit() == 0 && self.after.is_none() {
            let (mut window, cut) = look_ahead(self.before.get_mut())?;
            window.truncate(cut);
            self.after = Some(Cursor::new(window));
        }
        match &mut self.after {
            Some(after) => after.read(buffer),
            None => self.before.read(buffer),
        }
    }
}
