//! The command's allocator, which here also asks Linux for huge pages, as NumPy does for its own arrays.
//!
//! Copying and transposing the cells is most of what a call costs beside its solve, and with small pages most of that is
//! page faults and address translation.

use std::alloc::{GlobalAlloc, Layout};

use mixproj::command::Reporting;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

// SAFETY: every call goes to another allocator unchanged.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { Reporting.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { Reporting.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { Reporting.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { Reporting.dealloc(block, layout) }
    }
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
