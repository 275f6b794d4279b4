//! Ends the command with a plain error when memory runs out where no estimate foresaw it, as it can while a file is read.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

/// The system's allocator, with that ending.
pub struct Reporting;

// SAFETY: every call goes to the system's allocator unchanged, and none unwinds.
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        or_exit(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn or_exit(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() { exit(bytes) } else { block }
}

/// Nothing here allocates.
#[cold]
fn exit(bytes: usize) -> ! {
    static IS_SAID: AtomicBool = AtomicBool::new(false);
    let mut output = std::io::stderr().lock();
    if !IS_SAID.swap(true, Ordering::SeqCst) {
        let _ = writeln!(output, "error: not enough memory: the system refused {} MB more", bytes.div_ceil(1_000_000));
    }
    std::process::exit(1)
}
