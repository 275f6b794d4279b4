//! Ends the command with a plain error when memory runs out where no estimate foresaw it, as it can while a file is read.
//!
//! It also asks Linux for huge pages, as NumPy does. With small ones, most of the cost of copying the cells is page faults.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

/// The system's allocator, with that ending.
pub struct Reporting;

// SAFETY: every call goes to the system's allocator unchanged, and none unwinds.
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(or_exit(unsafe { System.alloc(layout) }, layout.size()), layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(or_exit(unsafe { System.alloc_zeroed(layout) }, layout.size()), layout.size())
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

#[cfg(target_os = "linux")]
fn advised(block: *mut u8, bytes: usize) -> *mut u8 {
    /// A block of this size has a mapping of its own, so the advice ends with it, and a half-used page wastes little.
    const LEAST_BYTES: usize = 32 << 20;
    if bytes >= LEAST_BYTES {
        // SAFETY: the advice changes no content, and a refusal changes nothing.
        unsafe {
            let before = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            libc::madvise(block.wrapping_sub(before).cast(), before + bytes, libc::MADV_HUGEPAGE);
        }
    }
    block
}

#[cfg(not(target_os = "linux"))]
fn advised(block: *mut u8, _bytes: usize) -> *mut u8 {
    block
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
