//! What processes do together. Every one of them must make each call, in the same order and from one thread at a time.

use std::fmt;
use std::hash::BuildHasher;
use std::io::{self, BufWriter, Write};
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::members::{Members, end, out_of_step};
use crate::error::{Error, Result};

/// Up to this many numbers, every process adds up all terms. More are shared out, which moves fewer bytes in two rounds.
const SHORT_SUM: usize = 512;
/// The bytes of an output that the first process takes from another at a time.
const FUNNEL_BYTES: usize = 1 << 22;

/// The processes of one run. The default is one process alone. Its clones are one team.
#[derive(Clone, Default)]
pub struct Team(Option<Arc<Members>>);

pub(crate) static ALONE: Team = Team(None);

impl Team {
    #[cfg(any(test, feature = "mpi"))]
    pub(super) fn over(transport: Box<dyn super::transport::Transport>) -> Self {
        Self((transport.size() > 1).then(|| Arc::new(Members::new(transport))))
    }

    /// This process's number, counted from 0. The first speaks and writes for all.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |members| members.transport.rank())
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |members| members.transport.size())
    }

    /// Whether there is no other process.
    pub fn is_alone(&self) -> bool {
        self.0.is_none()
    }

    /// This process's number among those on its machine, and how many those are.
    pub fn on_machine(&self) -> (usize, usize) {
        self.0.as_ref().map_or((0, 1), |members| members.transport.on_machine())
    }

    /// Runs `job` on every process. If it fails on any, all return that error at their next exchange.
    pub fn run<T>(&self, job: impl FnOnce() -> Result<T>) -> Result<T> {
        match &self.0 {
            Some(members) => members.run(job),
            None => job(),
        }
    }

    /// Refuses a `stage` that one process alone must run.
    pub fn refuse(&self, stage: &str, remedy: &str) -> Result<()> {
        if self.is_alone() {
            return Ok(());
        }
        Err(Error::Invalid(format!("{stage} cannot run on several processes; {remedy}, or run one process")))
    }

    /// The bytes and the messages that all processes have sent.
    pub fn traffic(&self) -> [u64; 2] {
        let counts =
            |members: &Arc<Members>| [&members.bytes, &members.messages].map(|count| count.load(Ordering::Relaxed));
        let mut traffic = self.0.as_ref().map_or([0; 2], counts);
        self.sum(&mut traffic);
        traffic
    }

    /// The clock at the last meeting; `None` for one process.
    pub(crate) fn seconds(&self) -> Option<f64> {
        self.0.as_ref().map(|members| members.seconds())
    }

    /// Tells the others at the next meeting.
    pub(crate) fn interrupt(&self) {
        self.0.iter().for_each(|members| members.own_interrupt.store(true, Ordering::Relaxed));
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.0.as_ref().is_some_and(|members| members.interrupted.load(Ordering::Relaxed))
    }

    /// What `with_min_len` takes for jobs that make exchanges: in a team they run one after another.
    pub(crate) fn least_batch(&self) -> usize {
        if self.is_alone() { 1 } else { usize::MAX }
    }

    /// `rayon::join` for jobs that make exchanges.
    pub(crate) fn join<A: Send, B: Send>(&self, a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
        if self.is_alone() { rayon::join(a, b) } else { (a(), b()) }
    }

    /// Waits for the others, and ends the job unless all give the same `check`.
    #[track_caller]
    pub fn meet(&self, check: u64) {
        if let Some(members) = &self.0 {
            let place = Location::caller();
            members.meet(foldhash::quality::FixedState::default().hash_one((place.file(), place.line(), check)));
        }
    }

    /// Fills `whole` with each process's `own` part. The parts follow each other, and have these lengths.
    #[track_caller]
    pub(crate) fn gather<T: Pod>(&self, own: &[T], whole: &mut [T], lengths: impl Iterator<Item = usize>) {
        self.meet(size_of_val(whole) as u64);
        let (mut rest, mut parts) = (whole, Vec::new());
        for length in lengths {
            parts.push(cast_slice_mut(rest.split_off_mut(..length).unwrap_or_default()));
        }
        parts[self.rank()].copy_from_slice(cast_slice(own));
        if let Some(members) = &self.0 {
            members.send_to_all(cast_slice(own), parts);
        }
    }

    /// Every process's value, by rank.
    #[track_caller]
    pub(crate) fn each<T: Pod>(&self, own: T) -> Vec<T> {
        let mut all = vec![own; self.size()];
        self.gather(&[own], &mut all, std::iter::repeat_n(1, self.size()));
        all
    }

    /// The same for values of any size.
    #[track_caller]
    pub(crate) fn each_value<T: Serialize + DeserializeOwned>(&self, own: T) -> Vec<T> {
        if self.is_alone() {
            return vec![own];
        }
        let bytes = rmp_serde::to_vec_named(&own).unwrap_or_default();
        let all = self.deal(&vec![&bytes[..]; self.size()]);
        let read = |bytes: &Vec<u8>| rmp_serde::from_slice(bytes).unwrap_or_else(|_| end(out_of_step()));
        all.iter().map(read).collect()
    }

    /// Gives each process its list, and returns the list that each gave this one.
    #[track_caller]
    pub(crate) fn deal<T: Pod>(&self, outgoing: &[impl AsRef<[T]>]) -> Vec<Vec<T>> {
        let mut lengths: Vec<[usize; 1]> = outgoing.iter().map(|list| [list.as_ref().len()]).collect();
        self.swap(&lengths.clone(), &mut lengths);
        let mut incoming: Vec<Vec<T>> = lengths.into_iter().map(|[length]| bytemuck::zeroed_vec(length)).collect();
        self.swap(outgoing, &mut incoming);
        incoming
    }

    /// The list of the process `from`.
    #[track_caller]
    pub(crate) fn broadcast<T: Pod>(&self, from: usize, own: &[T]) -> Vec<T> {
        self.deal(&vec![if self.rank() == from { own } else { &[] }; self.size()]).swap_remove(from)
    }

    /// [`Self::deal`] with known lengths.
    #[track_caller]
    fn swap<T: Pod>(&self, outgoing: &[impl AsRef<[T]>], incoming: &mut [impl AsMut<[T]>]) {
        self.meet(size_of::<T>() as u64);
        let mut outgoing: Vec<&[u8]> = outgoing.iter().map(|list| cast_slice(list.as_ref())).collect();
        let mut incoming: Vec<&mut [u8]> = incoming.iter_mut().map(|list| cast_slice_mut(list.as_mut())).collect();
        std::mem::take(&mut incoming[self.rank()]).copy_from_slice(std::mem::take(&mut outgoing[self.rank()]));
        if let Some(members) = &self.0 {
            members.exchange(&outgoing, incoming);
        }
    }

    /// Adds up every process's `values`, in order of rank, so that all get the same bits.
    #[track_caller]
    pub(crate) fn sum<T: Pod + std::ops::AddAssign>(&self, values: &mut [T]) {
        if self.is_alone() {
            return;
        }
        let (size, count) = (self.size(), values.len());
        self.meet(count as u64);
        let part =
            |rank: usize| if count <= SHORT_SUM { 0..count } else { count * rank / size..count * (rank + 1) / size };
        let mut terms: Vec<Vec<T>> = vec![bytemuck::zeroed_vec(part(self.rank()).len()); size];
        self.swap(&Vec::from_iter((0..size).map(|rank| &values[part(rank)])), &mut terms);
        let mut sums = terms.remove(0);
        for terms in terms {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        if count <= SHORT_SUM {
            values.copy_from_slice(&sums);
        } else {
            self.gather(&sums, values, (0..size).map(|rank| part(rank).len()));
        }
    }

    /// The sum of every process's matrix.
    #[track_caller]
    pub(crate) fn summed(&self, mut matrix: nalgebra::DMatrix<f64>) -> nalgebra::DMatrix<f64> {
        self.sum(matrix.as_mut_slice());
        matrix
    }

    /// The sum of every process's number.
    #[track_caller]
    pub(crate) fn total<T: Pod + std::ops::AddAssign>(&self, own: T) -> T {
        let mut sum = [own];
        self.sum(&mut sum);
        sum[0]
    }

    #[track_caller]
    pub(crate) fn least(&self, own: f64) -> f64 {
        self.each(own).into_iter().fold(own, f64::min)
    }

    #[track_caller]
    pub(crate) fn most(&self, own: f64) -> f64 {
        self.each(own).into_iter().fold(own, f64::max)
    }

    #[track_caller]
    pub(crate) fn any(&self, own: bool) -> bool {
        self.total(usize::from(own)) > 0
    }

    #[track_caller]
    pub(crate) fn all(&self, own: bool) -> bool {
        !self.any(!own)
    }

    /// Writes to the first process's `output` what each one writes, in order of rank. The others' outputs get nothing.
    pub(crate) fn funnel(
        &self,
        output: &mut dyn Write,
        mut write: impl FnMut(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.rank() == 0 {
            write(output)?;
        }
        for writer in 1..self.size() {
            if writer == self.rank() {
                let mut pipe = BufWriter::with_capacity(FUNNEL_BYTES, Funnel(self));
                write(&mut pipe)?;
                pipe.flush()?;
                self.pass_to_first(None);
            } else {
                while let Some(bytes) = self.pass_to_first(None) {
                    output.write_all(&bytes)?;
                }
            }
        }
        Ok(())
    }

    /// `None` if no process has bytes to pass. Only the first gets any.
    fn pass_to_first(&self, own: Option<&[u8]>) -> Option<Vec<u8>> {
        let mut outgoing = vec![&[][..]; self.size()];
        outgoing[0] = own.unwrap_or_default();
        self.any(own.is_some()).then(|| self.deal(&outgoing).concat())
    }
}

struct Funnel<'a>(&'a Team);

impl Write for Funnel<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(FUNNEL_BYTES)];
        self.0.pass_to_first(Some(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl fmt::Debug for Team {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "process {} of {}", self.rank() + 1, self.size())
    }
}

// A team's state is atomic, and a panic leaves none of it half changed.
impl std::panic::UnwindSafe for Team {}
impl std::panic::RefUnwindSafe for Team {}
