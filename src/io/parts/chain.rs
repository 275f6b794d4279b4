//! The lines of several parts as one stream.

use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::opened::{Opened, open};
use crate::error::Error;
use crate::io::listing::Part;
use crate::io::options::ReadOptions;
use crate::io::source::{Stream, describe};

/// Where a span begins in the stream.
pub(super) struct Start {
    pub joined_line: u64,
    pub own_line: u64,
    pub path: PathBuf,
    pub is_parquet: bool,
}

/// Some lines of a part, counted from 1: its first few, or all from one on.
pub(super) struct Span {
    pub part: Part,
    pub lines: std::ops::Range<u64>,
}

/// The spans one after another, with one part open at a time.
pub(super) struct Chain {
    spans: std::vec::IntoIter<Span>,
    current: Option<(PathBuf, Stream)>,
    options: ReadOptions,
    timed: Vec<String>,
    lines: u64,
    ends_line: bool,
    starts: Arc<Mutex<Vec<Start>>>,
}

impl Chain {
    pub fn new(spans: Vec<Span>, options: ReadOptions, timed: Vec<String>, starts: Arc<Mutex<Vec<Start>>>) -> Self {
        Self { spans: spans.into_iter(), current: None, options, timed, lines: 0, ends_line: true, starts }
    }

    fn start(&mut self, Span { part, lines }: Span) -> io::Result<()> {
        let Opened { stream, table, .. } = open(&part, &self.options, &self.timed).map_err(io::Error::other)?;
        let (mut stream, mut taken) = (io::BufReader::new(stream), Vec::new());
        let last = if lines.end == u64::MAX { lines.start } else { lines.end };
        for _ in 1..last {
            io::BufRead::read_until(&mut stream, b'\n', &mut taken).map_err(|cause| name_part(&part.path, &cause))?;
        }
        let start = Start {
            joined_line: self.lines + 1,
            own_line: lines.start,
            path: part.path.clone(),
            is_parquet: table.is_some(),
        };
        self.starts.lock().map_err(|cause| io::Error::other(cause.to_string()))?.push(start);
        self.current =
            Some((part.path, if lines.end == u64::MAX { Box::new(stream) } else { Box::new(Cursor::new(taken)) }));
        Ok(())
    }
}

fn name_part(path: &Path, cause: &io::Error) -> io::Error {
    io::Error::other(Error::input(path, None, describe(cause)))
}

impl Read for Chain {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty() {
            let Some((path, stream)) = &mut self.current else {
                let Some(span) = self.spans.next() else { break };
                self.start(span)?;
                continue;
            };
            let mut count = stream.read(buffer).map_err(|cause| name_part(path, &cause))?;
            if count == 0 {
                self.current = None;
                (buffer[0], count) = (b'\n', usize::from(!self.ends_line));
            }
            if count > 0 {
                self.lines += memchr::memchr_iter(b'\n', &buffer[..count]).count() as u64;
                self.ends_line = buffer[count - 1] == b'\n';
                return Ok(count);
            }
        }
        Ok(0)
    }
}
