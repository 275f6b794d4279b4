//! The meeting that opens every exchange.
//!
//! Each process says where in the code it is, what its clock reads, and whether it was interrupted or has failed. After a
//! failure, all unwind to [`Members::run`] with the same error, so no process waits for one that has left.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use bytemuck::{Pod, Zeroable, bytes_of, bytes_of_mut, cast_slice_mut};

use super::transport::Transport;
use crate::error::{Error, Result};

/// The place at which every job ends.
const END: u64 = 0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Greeting {
    /// A hash of the exchange that is to follow.
    place: u64,
    seconds: f64,
    interrupted: u64,
    /// The bytes of its error; 0 if it has none.
    failure: u64,
}

/// What a process unwinds with when the team's job is over.
struct Ended(Error);

/// Ends the job for a cause that every process has met at once.
pub(super) fn end(error: Error) -> ! {
    resume_unwind(Box::new(Ended(error)))
}

pub(super) fn out_of_step() -> Error {
    let cause = "the processes fell out of step; all must run the same build and command, on the same files and the same \
                 kind of processor";
    Error::Numerical(cause.into())
}

pub(super) struct Members {
    pub transport: Box<dyn Transport>,
    started: Instant,
    /// The latest of the clocks at the last meeting, as bits.
    seconds: AtomicU64,
    /// Whether this process has been interrupted, and whether any had been at the last meeting.
    pub own_interrupt: AtomicBool,
    pub interrupted: AtomicBool,
    /// What this process has sent.
    pub bytes: AtomicU64,
    pub messages: AtomicU64,
}

impl Members {
    #[cfg(any(test, feature = "mpi"))]
    pub fn new(transport: Box<dyn Transport>) -> Self {
        let (seconds, bytes, messages, own_interrupt, interrupted) = Default::default();
        Self { transport, started: Instant::now(), seconds, own_interrupt, interrupted, bytes, messages }
    }

    pub fn seconds(&self) -> f64 {
        f64::from_bits(self.seconds.load(Ordering::Relaxed))
    }

    /// Runs `job` on every process. If it fails on any, all return the error of the first of those.
    pub fn run<T>(&self, job: impl FnOnce() -> Result<T>) -> Result<T> {
        let (outcome, panic) = match catch_unwind(AssertUnwindSafe(job)).map_err(|payload| payload.downcast::<Ended>())
        {
            Ok(outcome) => (outcome, None),
            Err(Ok(ended)) => return Err(ended.0),
            Err(Err(panic)) => (Err(Error::Numerical("one of the processes panicked".into())), Some(panic)),
        };
        let agreed = self.greet(END, outcome.as_ref().err());
        panic.map_or(agreed.and(outcome), |panic| resume_unwind(panic))
    }

    /// Returns only if every process has come to the same `place`.
    pub fn meet(&self, place: u64) {
        if let Err(error) = self.greet(place.max(END + 1), None) {
            end(error);
        }
    }

    pub fn exchange(&self, outgoing: &[&[u8]], incoming: Vec<&mut [u8]>) {
        let sent = outgoing.iter().filter(|message| !message.is_empty());
        self.bytes.fetch_add(sent.clone().map(|message| message.len() as u64).sum(), Ordering::Relaxed);
        self.messages.fetch_add(sent.count() as u64, Ordering::Relaxed);
        self.transport.exchange(outgoing, incoming);
    }

    /// Sends `own` to every other process, and fills a buffer from each.
    pub fn send_to_all(&self, own: &[u8], mut incoming: Vec<&mut [u8]>) {
        let mut outgoing = vec![own; self.transport.size()];
        (outgoing[self.transport.rank()], incoming[self.transport.rank()]) = (&[], &mut []);
        self.exchange(&outgoing, incoming);
    }

    fn greet(&self, place: u64, failure: Option<&Error>) -> Result<()> {
        // Only a path that is not UTF-8 cannot be encoded.
        let in_words = |error: &Error| rmp_serde::to_vec(&Error::Invalid(error.to_string()));
        let failure = failure.and_then(|error| rmp_serde::to_vec(error).or_else(|_| in_words(error)).ok());
        let own = Greeting {
            place,
            seconds: self.started.elapsed().as_secs_f64(),
            interrupted: self.own_interrupt.load(Ordering::Relaxed).into(),
            failure: failure.as_ref().map_or(0, |bytes| bytes.len() as u64),
        };
        let mut all = vec![own; self.transport.size()];
        self.send_to_all(bytes_of(&own), all.iter_mut().map(bytes_of_mut).collect());
        let latest = all.iter().map(|greeting| greeting.seconds).fold(0.0, f64::max);
        self.seconds.store(latest.to_bits(), Ordering::Relaxed);
        self.interrupted.store(all.iter().any(|greeting| greeting.interrupted != 0), Ordering::Relaxed);

        if let Some(first) = all.iter().position(|greeting| greeting.failure > 0) {
            let own = failure.unwrap_or_default();
            let mut errors: Vec<Vec<u8>> = all.iter().map(|greeting| vec![0; greeting.failure as usize]).collect();
            self.send_to_all(&own, errors.iter_mut().map(|error| cast_slice_mut(error)).collect());
            errors[self.transport.rank()] = own;
            return Err(rmp_serde::from_slice(&errors[first]).unwrap_or_else(|cause| Error::Invalid(cause.to_string())));
        }
        if all.iter().all(|greeting| greeting.place == place) { Ok(()) } else { Err(out_of_step()) }
    }
}
