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

/// The kernel aligns a mapping to huge pages only if its length is a multiple of them.
fn mapped_length(size: usize) -> usize {
    if size < 2 * HUGE_PAGE { size } else { size.next_multiple_of(HUGE_PAGE) }
}

/// Takes the result of `mmap` or `mremap`.
fn adopt(block: *mut libc::c_void, length: usize) -> *mut u8 {
    if block == libc::MAP_FAILED {
        return ptr::null_mut();
    }
    if length >= 2 * HUGE_PAGE {
        // SAFETY: this advice changes no contents, and a refusal is harmless.
        unsafe { libc::madvise(block, length, libc::MADV_HUGEPAGE) };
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
        let length = mapped_length(layout.size());
        let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: a new anonymous mapping overlaps nothing.
        adopt(unsafe { libc::mmap(ptr::null_mut(), length, access, kind, -1, 0) }, length)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from the same branch, with this length.
        unsafe {
            if is_mapped(layout.size(), layout.align()) {
                libc::munmap(block.cast(), mapped_length(layout.size()));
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
                (true, true) => {
                    let (before, after) = (mapped_length(layout.size()), mapped_length(size));
                    adopt(libc::mremap(block.cast(), before, after, libc::MREMAP_MAYMOVE), after)
                }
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
