//! A team's bytes over MPI. Nothing outside this file imports the `mpi` crate.

use ::mpi::environment::{Threading, Universe};
use ::mpi::topology::SimpleCommunicator;
use ::mpi::traits::{Communicator, Destination, Source};

use super::transport::Transport;
use crate::error::{Error, Result};

/// MPI counts in 32 bits, so a longer message goes in pieces. They arrive in order.
const MOST_BYTES: usize = 1 << 30;

pub(super) struct World {
    /// Dropping it ends MPI.
    _universe: Universe,
    rank: usize,
    size: usize,
    on_machine: (usize, usize),
}

impl World {
    pub fn start() -> Result<Self> {
        // A solve runs on a thread of rayon's, but only one thread at a time calls MPI.
        let started = ::mpi::initialize_with_threading(Threading::Serialized);
        let (universe, threading) = started.ok_or_else(|| Error::Invalid("MPI has already been started".into()))?;
        if threading < Threading::Serialized {
            return Err(Error::Invalid("this MPI library lacks MPI_THREAD_SERIALIZED".into()));
        }
        let world = universe.world();
        let machine = world.split_shared(world.rank());
        let on_machine = (machine.rank() as usize, machine.size() as usize);
        Ok(Self { rank: world.rank() as usize, size: world.size() as usize, on_machine, _universe: universe })
    }
}

impl Transport for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn on_machine(&self) -> (usize, usize) {
        self.on_machine
    }

    fn exchange(&self, outgoing: &[&[u8]], incoming: Vec<&mut [u8]>) {
        let world = SimpleCommunicator::world();
        ::mpi::request::multiple_scope(2 * self.size, |scope, requests| {
            for (rank, buffer) in (0..).zip(incoming) {
                for piece in buffer.chunks_mut(MOST_BYTES) {
                    requests.add(world.process_at_rank(rank).immediate_receive_into(scope, piece));
                }
            }
            for (rank, message) in (0..).zip(outgoing) {
                for piece in message.chunks(MOST_BYTES) {
                    requests.add(world.process_at_rank(rank).immediate_send(scope, piece));
                }
            }
            // MPI's own wait spins, and would take the core from a process that shares it.
            let mut finished = Vec::new();
            while !requests.test_all(&mut finished) {
                std::thread::yield_now();
            }
        });
    }
}
