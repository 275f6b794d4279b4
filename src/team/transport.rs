//! The one operation that a team needs of its network.

pub(super) trait Transport: Send + Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// This process's number among those on its machine, and how many those are.
    fn on_machine(&self) -> (usize, usize);
    /// Sends each other process its message, and fills a buffer from each. Both lists go by rank, and a process's own
    /// entries are empty. Sender and receiver know each length.
    fn exchange(&self, outgoing: &[&[u8]], incoming: Vec<&mut [u8]>);
}
