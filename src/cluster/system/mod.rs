//! Mapping, file locks and the rest that needs the system. The only `unsafe` code of the cluster.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod os;

pub use os::*;

use memmap2::{MmapOptions, MmapRaw};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::AtomicU64;

/// What a file is, under whatever name.
#[derive(Clone, Copy, PartialEq)]
pub struct Identity {
    device: u64,
    number: u64,
}

/// What the checks of a cache's file need to know.
pub struct Facts {
    pub identity: Identity,
    pub links: u64,
}

pub struct Mapping(MmapRaw);

impl Mapping {
    pub fn new(file: &File, bytes: u64) -> io::Result<Self> {
        MmapOptions::new().len(bytes as usize).map_raw(file).map(Mapping)
    }

    #[inline(always)]
    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is page-aligned, writable, and lives as long as `self`. Any bits are
        // a valid atomic, whoever else writes them. Only truncation by another program breaks this.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() / size_of::<AtomicU64>()) }
    }
}

/// Has the processor start to take the word's cache line from other cores. Without this, the lines
/// of a write come one after another, and two processes that share keys are hardly faster than one.
#[inline(always)]
pub fn prefetch_for_store(word: &AtomicU64) {
    // SAFETY: the instruction is a hint, which changes no memory and no register.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) word, options(nostack, readonly, preserves_flags));
    }
    // SAFETY: as above.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pstl1keep, [{}]", in(reg) word, options(nostack, readonly, preserves_flags));
    }
    let _ = word;
}

/// Grows a file where the system has no call that reserves space.
fn append_zeros(mut file: &File, bytes: u64) -> io::Result<()> {
    let missing = bytes.saturating_sub(file.seek(SeekFrom::End(0))?);
    let mut zeros = io::BufReader::with_capacity(1 << 20, io::repeat(0).take(missing));
    io::copy(&mut zeros, &mut file).map(drop)
}
