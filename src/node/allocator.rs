//! Maps large blocks straight from the kernel.
//!
//! glibc keeps freed blocks of up to 32 MB, and copies an aligned block to grow it.
//! Mapped, a column grows without a copy, is given back when freed, and can have huge
//! pages, which spare a large store a TLB miss on each access.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;

const MIN_MAPPED: usize = 256 << 10;
const MIN_PAGE: usize = 4 << 10;
const HUGE_PAGE: usize = 2 << 20;

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn is_mapped(size: usize, align: usize) -> bool {
    size >= MIN_MAPPED && align <= MIN_PAGE
}

/// Calls `map` with a length of at least `size`, and gives the mapping huge pages if `wants_huge_pages`.
///
/// The kernel aligns a mapping to huge pages only if its length is a multiple of them. The excess is
/// unmapped at once: a huge page over it would be resident as soon as the block's last byte is written.
fn mapped(size: usize, wants_huge_pages: bool, map: impl FnOnce(usize) -> *mut libc::c_void) -> *mut u8 {
    let length = if wants_huge_pages { size.next_multiple_of(HUGE_PAGE) } else { size };
    let block = map(length);
    if block == libc::MAP_FAILED {
        return ptr::null_mut();
    }
    if wants_huge_pages {
        // SAFETY: shrinking leaves the block in place, and nothing uses the excess. The advice changes
        // no contents. A refusal of either is harmless.
        unsafe {
            libc::mremap(block, length, size, 0);
            libc::madvise(block, size, libc::MADV_HUGEPAGE);
        }
    }
    block.cast()
}

// SAFETY: a block's layout alone decides who owns it, so it goes back where it came from.
// Mappings are page-aligned, which `is_mapped` checks to be enough.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !is_mapped(layout.size(), layout.align()) {
            // SAFETY: the caller's promises pass through.
            return unsafe { System.alloc(layout) };
        }
        let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: a new anonymous mapping overlaps nothing.
        let map = |length| unsafe { libc::mmap(ptr::null_mut(), length, access, kind, -1, 0) };
        mapped(layout.size(), layout.size() >= HUGE_PAGE, map)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from the same branch, with this length.
        unsafe {
            if is_mapped(layout.size(), layout.align()) {
                libc::munmap(block.cast(), layout.size());
            } else {
                System.dealloc(block, layout);
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: `block` is live with `layout`, and the caller promises that `size` is valid with its alignment.
        unsafe {
            match (is_mapped(layout.size(), layout.align()), is_mapped(size, layout.align())) {
                (false, false) => System.realloc(block, layout, size),
                // A block that has grown is half empty, so a huge page must be a smaller part of it.
                (true, true) => mapped(size, size >= 2 * HUGE_PAGE, |length| {
                    libc::mremap(block.cast(), layout.size(), length, libc::MREMAP_MAYMOVE)
                }),
                _ => {
                    let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !moved.is_null() {
                        ptr::copy_nonoverlapping(block, moved, layout.size().min(size));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}
