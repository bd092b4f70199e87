//! What can go wrong. The messages follow the name of the cache, which the caller knows.

use crate::contract::BadSum;
use std::fmt::{self, Display, Formatter};
use std::io::{self, ErrorKind};
use std::path::PathBuf;

/// The call changed nothing.
#[derive(Debug)]
pub enum Error {
    TooLarge {
        bytes: usize,
        limit: usize,
    },
    Sum(BadSum),
    OutOfMemory,
    /// A live process has held a lock for too long.
    Stopped,
    /// A shard failed its checks again just after it was emptied, or the file keeps being replaced.
    Unstable,
    /// Boxed, because every call copies its result from layer to layer.
    File(Box<FileError>),
}

#[derive(Debug)]
pub enum FileError {
    /// The path is not safe to use, for the reason given.
    Refused(PathBuf, &'static str),
    NoSpace {
        path: PathBuf,
        bytes: u64,
        cause: io::Error,
    },
    System {
        action: &'static str,
        path: PathBuf,
        cause: io::Error,
    },
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Error::File(Box::new(error))
    }
}

impl Error {
    /// For `map_err`.
    pub(super) fn system(action: &'static str, path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Error {
        move |cause| FileError::System { action, path: path.into(), cause }.into()
    }

    /// The `code` of the JavaScript error.
    pub fn code(&self) -> &'static str {
        match self {
            Error::TooLarge { .. } => "CLUSTER_CACHE_ENTRY_TOO_LARGE",
            Error::Sum(BadSum::NotANumber) => "CLUSTER_CACHE_NOT_A_NUMBER",
            Error::Sum(BadSum::Inexact) => "CLUSTER_CACHE_INEXACT_SUM",
            Error::OutOfMemory => "CLUSTER_CACHE_OUT_OF_MEMORY",
            Error::Stopped => "CLUSTER_CACHE_LOCK_HELD",
            Error::Unstable => "CLUSTER_CACHE_DAMAGED",
            Error::File(error) => match **error {
                FileError::Refused(..) => "CLUSTER_CACHE_UNSAFE_PATH",
                FileError::NoSpace { .. } => "CLUSTER_CACHE_NO_SPACE",
                FileError::System { .. } => "CLUSTER_CACHE_SYSTEM_ERROR",
            },
        }
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Error::TooLarge { bytes, limit } => write!(
                out,
                "the key and value take {bytes} bytes, and the largest entry at this maxBytes is {limit} bytes"
            ),
            Error::Sum(BadSum::NotANumber) => write!(out, "its value is not a number"),
            Error::Sum(BadSum::Inexact) => write!(out, "the sum is too large to be an exact integer"),
            Error::OutOfMemory => write!(out, "there is no memory for a copy of the key and value"),
            Error::Stopped => write!(
                out,
                "another process holds a lock and is not running. It is alive, so it may have been stopped \
                 by SIGSTOP or a debugger: continue it or end it"
            ),
            Error::Unstable => write!(out, "another program keeps changing its file"),
            Error::File(error) => error.fmt(out),
        }
    }
}

impl Display for FileError {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            FileError::Refused(path, reason) => write!(out, "will not use {}: {reason}", path.display()),
            FileError::NoSpace { path, bytes, cause } => write!(
                out,
                "no room for the {bytes} bytes of {}: {cause}. Lower maxBytes, choose another directory, or \
                 make room. In Docker, /dev/shm has 64 MB unless --shm-size gives it more",
                path.display()
            ),
            FileError::System { action, path, cause } => {
                write!(out, "cannot {action} {}: {cause}", path.display())?;
                match cause.kind() {
                    ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
                        write!(out, ". The directory must be one that this user can write to")
                    }
                    _ => Ok(()),
                }
            }
        }
    }
}

/// The cache works, but not as the caller may expect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warning {
    FileDamaged,
    ShardDamaged,
    /// The file was deleted or replaced, and not by `remove`.
    FileReplaced,
    SizeInUse {
        kept: u64,
        asked: u64,
    },
    NoSpaceToResize {
        kept: u64,
        asked: u64,
    },
    /// The larger file has more shards, and one of them would overflow.
    GrowthWouldEvict {
        kept: u64,
        asked: u64,
    },
    Shrunk {
        asked: u64,
        dropped: usize,
    },
}

impl Warning {
    pub fn is_about_size(&self) -> bool {
        matches!(
            self,
            Warning::SizeInUse { .. } | Warning::NoSpaceToResize { .. } | Warning::GrowthWouldEvict { .. }
        )
    }

    /// The `code` of the process warning.
    pub fn code(&self) -> &'static str {
        match self {
            Warning::FileDamaged | Warning::ShardDamaged => "CLUSTER_CACHE_DAMAGED",
            Warning::FileReplaced => "CLUSTER_CACHE_REPLACED",
            Warning::SizeInUse { .. }
            | Warning::NoSpaceToResize { .. }
            | Warning::GrowthWouldEvict { .. } => "CLUSTER_CACHE_SIZE_KEPT",
            Warning::Shrunk { .. } => "CLUSTER_CACHE_SHRUNK",
        }
    }
}

impl Display for Warning {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Warning::FileDamaged => write!(out, "its file was damaged, so it starts afresh"),
            Warning::ShardDamaged => write!(out, "a part of its file was damaged, and has been emptied"),
            Warning::FileReplaced => write!(
                out,
                "its file was deleted or replaced, so its entries are gone. systemd empties /dev/shm when \
                 a user logs out, unless RemoveIPC is off"
            ),
            Warning::SizeInUse { kept, asked } => write!(
                out,
                "it is open elsewhere with maxBytes {kept}, so it keeps that size instead of {asked}. \
                 It is resized when it is opened with no other handle open"
            ),
            Warning::NoSpaceToResize { kept, asked } => write!(
                out,
                "there is no room for maxBytes {asked}, so it stays at {kept}. In Docker, /dev/shm has \
                 64 MB unless --shm-size gives it more"
            ),
            Warning::GrowthWouldEvict { kept, asked } => write!(
                out,
                "it stays at {kept} bytes, because maxBytes {asked} divides the file into more parts and \
                 would not hold every entry. Ask for more"
            ),
            Warning::Shrunk { asked, dropped } => write!(
                out,
                "it was shrunk to maxBytes {asked}, which had no room for {dropped} of its entries. \
                 Without maxBytes, a cache keeps its size"
            ),
        }
    }
}
