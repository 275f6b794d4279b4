//! A team whose processes are threads, and tests of its exchanges.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use super::Team;
use super::share::{Share, starts_of};
use super::transport::Transport;
use crate::error::{Error, Result};

struct Channels {
    rank: usize,
    senders: Vec<Sender<Vec<u8>>>,
    receivers: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Transport for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.senders.len()
    }

    fn on_machine(&self) -> (usize, usize) {
        (self.rank, self.size())
    }

    fn exchange(&self, outgoing: &[&[u8]], incoming: Vec<&mut [u8]>) {
        let receivers = self.receivers.try_lock().expect("two threads of one process made exchanges at once");
        for (sender, message) in self.senders.iter().zip(outgoing).filter(|(_, message)| !message.is_empty()) {
            sender.send(message.to_vec()).unwrap();
        }
        for (receiver, buffer) in receivers.iter().zip(incoming).filter(|(_, buffer)| !buffer.is_empty()) {
            buffer.copy_from_slice(&receiver.recv().unwrap());
        }
    }
}

/// Each process's result. Each has two threads of its own.
pub(crate) fn on_team<T: Send>(size: usize, job: impl Fn(&Team) -> Result<T> + Sync) -> Vec<Result<T>> {
    let mut senders: Vec<Vec<_>> = (0..size).map(|_| Vec::new()).collect();
    let mut receivers_of = || {
        let link = |from: &mut Vec<_>| {
            let (sender, receiver) = channel();
            from.push(sender);
            receiver
        };
        Mutex::new(senders.iter_mut().map(link).collect())
    };
    let receivers: Vec<_> = (0..size).map(|_| receivers_of()).collect();
    std::thread::scope(|scope| {
        let start = |(rank, (senders, receivers))| {
            let (team, job) = (Team::over(Box::new(Channels { rank, senders, receivers })), &job);
            let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
            scope.spawn(move || pool.install(|| team.run(|| job(&team))))
        };
        let processes: Vec<_> = senders.into_iter().zip(receivers).enumerate().map(start).collect();
        processes.into_iter().map(|process| process.join().unwrap()).collect()
    })
}

#[test]
fn sums_deals_and_funnels_give_the_closed_forms() {
    let results = on_team(3, |team| {
        for count in [0, 7, 2000] {
            let mut values = Vec::from_iter((0..count).map(|at| at * (team.rank() + 1)));
            team.sum(&mut values);
            assert!(values.iter().enumerate().all(|(at, &sum)| sum == 6 * at));
        }
        let dealt = team.deal(&Vec::from_iter((0..3).map(|to| vec![team.rank(); to])));
        assert_eq!(dealt, [0, 1, 2].map(|from| vec![from; team.rank()]));
        let mut text = Vec::new();
        team.funnel(&mut text, |output| write!(output, "{}", "abc"[team.rank()..][..1].repeat(team.rank() + 1)))
            .unwrap();
        Ok(text)
    });
    assert_eq!(Vec::from_iter(results.into_iter().map(Result::unwrap)), [&b"abbccc"[..], b"", b""]);
}

#[test]
fn one_failure_ends_every_process_with_its_error() {
    let results = on_team(4, |team| {
        for round in 0.. {
            if round == 3 && team.rank() >= 2 {
                return Err(Error::input("part.csv".as_ref(), Some(team.rank() as u64), "no number"));
            }
            team.total(1.0);
        }
        Ok(())
    });
    assert!(results.iter().all(|result| result.as_ref().unwrap_err().to_string() == "part.csv, line 2: no number"));
}

#[test]
fn processes_that_disagree_end_with_an_error() {
    for result in on_team(2, |team| Ok(team.summed(nalgebra::DMatrix::zeros(1 + team.rank(), 1)))) {
        assert!(result.unwrap_err().to_string().contains("out of step"));
    }
}

#[test]
fn a_very_busy_line_gets_a_process_to_itself() {
    let mut lengths = vec![1; 101];
    lengths[50] = 1_000_000;
    let owned = on_team(3, |team| Ok(Share::balanced(team, starts_of(&lengths)).own(101)));
    assert_eq!(Vec::from_iter(owned.into_iter().map(Result::unwrap)), [0..50, 50..51, 51..101]);
}
