//! Linux and macOS. Locks belong to the open file description, so each handle has its own, even
//! in one process, and they do not depend on process ids, which containers repeat.

use super::{Facts, Identity, append_zeros};
use std::fs::{DirBuilder, File, Metadata, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

/// Follows no link, and does not wait for a pipe or a device.
pub fn open_options() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).mode(0o600).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
    options
}

pub fn create_directory(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

pub fn is_anothers(metadata: &Metadata) -> bool {
    // SAFETY: the call has no arguments and cannot fail.
    metadata.uid() != unsafe { libc::geteuid() }
}

pub fn is_roots(metadata: &Metadata) -> bool {
    metadata.uid() == 0
}

pub fn is_writable_by_others(metadata: &Metadata) -> bool {
    metadata.mode() & 0o022 != 0
}

pub fn facts_of(file: &File) -> io::Result<Facts> {
    let metadata = file.metadata()?;
    Ok(Facts { identity: identity_of(&metadata), links: metadata.nlink() })
}

pub fn identity_at(path: &Path) -> io::Result<Identity> {
    path.symlink_metadata().map(|metadata| identity_of(&metadata))
}

fn identity_of(metadata: &Metadata) -> Identity {
    Identity { device: metadata.dev(), number: metadata.ino() }
}

/// Makes the file at least `bytes` long, with no holes: a store into a hole of a full disk is a SIGBUS.
pub fn reserve(file: &File, bytes: u64) -> io::Result<()> {
    let metadata = file.metadata()?;
    if metadata.len() >= bytes && metadata.blocks() * 512 >= bytes {
        return Ok(());
    }
    #[cfg(target_os = "linux")]
    loop {
        // SAFETY: the descriptor is open.
        match unsafe { libc::posix_fallocate(file.as_raw_fd(), 0, bytes as libc::off_t) } {
            0 => return Ok(()),
            libc::EINTR => {}
            libc::EOPNOTSUPP => break,
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
    append_zeros(file, bytes)
}

/// Returns false if another handle has any of the bytes.
pub fn try_lock(file: &File, bytes: Range<u64>) -> io::Result<bool> {
    match control(file, libc::F_OFD_SETLK, libc::F_WRLCK as _, bytes) {
        Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => Ok(false),
        outcome => outcome.map(|_| true),
    }
}

pub fn unlock(file: &File, bytes: Range<u64>) -> io::Result<()> {
    control(file, libc::F_OFD_SETLK, libc::F_UNLCK as _, bytes).map(drop)
}

/// Whether another handle has any of the bytes.
pub fn is_locked(file: &File, bytes: Range<u64>) -> io::Result<bool> {
    let found = control(file, libc::F_OFD_GETLK, libc::F_WRLCK as _, bytes)?;
    Ok(found != libc::F_UNLCK as libc::c_short)
}

/// Returns the type of lock that the call leaves in its argument.
fn control(
    file: &File,
    command: libc::c_int,
    kind: libc::c_short,
    bytes: Range<u64>,
) -> io::Result<libc::c_short> {
    // SAFETY: a `flock` is plain integers.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = kind;
    lock.l_whence = libc::SEEK_SET as _;
    lock.l_start = bytes.start as _;
    lock.l_len = (bytes.end - bytes.start) as _;
    // SAFETY: the descriptor is open, and these commands take a pointer to a `flock`.
    match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(lock.l_type),
    }
}

/// Bytes that differ each time the system starts.
#[cfg(not(target_os = "macos"))]
pub fn boot_id() -> Option<Vec<u8>> {
    std::fs::read("/proc/sys/kernel/random/boot_id").ok()
}

#[cfg(target_os = "macos")]
pub fn boot_id() -> Option<Vec<u8>> {
    let mut id = [0u8; 64];
    let (name, mut length) = (c"kern.bootsessionuuid", id.len());
    // SAFETY: the name ends in NUL, and `id` has room for `length` bytes.
    let status = unsafe {
        libc::sysctlbyname(name.as_ptr(), id.as_mut_ptr().cast(), &raw mut length, std::ptr::null_mut(), 0)
    };
    (status == 0).then(|| id.to_vec())
}
