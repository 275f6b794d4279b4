//! What holds a GPU, and can give it up.

use super::gpu::Gpu;
use crate::error::{Error, Result};

/// What may hold a GPU.
pub(crate) trait Host: Send {
    fn gpu(&mut self) -> Option<&mut Gpu>;

    /// Lets the CPU take over after `error`, or returns the error if it may not.
    fn give_up(&mut self, error: Error) -> Result<()>;
}
