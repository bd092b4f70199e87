//! Maps large blocks straight from the kernel.
//!
//! glibc keeps freed blocks of up to 32 MB, and copies an aligned block to grow it.
//! Mapped, a column grows without a copy, is given back when freed, and can have huge
//! pages, which spare a large store a TLB miss on each access. Smaller blocks come from
//! `malloc`, and are counted so that [`trim`] knows when it has work.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const MIN_MAPPED: usize = 256 << 10;
const MIN_PAGE: usize = 4 << 10;
const HUGE_PAGE: usize = 2 << 20;

/// Less free memory than this is left with `malloc`.
const MIN_TRIMMED: usize = 4 << 20;

/// The bytes in blocks from `malloc`, and the most that [`trim`] has seen since it last had work.
static FROM_MALLOC: AtomicUsize = AtomicUsize::new(0);
static PEAK_FROM_MALLOC: AtomicUsize = AtomicUsize::new(0);

/// Has glibc return its free pages to the system, if a twentieth of its blocks have been freed. Unasked, it
/// keeps every page that lies below a block in use. This is cheap unless there is work.
#[inline]
pub fn trim() {
    let (bytes, peak) = (FROM_MALLOC.load(Relaxed), PEAK_FROM_MALLOC.load(Relaxed));
    let has_work = peak > bytes + MIN_TRIMMED.max(peak / 20);
    if has_work || bytes > peak {
        PEAK_FROM_MALLOC.store(bytes, Relaxed);
    }
    #[cfg(target_env = "gnu")]
    if has_work {
        // SAFETY: the call has no preconditions.
        unsafe { libc::malloc_trim(0) };
    }
}

/// Takes the result of a call that replaces a block of `before` bytes, or none, by one of `after`.
fn counted(block: *mut u8, before: usize, after: usize) -> *mut u8 {
    if !block.is_null() {
        FROM_MALLOC.fetch_add(after.wrapping_sub(before), Relaxed);
    }
    block
}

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
            return counted(unsafe { System.alloc(layout) }, 0, layout.size());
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
                FROM_MALLOC.fetch_sub(layout.size(), Relaxed);
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: `block` is live with `layout`, and the caller promises that `size` is valid with its alignment.
        unsafe {
            match (is_mapped(layout.size(), layout.align()), is_mapped(size, layout.align())) {
                (false, false) => counted(System.realloc(block, layout, size), layout.size(), size),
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
