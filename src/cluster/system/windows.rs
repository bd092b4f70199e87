//! Windows. A lock belongs to one file handle. Access is left to the ACL that a file inherits from
//! its folder, and the default folder is in the user's own profile.

use super::{Facts, Identity, append_zeros};
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use windows_sys::Win32::Foundation::{ERROR_LOCK_VIOLATION, ERROR_SUCCESS};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_FLAG_OPEN_REPARSE_POINT, GetFileInformationByHandle,
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFileEx,
};
use windows_sys::Win32::System::IO::OVERLAPPED;
use windows_sys::Win32::System::Registry::{HKEY_LOCAL_MACHINE, RRF_RT_REG_DWORD, RegGetValueW};
use windows_sys::w;

/// Follows no link.
pub fn open_options() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).custom_flags(FILE_FLAG_OPEN_REPARSE_POINT);
    options
}

pub fn create_directory(path: &Path) -> io::Result<()> {
    std::fs::create_dir_all(path)
}

pub fn is_anothers(_: &Metadata) -> bool {
    false
}

pub fn is_roots(_: &Metadata) -> bool {
    false
}

pub fn is_writable_by_others(_: &Metadata) -> bool {
    false
}

pub fn facts_of(file: &File) -> io::Result<Facts> {
    let mut found = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and the call only fills in `found`.
    succeeded(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &raw mut found) })?;
    let number = u64::from(found.nFileIndexHigh) << 32 | u64::from(found.nFileIndexLow);
    let identity = Identity { device: found.dwVolumeSerialNumber.into(), number };
    Ok(Facts { identity, links: found.nNumberOfLinks.into() })
}

pub fn identity_at(path: &Path) -> io::Result<Identity> {
    Ok(facts_of(&open_options().access_mode(0).open(path)?)?.identity)
}

/// Makes the file at least `bytes` long, with its space allocated.
pub fn reserve(file: &File, bytes: u64) -> io::Result<()> {
    append_zeros(file, bytes)
}

/// Returns false if another handle has any of the bytes.
pub fn try_lock(file: &File, bytes: Range<u64>) -> io::Result<bool> {
    try_lock_as(file, bytes, LOCKFILE_EXCLUSIVE_LOCK)
}

pub fn unlock(file: &File, bytes: Range<u64>) -> io::Result<()> {
    let (mut start, low, high) = region(bytes);
    // SAFETY: the handle is open and synchronous, so `start` is used only during the call.
    succeeded(unsafe { UnlockFileEx(file.as_raw_handle(), 0, low, high, &raw mut start) })
}

/// Whether another handle has any of the bytes. The test is a shared lock, which other tests ignore.
pub fn is_locked(file: &File, bytes: Range<u64>) -> io::Result<bool> {
    if try_lock_as(file, bytes.clone(), 0)? { unlock(file, bytes).map(|()| false) } else { Ok(true) }
}

fn try_lock_as(file: &File, bytes: Range<u64>, kind: u32) -> io::Result<bool> {
    let ((mut start, low, high), flags) = (region(bytes), kind | LOCKFILE_FAIL_IMMEDIATELY);
    // SAFETY: the handle is open and synchronous, so `start` is used only during the call.
    match succeeded(unsafe { LockFileEx(file.as_raw_handle(), flags, 0, low, high, &raw mut start) }) {
        Err(error) if error.raw_os_error() == Some(ERROR_LOCK_VIOLATION as i32) => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// The start, and the low and high halves of the length.
fn region(bytes: Range<u64>) -> (OVERLAPPED, u32, u32) {
    let (mut start, length) = (OVERLAPPED::default(), bytes.end - bytes.start);
    start.Anonymous.Anonymous.Offset = bytes.start as u32;
    start.Anonymous.Anonymous.OffsetHigh = (bytes.start >> 32) as u32;
    (start, length as u32, (length >> 32) as u32)
}

fn succeeded(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Bytes that differ each time the system starts.
pub fn boot_id() -> Option<Vec<u8>> {
    let key = w!(r"SYSTEM\CurrentControlSet\Control\Session Manager\Memory Management\PrefetchParameters");
    let (mut id, mut length, no_type) = ([0u8; 4], 4, std::ptr::null_mut());
    // SAFETY: both names end in NUL, and `id` has room for `length` bytes.
    let status = unsafe {
        let room = id.as_mut_ptr().cast();
        RegGetValueW(HKEY_LOCAL_MACHINE, key, w!("BootId"), RRF_RT_REG_DWORD, no_type, room, &raw mut length)
    };
    (status == ERROR_SUCCESS).then(|| id.to_vec())
}
